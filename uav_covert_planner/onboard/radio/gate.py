"""The radio gate: what may be sent now, wherever the vehicle gets to before the value lapses."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.estimate import Geometry, Targets
from ...model.exposure import NO_EXPOSURE
from ...model.wardens import Detection
from ...scenario.scenario import Scenario
from ..inputs import Outlook, Reading
from ..inputs.reading import SIGMAS

# A radio that hears nothing for this long must key off.
LAPSE_S = 0.25
# What the vehicle may accelerate by, in any direction, beyond its measured or greatest speed.
_SURPRISE_MPS2 = 6.0


class RadioValue(NamedTuple):
    power_w: float = 0.0
    rate_bps_hz: float = 0.0
    exposure: Reals = NO_EXPOSURE  # of a whole slot at this power
    cap_w: float = 0.0


SILENCE = RadioValue()


class Allowance(NamedTuple):
    """What the budgets have left for the present slot."""

    power_w: float
    # For a value's exposure: at least 1 if it fits, or else what its power must be multiplied by.
    headroom: Callable[[Reals], float]


def gate(
    scenario: Scenario,
    vehicle: Reading,
    age_s: float,
    outlook: Outlook,
    planned_w: float,
    allowance: Allowance,
) -> RadioValue:
    radio = scenario.radio
    bob, wardens = _worst_geometries(scenario, vehicle, age_s, outlook)
    detection = Detection(scenario.wardens, wardens)
    cap_w = float(detection.cap_w(scenario.covertness).min())
    power_w = min(cap_w, planned_w, radio.peak_w, allowance.power_w)
    for _ in range(4):
        if not radio.is_ideal:
            power_w = float(radio.round_down(np.array(power_w)))
        if not power_w > 0:
            break
        exposure = _worst_exposure(detection.exposure(power_w))
        if (headroom := allowance.headroom(exposure)) >= 1:
            snr_per_w = float(scenario.bob.assured_snr_per_w(bob).min())
            if math.isfinite(snr_per_w):
                return RadioValue(
                    power_w,
                    float(scenario.bob.rate_bps_hz(np.array(snr_per_w), power_w)),
                    exposure,
                    cap_w,
                )
            break
        power_w *= 0.995 * headroom
    return RadioValue(cap_w=cap_w)


def gate_margins_m(scenario: Scenario, vehicle: Reading, age_s: float) -> tuple[float, float]:
    """How far from its reading the vehicle can be while a value is in force: horizontally, and
    in height."""
    span_s = age_s + LAPSE_S
    surprise_m = _SURPRISE_MPS2 * span_s**2 / 2
    unsure_mps = SIGMAS * vehicle.velocity_std_mps
    speed_mps = max(abs(vehicle.velocity_mps) + unsure_mps, scenario.vehicle.max_speed_mps)
    unknown_m2 = scenario.vehicle.position_std_m**2
    std_m = math.sqrt(vehicle.covariance.major_m2 if vehicle.covariance else unknown_m2)
    z_std_m = math.sqrt(vehicle.z_variance_m2 or unknown_m2)
    return (
        speed_mps * span_s + surprise_m + SIGMAS * std_m + vehicle.doubt_m[0],
        abs(vehicle.climb_mps) * span_s + surprise_m + SIGMAS * z_std_m + vehicle.doubt_m[1],
    )


def _worst_geometries(
    scenario: Scenario, vehicle: Reading, age_s: float, outlook: Outlook
) -> tuple[Geometry, Geometry]:
    """Bob at his farthest, and each warden at his nearest.

    The first column has everyone where he is believed to be. Each further one has a single target
    at another place where he may be.
    """
    believed = [places[0] for places in outlook.places]
    views = [believed] + [
        [*believed[:row], place, *believed[row + 1 :]]
        for row, places in enumerate(outlook.places)
        for place in places[1:]
    ]
    travel_m, climb_m = gate_margins_m(scenario, vehicle, age_s)
    speeds_mps = np.array([[abs(known.velocity_mps) for known in view] for view in views]).T
    rises_m = climb_m + _height_margins_m(scenario, outlook.z_std_m)
    sign = np.array([[1.0]] + [[-1.0]] * (len(believed) - 1))
    seen = Targets.of(*views).seen_from(vehicle.xy_m, vehicle.z_m)
    worst = seen.displaced(sign * (travel_m + speeds_mps * LAPSE_S), sign * rises_m)
    return worst.rows(slice(1)), worst.rows(slice(1, None))


def _height_margins_m(scenario: Scenario, z_std_m: list[float]) -> Reals | float:
    """The error in each target's height that is passed no more often than his limit allows."""
    if not any(z_std_m):
        return 0.0
    limits = scenario.covertness
    warden = limits.max_slot_detectability if limits.confidence is None else 1 - limits.confidence
    chances = [scenario.bob.max_outage] + [warden] * (len(z_std_m) - 1)
    sigmas = [max(-NormalDist().inv_cdf(chance), 1.0) for chance in chances]
    margins_m: Reals = np.multiply(sigmas, z_std_m)[:, None]
    return margins_m


def _worst_exposure(by_view: Reals) -> Reals:
    """Several wardens may be at their worse places at once."""
    exposure: Reals = by_view[:, 0] + np.maximum(by_view - by_view[:, :1], 0.0).sum(1)
    return exposure
