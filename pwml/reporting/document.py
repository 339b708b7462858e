"""A report before it has a format: a finding, cautions, and sections of text, tables and figures.

All strings are plain text. They are escaped when the report is rendered, so they may hold
anything that a user typed.
"""

from dataclasses import dataclass, field

import matplotlib.figure
import pandas as pd

MOST_ROWS = 25
FOREMOST_CAUTIONS = 4  # stand under the finding; the rest follow the evidence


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


@dataclass(frozen=True)
class Figure:
    """A figure from `plotting.new_figure`. Neighbours of half width stand side by side.

    Attributes:
        name: The SVG file's stem, unique in the report. Never a user's text.
    """

    name: str
    figure: matplotlib.figure.Figure
    caption: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: list[str]


Block = str | Bullets | Table | Figure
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
    """

    title: str
    finding: str
    cautions: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
