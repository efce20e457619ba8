"""Cause labels: their order, and how to write one so that it reads back as itself."""

import re
from collections.abc import Iterable
from numbers import Real


def as_label(value: object) -> str:
    """Return a label as text. The number 1.0 is the label "1"."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def natural_order(labels: Iterable[str]) -> tuple[str, ...]:
    """Sort labels with their digits read as numbers.

    >>> natural_order(["10", "2", "seal", "Board", "1"])
    ('1', '2', '10', 'Board', 'seal')
    """

    def key(label: str) -> tuple[list[tuple[int, str]], str]:
        parts = re.split(r"([0-9]+)", label.casefold())
        digits = [part.lstrip("0") for part in parts]
        return [
            (len(digits[i]), digits[i]) if i % 2 else (0, p) for i, p in enumerate(parts)
        ], label

    return tuple(sorted(labels, key=key))


def write_set(labels: Iterable[str]) -> str:
    """Write a candidate set as one cell."""
    return "|".join(labels)
