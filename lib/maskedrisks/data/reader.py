"""Read a table of lifetimes."""

from os import PathLike

import numpy as np
import pandas as pd

from maskedrisks.data.labels import as_label, natural_order
from maskedrisks.data.rules import STATUS_NAMES
from maskedrisks.data.table import MaskedData


def read(source: str | PathLike[str] | pd.DataFrame) -> MaskedData:
    """Read a clean CSV file or DataFrame with the columns time, status and causes."""
    if isinstance(source, pd.DataFrame):
        frame = source
    else:
        with open(source, encoding="utf-8") as file:
            frame = pd.read_csv(file, float_precision="round_trip")
    blank = pd.Series("", index=frame.index)
    cells, found, declared = (
        [as_label(cell) for cell in frame.get(name, blank).fillna("")]
        for name in ("causes", "resolved", "all_causes")
    )
    sets = [set(cell.split("|")) - {""} for cell in cells]
    causes = natural_order(set(found).union(*sets) - {""})
    if any(declared):
        causes = tuple(declared[0].split("|"))
    return MaskedData(
        frame["time"],
        [STATUS_NAMES.index(status) for status in frame["status"]],
        np.array([[cause in row for cause in causes] for row in sets], dtype=bool),
        causes,
        count=frame.get("count"),
        time_upper=frame.get("time_upper"),
        entry=frame.get("entry"),
        resolved=[causes.index(cell) if cell else -1 for cell in found],
    )
