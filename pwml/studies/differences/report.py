"""The report of a study of differences."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from pwml.errors import counted
from pwml.reporting.cautions import Confounder, limit_cautions, notice_cautions, ranked_cautions
from pwml.reporting.controls import TWINS, measuring_sentences, noise_caution
from pwml.reporting.document import Block, Folded, Report, Section
from pwml.reporting.methods import extractors_phrase, settings_appendix
from pwml.reporting.prediction.answers import (
    answer_cautions,
    answer_methods,
    answers_section,
    association_clause,
    heart_clause,
    sentence,
)
from pwml.reporting.result import Result
from pwml.reporting.subjects import subjects_section
from pwml.reporting.waves import waves_section
from pwml.reporting.wording import joined, number, p_phrase, quoted, quoted_class
from pwml.stats import kruskal_wallis, rank_sum, signed_rank
from pwml.stats.shifts import SHIFT_COLUMNS
from pwml.studies.differences import tables as shown
from pwml.studies.differences.answers import answers_of
from pwml.studies.differences.classes import (
    COUNT_TESTS,
    FISHER,
    SHARE_TESTS,
    SHUFFLED_TESTS,
    TABLE_TESTS,
)
from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.differences.figures import class_boxes, visit_boxes
from pwml.studies.differences.logistic import FIRTH_METHODS
from pwml.validation.analyses.null_bounds import effect_to_settle
from pwml.validation.associations import Answer

_CORRECTIONS = {
    "holm": "Holm's correction",
    "bonferroni": "Bonferroni's correction",
    "fdr": "Benjamini and Hochberg's correction",
}
_PAIR_TESTS = {
    "welch": "Welch's t test",
    "student": "Student's t test",
    "pooled": "a t test with the variance pooled over all classes",
    "rank_sum": "the rank-sum test",
}
EVENTS_A_FEATURE = 10  # Peduzzi et al., J Clin Epidemiol 49:1373, 1996


def build(result: Result[DifferencesConfig]) -> Report:
    """Return the report of a `differences` study."""
    config, tables, answers = result.config, result.tables, answers_of(result)
    data = next(iter(result.datasets.values()))
    between: list[Block] = []
    if result.metrics.get("tested"):
        between += [*class_boxes(result), shown.differences(result)]
    if "pairs" in tables:
        between += shown.pairs(result)
    visits: list[Block] = [*visit_boxes(result), shown.paired(result)] if "paired" in tables else []
    adjusted: list[Block] = []
    if "logistic" in tables:
        adjusted += [
            *shown.odds_ratios(result),
            Folded("Odds ratios per SD", [shown.logistic(result)]),
        ]
    sections = [
        subjects_section(result.datasets),
        Section("Baseline", [shown.baseline(result)] if "baseline_summary" in tables else []),
        answers_section(answers, data),
        Section("Between classes", between),
        Section("Adjusted for confounders", adjusted),
        Section("Between visits", visits),
        Section("Sets of features", [shown.hotelling(result)] if "hotelling" in tables else []),
        waves_section(data),
        Section("Methods", [" ".join(_methods(result, config))]),
    ]
    cautions = [
        *notice_cautions(result.datasets, result.notes, grave=True),
        *ranked_cautions(result.datasets, _recorder_confounder(result, answers.beyond_recorder)),
        *answer_cautions(answers, data),
        *_cautions(result, config),
        *limit_cautions(result.datasets),
    ]
    twins = _twins_clause(result)
    clauses = [
        twins,
        association_clause(answers, data, "taken together, the features"),
        heart_clause(answers, data),
        "" if twins else _null_clause(result, answers.features),  # four sentences at most
    ]
    finding = " ".join([_finding(result, config), *map(sentence, filter(None, clauses))])
    measured = config.table is None and config.features
    appendix = [settings_appendix({config.name: config.features}, {})] if measured else []
    return Report(config.name, finding, cautions, sections, appendix=appendix)


def _finding(result: Result[DifferencesConfig], config: DifferencesConfig) -> str:
    metrics, parts = result.metrics, []
    classes, visits = metrics["classes"], metrics["visits"]
    if metrics.get("tested"):
        between = f"between {joined((quoted_class(one, config.label) for one in classes), 4)}"
        parts.append(f"{_count_phrase(metrics, '', 'feature', 'differ')} {between}")
        if metrics.get("adjusted_tested"):
            found = metrics["adjusted_significant"]
            parts[-1] += f" ({found or 'none'} when adjusted for confounders)"
    if metrics.get("paired_tested"):
        noun, verb = ("measure", "change") if len(visits) == 2 else ("comparison", "show")
        span = f"from {quoted(visits[0])} to {joined(map(quoted, visits[1:]), 4)}"
        span = span if len(visits) == 2 else f"a change {span}"
        parts.append(f"{_count_phrase(metrics, 'paired_', noun, verb)} {span}")
    strongest = {
        name: result.tables[name].iloc[0]
        for name, key in (("differences", "tested"), ("paired", "paired_tested"))
        if metrics.get(key)
    }
    family = min(strongest, key=lambda name: (strongest[name]["p_corrected"], strongest[name]["p"]))
    best = strongest[family]
    rank = "clearest" if best["p_corrected"] < config.alpha else "nearest"
    named = best["feature"]
    if (title := shown.with_unit(result, named).split(" (")[0]) != named:
        named = f"{title} [{named}]"
    size = _size(result, best, family)
    scope = " over all classes" if family == "differences" and len(classes) > 2 else ""
    return (
        f"After correction for multiple tests, {', and '.join(parts)}; the {rank} is "
        f"{named}{size}corrected {p_phrase(best['p_corrected'])}{scope})."
    )


def _count_phrase(metrics: dict[str, int], prefix: str, noun: str, verb: str) -> str:
    found, tested = metrics[f"{prefix}significant"], metrics[f"{prefix}tested"]
    count, ending = f"{found:,}" if found else "none", "s" if found < 2 else ""
    return f"{count} of {counted(tested, noun)} {verb}{ending}"


def _size(result: Result[DifferencesConfig], best: pd.Series, family: str) -> str:
    """Return the size of a difference in words, ending in an open bracket for its p."""
    data, classes = next(iter(result.datasets.values())), result.metrics["classes"]
    column, estimate = best["feature"], best
    if family == "paired":
        column, sides, word = f"{column}_{best['visit1']}", [best["visit1"], best["visit2"]], "at"
    elif len(classes) > 2:
        pairs = result.tables["pairs"]
        estimate = pairs[pairs["feature"] == column].sort_values("p", kind="stable").iloc[0]
        sides, word = [estimate["group1"], estimate["group2"]], "in"
    else:
        sides, word = classes, "in"
    values = estimate[SHIFT_COLUMNS].to_numpy(float)
    if best.get("test") in TABLE_TESTS or not abs(values[0]) > 0:
        return " ("
    unit = shown.unit_text(data.units.get(column))
    if best.get("test") in SHARE_TESTS:
        values, unit = 100 * values, " %"
    unit = " percentage points" if unit == " %" else unit
    if values[0] < 0:
        values, sides = -values[[0, 2, 1]], sides[::-1]
    middle, low, high = map(number, values)
    reach = "" if np.isnan(values[1]) else f"95% interval {low} to {high}; "
    lower, higher = (quoted_class(one, "visit" if word == "at" else data.label) for one in sides)
    return f", {middle}{unit} higher {word} {higher} than {word} {lower} ({reach}"


def _twins_clause(result: Result[DifferencesConfig]) -> str:
    """Return how many changes between visits the twins share; the three tests are of classes."""
    found = result.metrics.get("paired_significant")
    if not found or "twin" not in result.metrics:
        return ""
    steady = int(result.tables["paired"]["in_twins"].sum())
    count, verb = f"{steady:,}" if steady else "none", "is" if steady < 2 else "are"
    return f"of the changes between visits, {count} of {found:,} {verb} also found in {TWINS}"


def _null_clause(result: Result[DifferencesConfig], features: Answer) -> str:
    """Return what a study that found no difference between the classes could have found."""
    power = features.found.power if features.found else None
    if not power or features.holds or result.metrics["significant"]:
        return ""
    effect, subjects = effect_to_settle(power)
    settle = f"about {subjects:,} subjects would settle"
    if np.isinf(shift := power.detectable_shift()):
        return f"{settle} a difference of {effect:g} SD in one feature"
    return (
        f"this cohort would find a difference of {shift:.2g} SD in one feature four times in five; "
        f"{settle} one of {effect:g} SD"
    )


def _recorder_confounder(result: Result[DifferencesConfig], heart: Answer) -> Iterator[Confounder]:
    if not (count := result.metrics.get("recording_only", {}).get("significant")):
        return
    uneven = result.tables["recorder"].head(count)
    evidence = (
        f"The recordings' noise or the recorder differs between {uneven['between'].iloc[0]} "
        f"(corrected {p_phrase(uneven['p_corrected'].iloc[0])})"
    )
    caution = noise_caution(evidence, uneven["feature"])
    if heart.holds and set(uneven["between"]) == {"classes"}:
        caution = (
            f"{evidence}. So the differences may be partly the recorder's, although the heart "
            f"differs too ({p_phrase(heart.p)}): tables/heart_associations.csv says how."
        )
    yield Confounder(1, caution)


def _cautions(result: Result[DifferencesConfig], config: DifferencesConfig) -> Iterator[str]:
    metrics, tables = result.metrics, result.tables
    if not metrics["independent"]:
        yield (
            "The subjects are not independent, and some groups span classes. Those groups were "
            "compared within themselves, so the differences in the table have no intervals. Check "
            "that their labels are right."
        )
    for prefix, what in (("", "between classes"), ("paired_", "between visits")):
        tested = metrics.get(f"{prefix}tested")
        if not tested or metrics[f"{prefix}significant"]:
            continue
        factor = 1 if config.correction == "fdr" else tested
        floor = factor * _smallest_p(result, paired=bool(prefix))
        if floor >= config.alpha and (prefix or config.test == "rank"):
            yield (
                f"Too few subjects: with these numbers no difference {what}, however large, can "
                "pass the correction. This is no evidence that there is none."
            )
        elif raw := metrics[f"{prefix}significant_uncorrected"]:
            yield (
                f"Before correction, {raw:,} of the {counted(tested, 'test')} {what} had p below "
                f"{config.alpha:g}; chance alone gives about {config.alpha * tested:.1f}."
            )
    if metrics.get("significant") or metrics.get("paired_significant"):
        yield from _finding_cautions(result, config)
    if "logistic" in tables:
        yield from _model_cautions(tables["logistic"].dropna(subset="p"))
    for name in ("differences", "paired"):
        if name in tables and (untested := list(tables[name].query("p.isna()")["feature"])):
            yield (
                f"{counted(len(untested), 'feature')} could not be tested between "
                f"{'visits' if name == 'paired' else 'classes'}: {joined(untested, 4)}. "
                f"tables/{name}.csv gives the reasons."
            )


def _finding_cautions(
    result: Result[DifferencesConfig], config: DifferencesConfig
) -> Iterator[str]:
    if result.metrics["features"] > 1:
        yield (
            "The clearest feature was picked from many, so its difference is likely to be "
            "overstated; its interval does not allow for that."
        )
    if "baseline" in result.tables and result.metrics["significant"]:
        baseline = result.tables["baseline"]
        if uneven := list(baseline.loc[baseline["p"] < config.alpha, "feature"]):
            yield (
                f"The classes also differ in {joined(uneven, 4)}, which may explain the "
                "unadjusted differences."
            )


def _model_cautions(models: pd.DataFrame) -> Iterator[str]:
    rarer = np.minimum(models["events"], models["n"] - models["events"])
    if (typical := (rarer / models["terms"]).median()) < EVENTS_A_FEATURE:
        yield (
            f"Few events: the adjusted models have about {typical:.1f} subjects of the rarer class "
            f"per term, where {EVENTS_A_FEATURE} are advised. Their odds ratios are unstable."
        )
    if separated := list(models.loc[models["method"].isin(FIRTH_METHODS), "feature"]):
        yield (
            f"Separation: with the confounders, {joined(separated, 4)} can divide the classes "
            "perfectly. Those odds ratios are Firth's, and their Wald p is only a rough guide."
        )


def _smallest_p(result: Result[DifferencesConfig], *, paired: bool) -> float:
    """Return the p of a rank test on samples of these sizes that do not overlap at all."""
    if paired:
        pairs = result.tables["paired"]["n"].max()
        return signed_rank(np.arange(1, pairs + 1), np.zeros(pairs)).p
    sizes = list(result.metrics["class_counts"].values())
    samples = [np.arange(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
    if len(samples) == 2:
        return rank_sum(*samples).p
    return kruskal_wallis(np.concatenate(samples), np.repeat(range(len(sizes)), sizes)).p


def _methods(result: Result[DifferencesConfig], config: DifferencesConfig) -> Iterator[str]:
    metrics, tables = result.metrics, result.tables
    if config.table is None and config.features:
        yield (
            f"We measured the features of {extractors_phrase(config.features)}, with the settings "
            "in the appendix."
        )
    yield from measuring_sentences(config, result.datasets.values())
    if metrics["analysed_rows"] < metrics["subjects"]:
        yield "Subjects that share a group or a signal were combined by the median."
    if "differences" in tables:
        yield from _class_methods(result, config)
        yield from answer_methods(answers_of(result))
    if "paired" in tables:
        yield (
            f"Each later visit was compared with {quoted(metrics['visits'][0])} by Wilcoxon's "
            "signed-rank test, over all classes together and leaving out zero differences."
        )
    if "hotelling" in tables:
        yield (
            f"Sets of features were tested by Hotelling's T², with {config.permutations:,} "
            "permutations (or all, where they are fewer) of the classes or of each one's visits."
        )
    if "logistic" in tables:
        positive = quoted_class(metrics["positive"], config.label)
        yield (
            f"One logistic model per feature predicted {positive}, adjusted for "
            f"{joined(metrics['confounders'])}; p is Wald's, with profile-likelihood intervals."
        )
    yield (
        "The difference that goes with a rank test is Hodges and Lehmann's estimate, and with a t "
        "test that of the means. "
        "Missing values were left out test by test. Tests were two-sided at the "
        f"{config.alpha:g} level, with "
        f"{_CORRECTIONS[config.correction]} within each table of features."
    )


def _class_methods(result: Result[DifferencesConfig], config: DifferencesConfig) -> Iterator[str]:
    if not result.metrics["independent"]:
        yield (
            f"The classes of {quoted(config.label)} were compared by a Cochran-Mantel-Haenszel "
            f"test of {'values' if config.test == 'anova' else 'aligned ranks'}, with each group "
            "that spans classes as a stratum and all other groups as one more. Differences are "
            "weighted means over the strata, and odds ratios have cluster-robust intervals."
        )
        return
    many = len(result.metrics["classes"]) > 2
    if config.test == "anova":
        test, pairs = "one-way ANOVA", _PAIR_TESTS[config.pair_test or "welch"]
    elif many:
        test, pairs = "the Kruskal-Wallis test", "Dunn's test"
    else:
        test, pairs = "Wilcoxon's rank-sum test (exact below 50 a class, without ties)", ""
    then = f", and each pair of them by {pairs}, corrected over the feature's pairs" if many else ""
    yield f"The classes of {quoted(config.label)} were compared by {test}{then}."
    tests = pd.concat(
        result.tables[name] for name in {"differences", "baseline"} & {*result.tables}
    )
    if counts := [name for name in COUNT_TESTS if name in set(tests["test"])]:
        names = (name if name == FISHER else f"the {name}" for name in counts)
        yield f"Categories were compared by {' or '.join(names)} test."
    if tests["test"].isin(SHUFFLED_TESTS.values()).any():
        yield "Where nearly all subjects had one value, p came from shuffling the classes."
