"""Running a range of replications: the unit of work that is sent to a worker and cached."""

import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maskedrisks._typing import Array
from maskedrisks.errors import DataError, EstimationError

# What an unlucky sample can cause. Any other exception is a bug and stops the study.
SAMPLE_ERRORS = (EstimationError, DataError, ArithmeticError, np.linalg.LinAlgError)

# The warning filters belong to the process, so threads take turns at recording.
_RECORDING = threading.RLock()
_thread = threading.local()


@dataclass(frozen=True)
class Chunk:
    """The outcome of the replications in `span`."""

    span: range
    values: dict[str, Array]
    failures: list[tuple[int, str, str]]  # replication, error type, message
    warnings: list[tuple[str, int, str]]  # category, count, first message


@dataclass(frozen=True)
class Task:
    """All that determines a replication's numbers, apart from its index."""

    experiment: Callable[..., Mapping[str, Any]]
    settings: dict[str, Any]
    seed: int | Sequence[int]
    batched: bool

    def run(self, span: range) -> Chunk:
        """Run the replications in `span`, keeping their failures and warnings."""
        values: dict[str, Array] = {}
        failures: list[tuple[int, str, str]] = []
        with _RECORDING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            outer, _thread.busy = inside_experiment(), True
            try:
                whole = self._try_batch(span) if self.batched and len(span) > 1 else None
                if whole is not None:
                    values = whole
                else:
                    caught.clear()
                    for position, index in enumerate(span):
                        try:
                            outcome = self._evaluate(range(index, index + 1))
                        except SAMPLE_ERRORS as error:
                            failures.append((index, type(error).__name__, str(error)))
                            continue
                        for name, value in outcome.items():
                            if name not in values:
                                values[name] = np.full(len(span), np.nan)
                            values[name][position] = value[0]
            finally:
                _thread.busy = outer
        messages: dict[str, list[str]] = {}
        for item in caught:
            messages.setdefault(item.category.__name__, []).append(str(item.message))
        issued = [(name, len(texts), texts[0]) for name, texts in messages.items()]
        return Chunk(span, values, failures, issued)

    def _try_batch(self, span: range) -> dict[str, Array] | None:
        """Return None if the batch fails: it is then run singly, to find who failed."""
        try:
            return self._evaluate(span)
        except SAMPLE_ERRORS:
            return None

    def _evaluate(self, span: range) -> dict[str, Array]:
        rngs = [
            np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(index,)))
            for index in span
        ]
        try:
            outcome = self.experiment(rngs if self.batched else rngs[0], **self.settings)
        except Exception as error:
            error.add_note(f"Raised in replications {span.start} to {span.stop - 1} of the study.")
            raise
        if not hasattr(outcome, "items"):
            raise TypeError(
                f"The experiment returned {type(outcome).__name__}; return a dict of numbers."
            )
        expected = (len(span),) if self.batched else ()
        columns = {}
        for name, value in outcome.items():
            column = np.array(value, dtype=float)
            if not isinstance(name, str) or column.shape != expected:
                raise TypeError(
                    f"The experiment returned {name!r} with shape {column.shape}; "
                    "return one number for each replication, under a name that is a string."
                )
            columns[name] = column.reshape(len(span))
        return columns


def inside_experiment() -> bool:
    """Tell whether this thread is running a replication."""
    return getattr(_thread, "busy", False)
