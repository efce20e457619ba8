import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import maskedrisks as mr

# Matplotlib would refuse the first label as mathematics, and leave the second out of a legend.
LABELS = [r"$\nonsense$ <b>", "_board"]
MODEL = mr.SeriesModel(dict.fromkeys(LABELS, mr.Exponential()))
SETS = [[1, 0], [0, 1], [1, 1], [0, 0]]
EXACT = mr.MaskedData([3, 4, 6, 10], [0, 0, 0, 1], SETS, LABELS, count=[6, 3, 3, 20])
INSPECTED = mr.MaskedData([3, 4, 6, 10], [2, 0, 2, 1], SETS, LABELS, count=[6, 3, 3, 20])
CURVES = ["reliability", "probability", "hazard", "cumulative_incidence", "predictive"]


@pytest.fixture(scope="module")
def results():
    prior = {"rate": mr.priors.DirichletGamma()}
    posterior = mr.exact_posterior(MODEL, EXACT, prior=prior, seed=1, draws=200)
    return {"fit": MODEL.fit(EXACT), "inspected": MODEL.fit(INSPECTED), "posterior": posterior}


def line(ax, start):
    return next(one for one in ax.lines if one.get_label().startswith(start)).get_data()


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize("source", ["inspected", "posterior"])
def test_a_plot_draws_on_the_axes_given_and_keeps_labels_as_text(results, source, kind):
    ax = Figure().subplots()
    options = {"replications": 3, "seed": 1} if kind == "predictive" else {}
    assert results[source].plot(kind, ax=ax, unit="$^$", **options) is ax
    ax.figure.draw_without_rendering()
    legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert ("_board" in legend) == (kind not in ("reliability", "predictive"))
    assert not plt.get_fignums()


def test_the_curves_are_the_answers(results):
    fit = results["fit"]
    ax = fit.plot(ax=Figure().subplots())
    age, fitted = line(ax, "Model")
    np.testing.assert_allclose(fitted, np.exp(-age * 12 / 248), rtol=1e-4)
    assert line(ax, "Kaplan-Meier")[1][-1] == pytest.approx(20 / 32)
    ax = fit.plot("cumulative_incidence", method="wald", ax=Figure().subplots())
    steps = [one.get_ydata()[-1] for one in ax.lines if one.get_drawstyle() == "steps-post"]
    assert steps == pytest.approx([8 / 32, 4 / 32], rel=1e-4)


def test_weibull_paper_makes_a_weibull_law_straight(results):
    ax = results["fit"].plot("probability", ax=Figure().subplots())
    x, y = ax.transScale.transform(np.column_stack(line(ax, "System"))).T
    np.testing.assert_allclose(np.diff(y) / np.diff(x), np.log(10))


def test_the_profile_crosses_its_line_at_the_interval(results):
    fit = results["fit"]
    values, heights = line(fit.plot("profile", ax=Figure().subplots()), "Profile")
    assert np.interp(fit.interval().iloc[0], values, heights) == pytest.approx(
        [-1.92] * 2, abs=0.02
    )


def test_trace_and_pairs_make_their_own_axes_or_check_those_given(results):
    posterior = results["posterior"]
    for kind, shape in {"trace": (2,), "pairs": (2, 2)}.items():
        axes = posterior.plot(kind)
        axes.flat[0].figure.draw_without_rendering()
        plt.close(axes.flat[0].figure)
        assert axes.shape == shape
    with pytest.raises(ValueError, match="2 by 2"):
        posterior.plot("pairs", ax=Figure().subplots())
    with pytest.raises(TypeError, match="needs a Posterior"):
        results["fit"].plot("trace")
    with pytest.raises(TypeError, match="needs a Fit"):
        posterior.plot("profile")


def test_a_parameter_can_be_named_without_a_keyword(results):
    ax = results["fit"].plot("profile", "rate[_board]", ax=Figure().subplots())
    assert ax.get_xlabel() == "rate[_board]"


def test_a_soaring_band_does_not_flatten_the_hazards():
    data = mr.MaskedData([2, 3, 9], [0, 0, 1], [[1], [1], [0]], ["1"])
    with pytest.warns(mr.IdentifiabilityWarning, match="never fails"):
        fit = mr.SeriesModel([mr.Exponential(), mr.Weibull(shape=50)]).fit(data)
    ax = fit.plot("hazard", ax=Figure().subplots())
    assert ax.get_ylim()[1] == pytest.approx(4 * 2 / 14, rel=1e-4)
