"""A report before it has a format: a finding, cautions, and sections of text, tables and figures.

All strings are plain text. They are escaped when the report is rendered, so they may hold
anything that a user typed. A key of the experiment file stands between backticks.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import matplotlib.figure
import pandas as pd

from pwml.reporting.wording import number

MOST_ROWS = 25
FOREMOST_CAUTIONS = 4  # stand under the finding; the rest follow the evidence
_NUMERIC_CELL = re.compile(r"[<>+−–-]?[\d∞][\d∞.,e%()<>±/ tofn=+–-]*|–|")


class Cells(NamedTuple):
    """A table as text. `numeric` marks columns of figures, and `total` counts its file's rows."""

    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    total: int

    def cut_notice(self, file: str) -> str:
        """Return the sentence that says that rows are left to the file, if any are."""
        if self.total <= len(self.rows):
            return ""
        return f"The first {len(self.rows)} of {self.total:,} rows are shown; {file} has all."


@dataclass(frozen=True)
class Table:
    """A table that is shown in the report and written whole as CSV.

    Attributes:
        name: The CSV file's stem, unique in the report. Never a user's text.
        frame: What the CSV file holds. Its index is ignored.
        shown: The table as the reader should see it, where that differs from `frame`.
            It may stop after `most_rows`.
        most_rows: Further rows are left to the CSV file, and the report says so.
    """

    name: str
    frame: pd.DataFrame
    caption: str
    shown: pd.DataFrame | None = None
    most_rows: int = MOST_ROWS

    @property
    def path(self) -> str:
        """Its file in the result's folder."""
        return f"tables/{self.name}.csv"

    def cells(self, whole_up_to: int = 0) -> Cells:
        """Return what is shown: `most_rows`, or all rows if there are at most `whole_up_to`."""
        whole = self.frame if self.shown is None else self.shown
        shown = whole if len(whole) <= whole_up_to else whole.head(self.most_rows)
        rows = [[number(cell) for cell in row] for row in shown.itertuples(index=False, name=None)]
        numeric = [
            position > 0 and all(_NUMERIC_CELL.fullmatch(row[position]) for row in rows)
            for position in range(shown.shape[1])
        ]
        total = len(self.frame) if len(whole) == self.most_rows else len(whole)
        return Cells([str(name) for name in shown.columns], rows, numeric, total)


@dataclass(frozen=True)
class Figure:
    """A figure from `plotting.new_figure`. Neighbours of half width stand side by side.

    Attributes:
        name: The SVG file's stem, unique in the report. Never a user's text.
        aside: It is not what `Result.plot` shows by default, although it may come first.
    """

    name: str
    figure: matplotlib.figure.Figure
    caption: str
    aside: bool = False

    @property
    def path(self) -> str:
        """Its file in the result's folder."""
        return f"figures/{self.name}.svg"


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: list[str]


@dataclass(frozen=True)
class Folded:
    """Blocks that few readers need: closed on the web page, and in the appendix in Word."""

    title: str
    blocks: list["Block"]


Block = str | Bullets | Table | Figure | Folded
"""A `str` is a paragraph."""


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. A section without blocks is left out."""

    heading: str
    blocks: list[Block]


@dataclass(frozen=True)
class Report:
    """What a kind of study has to say. Rendering adds the notes, provenance and disclaimers.

    Attributes:
        finding: The result with its interval, and what it rests on.
        cautions: What a reader must know before believing the finding, the gravest first.
        lead: Stands between the finding and the cautions, where the answer is a table.
        appendix: Closes the report, before the provenance.
    """

    title: str
    finding: str
    cautions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
    appendix: list[Folded] = field(default_factory=list)


def folded(title: str, blocks: Iterable[Block]) -> list[Block]:
    """Return `blocks` folded away under a title; nothing if there are none."""
    inside = list(blocks)
    return [Folded(title, inside)] if inside else []


def exhibits(report: Report) -> Iterator[tuple[Table | Figure, bool]]:
    """Yield each table and figure in order, and whether it is folded away."""
    for block in [*report.lead, *(one for section in report.sections for one in section.blocks)]:
        for one in block.blocks if isinstance(block, Folded) else [block]:
            if isinstance(one, Table | Figure):
                yield one, one is not block


def labels_of(report: Report) -> dict[str, str]:
    """Return `Table 1` or, for what is folded away, `Figure S1`, by each one's `path`."""
    labels, counts = dict[str, str](), Counter[str]()
    for block, is_folded in exhibits(report):
        if block.path in labels:
            raise ValueError(f"Two blocks are written to {block.path}.")
        kind = f"{type(block).__name__} {'S' if is_folded else ''}"
        counts[kind] += 1
        labels[block.path] = f"{kind}{counts[kind]}"
    return labels
