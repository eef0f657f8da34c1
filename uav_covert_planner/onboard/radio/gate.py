"""The radio gate: what may be sent now, wherever the vehicle gets to before the value lapses."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.estimate import Estimate
from ...model.exposure import NO_EXPOSURE
from ...model.radio import Radio
from ...model.targets import BOB, WARDENS, GaussianView, Margins, Targets
from ...model.wardens import Detection
from ...scenario.scenario import Scenario
from ..inputs import Outlook, Reading
from ..inputs.reading import MAX_UNFORESEEN_ACCEL_MPS2, SIGMAS
from ..steering.setpoints import Setpoint
from .silence import Silence

# A radio that hears nothing for this long must key off.
LAPSE_S = 0.25
# A power that the budgets have no room for is tried so many times in all, each time with this share
# of what should just fit.
_BUDGET_TRIES = 4
_RETRY_SHARE = 0.995


class RadioValue(NamedTuple):
    """What the radio is told to send, and what that costs."""

    power_w: float = 0.0
    rate_bps_hz: float = 0.0
    exposure: Reals = NO_EXPOSURE[None]  # of a whole slot at this power, to each warden
    cap_w: float = 0.0
    mode: int = -1  # a modem's, as the scenario lists them
    slot: int = 0  # that it is for, counting from 1


SILENCE = RadioValue()
# For a power and its exposure: 1 if the budgets have room, or else the share of it that they have.
Headroom = Callable[[float, Reals], float]


def gate(
    scenario: Scenario,
    vehicle: Reading,
    margins: Margins,
    outlook: Outlook,
    planned: RadioValue,
    headroom: Headroom,
) -> RadioValue:
    """The value for a radio whose power and rate may change at any time. A modem has `PacketGate`.

    The power is the least of the plan's, the peak power, the wardens' cap and what the budgets have
    left. The rate is what Bob is assured of at that power.
    """
    positions = [(vehicle.xy_m, vehicle.z_m)]
    wardens = worst_view(scenario, WARDENS, positions, margins, outlook)
    detection = Detection(scenario.wardens, wardens)
    cap_w = float(detection.cap_w(scenario.covertness).min())
    wanted_w = min(cap_w, planned.power_w, scenario.radio.peak_w)
    affordable = _within_budgets(scenario.radio, detection, wanted_w, headroom)
    if affordable is None:
        return RadioValue(cap_w=cap_w)
    power_w, exposure = affordable
    bob = worst_view(scenario, BOB, positions, margins, outlook)
    snr_per_w = scenario.bob.assured_snr_per_w(bob).min()
    rate_bps_hz = float(scenario.bob.rate_bps_hz(snr_per_w, power_w))
    if not math.isfinite(rate_bps_hz):
        return RadioValue(cap_w=cap_w)
    return RadioValue(power_w, rate_bps_hz, exposure, cap_w)


def _within_budgets(
    radio: Radio, detection: Detection, power_w: float, headroom: Headroom
) -> tuple[float, Reals] | None:
    """The most of a power that the radio can send and the budgets can pay for, with its
    exposure."""
    # Exposure is not quite a power of the power, so a share that should fit is tried again.
    for _ in range(_BUDGET_TRIES):
        power_w = float(radio.round_down(np.array(power_w)))
        if not power_w > 0:
            break
        exposure = detection.exposures(power_w).max(2)
        share = headroom(power_w, exposure)
        if share >= 1:
            return power_w, exposure
        power_w *= _RETRY_SHARE * share
    return None


def tilt_silence(scenario: Scenario, vehicle: Reading | None) -> Silence | None:
    if scenario.max_tilt_rad is None or vehicle is None:
        return None
    if not vehicle.has_attitude:
        return Silence.NO_ATTITUDE
    return Silence.TILTED if vehicle.tilt_rad > scenario.max_tilt_rad else None


def gate_margins(
    scenario: Scenario, vehicle: Reading, age_s: float, setpoint: Setpoint | None = None
) -> Margins:
    """How far from its reading the vehicle can be while a value is in force."""
    span_s = age_s + LAPSE_S
    speed_mps, climb_mps = _top_speeds_mps(scenario, vehicle, setpoint)
    unforeseen_m = MAX_UNFORESEEN_ACCEL_MPS2 * span_s**2 / 2
    unknown_m2 = scenario.vehicle.position_std_m**2
    std_m = math.sqrt(vehicle.covariance.major_m2 if vehicle.covariance else unknown_m2)
    z_std_m = math.sqrt(vehicle.z_variance_m2 or unknown_m2)
    doubt_m, height_doubt_m = vehicle.doubt_m
    return Margins(
        horizontal_m=speed_mps * span_s + unforeseen_m + SIGMAS * std_m + doubt_m,
        vertical_m=climb_mps * span_s + unforeseen_m + SIGMAS * z_std_m + height_doubt_m,
    )


def _top_speeds_mps(
    scenario: Scenario, vehicle: Reading, setpoint: Setpoint | None
) -> tuple[float, float]:
    """How fast the vehicle may be moving, horizontally and vertically.

    That is the greater of what it reports and what its setpoint asks. Odometry that has no velocity
    gives zeros, and then the limits stand in for the setpoint, which the vehicle may be chasing.
    """
    asked_mps = scenario.vehicle.max_speed_mps
    asked_climb_mps = scenario.band.fastest_mps
    if setpoint is not None:
        if vehicle.velocity_mps:
            asked_mps = abs(setpoint.velocity_mps)
        if vehicle.climb_mps:
            asked_climb_mps = 0.0
        asked_climb_mps = max(asked_climb_mps, abs(setpoint.climb_mps))
    speed_mps = abs(vehicle.velocity_mps) + SIGMAS * vehicle.velocity_std_mps
    climb_mps = abs(vehicle.climb_mps) + SIGMAS * vehicle.climb_std_mps
    return max(speed_mps, asked_mps), max(climb_mps, asked_climb_mps)


def worst_view(
    scenario: Scenario,
    rows: slice,
    positions: list[tuple[complex, float]],
    margins: Margins,
    outlook: Outlook,
) -> GaussianView:
    """The view of `BOB` or of the `WARDENS` from within the margins of some positions. It has a
    column for each pair of a position and a place where a target may be."""
    places_by_target = outlook.places[rows]
    most_places = max(map(len, places_by_target))
    # A target who has fewer places repeats them, since only each one's worst column counts.
    columns = [
        [places[index % len(places)] for places in places_by_target] for index in range(most_places)
    ]
    xy_m, z_m = (np.repeat(coordinate, len(columns)) for coordinate in zip(*positions, strict=True))
    columns *= len(positions)
    strays_m = np.array([[_stray_m(place) for place in column] for column in columns]).T
    with_targets = Margins(
        margins.horizontal_m + strays_m,
        margins.vertical_m + _height_margins_m(scenario, outlook.z_std_m)[rows],
    )
    return Targets.of(*columns).seen_from(xy_m, z_m, with_targets)


def _stray_m(known: Estimate) -> float:
    """How far a target moves, and his error spreads, before a value lapses."""
    least_m2 = known.covariance.minor_m2
    spread_m = math.sqrt(least_m2 + known.growth_m2ps * LAPSE_S) - math.sqrt(least_m2)
    return abs(known.velocity_mps) * LAPSE_S + SIGMAS * spread_m


def _height_margins_m(scenario: Scenario, z_std_m: list[float]) -> Reals:
    """The error in each target's height that is passed no more often than his limit allows."""

    def sigmas_for(probability: float) -> float:
        return max(-NormalDist().inv_cdf(probability), 1.0)

    limits = scenario.covertness
    chance = limits.max_slot_detectability if limits.confidence is None else 1 - limits.confidence
    bob_m = sigmas_for(scenario.bob.max_outage) * z_std_m[0]
    wardens_m = [sigmas_for(chance) * std_m for std_m in z_std_m[1:]]
    return np.array([bob_m, *wardens_m])[:, None]
