"""Time ``model.fit`` beside the packages reliability, SurPyval and lifelines."""

import time
import warnings
from collections.abc import Callable
from statistics import median

import lifelines
import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_CR

import maskedrisks as mr

MODEL = mr.SeriesModel([mr.Weibull(), mr.Weibull()])


def race(rivals: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Return each one's median CPU time, after a first call that is not timed."""
    seconds: dict[str, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds + 1):
        for name, run in rivals.items():
            start = time.process_time()
            run()
            seconds[name].append(time.process_time() - start)
    return {name: median(times[1:]) for name, times in seconds.items()}


def peer_fit(data: mr.MaskedData) -> Fit_Weibull_CR:
    failed = data.status == 0
    return Fit_Weibull_CR(
        data.time[failed], data.time[~failed], show_probability_plot=False, print_results=False
    )


def totally_masked() -> None:
    data = mr.datasets.windshield()
    seconds = race({"ours": lambda: MODEL.fit(data), "peer": lambda: peer_fit(data)}, 5)
    print("Two Weibulls, every cause masked: the windshields")
    print(f"  model.fit      {1000 * seconds['ours']:7.1f} ms, {MODEL.fit(data).loglik:.5f}")
    print(f"  Fit_Weibull_CR {1000 * seconds['peer']:7.1f} ms, {peer_fit(data).loglik:.5f}")
    print(f"  {seconds['peer'] / seconds['ours']:.0f} times faster (target: 20)")

    gains = []
    for seed in range(20):
        sample = MODEL.simulate([1.5, 2500, 5, 1000], 200, observation=mr.TypeI(1100), seed=seed)
        peer = peer_fit(sample)
        if min(peer.beta_1, peer.beta_2) >= 0.05 and max(peer.beta_1, peer.beta_2) <= 20:
            gains.append(MODEL.fit(sample.hide_causes()).loglik - peer.loglik)
    print(f"  least gain in log-likelihood, {len(gains)} simulated samples with the peer's shapes")
    print(f"  in our range: {min(gains):.2g} (target: not below 0, to rounding)")


def known_causes(units: int) -> None:
    data = MODEL.simulate([0.8, 9, 3, 4], units, observation=mr.TypeI(4), seed=1)
    events = data.candidates.T
    # Each side estimates both causes, with standard errors.
    rivals = {
        "model.fit": lambda: MODEL.fit(data).std_error,
        "SurPyval": lambda: [surpyval.Weibull.fit(data.time, c=1 - one) for one in events],
        "lifelines": lambda: [lifelines.WeibullFitter().fit(data.time, one) for one in events],
    }
    theirs = np.concatenate([one.params[::-1] for one in rivals["SurPyval"]()])
    difference = np.abs(theirs / MODEL.fit(data).point - 1).max()
    seconds = race(rivals, 5)
    ours = seconds.pop("model.fit")
    ratios = ", ".join(f"{other / ours:.1f} times {name}'s" for name, other in seconds.items())
    print(f"Two known Weibull causes, {units:,} simulated units: {1000 * ours:.1f} ms")
    print(f"  speed {ratios} (target: 1); estimates within {difference:.0e}")


def main() -> None:
    warnings.simplefilter("ignore")
    totally_masked()
    for units in (100, 10_000):
        known_causes(units)


if __name__ == "__main__":
    main()
