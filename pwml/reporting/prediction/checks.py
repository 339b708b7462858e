"""The section that compares a model with the papers' protocol, its baselines and permutations."""

from collections.abc import Iterator

from pwml.errors import counted
from pwml.reporting.controls import TWINS
from pwml.reporting.document import Block, Figure, Section
from pwml.reporting.plotting import GREY, colour, interval_rows, new_figure
from pwml.reporting.wording import estimate, p_phrase
from pwml.stats.roc import CHANCE_AUC
from pwml.validation.cross_validation import Validated
from pwml.validation.evaluation import Evaluation

PROTOCOLS = {
    "nested": "Cross-validated",
    "test": "External",
    "covariates_only": "Covariates only",
    "recording_only": "Recording only",
    "twin": "Steady twins",
    "as_published": "As published (optimistic)",
}


def distinct_protocols(found: Evaluation) -> dict[str, Validated]:
    """Return the protocols in the order of `PROTOCOLS`; the papers' only if it is optimistic."""
    every = found.protocols()
    if not found.recipe.chooses:
        del every["as_published"]
    return {name: every[name] for name in PROTOCOLS if name in every}


def checks_section(found: Evaluation) -> Section:
    """Return the headline metric under each protocol, in words and in a figure."""
    metric, blocks = found.outcome.metric_name, list[Block](_sentences(found))
    headlines = {PROTOCOLS[name]: one.headline for name, one in distinct_protocols(found).items()}
    if len(known := {name: one for name, one in headlines.items() if one.known}) > 1:
        figure = new_figure(0.7 + 0.3 * len(known))
        axes = figure.subplots()
        interval_rows(axes, list(known), list(known.values()), CHANCE_AUC)
        axes.set(xlabel=metric, xlim=(max(axes.get_xlim()[0], -0.01), 1.01))
        caption = f"The {metric} by protocol, with its 95% interval. The dotted line is chance."
        blocks.append(Figure("protocols", figure, caption))
    if (shuffled := found.own.tables.get("permutations")) is not None:
        figure = new_figure(1.9)
        axes = figure.subplots()
        axes.hist(shuffled[found.outcome.metric].dropna(), bins=50, range=(0, 1), color=GREY)
        axes.axvline(found.nested.headline.value, color=colour(0))
        axes.set(xlabel=f"Nested {metric}", ylabel="Permutations")
        axes.locator_params(axis="y", integer=True)
        caption = (
            f"The whole pipeline on {counted(len(shuffled), 'shuffle')} of the outcome. The line "
            f"is the true outcome's {metric}: {p_phrase(found.own.permutation_p)}, one-sided."
        )
        blocks.append(Figure("permutations", figure, caption))
    return Section(f"What the {metric} rests on", blocks)


def _sentences(found: Evaluation) -> Iterator[str]:
    baselines = found.baselines
    if found.recipe.chooses:
        yield (
            f"The nested {found.outcome.metric_name}, {estimate(found.nested.headline)}, repeats "
            "every choice inside each fold, and is the one to report. The papers' protocol chooses "
            "features and settings on all subjects and cross-validates afterwards. It gives "
            f"{estimate(found.published.headline)} and is optimistic: on pure noise it scores well "
            "above chance."
        )
    if alone := baselines.covariates_only:
        yield (
            f"On the same folds, {alone.model.name} on the covariates alone gives "
            f"{estimate(alone.headline)}. The features add {estimate(alone.gain)}."
        )
    if alone := baselines.recording_only:
        both = " to those and the covariates together" if found.data.covariates else ""
        yield (
            "The recordings alone (their noise, hum, bandwidth, resolution, rate and length) give "
            f"{estimate(alone.headline)}. The features add {estimate(alone.gain)}{both}."
        )
    if twin := baselines.twin:
        yield (
            f"The same pipeline on {TWINS}, gives {estimate(twin.headline)}. The real recordings "
            f"add {estimate(twin.gain)}: that is what this model gains from any change between "
            "beats, with the breath too, and from any scatter of supplied marks."
        )
    if any(one.headline.value < CHANCE_AUC for one in baselines.named().values()):
        yield (
            f"A figure below {CHANCE_AUC:.2f} means that nothing was learned, so what is added to "
            f"it is counted from {CHANCE_AUC:.2f}."
        )
