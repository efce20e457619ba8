"""Settings shared by all tests: repeatable property tests, no screen, no shared state."""

import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _away_from_the_build(monkeypatch):
    """Keep a test from reading the book's scale or writing to its study cache."""
    for name in ("MASKEDRISKS_CACHE", "MASKEDRISKS_SCALE", "MASKEDRISKS_PROGRESS"):
        monkeypatch.delenv(name, raising=False)
