"""Effective draws per second on the windshields: ``model.sample`` beside plain emcee.

The baseline is emcee's default move on the log parameters, vectorised, with a log posterior
written by hand for this one problem. It starts from posterior draws and pays for no warm-up or
diagnostics; ``model.sample`` is timed whole. Both are scored by the same estimate of the
effective size, for the worst parameter.
"""

import time

import emcee
import numpy as np
from arviz_stats.base import array_stats

import maskedrisks as mr

DATA = mr.datasets.windshield()
MODEL = mr.SeriesModel([mr.Weibull(), mr.Weibull()])
PRIOR = {
    "shape": mr.priors.ScaledBeta(1.1, 1.1, 0.5, 10),
    "scale": mr.priors.GeneralizedInverseGamma(3.5, 1),
}
LOG_TIME, FAILED = np.log(DATA.time), DATA.status == 0


def log_posterior(y: np.ndarray) -> np.ndarray:
    shape, log_scale = np.exp(y[:, ::2]), y[:, 1::2]
    with np.errstate(all="ignore"):
        cumulative = np.exp(shape[:, :, None] * (LOG_TIME - log_scale[:, :, None]))
        hazard = (shape[:, :, None] * cumulative[:, :, FAILED]).sum(axis=1)
        level = shape * (np.log(3.5) - log_scale)
        prior = 0.1 * np.log((shape - 0.5) * (10 - shape)) + 2 * y[:, ::2] + level - np.exp(level)
        total = np.log(hazard).sum(axis=1) - cumulative.sum(axis=(1, 2)) + prior.sum(axis=1)
    return np.where((shape[:, 0] < shape[:, 1]) & np.isfinite(total), total, -np.inf)


def worst_size(chains: np.ndarray) -> float:
    return float(array_stats.ess(np.moveaxis(chains, 2, 0), method="bulk").min())


def main() -> None:
    start = np.log(MODEL.sample(DATA, prior=PRIOR, seed=0).chains[:, -1])
    totals = np.zeros((2, 2))
    for seed in (1, 2, 3):
        clock = time.process_time()
        post = MODEL.sample(DATA, prior=PRIOR, seed=seed)
        totals[0] += time.process_time() - clock, worst_size(post.chains)

        clock = time.process_time()
        plain = emcee.EnsembleSampler(*start.shape, log_posterior, vectorize=True)
        state = np.random.RandomState(seed).get_state()
        plain.run_mcmc(emcee.State(start, random_state=state), 10_000)
        totals[1] += time.process_time() - clock, worst_size(plain.get_chain().swapaxes(0, 1))
    ours, theirs = totals[:, 1] / totals[:, 0]
    print("Posterior of the windshields: effective draws per CPU second, three runs each")
    print(f"  model.sample {ours:,.0f} ({totals[0, 0] / 3:.2f} s a run); plain emcee {theirs:,.0f}")
    print(f"  ratio {ours / theirs:.0f} (target: 10)")


if __name__ == "__main__":
    main()
