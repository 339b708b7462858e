"""When the beats come, and of what kind they are."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.simulation.anatomy import Floats
from pwml.simulation.settings import Pairs, SimulationSettings

FLUTTER_HZ = 5.0
_FLUTTER_RR_S = 4 / FLUTTER_HZ  # 4:1 conduction
_AF_RR_S, _AF_RR_LOG_SD = 0.62, 0.24
_SHORTEST_RR_S = 0.27
_FIRST_R_S = 0.5
_ROOM_FOR_QRS_S = 0.1
# In sinus intervals: (coupling, the pause after). A PAC resets the sinus node; a PVC does not.
_PREMATURE = {"pac": (0.68, 1.08), "pvc": (0.6, 1.4)}


def within(times_s: Floats, episodes: Pairs) -> NDArray[np.bool_]:
    """Return which of the times fall in an episode."""
    inside = np.zeros(times_s.shape, dtype=bool)
    for start, end in episodes:
        inside |= (times_s >= start) & (times_s < end)
    return inside


def draw_beats(settings: SimulationSettings, rng: np.random.Generator) -> pd.DataFrame:
    """Return `r_s`, `kind` and `in_af` (AF or flutter) of each beat."""
    sinus_s = 60 / settings.heart_rate
    # The beat after a premature one is never premature, so the others get the higher chance.
    eligible = max(1 - settings.pac_share - settings.pvc_share, 0.5)
    pac_chance, pvc_chance = settings.pac_share / eligible, settings.pvc_share / eligible
    usual = "paced" if settings.paced else "normal"

    times: list[float] = []
    kinds: list[str] = []
    now, kind = _FIRST_R_S, usual
    while now + _ROOM_FOR_QRS_S <= settings.duration_s:
        times.append(now)
        kinds.append(kind)
        scatter, lot = rng.standard_normal(), rng.random()
        # Half of the variance follows the breath, and half is random.
        breath = np.sin(2 * np.pi * settings.breathing_hz * now)
        rr_s = sinus_s + settings.rr_sd_ms / 1000 * (breath + scatter * 0.5**0.5)
        previous, kind = kind, usual
        if any(start <= now < end for start, end in settings.af_episodes_s):
            rr_s = _AF_RR_S * np.exp(_AF_RR_LOG_SD * scatter)
        elif any(start <= now < end for start, end in settings.flutter_episodes_s):
            rr_s = _FLUTTER_RR_S
        elif previous in _PREMATURE:
            rr_s *= _PREMATURE[previous][1]
        elif lot < pac_chance + pvc_chance:
            kind = "pac" if lot < pac_chance else "pvc"
            rr_s *= _PREMATURE[kind][0]
        now += max(float(rr_s), _SHORTEST_RR_S)

    r_s = np.array(times, dtype=float)
    in_af = within(r_s, settings.af_episodes_s + settings.flutter_episodes_s)
    labels = np.array(kinds, dtype=object)
    labels[in_af & (labels == "pac")] = usual
    return pd.DataFrame({"r_s": r_s, "kind": labels, "in_af": in_af})
