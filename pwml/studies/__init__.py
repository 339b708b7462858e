"""One folder a kind of study, with its config, its work and its report."""

from typing import Any

from pwml.studies import classify, compare, differences, survival, trend
from pwml.studies.study import Study

STUDIES: dict[str, Study[Any]] = {
    "classify": classify.STUDY,
    "compare": compare.STUDY,
    "differences": differences.STUDY,
    "survival": survival.STUDY,
    "trend": trend.STUDY,
}
