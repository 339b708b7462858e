"""What 200 useless features cost a model of age and sex, with and without `stack`.

python -m benchmarks.stacking [DRAWS]
"""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pwml
from pwml.features import catalogue
from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.survival.config import SurvivalConfig
from pwml.support.parallel import run_tasks, workers
from pwml.validation.external import align_test, external_test
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from tests.planted_tables import dataset

SUBJECTS, NEW_SUBJECTS, FEATURES, USEFUL = 100, 2000, 200, 10
MODELS = {"Forest": "random_forest", "Logistic": "logistic", "Cox": "cox"}
DESIGNS = {"useless": (0.0, False), "useless, U-shaped age": (0.0, True), "useful": (0.6, False)}


def cohort(count: int, shift: float, curved: bool, seed: int, timed: bool):
    """Risk follows age and sex, and with a `shift` a trait that the first features measure."""
    rng = np.random.default_rng(seed)
    age, male, trait = rng.normal(size=count), rng.random(count) < 0.5, rng.normal(size=count)
    risk = (age**2 - 1 if curved else age) + 0.7 * male - 0.4 + 2 * shift * trait
    table = pd.DataFrame(rng.normal(size=(count, FEATURES))).add_prefix("f")
    table.iloc[:, :USEFUL] += trait[:, None] * (shift > 0)
    table = table.assign(age=60 + 10 * age, sex=np.where(male, "M", "F"))
    due, lost = rng.exponential(20 * np.exp(-risk)), rng.uniform(6, 36, count)
    y = due <= lost if timed else rng.random(count) < expit(risk)
    data = dataset(table.assign(y=1 * y), covariates=["age", "sex"], prefix=f"s{seed}-")
    if not timed:
        return data
    return replace(data, frame=data.frame.assign(t=np.minimum(due, lost)), time="t")


def one_draw(model: str, shift: float, curved: bool, seed: int) -> list[float]:
    """Return the AUC or C on new subjects: the best baseline, all in one model, and stacked."""
    timed, keys = model == "cox", {"model": model, "covariates": ["age", "sex"], "seed": seed}
    config = (
        SurvivalConfig(time="t", event="y", **keys) if timed else ClassifyConfig(label="y", **keys)
    )
    data = cohort(SUBJECTS, shift, curved, seed, timed)
    sample, recipe = Sample.of(data, config), Recipe.of(config).quick()
    new = align_test(sample, data, cohort(NEW_SUBJECTS, shift, curved, seed + 1000, timed), None)[0]

    def score(recipe: Recipe, columns: list[str]) -> float:
        fitted = replace(sample, frame=sample.frame[columns]).fit(recipe)
        return external_test(fitted, new, "", seed).scores.headline()

    alone = [score(one, data.covariates) for one in sample.outcome.baselines([recipe], [])[:3]]
    every = list(sample.frame)
    return [max(alone), score(recipe, every), score(replace(recipe, stack=("age", "sex")), every)]


def main(draws: int) -> None:
    """Print the mean of each over the draws."""
    warnings.simplefilter("ignore", pwml.PwmlWarning)
    rows = []
    for name, model in MODELS.items():
        for features, design in DESIGNS.items():
            found = np.mean(run_tasks(partial(one_draw, model, *design), range(draws), ""), axis=0)
            rows.append([name, features, *(f"{value:.3f}" for value in found)])
    print(catalogue.table(["Model", "Features", "Age and sex", "One model", "`stack`"], rows))


if __name__ == "__main__":
    with workers(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 30)
