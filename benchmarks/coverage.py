"""How often the 95 % intervals hold the truth, on simulated tables."""

from dataclasses import dataclass, field, replace

import numpy as np

from pwml.stats.metrics import classification_metrics
from pwml.stats.performance.estimate import flat
from pwml.studies.classify.config import ClassifyConfig
from pwml.validation.cross_validation import cross_validate
from pwml.validation.external import align_test, external_test
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import dataset, planted

NAMES = ("auc", "balanced_accuracy", "accuracy", "sensitivity", "specificity", "brier")
POPULATION = 100  # times the cohort: the new subjects that give a model's true performance


@dataclass(frozen=True)
class Design:
    """`copies` above 1 makes each drawn person a group of that many similar subjects."""

    sizes: dict[str, int]
    columns: int
    settings: dict = field(default_factory=dict)
    shift: float = 0.0
    copies: int = 1
    draws: int = 100

    def cohort(self, seed: int, times: int = 1):
        sizes = {name: size * times for name, size in self.sizes.items()}
        frame = planted(sizes, self.columns, self.shift, seed=seed)
        frame = frame.loc[frame.index.repeat(self.copies)]
        if self.copies > 1:
            noise = np.random.default_rng([seed, 1]).normal(0, 0.3, (len(frame), self.columns))
            frame.iloc[:, :-1] += noise
        return dataset(frame, frame.index, prefix=f"{seed}-")


EVEN, ORTIGOSA = {"no": 30, "yes": 30}, {"no": 36, "yes": 9}
STEPWISE, FOREST = {"model": "stepwise_logistic"}, {"model": {"trees": 20}}
PAIRS = {"kind": "leave_pair_out", "pairs": 36}
WRAPPER = FOREST | {"selection": {"folds": 5}, "resampling": "smote", "validation": {"folds": 5}}
DESIGNS = {
    "Noise, 30 + 30 x 10, logistic, 10-fold": Design(EVEN, 10, draws=200),
    "The same, 5 repeats": Design(EVEN, 10, {"validation": {"repeats": 5}}),
    "Noise, 15 + 15 groups of 3 x 10, logistic": Design({"no": 15, "yes": 15}, 10, copies=3),
    "Noise, 36 + 9 x 13, stepwise, 9-fold": Design(ORTIGOSA, 13, STEPWISE),
    "The same, 36 pairs left out": Design(ORTIGOSA, 13, STEPWISE | {"validation": PAIRS}),
    "The same, leave-one-out": Design(ORTIGOSA, 13, STEPWISE | {"validation": "loo"}),
    "Noise, 24 + 16 + 20 x 60, SMOTE, wrapper, forest, 5-fold": Design(
        {"a": 24, "b": 16, "c": 20}, 60, WRAPPER
    ),
    "Signal, 30 + 30 x 10, logistic": Design(EVEN, 10, shift=1.0),
    "Signal, 36 + 9 x 13, stepwise": Design(ORTIGOSA, 13, STEPWISE, shift=1.5),
}


def one_draw(design: Design, seed: int) -> dict[str, float]:
    """Return the estimated and true AUC, and whether each interval holds the truth."""
    config = ClassifyConfig(label="y", seed=seed, **{"model": "logistic"} | design.settings)
    data, recipe = design.cohort(seed), Recipe.of(config)
    sample = Sample.of(data, config)
    plan = sample.outcome.split(config.validation, sample.groups, seed)
    found = cross_validate(recipe, sample, plan, "")
    unwidened = flat(classification_metrics(found.scores, replace(found.bootstrap, widening=1.0)))

    others = align_test(sample, data, design.cohort(seed + 10**6, POPULATION), None)[0]
    new = external_test(sample.fit(recipe), others, "", seed)
    truth = new.scores.estimates() | ({} if design.shift else {"auc": 0.5})

    def holds(metrics: dict, name: str) -> float:
        if metrics[name] is None:
            return np.nan
        return metrics[f"{name}_low"] - 1e-9 <= truth[name] <= metrics[f"{name}_high"] + 1e-9

    return {
        "estimate": found.as_json()["auc"],
        "truth": truth["auc"],
        "flatters": found.as_json()["auc_low"] > truth["auc"],
        "unwidened": holds(unwidened, "auc"),
        **{name: holds(found.as_json(), name) for name in NAMES},
    }


def row(title: str, design: Design) -> str:
    draws = [one_draw(design, seed) for seed in range(design.draws)]
    mean = {name: np.mean([draw[name] for draw in draws]) for name in draws[0]}
    shares = [mean[name] for name in ("unwidened", NAMES[0], "flatters", *NAMES[1:])]
    cells = " | ".join("–" if np.isnan(share) else f"{100 * share:.1f}" for share in shares)
    return f"| {title} | {design.draws} | {mean['estimate']:.2f} | {mean['truth']:.2f} | {cells} |"


def main() -> None:
    print(
        "| Design | Draws | Mean AUC | True AUC | AUC, unwidened | AUC | Interval above the truth "
        "| Balanced accuracy | Accuracy | Sensitivity | Specificity | Brier |\n" + "|---" * 12 + "|"
    )
    for title, design in DESIGNS.items():
        print(row(title, design), flush=True)


if __name__ == "__main__":
    main()
