"""A progress bar that goes where somebody is watching and leaves no trace."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_DELAY = 1.0  # seconds before a bar appears: a quick study shows none
_LOG_INTERVAL = 15.0


@contextmanager
def progress_bar(
    label: str, total: int, done: int, show: bool | None
) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of replications that have just finished.

    The bar goes to the file named by ``MASKEDRISKS_PROGRESS``, which is how the book's build
    keeps it out of the pages; otherwise to the notebook cell; otherwise to the terminal.
    """
    log = os.environ.get("MASKEDRISKS_PROGRESS")
    if show is False:
        yield lambda count: None
    elif log:

        def append(line: str) -> None:
            with open(log, "a", encoding="utf-8") as file:
                print(line, file=file)

        yield _reporter(label, total, done, append, _LOG_INTERVAL)
    elif in_notebook():
        cell = _CellLine()
        try:
            yield _reporter(label, total, done, cell.show, _DELAY)
        finally:
            cell.erase()
    else:
        with tqdm(
            desc=label,
            total=total,
            initial=done,
            unit="rep",
            leave=False,
            delay=0 if show else _DELAY,
            disable=False if show else None,
        ) as bar:
            yield bar.update


def _reporter(
    label: str, total: int, initial: int, write: Callable[[str], None], interval: float
) -> Callable[[int], None]:
    started = written = time.monotonic()
    done = initial

    def advance(count: int) -> None:
        nonlocal done, written
        done += count
        now = time.monotonic()
        if now - written >= interval:
            written = now
            write(tqdm.format_meter(done, total, now - started, None, label, initial=initial))

    return advance


def in_notebook() -> bool:
    """Tell whether the code runs in a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _CellLine:
    """One line of a cell's output that can be rewritten, with no need for widgets."""

    handle: Any = None

    def show(self, line: str) -> None:
        from IPython.display import display

        if self.handle is None:
            self.handle = display({"text/plain": line}, raw=True, display_id=True)
        else:
            self.handle.update({"text/plain": line}, raw=True)

    def erase(self) -> None:
        if self.handle is not None:
            self.show("")
