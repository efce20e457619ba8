"""A quantity's estimate against the assumed odds ratio of masking."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from maskedrisks.inference.sensitivity import Sensitivity
from maskedrisks.plots.style import COLORS


def plot_sensitivity(result: Sensitivity, quantity: str, ax: Axes | None = None) -> Axes:
    """Draw the curve, its interval and the bounds that need no assumption; return the axes."""
    curve, bounds = result.curve(quantity), result.bounds.loc[quantity]
    if ax is None:
        _, ax = plt.subplots()
    interval = f"{100 * result.level:g}% interval"
    ax.plot(curve["estimate"], color=COLORS.blue, label="estimate")
    ax.fill_between(
        curve.index, curve["lower"], curve["upper"], color=COLORS.blue, alpha=0.15, label=interval
    )
    for ends, style, label in (
        (["least", "greatest"], "--", "estimate, no assumption"),
        (["lower", "upper"], ":", f"{interval}, no assumption"),
    ):
        for place, end in enumerate(filter(np.isfinite, bounds[ends])):
            ax.axhline(
                end, color=COLORS.vermilion, ls=style, lw=1.3, label=None if place else label
            )
    ax.axvline(1, color=COLORS.grey, lw=0.8)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.margins(x=0)
    ax.set(xlabel=f"odds ratio of masking, cause {result.cause} to the others", ylabel=quantity)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax
