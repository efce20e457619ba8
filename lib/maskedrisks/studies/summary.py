"""The result of a study, and its summaries with their Monte Carlo errors."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from maskedrisks._typing import Array
from maskedrisks.studies.tables import Table, table

_Z = 1.959964


class Study:
    """What `run_study` returns: every replication's numbers, and what went wrong."""

    def __init__(self, results: pd.DataFrame, failures: pd.DataFrame, issued: pd.DataFrame):
        self._results, self._failures, self._warnings = results, failures, issued

    @property
    def results(self) -> pd.DataFrame:
        """A row for each replication and a column for each quantity; NaN where it failed."""
        return self._results.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each failed replication, with its ``error`` and ``message``."""
        return self._failures.copy()

    @property
    def warnings(self) -> pd.DataFrame:
        """A row for each category of warning, with its ``count`` and ``first message``."""
        return self._warnings.copy()

    @property
    def replications(self) -> int:
        """The number of replications, failed ones included."""
        return len(self._results)

    def summary(self, truth: Mapping[str, float] | pd.Series | None = None) -> pd.DataFrame:
        """Summarise each quantity with Monte Carlo errors; see `summarise` for the columns."""
        return summarise(self._results, truth)

    def _table(self) -> Table:
        caption = f"{self.replications:,} replications, {len(self._failures):,} failed"
        notes = [
            f"{len(group):,} × {error}, such as: {group['message'].iloc[0]}"
            for error, group in self._failures.groupby("error")
        ] + [
            f"{count:,} × {category}, such as: {message}"
            for category, count, message in self._warnings.itertuples()
        ]
        shown = self.summary()[["undefined", "mean", "mean_se", "sd", "median"]]
        return table(shown.rename(columns={"mean_se": "MC error"}), caption, note=" ".join(notes))

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def summarise(
    results: pd.DataFrame, truth: Mapping[str, float] | pd.Series | None = None
) -> pd.DataFrame:
    r"""Summarise independent replications, each figure with its Monte Carlo standard error.

    The error of a mean of :math:`N` terms (``mean``, ``bias``, ``mse``) is their standard
    deviation over :math:`\sqrt N`. That of ``rmse`` follows by the delta method. That of the
    ``median`` is the distance between the quantiles at :math:`1/2 \pm 1.96 / (2 \sqrt N)`,
    divided by :math:`2 \times 1.96`, and needs no finite variance.

    Parameters
    ----------
    results : DataFrame
        A row for each replication and a column for each quantity.
    truth : dict, optional
        The true values of some or all of the quantities.

    Returns
    -------
    DataFrame
        By quantity: ``replications`` (those in which it is defined), ``undefined`` (the others,
        failed ones included), ``mean``, ``sd``, ``median`` and, given `truth`, ``truth``,
        ``bias``, ``mse`` and ``rmse``. The error of ``x`` is in the column ``x_se``.

    Examples
    --------
    >>> import pandas as pd
    >>> from maskedrisks.studies import summarise
    >>> summary = summarise(pd.DataFrame({"rate": [1.0, 3.0, None]}), {"rate": 1.0})
    >>> summary[["replications", "undefined", "bias", "bias_se", "mse"]]
          replications  undefined  bias  bias_se  mse
    rate             2          1   1.0      1.0  2.0
    """
    known = {} if truth is None else dict(truth)
    if unknown := [name for name in known if name not in results.columns]:
        raise ValueError(f"truth names {unknown}, but the quantities are {list(results.columns)}.")
    rows = []
    for name, column in results.items():
        values = column.dropna().to_numpy(dtype=float)
        row: dict[str, float] = {
            "replications": len(values),
            "undefined": len(column) - len(values),
        }
        # An infinite estimate makes a mean infinite and its error undefined, and says so thereby.
        with np.errstate(invalid="ignore", over="ignore"):
            row |= _location(values)
            if truth is not None:
                row |= _accuracy(values, known.get(name, math.nan))
        rows.append(row)
    return pd.DataFrame(rows, index=results.columns)


def _mean(values: Array) -> tuple[float, float]:
    if len(values) < 2:
        return (values[0] if len(values) else math.nan), math.nan
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))


def _location(values: Array) -> dict[str, float]:
    mean, error = _mean(values)
    median = median_error = math.nan
    if len(values):
        median = float(np.median(values))
    if len(values) > 1:
        reach = min(0.5, _Z / (2 * math.sqrt(len(values))))
        lower, upper = np.quantile(values, [0.5 - reach, 0.5 + reach])
        median_error = (upper - lower) / (2 * _Z)
    return {
        "mean": mean,
        "mean_se": error,
        "sd": error * math.sqrt(len(values)),
        "median": median,
        "median_se": median_error,
    }


def _accuracy(values: Array, truth: float) -> dict[str, float]:
    bias, bias_error = _mean(values - truth)
    mse, mse_error = _mean((values - truth) ** 2)
    rmse = math.sqrt(mse)
    return {
        "truth": truth,
        "bias": bias,
        "bias_se": bias_error,
        "mse": mse,
        "mse_se": mse_error,
        "rmse": rmse,
        "rmse_se": mse_error / (2 * rmse) if rmse else 0.0,
    }
