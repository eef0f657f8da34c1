"""The closed forms and bounds of Zhou et al., for the `paper` and `line` methods."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.arrays import Reals
from ...scenario.keys import CHANNEL
from ...scenario.parameter import refusal
from ...scenario.places import as_given
from ...scenario.presets import PRESETS
from ...scenario.scenario import Scenario

# Lemma 5 is for complex Gaussians. For a real position error it fails below about this outage.
_BERNSTEIN_SAFE_OUTAGE = 0.03
_BEYOND_THE_PAPER = (
    "radio.antenna_pattern_db",
    "keep_out",
    "keep_in",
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
    """His signal-to-noise ratio per watt at 1 m, against his lowest noise."""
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
    values, remedy = scenario.values, "the paper's methods {}; use --method sca"
    for key in ("mission.min_altitude_m", "mission.max_altitude_m"):
        if values[key] not in (None, values["mission.altitude_m"]):
            raise refusal(key, values[key], remedy.format("stay level, and do not model it"))
    if len(values["wardens"]) != 1:
        raise refusal("wardens", values["wardens"], remedy.format("need one warden"))
    unsupported = [key for key in _BEYOND_THE_PAPER if values[key] not in (None, ())]
    for spec in CHANNEL:
        own = [f"{target.name}.{spec.key}" for target in scenario.targets]
        shared = [] if spec.key == "reference_gain_db" else [f"channel.{spec.key}"]
        usual = PRESETS["paper"].get(f"channel.{spec.key}", spec.default)
        usual = usual if shared else values["channel.reference_gain_db"]
        unsupported += [key for key in shared + own if values[key] not in (None, usual)]
    unsupported += ["radio.rate_model"] * (values["radio.rate_model"] != "shannon")
    unsupported += ["radio.snr_gap_db"] * bool(values["radio.snr_gap_db"])
    detector = f"{values['wardens'][0]}.detector"
    unsupported += [detector] * (values[detector] != "noise_uncertain")
    for target in scenario.targets:
        known, key = target.estimate, f"{target.name}.covariance_m2"
        if not math.isclose(known.covariance.major_m2, known.covariance.minor_m2, rel_tol=1e-9):
            raise refusal(key, values[key], remedy.format("need a round covariance"))
        own = [f"{target.name}.{member}" for member in ("height_m", "antenna_gain_db")]
        unsupported += [member for member in own if values[member]]
        unsupported += [f"{target.name}.velocity_mps"] * bool(known.velocity_mps)
        unsupported += [f"{target.name}.covariance_growth_m2ps"] * bool(known.growth_m2ps)
    if not unsupported and values["mission.altitude_m"] < values["vehicle.separation_m"]:
        unsupported.append("vehicle.separation_m")
    if unsupported:
        key = as_given(values, "geofence_m") if unsupported[0] == "geofence_m" else unsupported[0]
        raise refusal(key, values[key], remedy.format("do not model it"))
    if scenario.estimates[1].covariance.major_m2 == 0:
        key = f"{scenario.targets[1].name}.covariance_m2"
        raise InputError(f"{key} is zero; {remedy.format('divide by it')}")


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
    variance_m2, log_outage = (
        scenario.estimates[0].covariance.major_m2,
        math.log(scenario.bob.max_outage),
    )
    spread_m2 = np.sqrt(-4 * log_outage * variance_m2 * (variance_m2 + distance_m**2))
    square_m2 = distance_m**2 + scenario.mission.altitude_m**2 + (2 - log_outage) * variance_m2
    snr_per_w: Reals = bob_gain_m2_per_w(scenario) / (square_m2 + spread_m2)
    return snr_per_w


def proposition_cap_w(scenario: Scenario, distance_m: Reals) -> Reals:
    """The greatest power that Proposition 1 allows at a distance from the warden's mean."""
    variance_m2, height_m2 = (
        scenario.estimates[1].covariance.major_m2,
        scenario.mission.altitude_m**2,
    )
    allowed = allowed_log(scenario)
    mean_m2 = distance_m**2 + 2 * variance_m2 + height_m2
    overhead = np.sqrt(2 / np.pi / (distance_m**2 / variance_m2 + 1))
    low_m2, high_m2 = (
        np.full(len(distance_m), math.expm1(allowed) * height_m2),
        math.expm1(allowed) * mean_m2,
    )
    for _ in range(50):
        signal_m2 = np.sqrt(low_m2 * high_m2)
        bound = (1 - overhead) * np.log1p(signal_m2 / mean_m2) + overhead * np.log1p(
            signal_m2 / height_m2
        )
        low_m2, high_m2 = np.where(bound <= allowed, (signal_m2, high_m2), (low_m2, signal_m2))
    cap_w: Reals = low_m2 / warden_gain_m2_per_w(scenario)
    return cap_w
