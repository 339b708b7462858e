"""The electrical axis in the frontal plane."""

from collections.abc import Mapping

import numpy as np

from pwml.features.arrays import Floats

NO_FRONTAL_PLANE = "it needs readable leads I and aVF, or X and Y"


def frontal_axis(areas: Mapping[str, Floats]) -> Floats | None:
    """Return degrees (0 to the left, 90 downwards) from net areas by lead; None without the leads.

    aVF's lead vector is shorter than lead I's by a factor of sqrt(3) / 2.
    """
    if {"I", "aVF"} <= areas.keys():
        return np.asarray(np.degrees(np.arctan2(2 * areas["aVF"] / np.sqrt(3), areas["I"])))
    if {"X", "Y"} <= areas.keys():
        return np.asarray(np.degrees(np.arctan2(areas["Y"], areas["X"])))
    return None
