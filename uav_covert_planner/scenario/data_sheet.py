"""The link's figures as data sheets give them: a frequency, an antenna and noise figures."""

import math
from collections.abc import Mapping
from typing import Any

from . import keys
from .antennas import ANTENNAS
from .parameter import refusal

# At 290 K.
THERMAL_DBM_PER_HZ = -173.975
_LIGHT_MPS = 299_792_458.0


def thermal_noise_dbm(bandwidth_hz: float) -> float:
    return THERMAL_DBM_PER_HZ + 10 * math.log10(bandwidth_hz)


def free_space_gain_db(frequency_hz: float) -> float:
    """At 1 m, between isotropic antennas."""
    return 20 * math.log10(_LIGHT_MPS / frequency_hz / (4 * math.pi))


def derived_from_data_sheets(values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys in dB that the others stand for."""
    derived: dict[str, Any] = {}
    bandwidth_hz = values["radio.bandwidth_hz"]
    antenna = values["radio.antenna"]
    if antenna is not None:
        if values["radio.antenna_pattern_db"] is not None:
            remedy = "radio.antenna_pattern_db is given too: leave one out, or set it to none"
            raise refusal("radio.antenna", antenna, remedy)
        derived["radio.antenna_pattern_db"] = ANTENNAS[antenna]
    if values["channel.reference_gain_db"] is None and values["radio.frequency_hz"]:
        derived["channel.reference_gain_db"] = free_space_gain_db(values["radio.frequency_hz"])
    for name in ("bob", *values["wardens"]):
        figure_db = values[key := f"{name}.noise_figure_db"]
        if figure_db is None:
            continue
        if values[f"{name}.noise_dbm"] is not None:
            remedy = f"{name}.noise_dbm is given too: leave one out, or set it to none"
            raise refusal(key, figure_db, remedy)
        if bandwidth_hz is None:
            raise refusal(key, figure_db, "that needs radio.bandwidth_hz")
        derived[f"{name}.noise_dbm"] = thermal_noise_dbm(bandwidth_hz) + figure_db
    return derived


def replaceable_defaults(given: Mapping[str, Any], values: Mapping[str, Any]) -> frozenset[str]:
    """The keys that have their defaults, and that another key could yet stand for."""
    return frozenset(
        key for key in keys.substitutes(values) if key not in given and values[key] is not None
    )
