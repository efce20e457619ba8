"""Does ``model.fit`` find the highest maximum? A 50-start search with SciPy checks it.

The samples are simulated from the design of Pamphile and Celeux (2021): 200 units, Weibull
causes (1.5, 2500) and (5, 1000), every cause masked, 70% Type-I censoring.
"""

import warnings

import numpy as np
from scipy.optimize import brentq, minimize

import maskedrisks as mr
from maskedrisks.studies import run_study

SHAPES = (0.05, 20.0)
TRUTH = {"shape[1]": 1.5, "scale[1]": 2500.0, "shape[2]": 5.0, "scale[2]": 1000.0}
END = brentq(lambda t: (t / 2500) ** 1.5 + (t / 1000) ** 5 + np.log(0.7), 1, 5000)


def multistart(data: mr.MaskedData, rng: np.random.Generator, starts: int = 50) -> float:
    """Return the best log-likelihood from random starts, using none of the library's code."""
    unit = data.time.max()
    log_time, failed = np.log(data.time / unit), data.status == 0

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        shape, level = np.exp(z[:2, None]), z[2:, None]
        cumulative = np.exp(level + shape * log_time)
        rate = shape * cumulative[:, failed] + 1e-300
        share = rate / rate.sum(axis=0)
        by_shape = (share * (1 + shape * log_time[failed])).sum(axis=1)
        by_shape -= (shape * cumulative) @ log_time
        by_level = share.sum(axis=1) - cumulative.sum(axis=1)
        return cumulative.sum() - np.log(rate.sum(axis=0)).sum(), -np.r_[by_shape, by_level]

    bounds = [np.log(SHAPES)] * 2 + [(-30, 10)] * 2
    points = np.c_[rng.uniform(*np.log(SHAPES), (starts, 2)), rng.uniform(-6, 0, (starts, 2))]
    best = min(minimize(loss, z, jac=True, method="L-BFGS-B", bounds=bounds).fun for z in points)
    return -best - np.log(data.time[failed]).sum()


def shortfall(rng: np.random.Generator) -> dict[str, float]:
    model = mr.SeriesModel([mr.Weibull(min_shape=SHAPES[0], max_shape=SHAPES[1])] * 2)
    data = model.simulate(TRUTH, 200, observation=mr.TypeI(END), seed=rng).hide_causes()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mr.IdentifiabilityWarning)
        return {"shortfall": multistart(data, rng) - model.fit(data).loglik}


def main() -> None:
    study = run_study(shortfall, 200, seed=1, cache=False)
    gaps = study.results["shortfall"]
    print(f"Global search, {len(gaps)} simulated samples, {len(study.failures)} failed")
    print(f"  largest shortfall below 50 starts: {gaps.max():.2g} (target: at most 0.01)")
    print(f"  samples in which model.fit is higher by over 0.01: {(gaps < -0.01).sum()}")


if __name__ == "__main__":
    main()
