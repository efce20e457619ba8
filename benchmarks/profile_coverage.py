"""How often 95% profile-likelihood intervals hold the truth.

The design has three Weibull causes and 300 units. Half of the units are censored, and four
failures in ten are masked: to a pair of causes, or to all three. Each line of the output gives a
parameter or an answer, its coverage, and the distance from 95% in Monte Carlo standard errors.

    python benchmarks/profile_coverage.py [--replications 300]
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy import integrate, optimize

import maskedrisks as mr
from maskedrisks.studies import run_study

LEVEL, UNITS = 0.95, 300
SHAPES, SCALES = np.array([0.8, 1.5, 3.0]), np.array([6.0, 2.7, 1.6])
SETS = ["1|2", "1|3", "2|3", "1|2|3"]
MASKING = {"masked[1|2]": 0.1, "masked[1|3]": 0.1, "masked[2|3]": 0.1, "masked[1|2|3]": 0.2}
MODEL = mr.SeriesModel([mr.Weibull()] * 3)
TRUTH = dict(zip(MODEL.names, np.column_stack([SHAPES, SCALES]).ravel()))


def reliability(age):
    return np.exp(-((age / SCALES) ** SHAPES).sum())


def life(share):
    return optimize.brentq(lambda age: 1 - reliability(age) - share, 0, 10)


def experiment(rng, end, answers):
    source = mr.SeriesModel([mr.Weibull()] * 3, mr.SymmetricMasking(SETS))
    data = source.simulate(TRUTH | MASKING, UNITS, observation=mr.TypeI(end), seed=rng)
    fit = MODEL.fit(data)
    ends = fit.interval(LEVEL, method="profile")
    found = {
        "reliability at 0.5": fit.reliability(0.5, level=LEVEL),
        "B10 life": fit.b_life(10, level=LEVEL),
        "B10 life of cause 3": fit.b_life(10, cause=3, level=LEVEL),
        "MTTF": fit.mttf(level=LEVEL),
    }
    for name, table in found.items():
        ends.loc[name] = table.iloc[0][["lower", "upper"]]
    truth = pd.Series(TRUTH | answers)
    covered = (ends["lower"] <= truth) & (truth <= ends["upper"])
    shares = {"censored": 1 - data.n_failures / UNITS, "masked": data.n_masked / data.n_failures}
    return covered.astype(float).to_dict() | shares


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=300)
    replications = parser.parse_args().replications
    answers = {
        "reliability at 0.5": reliability(0.5),
        "B10 life": life(0.1),
        "B10 life of cause 3": SCALES[2] * (-np.log(0.9)) ** (1 / SHAPES[2]),
        "MTTF": integrate.quad(reliability, 0, 10)[0],
    }
    start = time.perf_counter()
    settings = {"end": life(0.5), "answers": answers}
    study = run_study(experiment, replications, seed=1, settings=settings)
    means, done = study.results.mean(), len(study.results.dropna())
    print(
        f"{done} of {replications} fits succeeded in {time.perf_counter() - start:.0f} s; "
        f"{means['censored']:.1%} of units censored, {means['masked']:.1%} of failures masked"
    )
    error = np.sqrt(LEVEL * (1 - LEVEL) / done)
    print(f"Target: {LEVEL:.1%}, with a Monte Carlo standard error of {error:.1%}")
    for name, coverage in means.drop(["censored", "masked"]).items():
        print(f"{name:22}{coverage:7.1%}{(coverage - LEVEL) / error:+6.1f} standard errors")


if __name__ == "__main__":
    main()
