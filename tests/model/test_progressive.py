"""The progressive scheme against the known laws of its spacings and removals."""

import numpy as np
import pytest
from scipy import stats

import maskedrisks as mr

PLAN = [3, 0, 5, 0, 2]


def normalised_spacings(data, hazard):
    """The cumulative hazard between failures, times the units at risk: independent Exp(1)."""
    times = np.sort(data.time[data.status == 0])
    at_risk = (data.time >= times[:, None]).sum(axis=1)
    return at_risk * np.diff(hazard(times), prepend=0)


@pytest.mark.parametrize(
    "plan",
    [mr.ProgressiveTypeII(removals=PLAN), mr.ProgressiveTypeII(5, removal_probability=0.3)],
    ids=["fixed", "binomial"],
)
def test_normalised_spacings_are_independent_exponentials(plan):
    model, rng = mr.SeriesModel([mr.Pareto(1), mr.Weibull()]), np.random.default_rng(1)
    samples = [model.simulate([0.8, 2, 3], 15, observation=plan, seed=rng) for _ in range(1500)]

    def hazard(t):
        return 0.8 * np.log(np.maximum(t, 1)) + (t / 3) ** 2

    spacings = np.array([normalised_spacings(data, hazard) for data in samples])
    assert stats.kstest(spacings, "expon").pvalue.min() > 1e-3
    assert abs(np.corrcoef(spacings.T) - np.eye(5)).max() < 4 / np.sqrt(len(samples))

    # Negative control: forgetting the removals must fail the same test.
    forgetful = [
        np.arange(15, 10, -1) * np.diff(hazard(np.sort(d.time[d.status == 0])), prepend=0)
        for d in samples
    ]
    assert stats.kstest(np.ravel(forgetful), "expon").pvalue < 1e-6

    removals = np.array([mr.fit_removals(data).removals for data in samples])
    if plan.removals:
        assert (removals == PLAN).all()
    else:
        # Each of the 10 spare units waits a geometric number of failures, cut off at the last.
        chances = [*stats.geom.pmf([1, 2, 3, 4], 0.3), 0.7**4]
        assert stats.chisquare(removals.sum(axis=0), 15_000 * np.array(chances)).pvalue > 1e-3


def test_without_removals_it_is_type_ii():
    model = mr.SeriesModel([mr.Exponential()] * 2)
    progressive, plain = (
        model.simulate([1, 2], 20, observation=plan, seed=1)
        for plan in (mr.ProgressiveTypeII(8, removal_probability=0), mr.TypeII(8))
    )
    assert progressive == plain


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"failures": 3}, "either"),
        ({"removals": [1], "removal_probability": 0.1}, "either"),
        ({"removal_probability": 0.1}, "failures must"),
        ({"failures": 3, "removal_probability": 1.5}, r"\[0, 1\]"),
        ({"failures": 3, "removals": [1, 2]}, "as many"),
        ({"removals": [1, -2]}, "whole number"),
        ({"removals": []}, "whole number"),
        ({"removals": [1, 2]}, "need 5 units, not 10"),
        ({"failures": 11, "removal_probability": 0.1}, "cannot give"),
    ],
)
def test_impossible_plans_are_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        mr.ProgressiveTypeII(**options).observe(np.arange(1.0, 11), np.random.default_rng(1))
