"""Write the chapters without their solutions, for a class.

python tools/handouts.py book _build/handouts
"""

import argparse
import re
from pathlib import Path

import nbformat

_MARKER = re.compile(
    r"^(?:`{3,}|:{3,})\{solution-(start|end)\}.*?^(?:`{3,}|:{3,})[ \t]*$", re.MULTILINE | re.DOTALL
)


def without_solutions(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Return a copy in which each solution has given way to a cell for the student's own."""
    cells, solving = [], False
    for cell in notebook.cells:
        pieces = _MARKER.split(cell.source) if cell.cell_type == "markdown" else [cell.source]
        for position, piece in enumerate(pieces):
            if position % 2:
                if solving == (piece == "start"):
                    raise ValueError(f"a solution-{piece} is out of turn in: {cell.source[:60]}")
                solving = not solving
                if solving:
                    cells.append(nbformat.v4.new_code_cell("# Your solution"))
            elif not solving and piece.strip():
                cells.append(nbformat.from_dict({**cell, "source": piece.strip("\n")}))
    if solving:
        raise ValueError("the last solution has no solution-end")
    for number, cell in enumerate(cells):
        cell["id"] = f"cell-{number}"
    return nbformat.v4.new_notebook(cells=cells, metadata=notebook.metadata)


def write_handouts(book: Path, folder: Path) -> None:
    """Write a handout for every notebook in `book`."""
    if folder.resolve() == book.resolve():
        raise ValueError("the handouts would overwrite the chapters; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for chapter in sorted(book.glob("*.ipynb")):
        try:
            nbformat.write(without_solutions(nbformat.read(chapter, 4)), folder / chapter.name)
        except ValueError as error:
            raise ValueError(f"{chapter}: {error}") from None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("book", type=Path, help="the folder of the chapters")
    parser.add_argument("folder", type=Path, help="where to write the handouts")
    options = parser.parse_args()
    write_handouts(options.book, options.folder)
    print(f"The handouts are in {options.folder}")


if __name__ == "__main__":
    main()
