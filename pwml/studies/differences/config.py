"""The settings of a study of differences between classes and between visits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pwml.cohorts.config import CohortConfig
from pwml.errors import InputError
from pwml.stats.means import PairTest
from pwml.stats.multiplicity import Correction


class DifferencesConfig(CohortConfig):
    """Which tests are run, and how they are corrected.

    Attributes:
        pair_test: Follows an ANOVA; Welch's by default. Dunn's test follows Kruskal-Wallis.
        confounders: Covariates or features to adjust for; the covariates by default.
        visits: Each later one is compared with the first; the sheet's by default.
        sets: Features tested together by Hotelling's T2. `set_size` adds every set of that size.
    """

    study: Literal["differences"] = "differences"
    test: Literal["rank", "anova"] = "rank"
    pair_test: PairTest | None = None
    correction: Correction = "holm"
    alpha: float = Field(0.05, gt=0, lt=1)
    confounders: list[str] | None = None
    visits: list[str] = Field(default_factory=list)
    sets: list[Annotated[list[str], Field(min_length=1)]] = Field(default_factory=list)
    set_size: int | None = Field(None, ge=2)
    permutations: int = Field(9999, ge=99, le=1_000_000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pair_test and self.test != "anova":
            raise InputError("`pair_test` follows an ANOVA. Remove it, or set `test: anova`.")
        if self.visits and len(set(self.visits)) < max(2, len(self.visits)):
            raise InputError("`visits` needs two or more different visits, such as [pre, post].")
        return self
