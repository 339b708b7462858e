"""Curves by the columns that `curves` names, with their tests."""

from collections.abc import Mapping, Sequence

import pandas as pd

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError, counted, unknown_name
from pwml.io.sheets.table import find_column
from pwml.reporting.document import Block, Figure, Section, Table
from pwml.reporting.plotting import MOST_CLASSES_DRAWN, colour
from pwml.reporting.subjects import title_of
from pwml.reporting.wording import p_phrase, p_value
from pwml.stats.survival.curves import cumulative_incidence, gray_test, log_rank
from pwml.stats.survival.follow_up import FollowUp
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.figures import curves_caption, curves_figure
from pwml.validation.analyses.subgroups import UNKNOWN, levels


def curve_groups(cuts: Mapping[str, Sequence[float]], data: Dataset) -> dict[str, pd.Series]:
    """Return, by column, each subject's group; NaN without a value. Refuses what makes none."""
    columns = data.frame[list(dict.fromkeys(data.features + data.covariates))]
    found = {}
    for asked, edges in cuts.items():
        name = find_column(columns, asked)
        column = columns[name] if name else data.column(asked)
        if column is None or column.name in data.keys:
            known = [*columns, *(one for one in data.sheet if one not in data.keys)]
            raise unknown_name("feature or covariate under `curves`:", asked, known)
        if edges and column.dtype.kind != "f":
            raise InputError(f"`curves` cannot cut {asked!r} at a number: it holds categories.")
        groups = levels(column, edges)
        groups = groups.mask(groups == UNKNOWN).cat.remove_unused_categories()
        if list(groups.cat.categories) == ["0", "1"]:
            groups = groups.cat.rename_categories(["no", "yes"])
        if groups.nunique() > MOST_CLASSES_DRAWN:
            raise InputError(
                f"`curves` would draw {groups.nunique()} curves by {asked!r}, and at most "
                f"{MOST_CLASSES_DRAWN} can be told apart. Group its values."
            )
        found[str(column.name)] = groups
    return found


def curve_tables(groups: Mapping[str, pd.Series], follow_up: FollowUp) -> dict[str, pd.DataFrame]:
    """Return `curves` and `log_rank`, on the subjects who have each column."""
    curves, tests = {}, []
    for name, column in groups.items():
        known = column.notna().to_numpy()
        own, codes = follow_up.take(known), column.cat.codes.to_numpy()[known]
        for code, level in enumerate(column.cat.categories):
            curves[name, level] = cumulative_incidence(own.take(codes == code))
        row = {"feature": name, "groups": column.nunique(), "subjects": known.sum()}
        row |= {"events": own.events} | log_rank(own, codes)._asdict()
        if follow_up.competing is not None:
            row["p_gray"] = gray_test(own, codes).p
        tests.append(row)
    tables = {"log_rank": pd.DataFrame(tests)} if tests else {}
    if curves:
        tables["curves"] = pd.concat(curves, names=["feature", "level"]).droplevel(-1).reset_index()
    return tables


def curves_section(
    config: SurvivalConfig, data: Dataset, tables: Mapping[str, pd.DataFrame]
) -> Section:
    """Return a figure for each column, and the table of their tests."""
    if (tests := tables.get("log_rank")) is None:
        return Section("Curves", [])
    blocks: list[Block] = []
    for at, row in enumerate(tests.to_dict("records"), 1):
        title = title_of(row["feature"], data)
        if row["groups"] < 2:
            blocks.append(f"{title} makes no two groups of these subjects, so nothing is compared.")
        if not row["groups"]:
            continue
        own = tables["curves"][tables["curves"]["feature"] == row["feature"]]
        curves = {str(level): curve for level, curve in own.groupby("level", sort=False)}
        test = f"Log-rank {p_phrase(row['p'])}" if row["df"] else ""
        if test and data.competing:
            test = f"Gray's test {p_phrase(row['p_gray'])}; log-rank {p_phrase(row['p'])}"
        tints = [colour(index) for index in range(len(curves))]
        figure = curves_figure(curves, tints, config, title, test)
        caption = curves_caption(config, f"by {title}")
        if lacking := len(data.frame) - row["subjects"]:
            caption += f" It leaves out {counted(lacking, 'subject')} without a value."
        blocks.append(Figure(f"curves_{at}", figure, caption, aside=True))
    shown = tests[["subjects", "events"]].rename(columns=str.capitalize)
    shown.insert(0, "", [title_of(name, data) for name in tests["feature"]])
    for key, heading in (("p", "Log-rank p"), ("p_gray", "Gray's p")):
        if key in tests:
            shown[heading] = tests[key].map(p_value)
    caption = "Tests between the curves. They allow for neither the covariates nor their own number"
    caption += ", nor the groups of subjects." if len(set(data.groups)) < len(data.frame) else "."
    return Section("Curves", [*blocks, Table("log_rank", tests, caption, shown)])
