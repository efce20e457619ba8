"""Stop when a column without a role looks as if it should have one.

Extra columns are ignored. But to ignore the counts or the causes because their heading is
unusual would give a wrong answer with no sign of it.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from maskedrisks.data.header import Choice, is_number, words
from maskedrisks.data.labels import BLANK_WORDS, fold
from maskedrisks.data.layout import Layout
from maskedrisks.data.rules import CENSORED, FAILED
from maskedrisks.data.statuses import STATUS_OF, status_key
from maskedrisks.errors import DataError

_CAUSE_WORDS = {"cause", "causes", "mode", "modes", "candidate", "candidates", "mechanism"}
_REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "date"}
_COUNT_WORDS = {"count", "counts", "qty", "quantity", "freq", "frequency"}
_COUNT_NAMES = {"n", "number", "num", "units", "weight", "weights", "anzahl", "nombre", "cantidad"}
_COUNTED = {"of", "unit", "item", "items", "systems", "failure", "failures", "total", "group"}
_ENTRY_WORDS = {"entry", "entered", "truncation", "truncated", "start"}


def refuse_overlooked(
    layout: Layout, choice: Choice, time: NDArray[np.float64], status: NDArray[np.int8]
) -> None:
    """Raise if a role has no column, the user has not said so, and an unused column fits it."""
    settled = {*layout.columns, *choice, *["causes"] * bool(layout.indicators)}
    for name, cells in layout.unused:
        if roles := _likely_roles(name, cells, time[: len(cells)], status[: len(cells)]) - settled:
            role = min(roles)
            raise DataError(
                f"{layout.place}: no column is named as the {role!r} column, but {name!r} looks "
                f"like one. Use it with columns={{{role!r}: {name!r}}}, or ignore it with "
                f"columns={{{role!r}: None}}."
            )


def _likely_roles(
    name: str, cells: list[Any], time: NDArray[np.float64], status: NDArray[np.int8]
) -> set[str]:
    heading = set(words(name))
    keys = [fold(cell) for cell in cells]
    filled = np.array([key not in BLANK_WORDS for key in keys])
    values = [key for key in keys if key not in BLANK_WORDS]
    if not values or heading & _REMARK_WORDS:
        return set()
    numeric, censored = all(map(is_number, values)), status == CENSORED
    roles = set()
    on_failures_only = censored.any() and not filled[censored].any()
    if heading & _CAUSE_WORDS or (on_failures_only and filled[~censored].mean() > 0.5):
        roles.add("causes")
    whole = all(re.fullmatch(r"\d+([., ]\d{3})*", value) for value in values)
    serial = len(values) > 2 and len(set(values)) == len(values) and not heading & _COUNT_WORDS
    counts = heading <= _COUNT_WORDS | _COUNT_NAMES | _COUNTED and heading - _COUNTED
    if counts and whole and not serial and set(values) != {"1"}:
        roles.add("count")
    if numeric and heading & _ENTRY_WORDS:
        ages = pd.to_numeric(pd.Series(keys).str.replace(",", "."), errors="coerce").to_numpy()
        if (ages > 0).any() and (ages > time).mean() < 0.5:
            roles.add("entry")
    meanings = {STATUS_OF.get(status_key(value)) for value in set(values)}
    if None not in meanings and FAILED in meanings and len(meanings) > 1:
        roles.add("status")
    return roles
