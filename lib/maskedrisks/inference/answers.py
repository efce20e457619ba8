"""The engineering answers that a Fit and a Posterior both give."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from maskedrisks._typing import Array
from maskedrisks.inference.result import Result, check_level


@dataclass(frozen=True, repr=False, eq=False)
class Answers(Result):
    """Functions of the parameters, each with an interval."""

    @abstractmethod
    def _estimate(self, quantity: Callable[[Array], Array], level: float) -> Array:
        """Return the estimate, lower and upper end, shape (3, m), of m unbounded quantities.

        ``quantity`` maps parameter sets, shape (sets, names), to shape (sets, m).
        """

    def reliability(
        self, times: ArrayLike, *, cause: object = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return the chance of surviving each time, for the system or one cause acting alone."""
        time, model = np.array(times, float, ndmin=1), self.model
        chosen = range(len(model.causes)) if cause is None else [model.causes.index(str(cause))]

        def log_cumulative_hazard(points: Array) -> Array:
            values = model.expand(points).causes
            return np.log(
                sum(model.families[j].cumulative_hazard(time, *values[j]) for j in chosen)
            )

        estimate, upper, lower = np.exp(
            -np.exp(self._estimate(log_cumulative_hazard, check_level(level)))
        )
        columns = {"estimate": estimate, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(time, name="time"))
