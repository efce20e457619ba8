"""What this book adds to Jupyter Book: chapter execution, the reproduction record, and repairs."""

from sphinx.application import Sphinx

from textbook import api, execution, presentation, reproduction


def setup(app: Sphinx) -> dict[str, bool]:
    for part in (execution, reproduction, api, presentation):
        part.setup(app)
    return {"parallel_read_safe": False, "parallel_write_safe": True}
