"""Refuses an antenna or a link that cannot exist, by its likely cause."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .data_sheet import free_space_gain_db
from .links import MEASURED, channel_keys, key_of
from .parameter import refusal

PATTERN_KEY = "radio.antenna_pattern_db"
LOSS_KEY = "radio.pattern_includes_loss_db"
# A pattern that is read off a plot, or has few angles, misses its mean gain by this much.
_READING_ERROR_DB = 1.0
# An ordinary antenna radiates at least a quarter of what it is fed.
_ORDINARY_LOSS_DB = 6.0
# A pattern whose peak is no higher than this was most likely scaled to 0 dB.
_NORMALISED_DB = 0.5
# With more gain than this at 1 m, a receiver 5 m away would get more than was sent.
MAX_FIRST_METRE_DB = 14.0
_ANGLES_RAD = np.linspace(0, math.pi, 1801)


def mean_gain_dbi(gains_db: Sequence[float]) -> float:
    """A pattern's mean gain over the sphere, which is the share of the power that it radiates."""
    fine_db = np.interp(_ANGLES_RAD, np.linspace(0, math.pi, len(gains_db)), gains_db)
    return 10 * math.log10(np.average(10 ** (fine_db / 10), weights=np.sin(_ANGLES_RAD)))


def require_possible(values: Mapping[str, Any]) -> None:
    """Raises InputError. `values` has every key that a data sheet stands for."""
    if values[PATTERN_KEY] is not None and values["radio.antenna"] is None:
        _require_passive_antenna(values)
    for name in ("bob", *values["wardens"]):
        _require_passive_link(values, name)


def _require_passive_antenna(values: Mapping[str, Any]) -> None:
    gains_db = values[PATTERN_KEY]
    stated_loss_db = values[LOSS_KEY]
    mean_dbi = mean_gain_dbi(gains_db)
    if mean_dbi > _READING_ERROR_DB:
        remedy = (
            f"its mean gain over the sphere is {mean_dbi:+.1f} dBi, and no passive antenna has "
            "more than 0. Check that the gains run from straight down to straight up, 180 degrees "
            "in all, and that none has lost its minus sign. An amplifier belongs in the radio's "
            "power, and a receiver's antenna in his antenna_gain_db"
        )
        raise refusal(PATTERN_KEY, gains_db, remedy)

    # Gains that are too low make the wardens deaf, so a loss has to be meant.
    is_normalised = max(gains_db) <= _NORMALISED_DB
    allowed_db = _READING_ERROR_DB if is_normalised else _ORDINARY_LOSS_DB
    if -mean_dbi <= max(allowed_db, (stated_loss_db or 0.0) + _READING_ERROR_DB):
        return
    cause = "Vendors plot the peak at 0 dB" if is_normalised else "It may not be in dBi"
    remedy = (
        f"its mean gain over the sphere is {mean_dbi:.1f} dBi, so the wardens may hear up to "
        f"{-mean_dbi:.1f} dB more than planned. {cause}: add the antenna's gain in dBi to every "
        f"value. If the antenna and its cable really lose that much, set {LOSS_KEY}: "
        f"{-mean_dbi:.1f}"
    )
    raise refusal(PATTERN_KEY, gains_db, remedy)


def _require_passive_link(values: Mapping[str, Any], name: str) -> None:
    """Judged at the altitude: a law that was fitted far away may not hold near the antenna."""
    channel = channel_keys(values, name)
    distance_m = values["mission.altitude_m"]
    if channel["link"] == MEASURED:
        member = "mean_gain_db"
        first_metre_db = max(channel["mean_gain_db"])
    else:
        extra_loss_db = 10 * (channel["path_loss_exponent"] - 2) * math.log10(distance_m)
        member = "reference_gain_db"
        first_metre_db = channel[member] - max(extra_loss_db, 0.0)
    if first_metre_db <= MAX_FIRST_METRE_DB:
        return
    more = "a receiver would get more than was sent"
    frequency_hz = values["radio.frequency_hz"]
    if frequency_hz and channel[member] == free_space_gain_db(frequency_hz):
        raise refusal(
            "radio.frequency_hz", frequency_hz, f"near the vehicle {more}: give it in hertz"
        )
    remedy = f"near the vehicle {more}. A path loss is a negative gain, so check its sign"
    raise refusal(key_of(values, name, member), channel[member], remedy)
