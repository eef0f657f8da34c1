"""The closed forms and bounds of Zhou et al., for the `paper` and `line` methods."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.arrays import Flags, Reals
from ...model.roots import NewtonStep, newton_roots
from ...scenario.definitions import CHANNEL
from ...scenario.parameter import refusal
from ...scenario.presets import PRESETS
from ...scenario.scenario import Scenario

# Lemma 5 is for complex Gaussians. For a real position error it fails below about this outage.
_BERNSTEIN_SAFE_OUTAGE = 0.03
_BEYOND_THE_PAPER = (
    "radio.antenna_pattern_db",
    "keep_out",
    "keep_in",
    "geofence_deg",
    "geofence_m",
    "mission.payload_bits",
    "vehicle.max_accel_mps2",
    "covertness.max_mission_detectability",
    "covertness.confidence",
    "radio.min_power_dbm",
    "radio.power_step_db",
    "radio.mode_snr_db",
)


class Listener(NamedTuple):
    """The paper's warden."""

    noise_w: float
    noise_ratio: float  # rho: his noise lies within this factor of `noise_w`


def warden_gain_m2_per_w(scenario: Scenario) -> float:
    """The warden's signal-to-noise ratio per watt at 1 m, against his lowest noise."""
    return _reference_gain(scenario) / float(scenario.wardens[0].detector.noise_w.item())


def bob_gain_m2_per_w(scenario: Scenario) -> float:
    return _reference_gain(scenario) / scenario.bob.noise_w


def _reference_gain(scenario: Scenario) -> float:
    return math.pow(10, scenario.values["channel.reference_gain_db"] / 10)


def allowed_log(scenario: Scenario) -> float:
    """The greatest mean of ln(1 + his signal-to-noise ratio) within the slot limit."""
    limit = scenario.covertness.max_slot_detectability
    return math.log1p(scenario.wardens[0].detector.max_snr(limit).item())


def false_alarm(threshold_w: Reals, warden: Listener) -> Reals:
    return 1 - _noise_below(threshold_w, warden)


def miss(threshold_w: Reals, received_w: Reals, warden: Listener) -> Reals:
    return _noise_below(threshold_w - received_w, warden)


def best_threshold_w(received_w: Reals, warden: Listener) -> Reals:
    return received_w + warden.noise_w / warden.noise_ratio


def least_error_rate(received_w: Reals, warden: Listener) -> Reals:
    """Lemma 1, which stops at zero."""
    return false_alarm(best_threshold_w(received_w, warden), warden)


def _noise_below(power_w: Reals, warden: Listener) -> Reals:
    ratio = np.clip(power_w / warden.noise_w, 1 / warden.noise_ratio, warden.noise_ratio)
    share: Reals = 0.5 + np.log(ratio) / (2 * math.log(warden.noise_ratio))
    return share


def require_paper_model(scenario: Scenario) -> None:
    """Raises InputError if the scenario has anything that the paper's methods would ignore."""
    values = scenario.values
    remedy = "the paper's methods {}; use --method sca"
    for key in ("mission.min_altitude_m", "mission.max_altitude_m"):
        if values[key] not in (None, values["mission.altitude_m"]):
            raise refusal(key, values[key], remedy.format("stay level, and do not model it"))
    if len(values["wardens"]) != 1:
        raise refusal("wardens", values["wardens"], remedy.format("need one warden"))
    for target in scenario.targets:
        covariance = target.estimate.covariance
        if not math.isclose(covariance.major_m2, covariance.minor_m2, rel_tol=1e-9):
            key = f"{target.name}.covariance_m2"
            raise refusal(key, values[key], remedy.format("need a round covariance"))
    error = scenario.vehicle.position_error
    if any(error):
        key = "vehicle.position_std_m" if error.mean_m2 else "vehicle.height_std_m"
        raise refusal(key, values[key], remedy.format("take it as 0, and do not model it"))
    for key in _keys_beyond_the_paper(scenario):
        raise refusal(key, values[key], remedy.format("do not model it"))
    if scenario.estimates[1].covariance.major_m2 == 0:
        key = f"{scenario.targets[1].name}.covariance_m2"
        raise InputError(f"{key} is zero; {remedy.format('divide by it')}")


def _keys_beyond_the_paper(scenario: Scenario) -> Iterator[str]:
    """The keys that are set to something which the paper's model does not have."""
    values = scenario.values
    yield from (key for key in _BEYOND_THE_PAPER if values[key] not in (None, ()))
    for spec in CHANNEL:
        shared = f"channel.{spec.key}"
        # Any reference gain will do, if it is the same for all.
        is_free = spec.key == "reference_gain_db"
        usual = values[shared] if is_free else PRESETS["paper"].get(shared, spec.default)
        own = (f"{target.name}.{spec.key}" for target in scenario.targets)
        yield from (key for key in (shared, *own) if values[key] not in (None, usual))
    usual_values = {
        "radio.rate_model": "shannon",
        "radio.snr_gap_db": 0,
        f"{values['wardens'][0]}.detector": "noise_uncertain",
    }
    for target in scenario.targets:
        usual_values[f"{target.name}.height_m"] = 0
        usual_values[f"{target.name}.height_std_m"] = 0
        usual_values[f"{target.name}.antenna_gain_db"] = 0
        usual_values[f"{target.name}.velocity_mps"] = (0, 0)
        usual_values[f"{target.name}.covariance_growth_m2ps"] = 0
    yield from (key for key, usual in usual_values.items() if values[key] not in (None, usual))
    if values["mission.altitude_m"] < values["vehicle.separation_m"]:
        yield "vehicle.separation_m"


def bernstein_warning(scenario: Scenario) -> str:
    if (
        scenario.bob.max_outage >= _BERNSTEIN_SAFE_OUTAGE
        or not scenario.estimates[0].covariance.major_m2
    ):
        return ""
    return (
        f"the Bernstein bound is unsafe below bob.max_outage = {_BERNSTEIN_SAFE_OUTAGE}: "
        "the true outage may pass the limit"
    )


def bernstein_snr_per_w(scenario: Scenario, distance_m: Reals) -> Reals:
    """The signal-to-noise ratio per watt that Lemma 5 assures at a distance from Bob's mean."""
    variance_m2 = scenario.estimates[0].covariance.major_m2
    log_outage = math.log(scenario.bob.max_outage)
    spread_m2 = np.sqrt(-4 * log_outage * variance_m2 * (variance_m2 + distance_m**2))
    square_m2 = distance_m**2 + scenario.mission.altitude_m**2 + (2 - log_outage) * variance_m2
    snr_per_w: Reals = bob_gain_m2_per_w(scenario) / (square_m2 + spread_m2)
    return snr_per_w


def proposition_cap_w(scenario: Scenario, distance_m: Reals) -> Reals:
    """The greatest power that Proposition 1 allows at a distance from the warden's mean."""
    variance_m2 = scenario.estimates[1].covariance.major_m2
    height_m2 = scenario.mission.altitude_m**2
    allowed = allowed_log(scenario)
    mean_m2 = distance_m**2 + 2 * variance_m2 + height_m2
    overhead = np.sqrt(2 / np.pi / (distance_m**2 / variance_m2 + 1))

    def step_from(signal_m2: Reals, _: Flags) -> NewtonStep:
        bound = (1 - overhead) * np.log1p(signal_m2 / mean_m2)
        bound += overhead * np.log1p(signal_m2 / height_m2)
        slope_pm2 = (1 - overhead) / (mean_m2 + signal_m2) + overhead / (height_m2 + signal_m2)
        step_m2 = (allowed - bound) / slope_pm2
        return NewtonStep(bound <= allowed, signal_m2 + step_m2, np.abs(step_m2) < 1e-7 * signal_m2)

    low_m2 = np.full(len(distance_m), math.expm1(allowed) * height_m2)
    signal_m2 = newton_roots(step_from, low_m2, (low_m2, math.expm1(allowed) * mean_m2))
    return signal_m2 / warden_gain_m2_per_w(scenario)
