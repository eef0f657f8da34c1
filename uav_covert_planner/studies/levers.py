"""The things that a user could change to deliver more. None touches a limit or a warden's ear."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..api import plan_mission
from ..model.estimate import Covariance
from ..model.radio import dbm
from ..scenario.data_sheet import thermal_noise_dbm
from ..scenario.definitions import MAX_SLOTS
from ..scenario.modem import PREAMBLE_KEY, RATE_KEY, SNR_KEY
from ..scenario.physics import mean_gain_dbi
from ..scenario.scenario import Scenario

Keys = dict[str, Any]

# How far each lever goes: what a careful crew and ordinary equipment can do.
_FLOOR_M = 15.0
_OVER_BOB_M = 10.0
_CEILING_M = 120.0
_ACCEL_MPS2 = 2.0
_BEAM_DEG = 60.0
_WIDEST_BEAM_DEG = 150.0
_BEAM_DEPTH_DB = 25.0
_KNOWN_M = 2.0
_TIME = 2.0
_SPEED = 1.5
_BANDWIDTH = 4.0
_NOISE_FIGURE_DB = 2.0
_QUIETER_DB = 6.0
_ANTENNA_DB = 6.0
_ATTENUATOR_DB = 90.0
_LEAST_POWER_DBM = -150.0  # that a scenario takes


class Lever(NamedTuple):
    """One thing to change, by any share from none to all of it."""

    name: str
    # For a share of the way, up to 1: the keys to set. Empty if the scenario is there already.
    pull: Callable[[Scenario, float], Keys]
    rival: str = ""  # the lever that goes the other way


def _between(start: float, end: float, share: float) -> float:
    return _rounded(start * math.pow(end / start, share))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _for_a_band(scenario: Scenario) -> Keys:
    return {} if scenario.vehicle.max_accel_mps2 else {"vehicle.max_accel_mps2": _ACCEL_MPS2}


def _lower(scenario: Scenario, share: float) -> Keys:
    floor_m = scenario.band.floor_m
    least_m = max(_FLOOR_M, scenario.estimates[0].z_m + _OVER_BOB_M)
    if floor_m <= least_m:
        return {}
    return {"mission.min_altitude_m": _between(floor_m, least_m, share)} | _for_a_band(scenario)


def _higher(scenario: Scenario, share: float) -> Keys:
    ceiling_m = scenario.band.ceiling_m
    if ceiling_m >= _CEILING_M:
        return {}
    wanted_m = _between(ceiling_m, _CEILING_M, share)
    return {"mission.max_altitude_m": wanted_m} | _for_a_band(scenario)


def _beam(scenario: Scenario, share: float) -> Keys:
    """A parabola in dB, with the gain of a practical antenna that is so wide."""
    width_deg = _between(_WIDEST_BEAM_DEG, _BEAM_DEG, share)
    peak_db = 10 * math.log10(28_600 / width_deg**2)
    falls_db = (
        min(12 * (down_deg / width_deg) ** 2, _BEAM_DEPTH_DB) for down_deg in range(0, 181, 10)
    )
    gains_db = [peak_db - fall_db for fall_db in falls_db]
    excess_db = max(mean_gain_dbi(gains_db), 0.0)  # the rule of thumb flatters a wide beam
    return {"radio.antenna_pattern_db": [round(gain_db - excess_db, 1) for gain_db in gains_db]}


def _known_better(scenario: Scenario, rows: slice, share: float) -> Keys:
    found = {}
    for target in scenario.targets[rows]:
        spread = target.estimate.covariance
        if spread.major_m2 > _KNOWN_M**2:
            most_m2 = _between(spread.major_m2, _KNOWN_M**2, share)
            better = Covariance(most_m2, min(spread.minor_m2, most_m2), spread.axis)
            found[f"{target.name}.covariance_m2"] = [round(v, 6) + 0.0 for v in better.matrix()]
    return found


def _longer(scenario: Scenario, share: float) -> Keys:
    mission = scenario.mission
    slots = min(math.ceil(mission.slots * _TIME**share), MAX_SLOTS)
    return {"mission.duration_s": round(slots * mission.slot_s, 9)} if slots > mission.slots else {}


def _faster(scenario: Scenario, share: float) -> Keys:
    return {"vehicle.max_speed_mps": _rounded(scenario.vehicle.max_speed_mps * _SPEED**share)}


def _bandwidth(scenario: Scenario, factor: float) -> Keys:
    """Every receiver's noise goes with it, and so do a modem's rates. Its symbols get shorter."""
    values = scenario.values
    bandwidth_hz = scenario.radio.bandwidth_hz
    if bandwidth_hz is None:
        return {}
    factor = _rounded(factor)
    found: Keys = {"radio.bandwidth_hz": round(bandwidth_hz * factor, 6)}
    for name in (target.name for target in scenario.targets):
        if values[f"{name}.noise_figure_db"] is None:
            noise_dbm = values[f"{name}.noise_dbm"] + 10 * math.log10(factor)
            # Rounded against the user.
            found[f"{name}.noise_dbm"] = (math.ceil if name == "bob" else math.floor)(
                round(1000 * noise_dbm, 6)
            ) / 1000
    rates_bps = values["radio.mode_rate_bps"]
    if rates_bps:
        found["radio.mode_rate_bps"] = [round(rate * factor, 6) for rate in rates_bps]
    preambles_s = values["radio.mode_preamble_s"]
    if preambles_s:
        found["radio.mode_preamble_s"] = [round(each / factor, 12) for each in preambles_s]
    return found


def one_mode(scenario: Scenario, mode: int) -> Keys:
    """The keys of a modem that has only this one of the scenario's modes."""
    lists = {key: scenario.values[key] for key in (SNR_KEY, RATE_KEY, PREAMBLE_KEY)}
    return {key: [values[mode]] for key, values in lists.items() if values}


def _quieter(scenario: Scenario, share: float) -> Keys:
    values = scenario.values
    room_db = _QUIETER_DB
    bandwidth_hz = scenario.radio.bandwidth_hz
    if bandwidth_hz:
        figure_db = values["bob.noise_dbm"] - thermal_noise_dbm(bandwidth_hz)
        room_db = min(room_db, figure_db - _NOISE_FIGURE_DB)
    key = "bob.noise_dbm" if values["bob.noise_figure_db"] is None else "bob.noise_figure_db"
    return {key: round(values[key] - share * room_db, 2)} if room_db > 0.1 else {}


def _bobs_antenna(scenario: Scenario, share: float) -> Keys:
    gain_db = scenario.values["bob.antenna_gain_db"]
    better_db = round(gain_db + share * (_ANTENNA_DB - gain_db), 2)
    return {"bob.antenna_gain_db": better_db} if gain_db < _ANTENNA_DB else {}


def _attenuator(scenario: Scenario, share: float) -> Keys:
    """It takes the same from every power that the radio has. So it goes only as far as brings the
    radio's range around the powers that a plan would use."""
    values = scenario.values
    floor_dbm = values["radio.min_power_dbm"]
    if floor_dbm is None:
        return {}
    ideal = dict.fromkeys(("radio.min_power_dbm", "radio.power_step_db"))
    wanted_w = plan_mission(scenario.replaced(ideal)).power_w
    if not wanted_w.any():
        return {}
    least_dbm, usual_dbm = map(dbm, np.quantile(wanted_w[wanted_w > 0], [0.1, 0.5]))
    useful_db = min(floor_dbm - least_dbm + 1, values["radio.peak_power_dbm"] - usual_dbm)
    most_db = min(useful_db, _ATTENUATOR_DB, floor_dbm - _LEAST_POWER_DBM)
    loss_db = math.floor(share * most_db)
    if loss_db < 1:
        return {}
    powers = ("radio.min_power_dbm", "radio.peak_power_dbm", "radio.average_power_dbm")
    return {key: max(round(values[key] - loss_db, 6), _LEAST_POWER_DBM) for key in powers}


LEVERS = (
    Lever("come lower", _lower),
    Lever("go higher", _higher),
    Lever("a beam that points down", _beam),
    Lever("know Bob better", lambda s, share: _known_better(s, slice(1), share)),
    Lever("know the wardens better", lambda s, share: _known_better(s, slice(1, None), share)),
    Lever("more time", _longer),
    Lever("more speed", _faster),
    Lever("more bandwidth", lambda s, share: _bandwidth(s, _BANDWIDTH**share), "less bandwidth"),
    Lever("less bandwidth", lambda s, share: _bandwidth(s, _BANDWIDTH**-share), "more bandwidth"),
    Lever("a quieter receiver at Bob", _quieter),
    Lever("an antenna with gain at Bob", _bobs_antenna),
    Lever("an attenuator after the radio", _attenuator),
)


def pulled(scenario: Scenario, shares: dict[str, float]) -> Keys:
    """The keys for several levers, by their names. Each acts on what those before it have left.
    Raises InputError if the scenario cannot be so."""

    def steps(scenario: Scenario) -> Iterator[tuple[str, Any]]:
        for lever in (lever for lever in LEVERS if lever.name in shares):
            changes = lever.pull(scenario, shares[lever.name])
            scenario = scenario.replaced(changes)
            yield from changes.items()

    return dict(steps(scenario))
