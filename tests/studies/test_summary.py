"""Summaries, and whether their Monte Carlo errors are the real ones."""

import numpy as np
import pandas as pd
import pytest

from maskedrisks.studies import summarise


@pytest.mark.parametrize("statistic", ["mean", "median", "bias", "mse", "rmse"])
def test_the_stated_error_is_the_spread_over_repeated_studies(statistic):
    studies = pd.DataFrame(np.random.default_rng(1).gamma(4.0, size=(400, 600)))
    summary = summarise(studies, dict.fromkeys(studies.columns, 3.5))
    assert summary[f"{statistic}_se"].mean() == pytest.approx(summary[statistic].std(), rel=0.1)


def test_values_worked_by_hand():
    row = summarise(pd.DataFrame({"x": [1.0, 2.0, 6.0]}), {"x": 2.0}).loc["x"]
    expected = {"mean": 3, "sd": 7**0.5, "median": 2, "bias": 1, "rmse": (17 / 3) ** 0.5}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_undefined_and_infinite_values_stay_visible():
    results = pd.DataFrame({"never": [np.nan] * 3, "wild": [1, 2, np.inf], "once": [1, None, None]})
    summary = summarise(results, {"wild": 1.0})
    assert summary["undefined"].tolist() == [3, 0, 2]
    assert summary.loc["wild", ["mean", "median", "rmse"]].tolist() == [np.inf, 2, np.inf]
    assert summary.loc["once", ["mean_se", "bias"]].isna().all()


def test_a_misspelt_truth_is_refused():
    with pytest.raises(ValueError, match="truth names.*rat"):
        summarise(pd.DataFrame({"rate": [1.0]}), {"rat": 1.0})
