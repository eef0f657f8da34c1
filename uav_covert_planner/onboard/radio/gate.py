"""The radio gate: what may be sent now, wherever the vehicle gets to before the value lapses."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.estimate import BOB, WARDENS, Estimate, Geometry, Targets
from ...model.exposure import NO_EXPOSURE
from ...model.wardens import Detection
from ...scenario.scenario import Scenario
from ..inputs import Outlook, Reading
from ..inputs.reading import SIGMAS, SURPRISE_MPS2
from ..steering.setpoints import Setpoint
from .silence import Silence

# A radio that hears nothing for this long must key off.
LAPSE_S = 0.25


class RadioValue(NamedTuple):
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
    margins_m: tuple[float, float],
    outlook: Outlook,
    planned: RadioValue,
    headroom: Headroom,
) -> RadioValue:
    """For a radio whose power and rate may change at any time. A modem has `PacketGate`."""
    radio, receiver = scenario.radio, scenario.bob
    situation = [(vehicle.xy_m, vehicle.z_m)], margins_m, outlook
    detection = Detection(scenario.wardens, worst_view(scenario, WARDENS, *situation))
    cap_w = float(detection.cap_w(scenario.covertness).min())
    power_w = min(cap_w, planned.power_w, radio.peak_w)
    # Exposure is not quite a power of the power, so a share that should fit is tried again.
    for _ in range(4):
        if not (power_w := float(radio.round_down(np.array(power_w)))) > 0:
            break
        exposure = detection.exposures(power_w).max(2)
        if (share := headroom(power_w, exposure)) >= 1:
            snr_per_w = receiver.assured_snr_per_w(worst_view(scenario, BOB, *situation)).min()
            if math.isfinite(rate := float(receiver.rate_bps_hz(snr_per_w, power_w))):
                return RadioValue(power_w, rate, exposure, cap_w)
            break
        power_w *= 0.995 * share
    return RadioValue(cap_w=cap_w)


def tilt_silence(scenario: Scenario, vehicle: Reading | None) -> Silence | None:
    if scenario.max_tilt_rad is None or vehicle is None:
        return None
    if not vehicle.has_attitude:
        return Silence.NO_ATTITUDE
    return Silence.TILTED if vehicle.tilt_rad > scenario.max_tilt_rad else None


def gate_margins_m(
    scenario: Scenario, vehicle: Reading, age_s: float, setpoint: Setpoint | None = None
) -> tuple[float, float]:
    """How far from its reading the vehicle can be while a value is in force: horizontally, and
    in height."""
    span_s = age_s + LAPSE_S
    surprise_m = SURPRISE_MPS2 * span_s**2 / 2
    unsure_mps = SIGMAS * vehicle.velocity_std_mps
    least_mps, climb_mps = scenario.vehicle.max_speed_mps, abs(vehicle.climb_mps)
    if (band := scenario.band) is not None:
        # Low over Bob each metre costs much, so a velocity that is reported counts in place of the
        # limit. Odometry that has none gives zeros.
        asked_mps = max(band.max_climb_mps, band.max_descent_mps)
        if setpoint is not None:
            least_mps = abs(setpoint.velocity_mps) if vehicle.velocity_mps else least_mps
            asked_mps = abs(setpoint.climb_mps) if vehicle.climb_mps else asked_mps
        climb_mps = max(climb_mps + SIGMAS * vehicle.climb_std_mps, asked_mps)
    speed_mps = max(abs(vehicle.velocity_mps) + unsure_mps, least_mps)
    unknown_m2 = scenario.vehicle.position_std_m**2
    std_m = math.sqrt(vehicle.covariance.major_m2 if vehicle.covariance else unknown_m2)
    z_std_m = math.sqrt(vehicle.z_variance_m2 or unknown_m2)
    return (
        speed_mps * span_s + surprise_m + SIGMAS * std_m + vehicle.doubt_m[0],
        climb_mps * span_s + surprise_m + SIGMAS * z_std_m + vehicle.doubt_m[1],
    )


def worst_view(
    scenario: Scenario,
    rows: slice,
    vehicle_m: list[tuple[complex, float]],
    margins_m: tuple[float, float],
    outlook: Outlook,
) -> Geometry:
    """The worst view of `BOB` or of the `WARDENS`, from within the margins of some positions. It
    has a column for each pair of a position and a place where a target may be."""
    each = outlook.places[rows]
    views = [[places[i % len(places)] for places in each] for i in range(max(map(len, each)))]
    xy_m, z_m = (np.repeat(part, len(views)) for part in zip(*vehicle_m, strict=True))
    views *= len(vehicle_m)
    strays_m = np.array([list(map(_stray_m, view)) for view in views]).T
    geometry = Targets.of(*views).seen_from(xy_m, z_m)
    across_m = margins_m[0] + strays_m
    up_m = margins_m[1] + _height_margins_m(scenario, outlook.z_std_m)[rows]
    outward = 1.0 if rows == BOB else -1.0
    return scenario.at_worst(geometry, outward * across_m, outward * up_m)


def _stray_m(known: Estimate) -> float:
    """How far a target moves, and his error spreads, before a value lapses."""
    least_m2 = known.covariance.minor_m2
    spread_m = math.sqrt(least_m2 + known.growth_m2ps * LAPSE_S) - math.sqrt(least_m2)
    return abs(known.velocity_mps) * LAPSE_S + SIGMAS * spread_m


def _height_margins_m(scenario: Scenario, z_std_m: list[float]) -> Reals:
    """The error in each target's height that is passed no more often than his limit allows."""
    limits = scenario.covertness
    warden = limits.max_slot_detectability if limits.confidence is None else 1 - limits.confidence
    bob, wardens = (max(-NormalDist().inv_cdf(p), 1.0) for p in (scenario.bob.max_outage, warden))
    return np.array([[bob * z_std_m[0]], *([wardens * std_m] for std_m in z_std_m[1:])])
