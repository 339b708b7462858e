"""Writes docs/features.md, and the table in docs/methods.md that sets ptbdb beside the papers.

Columns, units, needs and settings come from the extractors' declarations. Medians and split-half
agreement are measured on ptbdb and afpdb, in the folder `PWML_DATA`.
"""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import pwml
from pwml.features import catalogue, make_plan, registry
from pwml.features.declaration import LEAD, Column
from pwml.features.plan import FeaturePlan
from pwml.features.settings import WaveSettings
from pwml.features.step import Step

DOCS = Path(__file__).parent.parent / "docs"
HOLTER_S = 600
MIN_RECORDS = 8
NO_FIGURE = "–"
PAPERS = {
    "main_pct_all": "about 100 in healthy people",
    "ed_II": "0.27 (IQR 0.14)",
    "ed_PC1": "0.20 (IQR 0.13)",
    "si_II": "0.969 (IQR 0.031)",
    "si_PC1": "0.983 (IQR 0.025)",
    "spatial_similarity": "95.1 (IQR 3.4)",
    "ev1": "64 to 72",
    "ev2": "17 to 25",
    "ev3": "3 to 6",
    "d1": "0.045 to 0.149",
    "dm1": "0.034 to 0.114",
    "eig1_sd": "41 to 115, no unit given",
    "eig1_cv": "0.012 to 0.033",
    "eig1_lp": "23 to 44",
    "eig1_reg": "0.029 to 0.064",
    "max_amplitude_V1": "224 (44 to 398)",
    "amplitude_V1": "610 (493 to 851)",
    "duration_V1": "124 (106 to 140)",
    "max_gradient_V1": "13.5 (11.4 to 18.0)",
    "min_gradient_V1": "−22.3 (−28.5 to −17.0)",
    "area_V1": "30,775 (23,362 to 41,779)",
    "rms_V1": "292 (214 to 407)",
    "kurtosis_V1": "1.72 (1.63 to 1.77)",
    "skewness_V1": "0.09 (−0.07 to 0.30)",
    "duration_dispersion_V1": "44 (32 to 52)",
    "ad_V1": "439 (345 to 526)",
    "cci_V1": "0.911 (0.871 to 0.942)",
    "adi_V1": "1.50 (1.11 to 2.55)",
}
"""Filos's conclusion; Table 2 of Laureanti; Tables 1 and 2 of Corino; Table 2 of Ortigosa."""

INTRODUCTION = f"""\
# Feature reference

<!-- Written by benchmarks/feature_reference.py. Edit the declarations or that script. -->

`features` in an experiment, and `--features`, take the extractors and sets below. `pwml features
NAME` prints one with all its settings. [methods.md](methods.md) gives the definitions, and
[extending.md](extending.md) shows how to change settings or add your own.

`{LEAD}` in a column's name stands for each lead, and a unit of 1 marks a pure number. What cannot
be measured is missing, with a reason; every value in µV is missing on a record without a gain.

The last three cells of each column's row are measured by `python -m benchmarks.feature_reference`
with default settings (the hardware does not affect them):

| Cell | Meaning |
| --- | --- |
| Median | Over 12 ptbdb records of up to 2 minutes (15 leads, 1,000 Hz), in lead II, or Y for \
Filos's extractors |
| Halves, ptbdb | Split-half agreement: Spearman's correlation, across those records, between \
the first and the second half of a record. For a column of each lead, the median over the leads |
| Halves, Holter | The same on the first {HOLTER_S // 60} minutes of one record from each of \
afpdb's 49 subjects (2 leads, 128 Hz) |

Near 1, a feature ranks people the same way twice. Below about 0.5, it is mostly noise at that
length of record, or hardly differs between these people. With 12 records, 0.5 is within chance of
0, so read single ptbdb figures loosely. Agreement is no proof of meaning: a lead's noise level
repeats well, too. A dash means under {MIN_RECORDS} records with a value, or the same value in all.
"""


def page(figures: Mapping[str, Sequence[str]]) -> str:
    """Return docs/features.md, given the three measured cells of each declared column."""
    parts = [
        INTRODUCTION,
        f"## Extractors\n\n{catalogue.extractor_table(registry.BUILT_IN)}",
        f"## Feature sets\n\n{catalogue.set_table()}",
        "## Shared settings\n\nEvery extractor but `rhythm` and `af_burden` has these. Its own "
        "section lists further ones, and defaults that differ.",
        catalogue.settings_table(WaveSettings()),
    ]
    for step in make_plan(registry.BUILT_IN).steps:
        parts += _section(step, figures)
    return "\n\n".join(part.strip() for part in parts) + "\n"


def _section(step: Step, figures: Mapping[str, Sequence[str]]) -> list[str]:
    header = "Column", "Unit", "Meaning", "Median", "Halves, ptbdb", "Halves, Holter"
    rows = [
        (f"`{c.name}`", c.unit, c.meaning, *figures.get(c.name, [NO_FIGURE] * 3))
        for c in step.extractor.columns
    ]
    parts = [
        f"## {step.name}",
        catalogue.introduction(step.extractor),
        catalogue.table(header, rows),
    ]
    shared = WaveSettings().model_dump(mode="json")
    own = [key for key, value in step.settings.items() if (key, value) not in shared.items()]
    if step.options is not None and own:
        parts.append(catalogue.settings_table(step.options, own))
    return parts


def measure(plan: FeaturePlan, recordings: Sequence[pwml.Recording]) -> pd.DataFrame:
    """Return a row of features for each recording."""
    return pd.DataFrame([plan.measure(pwml.find_beats(each)).values for each in recordings])


def agreement(plan: FeaturePlan, recordings: Sequence[pwml.Recording]) -> pd.Series:
    """Return each column's rank correlation between halves, whose beats are found apart."""
    first = measure(plan, [each.crop(None, each.duration_s / 2) for each in recordings])
    second = measure(plan, [each.crop(each.duration_s / 2, None) for each in recordings])
    both = first.notna() & second.notna()
    first, second = first[both], second[both]
    usable = (both.sum() >= MIN_RECORDS) & (first.nunique() > 1) & (second.nunique() > 1)
    return first.loc[:, usable].rank().corrwith(second.loc[:, usable].rank())


def _number(value: float) -> str:
    if np.isnan(value):
        return NO_FIGURE
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _rho(column: Column, leads: Sequence[str], correlations: pd.Series) -> str:
    known = correlations.reindex(column.expand(leads)).dropna()
    return f"{known.median():.2f}" if len(known) else NO_FIGURE


def beside_the_papers(table: pd.DataFrame, plan: FeaturePlan) -> str:
    """Return the Markdown table of ptbdb's medians and ranges beside the papers' figures."""
    rows = []
    for column, published in PAPERS.items():
        low, middle, high = (_number(value) for value in table[column].quantile([0, 0.5, 1]))
        cells = (
            plan.unit_of(column),
            published,
            f"{middle} ({low} to {high})",
            table[column].count(),
        )
        rows.append((f"`{column}`", *cells))
    return catalogue.table(("Column", "Unit", "Paper", "ptbdb: median (range)", "Records"), rows)


def main() -> None:
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    data = Path(os.environ["PWML_DATA"])
    ptbdb = [
        pwml.read(data / "ptbdb" / r) for r in pd.read_csv(data / "ptbdb/cohort.csv")["record"]
    ]
    subjects = pd.read_csv(data / "afpdb/cohort.csv").groupby("subject")["record"].first()
    holter = [pwml.read(data / "afpdb" / record, end_s=HOLTER_S) for record in subjects]
    plan = make_plan(registry.BUILT_IN)
    whole = measure(plan, ptbdb)
    halves = [(records[0].leads, agreement(plan, records)) for records in (ptbdb, holter)]
    figures = {}
    for column in (column for step in plan.steps for column in step.extractor.columns):
        shown = next(name for name in column.expand(["II", "Y"]) if name in whole)
        figures[column.name] = [_number(whole[shown].median()), *(_rho(column, *h) for h in halves)]
    (DOCS / "features.md").write_text(page(figures), "utf-8")

    # Only Ortigosa's set differs from the defaults of its extractor.
    whole = whole.assign(**measure(make_plan(["ortigosa"]), ptbdb))
    table, methods = beside_the_papers(whole, plan), DOCS / "methods.md"
    block = re.compile(r"(?<=<!-- ptbdb -->\n).*(?=<!-- /ptbdb -->)", re.DOTALL)
    methods.write_text(block.sub(lambda _: f"{table}\n", methods.read_text("utf-8")), "utf-8")
    print(table)


if __name__ == "__main__":
    main()
