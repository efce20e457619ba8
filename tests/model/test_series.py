import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maskedrisks as mr

TWO = [mr.Weibull(), mr.Weibull()]


def test_names_follow_labels_fixing_and_sharing():
    model = mr.SeriesModel({"seal": mr.Weibull(shape=2), 7: mr.Pareto(), "c": mr.Pareto()})
    assert model.names == ("scale[seal]", "shape[7]", "threshold", "shape[c]")
    assert dict(model.fix({"threshold": 3}).fixed) == {"shape[seal]": 2, "threshold": 3}
    assert mr.SeriesModel(TWO, shared="shape").fix({"shape": 2}).names == ("scale[1]", "scale[2]")


def test_a_model_is_immutable_and_pickles():
    model = mr.SeriesModel(TWO, mr.SymmetricMasking(), fixed={"masked": 0.1})
    with pytest.raises(AttributeError):
        model.masking = None
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: mr.SeriesModel(2), TypeError, "must be a list"),
        (lambda: mr.SeriesModel(TWO, shared=True), TypeError, "shared='shape'"),
        (lambda: mr.SeriesModel([]), ValueError, "one cause or more"),
        (lambda: mr.SeriesModel([mr.Weibull]), TypeError, r"mr.Weibull\(\)"),
        (lambda: mr.SeriesModel({1: TWO[0], "1": TWO[0]}), ValueError, "distinct"),
        (lambda: mr.SeriesModel(TWO, "symmetric"), TypeError, "masking must"),
        (lambda: mr.SeriesModel(TWO, shared="rate"), ValueError, "'rate' to share"),
        (lambda: mr.SeriesModel(TWO, fixed={"beta": 1}), ValueError, "Cannot fix 'beta'"),
        (lambda: mr.SeriesModel(TWO, fixed={"shape[1]": 0}), ValueError, "must lie in"),
        (lambda: mr.SeriesModel(TWO).simulate({"shape[1]": 1}, 5), ValueError, "is missing"),
        (lambda: mr.SeriesModel(TWO).simulate([1, 1, 1, np.nan], 5), ValueError, r"scale\[2\]"),
        (lambda: mr.SeriesModel(TWO).simulate([1, 1, 1, 1], 0), ValueError, "n must"),
        (lambda: mr.SeriesModel(TWO).fit(pd.DataFrame()), TypeError, "mr.read"),
        (lambda: mr.SeriesModel(TWO[:1]).fit(mr.datasets.mice()), mr.DataError, "cause '2'"),
        (lambda: mr.SymmetricMasking(["1"]), ValueError, "two causes or more"),
        (lambda: mr.SeriesModel(TWO, mr.SymmetricMasking(["1|9"])), ValueError, "'9'"),
        (lambda: mr.TypeI(-1), ValueError, "positive"),
        (lambda: mr.TypeII(2.5), ValueError, "whole number"),
    ],
)
def test_mistakes_are_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_simulated_lifetimes_and_causes_follow_their_laws():
    # With one shape the minimum is Weibull, and the cause is independent of it.
    data = mr.SeriesModel(TWO).simulate([2, 3, 2, 4], 5000, seed=1)
    assert stats.kstest(data.time, stats.weibull_min(2, scale=2.4).cdf).pvalue > 0.01
    assert stats.binomtest(int(data.candidates[:, 0].sum()), 5000, 16 / 25).pvalue > 0.01


def test_simulated_sets_have_their_chances():
    model = mr.SeriesModel([mr.Exponential()] * 3, mr.CauseDependentMasking(["1|2", "1|2|3"]))
    data = model.simulate([1, 1, 2, 0.2, 0.4, 0.1, 0.3, 0.6], 8000, seed=2)
    expected = {"1": 0.175, "2": 0.075, "3": 0.2, "1|2": 0.15, "1|2|3": 0.4}
    seen = data.to_frame()["causes"].value_counts()[list(expected)]
    assert stats.chisquare(seen, 8000 * np.array(list(expected.values()))).pvalue > 0.01


def test_observation_schemes_cut_the_same_lifetimes():
    model, truth = mr.SeriesModel(TWO), [1, 3, 2, 4]
    full = model.simulate(truth, 50, seed=3)
    timed = model.simulate(truth, 50, observation=mr.TypeI(1.5), seed=3)
    counted = model.simulate(truth, 50, observation=mr.TypeII(10), seed=3)
    np.testing.assert_array_equal(timed.time, np.minimum(full.time, 1.5))
    np.testing.assert_array_equal(counted.time, np.minimum(full.time, np.sort(full.time)[9]))
    assert (timed.n_failures, counted.n_failures) == ((full.time <= 1.5).sum(), 10)


def test_masked_sets_come_from_the_data_unless_stated():
    families = [mr.Exponential()] * 3
    stated = mr.SeriesModel(families, mr.SymmetricMasking(["1|2", "2|3"]))
    data = stated.simulate([1, 1, 1, 0.3, 0.2], 300, seed=4)
    found = mr.SeriesModel(families, mr.SymmetricMasking()).fit(data)
    pd.testing.assert_series_equal(found.params, stated.fit(data).params, rtol=1e-5)
    with pytest.raises(mr.DataError, match=r"2\|3"):
        mr.SeriesModel(families, mr.SymmetricMasking(["1|2"])).fit(data)
