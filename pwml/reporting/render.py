"""A result becomes one offline HTML file, with its figures as SVG and its tables as frames."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import resources
from itertools import groupby
from typing import Any

import jinja2
import matplotlib.figure
import pandas as pd

from pwml.reporting.document import (
    FOREMOST_CAUTIONS,
    Block,
    Bullets,
    Figure,
    Report,
    Section,
    Table,
)
from pwml.reporting.plotting import HALF_WIDTH_IN, style, to_svg
from pwml.reporting.provenance import provenance_section
from pwml.reporting.result import Config, Result
from pwml.reporting.review import with_review
from pwml.reporting.wording import number

MOST_NOTES = 40
SIMULATED = "The data is simulated: this report shows how the software works, not how hearts do."
_NUMERIC_CELL = re.compile(r"[<>+−–-]?[\d∞][\d∞.,e%()<>±/ to+–-]*|–|")


@dataclass(frozen=True)
class Rendered:
    """A finished report.

    Attributes:
        files: Text by relative path: `report.html` and `figures/<name>.svg`.
        tables: Every table shown, whole. The report refers to each as `tables/<name>.csv`.
    """

    finding: str
    cautions: list[str]
    files: dict[str, str]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, matplotlib.figure.Figure]


def render(build: Callable[[Result[Config]], Report], result: Result[Config]) -> Rendered:
    """Return the report that `build` writes of a result."""
    with style():
        return render_report(with_review(build(result), result.datasets), result)


def render_report(report: Report, result: Result[Any]) -> Rendered:
    """Return `report` with the result's notes, provenance and disclaimers. Needs `style`."""
    simulated = any(data.simulated for data in result.datasets.values())
    lesser = report.cautions[FOREMOST_CAUTIONS:]
    further = Section("Lesser cautions", [Bullets(lesser)] if lesser else [])
    closing = [further, _notes_section(report, result), provenance_section(result)]
    sections = [section for section in (*report.sections, *closing) if section.blocks]
    page = _Page()
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    folder = resources.files("pwml.reporting")
    html = environment.from_string((folder / "report.html.j2").read_text("utf-8")).render(
        report=replace(report, sections=sections),
        config=result.config,
        foremost=FOREMOST_CAUTIONS,
        lesser_at=sum(bool(section.blocks) for section in report.sections) + 1,
        simulated=SIMULATED if simulated else "",
        lead=page.lay_out(report.lead),
        bodies=[page.lay_out(section.blocks) for section in sections],
        css=(folder / "report.css").read_text("utf-8"),
    )
    cautions = [SIMULATED, *report.cautions] if simulated else report.cautions
    blocks = [*report.lead, *(block for section in sections for block in section.blocks)]
    figures = {block.name: block.figure for block in blocks if isinstance(block, Figure)}
    files = {"report.html": html, **page.figures}
    return Rendered(report.finding, cautions, files, page.tables, figures)


def _notes_section(report: Report, result: Result[Any]) -> Section:
    several = len(result.datasets) > 1
    notes = list(result.notes)
    for name, data in result.datasets.items():
        fresh = (note for note in data.notes if note not in result.notes)
        notes += [f"{name}: {note}" if several else note for note in fresh]
    notes = [note for note in dict.fromkeys(notes) if note not in report.cautions]
    if len(notes) > MOST_NOTES:
        frame = pd.DataFrame({"note": notes})
        return Section("Notes", [Table("notes", frame, "Notes of the run.", most_rows=MOST_NOTES)])
    return Section("Notes", [Bullets(notes)] if notes else [])


class _Page:
    """Numbers the figures and tables, and keeps them for their files."""

    def __init__(self) -> None:
        self.figures: dict[str, str] = {}
        self.tables: dict[str, pd.DataFrame] = {}

    def lay_out(self, blocks: list[Block]) -> list[dict[str, Any]]:
        parts: list[dict[str, Any]] = []
        for _, run in groupby(blocks, type):
            figures = []
            for block in run:
                if isinstance(block, Figure):
                    figures.append(self._figure(block))
                elif isinstance(block, Table):
                    parts.append(self._table(block))
                elif isinstance(block, Bullets):
                    parts.append({"kind": "bullets", "lines": block.items})
                else:
                    parts.append({"kind": "text", "text": block})
            if figures:
                parts.append({"kind": "figures", "figures": figures})
        return parts

    def _figure(self, block: Figure) -> dict[str, Any]:
        path = f"figures/{block.name}.svg"
        if path in self.figures:
            raise ValueError(f"Two figures are named {block.name!r}.")
        svg = self.figures[path] = to_svg(block.figure)
        return {
            "number": len(self.figures),
            "svg": _inline(svg, f"f{len(self.figures)}-"),
            "half": block.figure.get_figwidth() <= HALF_WIDTH_IN,
            "caption": block.caption,
            "path": path,
        }

    def _table(self, block: Table) -> dict[str, Any]:
        if block.name in self.tables:
            raise ValueError(f"Two tables are named {block.name!r}.")
        self.tables[block.name] = block.frame
        shown = (block.frame if block.shown is None else block.shown).head(block.most_rows)
        rows = [[number(cell) for cell in row] for row in shown.itertuples(index=False, name=None)]
        return {
            "kind": "table",
            "number": len(self.tables),
            "header": [str(name) for name in shown.columns],
            "numeric": [
                position > 0 and all(_NUMERIC_CELL.fullmatch(row[position]) for row in rows)
                for position in range(shown.shape[1])
            ],
            "rows": rows,
            "total": len(block.frame) if len(rows) == block.most_rows else len(rows),
            "caption": block.caption,
            "path": f"tables/{block.name}.csv",
        }


def _inline(svg: str, prefix: str) -> str:
    """Return an SVG document as an HTML element whose IDs no other figure shares."""

    def rewrite(tag: re.Match[str]) -> str:
        bare = re.sub(r' xmlns(:xlink)?="[^"]*"', "", tag[0])
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", bare)

    # Only tags are rewritten: matplotlib has escaped any `<` in the text between them.
    return re.sub(r"<[^>]+>", rewrite, svg[svg.index("<svg") :])
