"""The design and the tables of the Weibull simulation study."""

import numpy as np
import pytest
from scipy import stats

import maskedrisks as mr
from maskedrisks.studies import pamphile
from maskedrisks.studies.record import printed, reproduce


@pytest.mark.parametrize(("censored", "second_shape"), [(0.7, 5), (0.2, 4)])
def test_the_test_ends_at_the_stated_reliability(censored, second_shape):
    end = pamphile.observation(censored, second_shape).time
    reliability = stats.weibull_min.sf(end, [1.5, second_shape], scale=[2500, 1000]).prod()
    assert reliability == pytest.approx(censored)


def test_mttf_is_the_weibull_mean():
    values = pamphile.with_mttf(pamphile.parameters())
    expected = stats.weibull_min.mean([1.5, 5], scale=[2500, 1000])
    assert [values["MTTF[1]"], values["MTTF[2]"]] == pytest.approx(expected)


def test_prior_is_centred_on_one_fitted_weibull():
    data = pamphile.simulate(1, 0.7)
    assert not data.candidates.any()
    censored = stats.CensoredData.right_censored(data.time, data.status == 1)
    scale = stats.weibull_min.fit(censored, floc=0)[2]
    assert pamphile.prior(data, stretch=2)["scale"].a == pytest.approx(2 * scale, rel=1e-4)


def test_cells_fill_the_printed_table():
    studies = {name: pamphile.study(name, 0.7, 3, runs=300) for name in ("BR-PM", "BR-PM simple")}
    frame = reproduce("pamphile", 7, pamphile.cells(studies), record=False).frame
    assert len(frame) == len(printed("pamphile", 7))
    errors = studies["BR-PM"].results["scale[1]"] / 2500 - 1
    found = frame.set_index(["row", "column"])["regenerated"]
    assert found["BR-PM: bias %", "scale[1]"] == pytest.approx(100 * errors.mean())
    assert found["BR-PM: RMSE %", "scale[1]"] == pytest.approx(100 * np.sqrt((errors**2).mean()))
    assert pamphile.relative_errors(studies["BR-PM"])["scale[1]"].tolist() == errors.tolist()


def test_the_likelihood_methods_see_the_same_samples():
    """On these lightly censored samples all three find the one maximum."""
    names = ("BFGS", "S-EM then EM", "global MLE")
    first, *others = (pamphile.study(name, 0.2, 3).results["shape[2]"] for name in names)
    np.testing.assert_allclose(others, [first, first], rtol=1e-3)


@pytest.mark.parametrize("censored", [0.7, 0.2])
def test_the_short_emcee_run_finds_the_posterior_medians(censored):
    """Each of its estimates must cut a long Gibbs chain on the same sample near the middle."""
    estimate = pamphile.study("emcee", censored, 1, seed=1).results.iloc[0]
    data = pamphile.simulate(np.random.default_rng(1).spawn(1)[0], censored)
    draws = mr.sample_gibbs(
        pamphile.MODEL, data, prior=pamphile.prior(data), chains=2, check=False, seed=1
    ).draws
    # Some 300 effective draws give a median's rank a standard error of 0.03.
    np.testing.assert_allclose((draws < estimate[draws.columns]).mean(), 0.5, atol=0.1)


def test_unknown_methods_and_options_are_refused():
    with pytest.raises(ValueError, match="method must be"):
        pamphile.study("EM", 0.7)
    with pytest.raises(ValueError, match="no option"):
        pamphile.study("Gibbs", 0.7, em_steps=3)
