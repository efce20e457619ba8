"""What a Fit and a Posterior have in common."""

import reprlib
from abc import abstractmethod
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from maskedrisks._typing import Array
from maskedrisks.data.table import MaskedData
from maskedrisks.inference.report import Report
from maskedrisks.model.likelihood import Likelihood
from maskedrisks.model.series import SeriesModel


def check_level(level: float) -> float:
    """Return a confidence or credibility level, or raise ValueError."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ValueError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}.")
    return level


def as_floats(name: str, values: ArrayLike) -> Array:
    """Return one number or a list of them as a vector, or raise ValueError."""
    # NumPy would turn a date or a duration into a count of its own unit.
    with suppress(TypeError, ValueError):
        given = np.array(values, ndmin=1)
        if values is not None and given.dtype.kind not in "mM" and given.ndim == 1 and given.size:
            return given.astype(float)
    raise ValueError(
        f"{name} must be a plain number or a list of them, with no unit; "
        f"not {reprlib.repr(values)}."
    )


@dataclass(frozen=True, repr=False, eq=False)
class Result(Report):
    """An immutable result that prints as a table."""

    _likelihood: Likelihood
    _: KW_ONLY
    method: str = ""
    """The estimator's name."""
    warnings: tuple[Warning, ...] = ()
    """The warnings that the estimator issued."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                vars(self)[name] = value = value.copy()
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        # What was cached on the way to an answer can be far larger than the result.
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Result.__post_init__(self)

    @property
    def model(self) -> SeriesModel:
        """The model."""
        return self._likelihood.model

    @property
    def data(self) -> MaskedData:
        """The data."""
        return self._likelihood.data

    @property
    @abstractmethod
    def params(self) -> pd.Series:
        """The point estimates, by name."""

    @abstractmethod
    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Return an interval for each parameter: columns ``lower`` and ``upper``."""

    @abstractmethod
    def _headline(self) -> str:
        """Return the line above the printed table."""

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """Return the printed table."""

    def _by_parameter(self, **columns: Array | Any) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self.model.names, name="parameter"))

    def _notes(self) -> list[str]:
        held = ", ".join(f"{name} = {value:g}" for name, value in self.model.fixed.items())
        return [f"Fixed: {held}"] * bool(held) + [f"Warning: {one}" for one in self.warnings]

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        formats = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f", "mcse": ".2g"}
        table = self._table().rename_axis(None)
        shown = {
            name: [format(value, formats.get(str(name), ".5g")) for value in column]
            for name, column in table.items()
        }
        return self._headline(), pd.DataFrame(shown, table.index), self._notes()
