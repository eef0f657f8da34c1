"""The radio gate: what may be sent now, wherever the vehicle gets to before the value lapses."""

import math
from collections.abc import Callable
from dataclasses import replace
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
# A vehicle that hovers still moves about this fast. A velocity of zero would mean that none is
# given.
_CREEP_MPS = 0.05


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
    wardens = worst_view(scenario, WARDENS, [vehicle], margins, outlook)
    detection = Detection(scenario.wardens, wardens)
    cap_w = float(detection.cap_w(scenario.covertness).min())
    wanted_w = min(cap_w, planned.power_w, scenario.radio.peak_w)
    affordable = _within_budgets(scenario.radio, detection, wanted_w, headroom)
    if affordable is None:
        return RadioValue(cap_w=cap_w)
    power_w, exposure = affordable
    bob = worst_view(scenario, BOB, [vehicle], margins, outlook)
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
    """How far the vehicle can travel from its reading while a value is in force, and how far its
    tracker doubts that reading. The reading's own error is no margin, but part of each
    probability."""
    span_s = age_s + LAPSE_S
    speed_mps, climb_mps = _top_speeds_mps(scenario, vehicle, setpoint)
    unforeseen_m = MAX_UNFORESEEN_ACCEL_MPS2 * span_s**2 / 2
    doubt_m, height_doubt_m = vehicle.doubt_m
    return Margins(
        horizontal_m=speed_mps * span_s + unforeseen_m + doubt_m,
        vertical_m=climb_mps * span_s + unforeseen_m + height_doubt_m,
    )


def hovering_margins(scenario: Scenario, vehicle: Reading, age_s: float) -> Margins:
    """What the margins will be when the vehicle hovers, with odometry like this."""
    creeping = replace(
        vehicle,
        velocity_mps=_CREEP_MPS if vehicle.velocity_mps else 0j,
        climb_mps=_CREEP_MPS if vehicle.climb_mps else 0.0,
        doubt_m=(0.0, 0.0),
    )
    return gate_margins(scenario, creeping, age_s, Setpoint(vehicle.xy_m, vehicle.z_m, 0j, 0.0))


def _top_speeds_mps(
    scenario: Scenario, vehicle: Reading, setpoint: Setpoint | None
) -> tuple[float, float]:
    """How fast the vehicle may be moving, horizontally and vertically.

    That is the greater of what it reports and what its setpoint asks. Odometry that has no velocity
    gives zeros, and then the limits stand in for the setpoint, which the vehicle may be chasing.
    So they do without a limit on acceleration, since the setpoint may then set off at any moment.
    """
    asked_mps = scenario.vehicle.max_speed_mps
    asked_climb_mps = scenario.band.fastest_mps
    if setpoint is not None:
        if vehicle.velocity_mps and scenario.vehicle.has_accel_limit:
            asked_mps = abs(setpoint.velocity_mps)
        if vehicle.climb_mps:
            asked_climb_mps = 0.0
        asked_climb_mps = max(asked_climb_mps, abs(setpoint.climb_mps))
    speed_mps = abs(vehicle.velocity_mps) + SIGMAS * vehicle.velocity_std_mps
    climb_mps = abs(vehicle.climb_mps) + SIGMAS * vehicle.climb_std_mps
    return max(speed_mps, asked_mps), max(climb_mps, asked_climb_mps)


def worst_view(
    scenario: Scenario, rows: slice, readings: list[Reading], margins: Margins, outlook: Outlook
) -> GaussianView:
    """The view of `BOB` or of the `WARDENS` from within the margins of some of the vehicle's
    readings. It has a column for each pair of a reading and a place where a target may be."""
    places_by_target = outlook[rows]
    most_places = max(map(len, places_by_target))
    # A target who has fewer places repeats them, since only each one's worst column counts.
    columns = [
        [places[index % len(places)] for places in places_by_target] for index in range(most_places)
    ]
    xy_m = np.array([reading.xy_m for reading in readings for _ in columns])
    z_m = np.array([reading.z_m for reading in readings for _ in columns])
    columns *= len(readings)
    strays_m = np.array([[_stray_m(place) for place in column] for column in columns]).T
    with_targets = Margins(margins.horizontal_m + strays_m, margins.vertical_m)
    targets = Targets.of(*columns).relative_to(readings[0].vehicle_error(scenario.vehicle))
    return targets.seen_from(xy_m, z_m, with_targets)


def _stray_m(known: Estimate) -> float:
    """How far a target moves, and his error spreads, before a value lapses."""
    least_m2 = known.covariance.minor_m2
    spread_m = math.sqrt(least_m2 + known.growth_m2ps * LAPSE_S) - math.sqrt(least_m2)
    return abs(known.velocity_mps) * LAPSE_S + SIGMAS * spread_m
