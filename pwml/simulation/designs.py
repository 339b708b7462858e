"""The ready cohorts: each has a paper's groups, sizes, leads and rate, and a planted effect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Keywords = dict[str, Any]
PLANTED_TURNING_POINT_MIN = -8.0
_VARIANCE_AT_ONSET = 5.0
_AF_AT_THE_END_S = 60.0
PLANTED_HAZARD_RATIO = 2.5  # for each unit of `disease`
_MEDIAN_MONTHS = 30.0  # to recurrence, at a `disease` of 0
_FOLLOWED_MONTHS = (6.0, 36.0)


@dataclass(frozen=True)
class Person:
    """A simulated subject, from whom recordings are drawn.

    Attributes:
        disease: The state of the atria: the group's mean plus a standard normal draw.
        usual: Settings for sinus rhythm in that state.
    """

    diagnosis: str
    disease: float
    duration_s: float
    usual: Keywords
    rng: np.random.Generator


@dataclass(frozen=True)
class Design:
    """A kind of cohort.

    Attributes:
        groups: Each diagnosis with its number of subjects and its mean `disease`.
        visits: Gives a person's settings beyond the usual, by visit ("" where there is one).
        follow_up: Gives a person's further columns of the sheet.
        annotated: Whether records get rhythm annotations and the sheet gets `af_onset_s`.
    """

    groups: dict[str, tuple[int, float]]
    leads: str
    sampling_rate: float
    duration_s: float
    visits: Callable[[Person], dict[str, Keywords]] = lambda person: {"": {}}
    annotated: bool = False
    follow_up: Callable[[Person], Keywords] = lambda person: {}


def draw_person(diagnosis: str, mean: float, duration_s: float, rng: np.random.Generator) -> Person:
    """Return a person whose P waves are longer, lower and less steady the sicker the atria are."""
    disease = mean + rng.standard_normal()
    duration_ms = float(np.clip(102 + 7 * disease + rng.normal(0, 4), 80, 145))
    usual = {
        "anatomy_seed": int(rng.integers(2**32)),
        "heart_rate": rng.uniform(56, 80),
        "rr_sd_ms": rng.uniform(12, 35),
        "p_duration_ms": duration_ms,
        "pr_ms": duration_ms + rng.uniform(42, 70),
        "p_amplitude_uv": 145 * np.exp(-0.04 * disease + rng.normal(0, 0.13)),
        "p_shape_sd": 0.04 * np.exp(0.3 * disease + rng.normal(0, 0.15)),
        "p_duration_sd_ms": 2 * np.exp(0.2 * disease),
        "pr_sd_ms": 2,
        "p_amplitude_cv": 0.03,
        "t_height": rng.uniform(0.2, 0.4),
        "breathing_hz": rng.uniform(0.2, 0.32),
        "breathing_deg": rng.uniform(1, 4),
        "wander_uv": rng.uniform(20, 80),
        "noise_uv": rng.uniform(5, 10),
        "mains_uv": rng.uniform(0, 6),
        "pac_share": rng.uniform(0, 0.02),
        "pvc_share": rng.uniform(0, 0.01),
    }
    return Person(diagnosis, disease, duration_s, usual, rng)


def _second_shape(person: Person) -> dict[str, Keywords]:
    share = 0.4 / (1 + np.exp(2.2 - person.disease))
    return {"": {"p_shapes": {"normal": 1 - share, "biphasic": share}}}


def _steadier_after_ablation(person: Person) -> dict[str, Keywords]:
    after = {
        "p_shape_sd": person.usual["p_shape_sd"] * np.exp(person.rng.normal(-0.4, 0.2)),
        "p_amplitude_uv": person.usual["p_amplitude_uv"] * np.exp(person.rng.normal(0.08, 0.08)),
    }
    return {"pre": {}, "post": after}


def _rise_before_af(person: Person) -> dict[str, Keywords]:
    if person.diagnosis == "control":
        return {"": {}}
    onset_s = max(person.duration_s - _AF_AT_THE_END_S, person.duration_s / 2)
    turn_s = max(onset_s + 60 * PLANTED_TURNING_POINT_MIN, 0)
    planted = {
        "af_episodes_s": [(onset_s, person.duration_s)],
        "p_variance_curve": [(turn_s, 1), (onset_s, _VARIANCE_AT_ONSET)],
    }
    return {"": planted}


def _recurrence_after_ablation(person: Person) -> Keywords:
    hazard = np.log(2) / _MEDIAN_MONTHS * PLANTED_HAZARD_RATIO**person.disease
    due, lost = person.rng.exponential(1 / hazard), person.rng.uniform(*_FOLLOWED_MONTHS)
    months = float(np.ceil(10 * min(due, lost)) / 10)
    return {"months": months, "recurred": "yes" if due <= lost else "no"}


DESIGNS = {
    "demo": Design({"control": (36, 0), "af": (36, 1.5)}, "12", 500, 15),
    "filos": Design(
        {"healthy": (56, 0), "paf": (34, 1.2), "paf_on_drugs": (47, 2.6)},
        "xyz",
        1000,
        45,
        _second_shape,
    ),
    "laureanti": Design({"paroxysmal": (119, 0.5), "persistent": (40, 1.5)}, "12", 500, 20),
    "corino": Design(
        {"control": (10, -0.5), "no_recurrence": (10, 1.5), "recurrence": (10, 1.8)}, "12", 2044, 60
    ),
    "ortigosa": Design(
        {"none": (36, 0.5), "recurrence": (9, 2.0)}, "V1", 1000, 60, _steadier_after_ablation
    ),
    "noriega": Design(
        {"af": (32, 1), "control": (8, 1)}, "II V1 V5", 257, 3670, _rise_before_af, annotated=True
    ),
    "recurrence": Design(
        {"paroxysmal": (110, 0), "persistent": (50, 0.5)},
        "12",
        500,
        10,
        follow_up=_recurrence_after_ablation,
    ),
}
