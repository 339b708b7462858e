"""The settings of a study that compares feature sets and models, within and across cohorts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from pwml.cohorts.config import FeatureSpec, FollowUpConfig
from pwml.errors import InputError
from pwml.io.text import name_key
from pwml.models.kinds import Model, kind_of
from pwml.models.kinds.base import ModelKind
from pwml.validation.config import DecisionConfig, PredictionConfig, for_cox

Name = Annotated[str, Field(min_length=1)]


class CompareConfig(FollowUpConfig, PredictionConfig, DecisionConfig):
    """The keys of a comparison."""

    study: Literal["compare"] = "compare"
    cohorts: dict[Name, Path] = {}
    """A name for each cohort sheet. In a list, they are named after their files or folders. A sheet
    with no `record` is taken as a table."""
    tables: dict[Name, Path] = {}
    """A name for each table of ready features, or a list of them."""
    feature_sets: dict[Name, Annotated[list[FeatureSpec], Field(min_length=1)]] = {}
    """A name for each list of extractors or feature sets, or a list of them. Among tables alone
    they are optional, and may name columns."""
    models: dict[Name, Model] = Field(default_factory=dict)
    """Several models, by name or as a list, in place of `model`: `[random_forest, {kind: svm, C:
    3}]`."""
    spellings: dict[Name, list[str]] = Field(default_factory=dict)
    """What other cohorts call a class: `{af: [AFib, yes]}`. Case and spacing need no entry."""
    cohort: Path | None = None
    table: Path | None = None
    by: Name | None = None
    """A column, such as the device, that cuts one `cohort` or `table` into cohorts. Values with too
    few subjects of a class are left out, and a group stays with its commonest value."""
    same_subjects: bool = False
    """Keep only the subjects whom every feature set can measure."""
    visits: list[str] = []
    importance: bool = False

    @property
    def unused_keys(self) -> set[str]:
        """With one of `model` and `models`."""
        return super().unused_keys | {"model" if self.models else "models"}

    @property
    def sources(self) -> dict[str, Path]:
        """Every cohort's sheet or table, by name."""
        one = self.cohort or self.table
        return self.cohorts | self.tables | ({one.stem: one} if one else {})

    @property
    def sheet_columns(self) -> list[str]:
        """With the column that makes the cohorts."""
        return [*super().sheet_columns, *filter(None, [self.by])]

    def names_feature(self, column: str) -> bool:
        """Return whether a feature set names the column."""
        specs = (spec for own in self.feature_sets.values() for spec in own)
        return any(isinstance(one, str) and name_key(one) == name_key(column) for one in specs)

    @property
    def named_models(self) -> dict[str, ModelKind]:
        """The models to compare, by name."""
        models = self.models or {kind_of(self.model).kind: self.model}
        return {name: kind_of(model) for name, model in models.items()}

    @model_validator(mode="before")
    @classmethod
    def _cox_models(cls, given: Any) -> Any:
        timed = isinstance(given, dict) and bool(given.get("time") or given.get("follow_up"))
        return for_cox(given) if timed else given

    @field_validator("cohorts", "tables", mode="before")
    @classmethod
    def _name_cohorts(cls, value: Any) -> Any:
        if not isinstance(value, list) or not all(isinstance(v, str | Path) for v in value):
            return value
        stems = [Path(path).stem for path in value]
        folders = [Path(path).parent.name for path in value]
        return _named(stems if len(set(stems)) == len(stems) else folders, value)

    @field_validator("feature_sets", mode="before")
    @classmethod
    def _name_feature_sets(cls, value: Any) -> Any:
        if isinstance(value, list):
            value = _named(["+".join(map(_spec_name, _listed(item))) for item in value], value)
        return cls._as_lists(value)

    @field_validator("spellings", mode="before")
    @classmethod
    def _as_lists(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: _listed(item) for name, item in value.items()}
        return value

    @field_validator("models", mode="before")
    @classmethod
    def _name_models(cls, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        models = TypeAdapter(list[Model]).validate_python(value)
        return _named([kind_of(model).kind for model in models], models)

    @model_validator(mode="after")
    def _one_way_to_name_models(self) -> Self:
        if self.models and "model" in self.model_fields_set:
            raise InputError("Give either model or models, not both.")
        if self.time and (self.threshold or self.prevalence):
            raise InputError("`threshold` and `prevalence` are for classes, not for follow-up.")
        if not self.sources:
            raise InputError("`cohorts` is required: name at least one sheet, or give `tables`.")
        if sum(map(bool, (self.cohort, self.table, self.cohorts | self.tables))) > 1:
            raise InputError("Give one `cohort` or `table`, or else `cohorts` and `tables`.")
        if self.by and len(self.sources) > 1:
            raise InputError(
                "`by` cuts one `cohort` or `table` into cohorts, and there are several."
            )
        if both := [name for name in self.cohorts if name in self.tables]:
            raise InputError(f"{both[0]!r} names both a cohort and a table. Rename one.")
        return self


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _spec_name(spec: Any) -> str:
    return "+".join(map(str, spec)) if isinstance(spec, dict) else Path(str(spec)).stem


def _named(names: Sequence[str], values: Sequence[Any]) -> dict[str, Any]:
    """Return the values by name; a name that recurs gets a number."""
    named: dict[str, Any] = {}
    for name, value in zip(names, values, strict=True):
        unique, count = name, 1
        while unique in named:
            count += 1
            unique = f"{name}_{count}"
        named[unique] = value
    return named
