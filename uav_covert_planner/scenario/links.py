"""Each target's link, from the `channel` keys and his own."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.links import link_for
from ..model.links.antenna import Antenna
from ..model.links.base import Link
from . import keys
from .definitions import CHANNEL, MAX_PATTERN_GAINS, MAX_TABLE_SHAPE
from .parameter import refusal

MEASURED = "by_elevation"
_TABLES = ("elevation_deg", "probabilities", "quantile_gain_db", "mean_gain_db", "rms_gain_db")
_LAW = ("reference_gain_db", "path_loss_exponent", "shadowing_db", "terrain")
_PATTERN = "radio.antenna_pattern_db"
COVERAGE = ("surveyed_height_m", "surveyed_distance_m", "surveyed_elevation_deg")


def key_of(values: Mapping[str, Any], name: str, member: str) -> str:
    """A target's own key takes the place of the common one."""
    return f"channel.{member}" if values[f"{name}.{member}"] is None else f"{name}.{member}"


def channel_keys(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {spec.key: values[key_of(values, name, spec.key)] for spec in CHANNEL}


def link_of(values: Mapping[str, Any], name: str) -> Link:
    channel = channel_keys(values, name)
    side = -1 if name == "bob" else 1
    margin_db = channel["bob_margin_db" if name == "bob" else "warden_margin_db"]
    offset_db = values[f"{name}.antenna_gain_db"] + side * margin_db
    if channel["reference_gain_db"] is not None:  # a link by elevation needs none
        channel["reference_gain_db"] += offset_db
    _require_one_model(values, name)
    if channel["link"] == MEASURED:
        _require_tables(values, name)
        _require_support(values, name)
    for member in COVERAGE:
        ends = channel[member]
        if ends and ends[0] > ends[1]:
            raise refusal(key_of(values, name, member), ends, "give the least first")
    channel["antenna"] = _antenna(values, side)
    channel["tilt_rad"] = math.radians(values["vehicle.max_tilt_deg"])
    return link_for(channel | {"offset_db": offset_db, "side": side})


def _antenna(values: Mapping[str, Any], side: int) -> Antenna | None:
    gains_db = values[_PATTERN]
    if gains_db is None:
        return None
    if not 2 <= len(gains_db) <= MAX_PATTERN_GAINS:
        remedy = f"it must have 2 to {MAX_PATTERN_GAINS} gains, from straight down to straight up"
        raise refusal(_PATTERN, gains_db, remedy)
    return Antenna(gains_db, math.radians(values["vehicle.max_tilt_deg"]), side)


def _require_one_model(values: Mapping[str, Any], name: str) -> None:
    """No key may be passed over, or count twice. A target's own link outranks the common keys."""
    chooser = key_of(values, name, "link")
    is_measured = values[chooser] == MEASURED
    known = keys.table({"preset": values["preset"]})
    defaults = {spec.key: known[f"channel.{spec.key}"].default for spec in CHANNEL}
    if values["radio.frequency_hz"]:  # it may be there for another target's sake
        defaults["reference_gain_db"] = values["channel.reference_gain_db"]
    for member in _LAW if is_measured else _TABLES:
        key = key_of(values, name, member)
        is_outranked = key.startswith("channel.") and not chooser.startswith("channel.")
        if not is_outranked and (values[key] != defaults[member] or key.startswith(f"{name}.")):
            remedy = f"that needs {chooser}: {MEASURED}"
            if is_measured:
                remedy = (
                    f"the tables of {chooser} = {MEASURED} already hold that: leave it out, and "
                    f"give {name}.antenna_gain_db for a stronger link"
                )
            raise refusal(key, values[key], remedy)
    if is_measured and values[_PATTERN] is not None:
        remedy = (
            f"the tables of {chooser} = {MEASURED} already hold the antenna that they were "
            "measured with, so it would count twice: leave it out"
        )
        key = _PATTERN if values["radio.antenna"] is None else "radio.antenna"
        raise refusal(key, values[key], remedy)


def _require_tables(values: Mapping[str, Any], name: str) -> None:
    def require(member: str, holds: Any, remedy: str) -> None:
        if not holds:
            key = key_of(values, name, member)
            raise refusal(key, values[key] or "", remedy)

    channel = channel_keys(values, name)
    for member in _TABLES:
        require(member, channel[member], f"{MEASURED} needs it: paste all that `calibrate` gave")
    angles, chances, quantiles, means, squares = (np.array(channel[member]) for member in _TABLES)
    for member, axis, most in zip(_TABLES, (angles, chances), MAX_TABLE_SHAPE, strict=False):
        is_sound = 2 <= len(axis) <= most and (np.diff(axis) > 0).all()
        require(member, is_sound, f"it must have 2 to {most} values, each greater than the last")
    for member, table in zip(_TABLES[3:], (means, squares), strict=True):
        require(member, len(table) == len(angles), "it must have a value for each elevation_deg")
    require("rms_gain_db", (squares >= means).all(), "it cannot be under mean_gain_db")
    remedy = "it must have a value for each elevation_deg, for each of the probabilities in turn"
    require("quantile_gain_db", len(quantiles) == len(angles) * len(chances), remedy)
    is_rising = (np.diff(quantiles.reshape(len(chances), -1), axis=0) >= 0).all()
    require("quantile_gain_db", is_rising, "at each angle it must rise with the probability")


def _require_support(values: Mapping[str, Any], name: str) -> None:
    """A survey says nothing of levels that are rarer than it saw."""
    table_key = key_of(values, name, "probabilities")
    least, *_, most = values[table_key]
    key = "bob.max_outage" if name == "bob" else "covertness.confidence"
    if values[key] is not None and not least <= values[key] <= most:
        remedy = f"the survey supports {least:g} to {most:g}, which is the range of {table_key}"
        raise refusal(key, values[key], remedy)
