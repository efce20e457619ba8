"""The size at which the book runs its studies."""

import os
from typing import TypeVar

T = TypeVar("T")


def current_scale() -> str:
    """Return ``"default"`` or ``"paper"``, as the variable ``MASKEDRISKS_SCALE`` says."""
    scale = os.environ.get("MASKEDRISKS_SCALE") or "default"
    if scale not in ("default", "paper"):
        raise ValueError(f"MASKEDRISKS_SCALE is {scale!r}; set it to 'default' or 'paper'.")
    return scale


def scaled(default: T, paper: T) -> T:
    """Choose between a quick size and a paper's full size.

    Parameters
    ----------
    default, paper
        `paper` is returned when the environment variable ``MASKEDRISKS_SCALE`` is ``paper``,
        which is what ``make book SCALE=paper`` arranges; otherwise `default`.

    Examples
    --------
    >>> from maskedrisks.studies import scaled
    >>> scaled(200, 10_000) in (200, 10_000)
    True
    """
    return paper if current_scale() == "paper" else default
