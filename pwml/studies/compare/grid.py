"""Which arms a comparison has: each feature set with each model, within and across cohorts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pwml.cohorts.dataset import Dataset
from pwml.errors import InputError
from pwml.models.kinds.own import OwnClassifier
from pwml.studies.compare.arms import Job, validate_across, validate_within
from pwml.studies.compare.cohorts import COVARIATES_ONLY, pooled
from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.controls import RECORDING_ONLY, BySet, control_data
from pwml.studies.compare.pairs import Arm
from pwml.support.cache import Cache
from pwml.validation.baselines import baseline_recipes, blinded, merit
from pwml.validation.pipeline import fit_pipeline
from pwml.validation.recipe import Recipe
from pwml.validation.sample import Sample
from pwml.validation.scoring import Validated
from pwml.validation.splits import Split, comparable_splits, splits_digest

BASELINE = "baseline"  # the model of an arm that is the best of `baseline_recipes`


class _Entry(NamedTuple):
    feature_set: str
    model: str
    recipe: Recipe
    cohorts: Mapping[str, Dataset]


@dataclass(frozen=True)
class Grid:
    """The work of a comparison.

    Attributes:
        data: By feature set, then by cohort.
        splits: By cohort.
    """

    config: CompareConfig
    data: BySet
    splits: Mapping[str, Sequence[Split]]
    cache: Cache

    def arms(self) -> list[Arm]:
        """Return the arms that the study asked for."""
        entries = list(self._entries(self.data))
        return _best([*self._within(entries), *self._across(entries)])

    def controls(self) -> list[Arm]:
        """Return the controls. Within a cohort, the compiled forest stands in."""
        entries = list(self._entries(control_data(self.data)))
        quick = [entry._replace(recipe=entry.recipe.quick()) for entry in entries]
        return _best([*self._within(quick), *self._across(entries)])

    def beside_controls(self, arm: Arm) -> Arm:
        """Return one of `arms` with the forest that its controls have."""
        if arm.train != arm.test or arm.model not in self._recipes or arm.paired is None:
            return arm
        if not (recipe := self._recipes[arm.model].quick()).compiled:
            return arm
        job = Job(recipe, self.config.positive, self.data[arm.feature_set][arm.train])
        scores = validate_within(job, *self._comparable(job), "Folds", self.cache, arm.paired)
        return replace(arm, paired=scores.within_folds())

    @property
    def _recipes(self) -> dict[str, Recipe]:
        return {name: Recipe.of(self.config, one) for name, one in self.config.named_models.items()}

    def _entries(self, by_set: BySet) -> Iterator[_Entry]:
        for name, cohorts in by_set.items():
            if name not in (COVARIATES_ONLY, RECORDING_ONLY):
                yield from (_Entry(name, *model, cohorts) for model in self._recipes.items())
                continue
            sample = Sample.of(next(iter(cohorts.values())), self.config.positive)
            for recipe in baseline_recipes(self._recipes.values(), list(sample.frame)):
                usable = cohorts if _can_learn(recipe, sample) else self._blinded(cohorts)
                yield _Entry(name, BASELINE, recipe, usable)

    def _blinded(self, cohorts: Mapping[str, Dataset]) -> dict[str, Dataset]:
        """Add the first feature set's columns, from other subjects."""
        found = {}
        for name, donor in next(iter(self.data.values())).items():
            one = cohorts[name]
            columns = donor.features + donor.covariates
            frame = blinded(donor.frame[columns], one.frame, self.config.seed)
            features = list(dict.fromkeys(one.features + donor.features))
            found[name] = replace(one, frame=frame, features=features, covariates=donor.covariates)
        return found

    def _comparable(self, job: Job) -> tuple[Sequence[Split], str]:
        sample, kind = job.sample, self.config.validation.kind
        splits = self.splits[job.train.name]
        return comparable_splits(splits, kind, sample.y, sample.groups, self.config.seed)

    def _within(self, entries: Sequence[_Entry]) -> Iterator[Arm]:
        kind = self.config.validation.kind
        for cohort, splits in self.splits.items():
            for feature_set, model, recipe, cohorts in entries:
                job = Job(recipe, self.config.positive, replace(cohorts[cohort], name=cohort))
                label = f"{cohort}: {feature_set}, {model}"
                comparable, comparable_kind = self._comparable(job)
                scores = validate_within(job, comparable, comparable_kind, label, self.cache)
                paired = scores.within_folds()
                if model == BASELINE:
                    scores = paired
                elif comparable is not splits:
                    scores = validate_within(job, splits, kind, label, self.cache)
                digest = splits_digest(splits, scores.sample.subjects)
                names = (cohort, cohort, feature_set, model)
                yield Arm(*names, kind, digest, scores, paired, recipe.model.kind)

    def _across(self, entries: Sequence[_Entry]) -> Iterator[Arm]:
        others = {one: [other for other in self.splits if other != one] for one in self.splits}
        routes = [("external", [one], rest) for one, rest in others.items() if rest]
        routes += [("leave_cohort_out", rest, [one]) for one, rest in others.items() if rest[1:]]
        names, jobs = [], []
        for protocol, sources, targets in routes:
            for feature_set, model, recipe, cohorts in entries:
                train = pooled([cohorts[cohort] for cohort in sources])
                tests = [cohorts[cohort] for cohort in targets]
                names.append((feature_set, model, protocol))
                jobs.append(Job(recipe, self.config.positive, train, tests))
        results: Iterable[list[Validated]] = validate_across(jobs, self.cache)
        for arm, job, scored in zip(names, jobs, results, strict=True):
            for test, scores in zip(job.tests, scored, strict=True):
                digest, kind = splits_digest([], scores.sample.subjects), job.recipe.model.kind
                yield Arm(job.train.name, test.name, *arm, digest, scores, None, kind)


def _can_learn(recipe: Recipe, sample: Sample) -> bool:
    """Return False if a user's classifier needs columns that `sample` lacks."""
    try:
        if isinstance(recipe.model, OwnClassifier):
            fit_pipeline(recipe, sample)
    except InputError:
        return False
    return True


def _best(arms: Iterable[Arm]) -> list[Arm]:
    """Keep the best of the arms that share their names: the fits that a baseline tried."""
    tried: dict[tuple[str, ...], list[Arm]] = {}
    for arm in arms:
        tried.setdefault(tuple(arm.names.values()), []).append(arm)
    return [max(alike, key=lambda arm: merit(arm.scores)) for alike in tried.values()]
