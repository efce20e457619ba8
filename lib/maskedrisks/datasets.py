"""The bundled data sets."""

from maskedrisks.data.datasets import mice, two_stage_sample, windshield

__all__ = ["mice", "two_stage_sample", "windshield"]
