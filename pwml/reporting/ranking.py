"""The sentence, table and figure of a ranking, which sweeps and comparisons share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from pwml.errors import counted
from pwml.reporting.document import MOST_ROWS, Figure, Table
from pwml.reporting.plotting import GREY, colour, legend, new_figure, wrapped
from pwml.reporting.wording import MISSING, estimate, fixed, joined, quoted
from pwml.stats.intervals import DRAWS
from pwml.stats.performance.estimate import UNKNOWN, Estimate
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.ranking import RankedCandidate, Ranking

Figures = Mapping[str, Mapping[str, Estimate]]
"""By a column's title and then by candidate. A candidate may be absent."""

_MOST_NAMED = 4
_MARKERS, _CONTROL_MARKERS = "osD^", "x+1"
_BELOW_CHANCE = (
    f" An interval below {CHANCE_AUC:.2f} means that the model failed, and is no evidence of an "
    "inverse association. In a small sample, an accident in the training subjects is often "
    "reversed in those held out."
)


def ranking_sentence(ranking: Ranking, noun: str = "candidate") -> str:
    """Return the winner, its figure with and without luck, and which others are as good."""
    winner, metric = ranking.winner, ranking.metric_name
    count = sum(one.figure.known for one in ranking.candidates)
    if not count:
        return f"No {noun} could be scored."
    figure = f"a held-out {metric} of {estimate(winner.figure, spelt=True)}"
    if count == 1:
        return f"The one {noun} that was scored, {quoted(winner.name)}, has {figure}."
    start = f"Of {counted(count, noun)}, {quoted(winner.name)} ranks first, with {figure}"
    if fixed(ranking.corrected.value) == fixed(winner.figure.value):
        start += ", with or without the luck of being chosen."
    else:
        start += f", or {estimate(ranking.corrected)} without the luck of being chosen."
    if not ranking.corrected.low > CHANCE_AUC:
        return f"{start} That is not shown to be better than chance."
    if not ranking.tied:
        return f"{start} It is clearly ahead of {'the other' if count == 2 else 'all the others'}."
    if len(ranking.tied) == count - 1 > 1:
        return f"{start} None of the others can be told from it."
    return f"{start} {joined(map(quoted, ranking.tied), _MOST_NAMED)} cannot be told from it."


def ranking_methods(ranking: Ranking) -> str:
    """Return the sentences for a report's Methods."""
    return (
        f"Candidates were ranked by their held-out {ranking.metric_name}, averaged over any seeds "
        "or test cohorts. Each was compared with the first by a paired bootstrap, on the subjects "
        "whom both scored if those were most of either's, with Holm's correction. The winner's "
        "figure was corrected for its selection after Tsamardinos et al. (2018): in each of "
        f"{DRAWS} Bayesian bootstrap draws the best candidate was chosen again, and scored with "
        "that draw's deviation reversed and widened as the intervals are."
    )


def _against_winner(ranking: Ranking, one: RankedCandidate) -> str:
    if not one.figure.known:
        return MISSING
    return "best" if one is ranking.winner else "not shown worse" if one.tied else "worse"


def ranking_table(
    ranking: Ranking,
    noun: str = "candidate",
    title: str | None = None,
    beside: Figures | None = None,
    texts: Mapping[str, Mapping[str, str]] | None = None,
) -> Table:
    """Return the ranked table.

    Args:
        title: Of the figure that is ranked; by default the metric's name.
        beside, texts: Further columns, by title and then by candidate.
    """
    rows = ranking.candidates
    columns = {
        "Rank": [str(place) if one.figure.known else MISSING for place, one in enumerate(rows, 1)],
        noun[:1].upper() + noun[1:]: [one.name for one in rows],
        title or ranking.metric_name: [estimate(one.figure) for one in rows],
    }
    for name, figures in (beside or {}).items():
        columns[name] = [estimate(figures.get(one.name, UNKNOWN)) for one in rows]
    for name, cells in (texts or {}).items():
        columns[name] = [cells.get(one.name, MISSING) for one in rows]
    caption = f"Held-out {ranking.metric_name} (95% interval), best first."
    if len({one.subjects for one in rows if one.figure.known}) > 1:
        columns["Subjects"] = [f"{one.subjects:,}" for one in rows]
        caption += " Each is compared with the best on the subjects that they share, if many."
        caption += " One with under half as many subjects comes last, unless it is clearly better."
    beside_it = (one for figures in (beside or {}).values() for one in figures.values())
    if any(one.high < CHANCE_AUC for one in (*(row.figure for row in rows), *beside_it)):
        caption += _BELOW_CHANCE
    columns["Against the best"] = [_against_winner(ranking, one) for one in rows]
    columns["Behind by"] = [estimate(one.behind) for one in rows]
    return Table("ranking", ranking.table(), caption, pd.DataFrame(columns))


def ranking_figure(
    ranking: Ranking,
    title: str | None = None,
    beside: Figures | None = None,
    controls: Figures | None = None,
) -> Figure:
    """Return a forest plot with a row for each candidate.

    Args:
        title: Of the figure that is ranked; by default the metric's name.
        beside: Further figures of the candidates, such as across cohorts.
        controls: Drawn in grey under their candidate's own figures.
    """
    rows = ranking.candidates[:MOST_ROWS]
    ranked = {title or ranking.metric_name: {one.name: one.figure for one in rows}}
    series = [
        (name, figures, colour(k), _MARKERS[k % len(_MARKERS)])
        for k, (name, figures) in enumerate([*ranked.items(), *(beside or {}).items()])
    ] + [
        (name, figures, GREY, _CONTROL_MARKERS[k % len(_CONTROL_MARKERS)])
        for k, (name, figures) in enumerate((controls or {}).items())
    ]
    figure = new_figure(1.0 + len(rows) * max(0.3, 0.08 * len(series) + 0.06))
    axes = figure.subplots()
    offsets = (np.arange(len(series)) - (len(series) - 1) / 2) * 0.8 / len(series)
    for (_, figures, shade, marker), offset in zip(series, offsets, strict=True):
        middle, low, high = np.array([figures.get(one.name, UNKNOWN) for one in rows], float).T
        places = np.arange(len(rows)) + offset
        axes.hlines(places, low, high, color=shade, lw=0.7 if shade == GREY else 1.4)
        axes.plot(middle, places, marker, color=shade)
    for place, one in enumerate(rows):
        if one.tied:
            axes.axhspan(place - 0.47, place + 0.47, color=colour(0), alpha=0.08, lw=0)
    axes.axvline(CHANCE_AUC, color=GREY, lw=1, ls=":")
    axes.set_yticks(range(len(rows)), [wrapped(one.name, 40) for one in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Held-out {ranking.metric_name}")
    axes.tick_params(axis="y", length=0)

    keys = [(name, shade, marker) for name, _, shade, marker in series] if len(series) > 1 else []
    handles = [Line2D([], [], color=shade, marker=marker) for _, shade, marker in keys]
    names = [name for name, _, _ in keys]
    if ranking.corrected.value < ranking.winner.figure.value:
        handles += axes.plot(ranking.corrected.value, offsets[0], "o", color=colour(0), mfc="white")
        names.append("The best, without luck")
    if handles:
        legend(figure, handles, names, loc="outside upper center", ncols=min(len(names), 4))
    caption = (
        "Best first, with 95% intervals. Shaded rows cannot be told from the best, and the dotted "
        "line is chance."
    )
    if len(rows) < len(ranking.candidates):
        caption += f" The first {len(rows)} of {len(ranking.candidates):,} are drawn."
    return Figure("ranking", figure, caption)
