"""The papers' printed numbers, and the rule that compares regenerated ones with them."""

import math
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from importlib import resources

import numpy as np
import pandas as pd

from maskedrisks.studies.comparison import (
    AGREES,
    DIFFERS,
    NO_DATA,
    STANDARD_ERRORS,
    Comparison,
)

_KEY = ["row", "column"]
_OPTIONAL = {"mc_se": 0.0, "replications": math.nan, "printed_se": math.nan, "no_data": False}


def printed(paper: str, table: int | None = None) -> pd.DataFrame:
    """Return the numbers printed in a paper, or in one of its tables.

    Returns
    -------
    DataFrame
        The columns ``table``, ``row``, ``column``, ``printed`` (text, with the digits as
        printed) and ``value`` (the same as a number).

    Examples
    --------
    >>> printed("pamphile", 1).iloc[1].tolist()[1:4]
    ['BFGS: mean', 'shape[2]', '3.72']
    """
    folder = resources.files("maskedrisks.studies") / "printed"
    papers = sorted(file.name[:-4] for file in folder.iterdir() if file.name.endswith(".csv"))
    if paper not in papers:
        raise ValueError(f"There is no paper {paper!r}; the papers are {papers}.")
    with (folder / f"{paper}.csv").open(encoding="utf-8") as file:
        numbers = pd.read_csv(file, dtype=str, keep_default_na=False).astype({"table": int})
    numbers["value"] = pd.to_numeric(numbers["printed"], errors="coerce")
    if table is None:
        return numbers
    chosen = numbers[numbers["table"] == int(table)].reset_index(drop=True)
    if chosen.empty:
        raise ValueError(f"{paper} has no Table {table}, only {sorted(set(numbers['table']))}.")
    return chosen


def verdict(text: str, regenerated: float, mc_se: float = 0.0, printed_se: float = 0.0) -> str:
    r"""Say whether a regenerated number agrees with the one printed as `text`.

    They agree if they are no further apart than half a unit of the last printed digit plus
    :math:`3 \sqrt{s^2 + s_p^2}`, where :math:`s` and :math:`s_p` are the Monte Carlo errors of
    the two. An error that is not finite allows nothing. An undefined value differs from any
    number, and agrees only with a blank or a dash.

    Examples
    --------
    >>> verdict("0.12", 0.1249), verdict("0.120", 0.1249), verdict("0.120", 0.1249, mc_se=0.002)
    ('agrees', 'differs', 'agrees')
    """
    try:
        number = Decimal(text)
    except InvalidOperation:
        number = Decimal("NaN")
    exponent = number.as_tuple().exponent
    if not isinstance(exponent, int) or not math.isfinite(regenerated):
        return AGREES if np.array_equal(float(number), regenerated, equal_nan=True) else DIFFERS
    error = math.hypot(*(se for se in (mc_se, printed_se) if math.isfinite(se)))
    # The factor keeps a value that lies exactly halfway from failing by binary rounding.
    allowed = 0.5 * 10.0**exponent * (1 + 1e-9) + STANDARD_ERRORS * error
    return AGREES if abs(regenerated - float(number)) <= allowed else DIFFERS


def reproduce(
    paper: str,
    table: int,
    frame: pd.DataFrame | None,
    *,
    caption: str = "",
    printed_replications: int | None = None,
    labels: Mapping[str, str] | None = None,
    transpose: bool = False,
    record: bool = True,
) -> Comparison:
    """Set regenerated numbers beside a printed table, and judge each by `verdict`.

    A comparison enters the book's reproduction record by being displayed in a chapter.

    Parameters
    ----------
    paper, table
        Which table, as in `printed`.
    frame : DataFrame or None
        One row for every printed number, with the columns ``row``, ``column`` and
        ``regenerated``. A simulated number also has ``mc_se`` and ``replications``. The optional
        ``printed_se`` is the Monte Carlo error of the printed number, and ``no_data`` marks a
        number that rests on data we do not have. None marks the whole table so.
    caption : str
        What the table shows.
    printed_replications : int, optional
        The size of the paper's simulation. Where ``printed_se`` is not given, it is taken to be
        ``mc_se * sqrt(replications / printed_replications)``, or zero without this argument.
    labels : dict, optional
        Text to show in place of the names of rows and columns, or of either part of a name of
        the form ``"group: item"``. Mathematics goes between dollar signs.
    transpose : bool
        Show the table's rows as columns.
    record : bool
        False keeps the comparison out of the record, as for a second reading of the paper.

    Returns
    -------
    Comparison
    """
    numbers = printed(paper, table)
    if frame is None:
        frame = numbers[_KEY].assign(regenerated=math.nan, no_data=True)
    if absent := [name for name in [*_KEY, "regenerated"] if name not in frame]:
        raise ValueError(f"frame lacks the columns {absent}.")
    ours = frame.assign(**{name: fill for name, fill in _OPTIONAL.items() if name not in frame})
    ours = ours[[*_KEY, "regenerated", *_OPTIONAL]].astype(
        dict.fromkeys(_KEY, str)
        | dict.fromkeys(["regenerated", "mc_se", "replications", "printed_se"], float)
    )
    _require_same_cells(f"Table {table} of {paper}", numbers, ours)
    both = numbers.merge(ours, on=_KEY, how="left", validate="one_to_one")
    implied = both["mc_se"] * np.sqrt(both["replications"] / (printed_replications or math.inf))
    both["printed_se"] = both["printed_se"].fillna(implied).fillna(0.0)
    no_data = both.pop("no_data").eq(True)
    both.loc[no_data, ["regenerated", "mc_se", "replications"]] = math.nan
    both["verdict"] = [
        NO_DATA if lacking else verdict(cell.printed, cell.regenerated, cell.mc_se, cell.printed_se)
        for lacking, cell in zip(no_data, both.itertuples())
    ]
    both.insert(0, "paper", paper)
    return Comparison(both, caption, printed_replications, dict(labels or {}), transpose, record)


def _require_same_cells(name: str, numbers: pd.DataFrame, ours: pd.DataFrame) -> None:
    wanted, given = (set(zip(frame["row"], frame["column"])) for frame in (numbers, ours))
    repeated = ours[ours.duplicated(_KEY)]
    problems = {
        "printed but not regenerated": wanted - given,
        "regenerated but not printed": given - wanted,
        "regenerated twice": set(zip(repeated["row"], repeated["column"])),
    }
    found = [
        f"{len(cells)} {problem}, such as {sorted(cells)[:3]}"
        for problem, cells in problems.items()
        if cells
    ]
    if found:
        raise ValueError(f"{name} needs one value for each printed number: {'; '.join(found)}.")
