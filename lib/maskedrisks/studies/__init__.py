"""Simulation studies: a replication runner, and the experiments of the papers in the book."""

from maskedrisks.studies.runner import run_study
from maskedrisks.studies.scale import scaled
from maskedrisks.studies.summary import Study, summarise

__all__ = ["Study", "run_study", "scaled", "summarise"]
