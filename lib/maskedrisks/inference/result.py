"""What a Fit and a Posterior have in common."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from maskedrisks._typing import Array
from maskedrisks.data.table import MaskedData
from maskedrisks.inference.report import Report
from maskedrisks.model.likelihood import Likelihood
from maskedrisks.model.series import SeriesModel


def check_level(level: float) -> float:
    """Return a confidence or credibility level, or raise ValueError."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not at {level!r}.")
    return level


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
