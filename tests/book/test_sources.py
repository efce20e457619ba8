"""What every chapter's source must satisfy, and the handouts made from it."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from handouts import without_solutions, write_handouts

ROOT = Path(__file__).parents[2]
CHAPTERS = sorted((ROOT / "book").glob("*.ipynb"))
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
START, END = "```{solution-start} ex-a\n:class: dropdown\n```", "```{solution-end}\n```"


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def exercises(path):
    return re.findall(r"\{exercise(?:-start)?\}(.*)\n(?::label: (\S+))?", prose(path))


def test_the_contents_list_every_page():
    listed = re.findall(r"book/(\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
    pages = [*CHAPTERS, *(ROOT / "book").glob("*.md")]
    assert sorted(listed) == sorted(page.stem for page in pages)


@each_chapter
def test_a_chapter_stores_no_output(path):
    notebook = nbformat.read(path, 4)
    assert notebook.metadata.kernelspec.name == "python3"
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)


@each_chapter
def test_a_chapter_uses_nothing_that_jupyterlab_cannot_show(path):
    assert not re.findall(r"\{glue|\{eval\}|\\newcommand|\\def\\", prose(path))


@each_chapter
def test_each_exercise_is_graded_and_has_a_folded_solution(path):
    for title, _ in exercises(path):
        assert re.search(r"\((easy|medium|hard)\)$", title), title
    solved = re.findall(r"\{solution-start\} (\S+)\n(?::.*\n)*?:class: dropdown", prose(path))
    assert solved == [label for _, label in exercises(path)]


def test_there_are_at_least_forty_exercises():
    assert len({label for path in CHAPTERS for _, label in exercises(path)}) >= 40


def test_the_handouts_keep_the_exercises_and_need_nothing_from_the_solutions(tmp_path):
    write_handouts(ROOT / "book", tmp_path)
    for path in CHAPTERS:
        assert exercises(tmp_path / path.name) == exercises(path)
        assert "{solution" not in prose(tmp_path / path.name)
    undefined_names = ["check", "--isolated", "--no-cache", "--select", "F821", tmp_path]
    run = subprocess.run([sys.executable, "-m", "ruff", *undefined_names], capture_output=True)
    assert run.returncode == 0, run.stdout.decode()


def test_a_handout_loses_the_solution_and_nothing_else():
    cells = [
        new_markdown_cell(f"Question\n\n{START}\n\nAnswer"),
        new_code_cell("answer = 42"),
        new_markdown_cell(f"More answer\n{END}\nNext question"),
        new_code_cell("kept = 1"),
    ]
    handout = without_solutions(new_notebook(cells=cells))
    nbformat.validate(handout)
    sources = [cell.source for cell in handout.cells]
    assert sources == ["Question", "# Your solution", "Next question", "kept = 1"]


@pytest.mark.parametrize("markers", [[START], [END], [START, START, END]])
def test_unbalanced_solutions_are_refused(markers):
    with pytest.raises(ValueError, match="solution"):
        without_solutions(new_notebook(cells=[new_markdown_cell(text) for text in markers]))


def test_handouts_never_replace_the_chapters(tmp_path):
    with pytest.raises(ValueError, match="would overwrite"):
        write_handouts(tmp_path, tmp_path)


@pytest.mark.parametrize("page", ["api.md", "contributing.md", "studies.md"])
def test_the_examples_of_an_appendix_run(page, monkeypatch):
    monkeypatch.setenv("MASKEDRISKS_WORKERS", "1")
    text = (ROOT / "book" / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```python\n(.*?)```", text.partition("## On a cluster")[0], re.DOTALL)
    assert blocks
    exec("\n".join(blocks), {"__name__": "__main__"})


def test_the_readme_example_gives_the_answer_in_its_comment():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = {}
    exec(code, names)
    estimate, lower, upper = names["fit"].b_life(10).iloc[0]
    assert f"# {estimate:.2f} thousand hours, from {lower:.2f} to {upper:.2f}" in code


def test_the_readme_lists_the_chapters_in_order_and_links_to_what_exists():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    contents = re.findall(r"file: (book/\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
    chapters = [name for name in contents if (ROOT / f"{name}.ipynb").exists()]
    listed = re.findall(r"^\| (\d+) \| \[.*?\]\((\S+)\.ipynb\)", text, re.MULTILINE)
    assert listed == [(str(number), name) for number, name in enumerate(chapters, start=1)]
    assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (ROOT / link).exists()] == []
