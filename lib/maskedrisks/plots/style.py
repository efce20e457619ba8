"""The colours and the figure style of the book."""

from typing import Any, NamedTuple

from matplotlib.rcsetup import cycler


class Palette(NamedTuple):
    """Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.

    Take them by position, as for causes, or by name.

    >>> COLORS[0] == COLORS.blue
    True
    """

    blue: str = "#0072B2"
    vermilion: str = "#D55E00"
    green: str = "#009E73"
    purple: str = "#CC79A7"
    orange: str = "#E69F00"
    sky: str = "#56B4E9"
    black: str = "#000000"
    grey: str = "#777777"


COLORS = Palette()

STYLE: dict[str, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=list(COLORS)),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "figure.constrained_layout.use": True,
    "figure.dpi": 100,
    # Opaque, so that a figure stays legible on a dark page.
    "figure.facecolor": "white",
    "figure.figsize": (7.0, 3.8),
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "image.cmap": "cividis",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
}
