"""The two-stage experiments against the library's general estimators and against algebra."""

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.special import expit

import maskedrisks as mr
from maskedrisks.studies import misaii_glm as paper
from maskedrisks.studies.misaii_glm.batch import fit_batch
from maskedrisks.studies.record import reproduce


def general_model(design, assume):
    families = design.model.families
    return {
        "ignorable": mr.SeriesModel(families),
        "equal chances": mr.SeriesModel(families, mr.GLMMasking(second_stage="equal")),
        "known effect": design.model.fix({"effect": design.truth["effect"]}),
        "nothing": design.model,
    }[assume]


@pytest.mark.parametrize(
    ("weibull", "assume"),
    [(w, a) for w in (False, True) for a in ("ignorable", "equal chances", "known effect")]
    + [(True, "nothing")],
)
def test_the_batch_finds_the_general_maximum(weibull, assume):
    design = (paper.WEIBULL if weibull else paper.EXPONENTIAL).scenario((0.3, 0.5))
    samples = [design.simulate(seed) for seed in range(3)]
    found = fit_batch(samples, weibull=weibull, assume=assume, effect=design.truth["effect"])
    expected = pd.DataFrame([general_model(design, assume).fit(one).params for one in samples])
    np.testing.assert_allclose(pd.DataFrame(found), expected[list(found)], rtol=2e-3)


def test_the_batch_refuses_censored_units():
    with pytest.raises(ValueError, match="one failure"):
        fit_batch([mr.datasets.windshield()], weibull=True, assume="ignorable")


def test_the_design_has_the_papers_chances_of_being_known():
    design = paper.EXPONENTIAL
    counts = paper.record_counts(design.model.simulate(design.truth, 200_000, seed=1)) / 200_000
    known, stay, share = expit(-0.1 + 0.5 * np.array([1, 2])), np.array([0.1, 0.2]), [0.3, 0.7]
    expected = [*share * known, *share * (1 - known) * (1 - stay), (1 - known) * stay @ share]
    np.testing.assert_allclose(counts, expected, atol=0.004)


def test_every_split_of_the_unresolved_failures_gives_the_same_five_rates():
    a1, a2, b1, b2, c, s = sympy.symbols("a1 a2 b1 b2 c s", positive=True)
    unresolved = 0
    for a, b, own in ((a1, b1, s * c), (a2, b2, (1 - s) * c)):
        rate, q, u = a + b + own, (b + own) / (a + b + own), own / (b + own)
        assert sympy.simplify(rate * (1 - q) - a) == sympy.simplify(rate * q * (1 - u) - b) == 0
        unresolved += rate * q * u
    assert sympy.simplify(unresolved - c) == 0


def test_wald_intervals_cover_under_equal_chances():
    model = general_model(paper.EXPONENTIAL, "equal chances")
    truth = np.array([0.3, 0.7, -0.4, -0.5, 0.3])
    fits = [model.fit(model.simulate(truth, 300, seed=seed)) for seed in range(60)]
    ends = np.array([fit.interval(0.8, method="wald") for fit in fits])
    covered = (ends[..., 0] < truth) & (truth < ends[..., 1])
    assert abs(covered.mean() - 0.8) < 0.09


def test_the_tables_have_the_printed_cells_and_signs():
    design = paper.EXPONENTIAL
    chains = {
        one: paper.posterior_study(design.scenario(one), 3, seed=1, iterations=200)
        for one in paper.SCENARIOS
    }
    reproduce("misaii_glm", 4, paper.scenario_table(chains, design))
    table = reproduce("misaii_glm", 3, paper.posterior_table(chains[0.1, 0.2])).frame
    slope = table.set_index(["row", "column"])["regenerated"]["-effect"]
    # The prior, normal with precision 1000 about the paper's 0.5, outweighs 100 units.
    np.testing.assert_allclose(slope, [0.5, 0.032, 0.438, 0.562], atol=0.025)
    fits = paper.likelihood_study(design, 20, seed=1)
    biases = paper.bias_table(fits, design, mar="MAR, first stage", mnar="MNAR, known effect")
    reproduce("misaii_glm", 2, biases)
    lower, upper = (fits[f"MNAR, free, {end} end", "rate[1]"] for end in ("lower", "upper"))
    assert fits["MNAR, known effect", "rate[1]"].between(lower - 1e-9, upper + 1e-9).all()


def test_hiding_keeps_times_and_true_causes_and_masks_units_one_by_one():
    rows = {"time": [1, 2, 3], "status": ["failed", "failed", "censored"], "count": [4000, 4000, 9]}
    data = mr.read(pd.DataFrame(rows | {"causes": ["tread", "wall", ""]}))
    hidden = paper.hide(data, masking={"unresolved[2]": 0.0}, seed=1)
    assert (hidden.n_units, hidden.n_failures) == (8009, 8000)
    possible = hidden.candidates_for(data.causes)
    assert possible[hidden.time == 1, 0].all() and not possible[hidden.time == 2, 0].any()
    known = paper.record_counts(hidden).iloc[:2] / 4000
    np.testing.assert_allclose(known, expit([0.5, 1.5]), atol=0.025)


def test_hiding_needs_known_causes():
    with pytest.raises(mr.DataError, match="6 masked failures"):
        paper.hide(mr.datasets.mice())
