"""The sampler's numerical building blocks against direct evaluation."""

import numpy as np
import pytest
from scipy import special, stats

from maskedrisks.inference.gibbs_lifetimes import empty_power_table, log_gamma_variate, power_sum
from maskedrisks.inference.gibbs_masking import LINKS, log_chances
from maskedrisks.model import glm_masking
from maskedrisks.model.dirichlet import Dirichlet


@pytest.mark.parametrize("span", [0.01, 3.0, 40.0])
def test_the_tabulated_power_sum_is_exact_to_rounding(span):
    log_time, weight = np.linspace(-span, 0, 9), np.arange(9.0, 0, -1)
    table = empty_power_table()
    for beta in np.geomspace(0.05, 500, 40):
        terms = weight * np.exp(beta * log_time)
        value, slope = power_sum(beta, np.array([log_time, weight]), table)
        assert value == pytest.approx(terms.sum(), rel=1e-13)
        assert slope == pytest.approx(terms @ log_time, rel=1e-11, abs=1e-13)


@pytest.mark.parametrize("link", LINKS)
def test_the_links_are_those_of_the_mechanism(link):
    z = np.array([-60, -37, -31, -5, -0.3, 0, 0.4, 3, 31, 60.0])
    masked, known, masked_slope, known_slope = glm_masking.LINKS[link](z)
    found = np.array([log_chances(LINKS[link], one) for one in z]).T
    np.testing.assert_allclose(found, [known, masked, known_slope, masked_slope], 1e-9, 1e-14)


def test_log_gamma_variates_do_not_underflow():
    rng = np.random.default_rng(1)
    draws = np.array([log_gamma_variate(rng, 0.001) for _ in range(4000)])
    error = np.sqrt(special.polygamma(1, 0.001) / len(draws))
    assert abs(draws.mean() - special.digamma(0.001)) < 4 * error


def test_the_dirichlet_density_is_scipys():
    found = Dirichlet([2, 3, 0.5]).log_density(np.array([[0.2, 0.5]]))
    assert found[0] == pytest.approx(stats.dirichlet([2, 3, 0.5]).logpdf([0.2, 0.5, 0.3]))
    with pytest.raises(ValueError, match="needs 3 concentrations"):
        Dirichlet([1, 1]).log_density(np.array([[0.2, 0.5]]))
