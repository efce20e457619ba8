"""A printed table and its regenerated values, shown together in the paper's layout."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from maskedrisks.studies.tables import Block, Cell, Table, format_value, row_labels

AGREES, DIFFERS, NO_DATA = "agrees", "differs", "no data"
STANDARD_ERRORS = 3

# A displayed comparison carries its rows in its output's metadata, where the build finds them.
RECORD_KEY = "reproduction"
RECORD_COLUMNS = [
    "paper",
    "table",
    "row",
    "column",
    "printed",
    "regenerated",
    "mc_se",
    "replications",
    "verdict",
]
_LINE = 104  # characters that fit across the page


def table_verdict(verdicts: Iterable[str]) -> str:
    """A table differs if any of its numbers does, and has no data if none of them has."""
    found = set(verdicts)
    return DIFFERS if DIFFERS in found else AGREES if AGREES in found else NO_DATA


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What `reproduce` returns. Make it a cell's last expression, or pass it to ``display``."""

    _frame: pd.DataFrame
    _caption: str
    _printed_replications: int | None
    _labels: Mapping[str, str]
    _transpose: bool
    _record: bool

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each number: the record's columns, ``value`` and ``printed_se``."""
        return self._frame.copy()

    @property
    def counts(self) -> dict[str, int]:
        """How many numbers have each verdict."""
        verdicts = self._frame["verdict"]
        return {name: int((verdicts == name).sum()) for name in (AGREES, DIFFERS, NO_DATA)}

    @property
    def verdict(self) -> str:
        """The verdict on the table as a whole."""
        return table_verdict(self._frame["verdict"])

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        shown = self._table()
        entry = {
            "caption": self._caption,
            "printed_replications": self._printed_replications,
            "csv": self._frame[RECORD_COLUMNS].to_csv(index=False, float_format="%.10g"),
        }
        data = {"text/html": shown._repr_html_(), "text/latex": shown._repr_latex_()}
        return data, {RECORD_KEY: entry} if self._record else {}

    def _table(self) -> Table:
        down, across = ("column", "row") if self._transpose else ("row", "column")
        cells = {(cell[down], cell[across]): cell for cell in self._frame.to_dict("records")}
        rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells))
        paired = {key: _pair(cell) for key, cell in cells.items()}
        blocks = [self._side_by_side(paired, rows, columns)]
        # Too wide: stack each pair instead, and cut the columns into as few blocks as will fit.
        for count in range(1, len(columns) + 1):
            if max(map(_width, blocks)) <= _LINE:
                break
            groups = np.array_split(np.array(columns, dtype=object), count)
            blocks = [self._stacked(paired, rows, list(group)) for group in groups]
        title = f"Table {self._frame['table'].iloc[0]} of the paper"
        caption = f"{title}. {self._caption}" if self._caption else title
        return Table(caption, blocks, self._note())

    def _side_by_side(
        self, paired: dict[tuple[str, str], list[Cell]], rows: list[str], columns: list[str]
    ) -> Block:
        labels = row_labels(self._keys(rows))
        corner = [Cell("", "label")] * len(labels[0])
        head = [
            corner + [Cell(": ".join(key), "head", span=2) for key in self._keys(columns)],
            corner + [Cell("printed", "head"), Cell("here", "head")] * len(columns),
        ]
        body = [
            label + [cell for column in columns for cell in paired.get((row, column), _BLANK)]
            for label, row in zip(labels, rows)
        ]
        return Block(head, body)

    def _stacked(
        self, paired: dict[tuple[str, str], list[Cell]], rows: list[str], columns: list[str]
    ) -> Block:
        rows = [row for row in rows if any((row, column) in paired for column in columns)]
        body = []
        for label, row in zip(row_labels(self._keys(rows)), rows):
            theirs, ours = zip(*(paired.get((row, column), _BLANK) for column in columns))
            body.append([*label, Cell("", "text", "printed"), *theirs])
            body.append([Cell("", "label")] * len(label) + [Cell("", "text", "here"), *ours])
        corner = [Cell("", "label")] * (len(body[0]) - len(columns))
        head = [
            corner + [Cell(name, "head") for name in level] for level in zip(*self._keys(columns))
        ]
        return Block(head, body)

    def _keys(self, names: list[str]) -> list[tuple[str, ...]]:
        """Split names of the form ``group: item`` into two levels, and relabel them."""
        split = [self._labels.get(name, name).split(": ", 1) for name in names]
        depth = max(map(len, split))
        return [
            tuple(self._labels.get(part, part) for part in parts + [""] * (depth - len(parts)))
            for parts in split
        ]

    def _note(self) -> str:
        counts, total = self.counts, len(self._frame)
        if counts[NO_DATA] == total:
            return f"No data: these {total} numbers rest on data that we do not have."
        note = f"Of {total} printed numbers, {counts[AGREES]} agree{'s' * (counts[AGREES] == 1)}"
        if counts[DIFFERS]:
            note += f" and {counts[DIFFERS]} differ{'s' * (counts[DIFFERS] == 1)} (≠)"
        if counts[NO_DATA]:
            note += f"; for {counts[NO_DATA]} we have no data"
        note += ". Agreement is to within rounding"
        if (self._frame[["mc_se", "printed_se"]] > 0).any(axis=None):
            note += f" plus {STANDARD_ERRORS} Monte Carlo standard errors of the difference"
        note += "."
        if (self._frame["mc_se"] > 0).any():
            note += " ± is the standard error of our value"
            sizes = self._frame["replications"][self._frame["replications"] > 0]
            note += f", from {replication_range(sizes)} replications." if len(sizes) else "."
            if self._printed_replications == 1:
                note += " The paper's is a single run, so it may lie much further from our average."
        return note


def replication_range(sizes: pd.Series) -> str:
    """Write numbers of replications as one figure, or as the least and the greatest."""
    return " to ".join(f"{size:,.0f}" for size in sorted({sizes.min(), sizes.max()}))


_BLANK = [Cell(""), Cell("")]


def _pair(cell: dict[str, Any]) -> list[Cell]:
    """Return the printed number, and ours with the same digits."""
    theirs = Cell(cell["printed"], "printed")
    if cell["verdict"] == NO_DATA:
        return [theirs, Cell("", small=NO_DATA)]
    value, error = cell["regenerated"], cell["mc_se"]
    digits: int | str | None = None
    if math.isfinite(cell["value"]):
        _, figures, exponent = Decimal(cell["printed"]).as_tuple()
        scientific = "e" in cell["printed"].lower()
        digits = f".{len(figures) - 1}e" if scientific else max(0, -int(exponent))
    if abs(value) >= 1e6 and not isinstance(digits, str):
        digits = ".1e"  # an estimate that has run off has no more figures worth showing
    text = "undefined" if math.isnan(value) else format_value(value, digits)
    small = ""
    if error > 0 and math.isfinite(value):
        rounded = format_value(error, ".0e" if isinstance(digits, str) else digits)
        small = "±" + (rounded if rounded.strip("0.") else f"{error:.1g}")
    if cell["verdict"] == DIFFERS:
        return [theirs, Cell(f"≠{text}", "differs", small)]
    return [theirs, Cell(text, "number", small)]


def _width(block: Block) -> float:
    """Estimate a block's width in characters; a header can wrap, and small print is narrower."""
    return sum(
        2 + max(min(_typeset_length(cell.text), 20) + 0.8 * len(cell.small) for cell in column)
        for column in zip([Cell(cell.text[:8]) for cell in block.head[-1]], *block.body)
    )


def _typeset_length(text: str) -> int:
    """Count a TeX command as one character, and an accent or a piece of syntax as none."""
    return len(re.sub(r"\\[a-zA-Z]+", "x", re.sub(r"\\(hat|bar|tilde)|[${}_^]", "", text)))
