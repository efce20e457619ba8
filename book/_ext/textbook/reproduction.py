"""Collect the comparisons that the chapters display into the record and its page."""

import io
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from docutils import nodes
from docutils.statemachine import StringList
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from maskedrisks.studies.comparison import (
    AGREES,
    DIFFERS,
    NO_DATA,
    RECORD_COLUMNS,
    RECORD_KEY,
    replication_range,
    table_verdict,
)
from maskedrisks.studies.record import printed
from maskedrisks.studies.scale import current_scale
from textbook.execution import chapters, with_outputs

logger = logging.getLogger(__name__)

PAGE = "book/reproduction"
# How many tables and figures each paper has.
PAPERS = {
    "xu": (6, 2),
    "bai": (4, 0),
    "misaii2016": (1, 0),
    "misaii_glm": (9, 0),
    "pamphile": (7, 5),
}
FIGURE_VERDICTS = (AGREES, DIFFERS, "redrawn")


@dataclass
class Record:
    """The tables (by paper and number) and the figures (by label) that the chapters show."""

    tables: dict[tuple[str, int], list[dict]] = field(default_factory=dict)
    figures: dict[str, dict] = field(default_factory=dict)

    def add(self, notebook: NotebookNode) -> None:
        for cell in notebook.cells:
            for output in cell.get("outputs", []):
                if entry := output.get("metadata", {}).get(RECORD_KEY):
                    text = dict.fromkeys(["row", "column", "printed"], str)
                    rows = pd.read_csv(io.StringIO(entry["csv"]), converters=text)
                    key = (rows["paper"][0], int(rows["table"][0]))
                    self.tables.setdefault(key, []).append({**entry, "rows": rows})
            label = cell.metadata.get("mystnb", {}).get("figure", {}).get("name")
            if label and cell.get("outputs"):
                self.figures[label] = {"verdict": "redrawn", **cell.metadata.get(RECORD_KEY, {})}

    def rows(self) -> pd.DataFrame:
        """One row for each printed number, in the order of the papers."""
        keys = sorted(self.tables, key=lambda key: (list(PAPERS).index(key[0]), key[1]))
        if not keys:
            return pd.DataFrame(columns=RECORD_COLUMNS)
        return pd.concat([self.tables[key][0]["rows"] for key in keys], ignore_index=True)

    def gaps(self, paper: str) -> list[str]:
        """Name whatever the paper prints and the book does not show exactly once."""
        table_count, figure_count = PAPERS[paper]
        numbers, cell = printed(paper), ["row", "column", "printed"]
        gaps = []
        for number in sorted({*range(1, table_count + 1), *numbers["table"]}):
            entries = self.tables.get((paper, number), [])
            wanted = numbers.loc[numbers["table"] == number, cell].to_numpy().tolist()
            if len(entries) != 1:
                gaps.append(f"Table {number} of {paper} is recorded {len(entries)} times, not once")
            elif entries[0]["rows"][cell].to_numpy().tolist() != wanted:
                gaps.append(f"Table {number} of {paper} is not recorded with its printed numbers")
        for label in (f"fig-{paper}-{number}" for number in range(1, figure_count + 1)):
            if label not in self.figures:
                gaps.append(f"no cell draws the figure {label}")
            elif self.figures[label]["verdict"] not in FIGURE_VERDICTS:
                gaps.append(f"the verdict on {label} is not one of {FIGURE_VERDICTS}")
        return gaps

    def summary(self) -> str:
        """Write the totals, in Markdown."""
        numbers = Counter(self.rows()["verdict"])
        tables = Counter(table_verdict(e[0]["rows"]["verdict"]) for e in self.tables.values())
        lines = [
            f"This copy of the book was built at the **{current_scale()}** scale.\n",
            "| | In all | Agree | Differ | No data |",
            "|:--|--:|--:|--:|--:|",
        ]
        for name, counts in (("Printed numbers", numbers), ("Tables", tables)):
            figures = [counts.total(), counts[AGREES], counts[DIFFERS], counts[NO_DATA]]
            lines.append(_row(name, *(f"{figure:,}" for figure in figures)))
        return "\n".join(lines)

    def listing(self, paper: str) -> str:
        """Write one paper's tables and figures, in Markdown."""
        table_count, figure_count = PAPERS[paper]
        lines = ["| Item | Content | Verdict | Scale |", "|:--|:--|:--|:--|"]
        for number in range(1, table_count + 1):
            for entry in self.tables.get((paper, number), [])[:1]:
                verdicts = entry["rows"]["verdict"]
                verdict = _linked(table_verdict(verdicts), paper)
                if compared := (verdicts != NO_DATA).sum():
                    verdict += f" ({(verdicts == AGREES).sum()} of {compared} agree)"
                link = f"{{ref}}`Table\N{NO-BREAK SPACE}{number} <tab-{paper}-{number}>`"
                lines.append(_row(link, entry["caption"], verdict, _scale(entry)))
        for number in range(1, figure_count + 1):
            if figure := self.figures.get(f"fig-{paper}-{number}"):
                link = f"{{ref}}`Figure\N{NO-BREAK SPACE}{number} <fig-{paper}-{number}>`"
                scale = str(figure.get("scale", current_scale()))
                verdict = _linked(figure["verdict"], paper)
                lines.append(_row(link, figure.get("note", ""), verdict, scale))
        return "\n".join(lines) if len(lines) > 2 else ""


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("\n", " ").replace("|", r"\|") for cell in cells) + " |"


def _linked(verdict: str, paper: str) -> str:
    return f"{{ref}}`{verdict} <corrections-{paper}>`" if verdict == DIFFERS else verdict


def _scale(entry: dict) -> str:
    rows = entry["rows"]
    sizes = rows["replications"][rows["replications"] > 1]
    if table_verdict(rows["verdict"]) == NO_DATA:
        return "–"
    if len(sizes):
        ours = f"{replication_range(sizes)} replications"
    else:
        random = (rows["mc_se"] > 0).any() or (rows["replications"] == 1).any()
        ours = "one run" if random else "exact"
    theirs = entry["printed_replications"]
    return f"{ours} (paper: {theirs:,})" if theirs else ours


class ReproductionDirective(SphinxDirective):
    """``{reproduction}`` gives the totals, and ``{reproduction} xu`` one paper's listing."""

    optional_arguments = 1

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        record = self.env.app.reproduction_record
        text = record.listing(self.arguments[0]) if self.arguments else record.summary()
        container = nodes.Element()
        self.state.nested_parse(StringList(text.splitlines()), self.content_offset, container)
        return container.children


def collect(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    app.reproduction_record = record = Record()
    if PAGE not in env.found_docs:
        return
    for notebook in chapters(env).values():
        record.add(with_outputs(app.config, notebook) or notebook)
    for paper in PAPERS:
        for gap in record.gaps(paper):
            logger.warning(f"the reproduction record is incomplete: {gap}", location=PAGE)
            app.statuscode = 1


def write_csv(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html" and PAGE in app.env.found_docs:
        rows = app.reproduction_record.rows()
        rows.to_csv(Path(app.outdir, "reproduction.csv"), index=False, float_format="%.10g")


def setup(app: Sphinx) -> None:
    app.add_directive("reproduction", ReproductionDirective)
    app.connect("env-before-read-docs", collect, priority=600)
    app.connect("build-finished", write_csv)
