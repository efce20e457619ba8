"""Time the exact posterior for ten causes and 1,000 masked failures, beside emcee.

Run with ``python benchmarks/exact_posterior.py``.
"""

import time

import numpy as np

import maskedrisks as mr

TARGET_SECONDS = 10


def main() -> None:
    model = mr.SeriesModel([mr.Pareto(threshold=1)] * 10)
    sets = np.vstack([np.eye(10), np.ones(10)])
    data = mr.MaskedData([2.0] * 11, [0] * 11, sets, model.causes, count=[5] * 10 + [1000])
    prior = {name: mr.priors.Gamma(j, 20 * j) for j, name in enumerate(model.names, start=1)}
    seconds, means = {}, {}
    for name, method in {"exact": mr.exact_posterior, "emcee": mr.SeriesModel.sample}.items():
        start = time.process_time()
        post = method(model, data, prior=prior, seed=1)
        means[name] = post.summary()["mean"]
        post.reliability([1.2])
        seconds[name] = time.process_time() - start
    print("Posterior, summary and reliability; 10 causes, 1,000 masked failures; CPU time")
    print(f"exact: {seconds['exact']:.2f} s (target: under {TARGET_SECONDS} s)")
    print(f"emcee: {seconds['emcee']:.2f} s, {seconds['emcee'] / seconds['exact']:.1f} times that")
    difference = abs(means["emcee"] / means["exact"] - 1).max()
    print(f"largest relative difference of a mean: {difference:.2%}")


if __name__ == "__main__":
    main()
