"""Judges a plan or a flight against every promise of its scenario."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..model.arrays import Flags, Reals
from ..records.flight import Flight
from ..scenario.listeners import real_listeners
from ..scenario.scenario import Scenario
from .battery import battery_checks
from .check import Check, exact, greatest_by_slot, merged, sampled
from .motion import motion_checks, needed_tilt_deg
from .receiver import MODE_TOLERANCE, off_mode
from .trials import Measured, Trials, worst_of

# The chance that a sound plan is failed by bad luck in any of its intervals.
RISK = 1e-4
# Relative room for the rounding of other planners and of files.
_POWER_TOLERANCE = 1e-4
_DETECTION_TOLERANCE = 1e-3
_OUTAGE_TOLERANCE = 5e-3
_LEVEL_TOLERANCE_DB = 1e-3
_TILT_TOLERANCE_DEG = 1e-3
_NEEDED_TILT_TOLERANCE_DEG = 0.01
# A budget gets room for the errors of a recorder's times, but never more than this.
_MAX_TIMING_TOLERANCE = 0.01

# The greater of two is the looser.
Limit = TypeVar("Limit", float, tuple[float, float])


@dataclass(frozen=True)
class Audit:
    """Every check of one flight, and the sampled figures that its report shows."""

    flight: Flight
    checks: list[Check]
    detectability: Measured  # of the best-placed warden in each slot
    outage: Measured
    # Of the whole mission, and never promised: if every link stayed as drawn, where one fades; and
    # if every warden were calibrated, where the bandwidth allows him to be played.
    on_steady_links: Measured | None
    if_calibrated: Measured | None
    # What real listeners would reach, where the scenario's wardens are not real ones.
    if_real: Measured | None = None

    @property
    def passed(self) -> bool:
        return not any(check.broken for check in self.checks)

    def worst(self, name: str) -> float:
        return next(check.worst for check in self.checks if check.name == name)

    @property
    def worst_detectability(self) -> float:
        """The model's figure at the slots' ends is exact, where the greatest of the sampled ones
        reads high. But it does not see between them."""
        return max(self.flight.worst_detectability, float(self.detectability.low.max()))

    @property
    def bits_in_outage(self) -> float:
        """Those that were sent in slots where the outage is over its limit."""
        flight = self.flight
        outage = next(c for c in self.checks if c.name == "outage")
        if not outage.broken or not flight.bits_delivered:
            return 0.0
        if not outage.slots:  # a mission of one slot
            return flight.bits_delivered
        sent = flight.sent
        data = sent.rate_bps_hz * sent.share
        is_lost = np.isin(sent.slot + 1, outage.slots)
        return flight.bits_delivered * float(data[is_lost].sum() / data.sum())

    @property
    def bits_delivered(self) -> float | None:
        """Only a slot that keeps its outage delivers anything."""
        sent = self.flight.bits_delivered
        return None if sent is None else max(sent - self.bits_in_outage, 0.0)

    @property
    def payload_delivered(self) -> bool | None:
        return self.flight.covers_payload(self.bits_delivered)

    def summary(self) -> dict[str, Any]:
        # A sampled figure takes the place of the flight's own bound.
        drawn = {
            "calibrated_detectability": self.if_calibrated,
            "steady_link_detectability": self.on_steady_links,
            "real_listener_detectability": self.if_real,
        }
        delivery = {
            "bits_sent": self.flight.bits_delivered,
            "bits_delivered": self.bits_delivered,
            "payload_delivered": self.payload_delivered,
        }
        return {
            "passed": self.passed,
            **self.flight.summary(),
            **{key: found.value.item() for key, found in drawn.items() if found is not None},
            **{key: value for key, value in delivery.items() if value is not None},
            "worst_detectability": self.worst("slot_detectability"),
            "mission_detectability": self.worst("mission_detectability"),
            "worst_outage": self.worst("outage"),
            "broken": [check.name for check in self.checks if check.broken],
            "checks": [vars(check) for check in self.checks],
        }

    def per_slot(self) -> dict[str, dict[str, list[float]]]:
        measures = {"detectability": self.detectability, "outage": self.outage}
        return {
            name: {part: values.tolist() for part, values in measured._asdict().items()}
            for name, measured in measures.items()
        }


def audit(flight: Flight, seed: int = 0) -> Audit:
    values = flight.scenario.values
    wardens = len(flight.scenario.targets) - 1
    intervals = (len(flight.xy_m) + len(flight.changes)) * (wardens + 1) + 1
    trials = Trials(flight, seed, RISK / intervals)
    slot_limits = _limits(flight, _slot_limit)
    by_limit = [
        worst_of([trials.detectability(warden, rows, limit) for warden in range(wardens)])
        for rows, (limit, _) in slot_limits
    ]
    outages = [
        (trials.outage(rows, limit), limit)
        for rows, limit in _limits(flight, lambda then: then.bob.max_outage)
    ]
    checks = []
    for (rows, (limit, chance)), measured in zip(slot_limits, by_limit, strict=True):
        on_average = limit if math.isinf(chance) else None
        checks.append(sampled("slot_detectability", measured, on_average, _DETECTION_TOLERANCE))
        if on_average is None:
            level = limit * (1 + _DETECTION_TOLERANCE)
            excess = worst_of([trials.excess(w, rows, level, chance) for w in range(wardens)])
            checks.append(sampled("chance_over_slot_limit", excess, chance, _OUTAGE_TOLERANCE))
    pooled = trials.mission(flight.scenario.covertness.max_mission_detectability)
    checks += _mission_checks(flight, trials, pooled)
    checks += [sampled("outage", *outage, _OUTAGE_TOLERANCE) for outage in outages]
    checks += [*_radio_checks(flight), *motion_checks(flight), *battery_checks(flight)]
    checks = merged([*checks, *_lacking(flight)])
    as_they_are = all(values[f"{name}.detector"] == "calibrated" for name in values["wardens"])
    calibrated = pooled if as_they_are else trials.mission_if_calibrated()
    outage = worst_of([measured for measured, _ in outages])
    steady = trials.mission_on_steady_links()
    real = None
    listeners = real_listeners(flight.scenario)
    if listeners:
        samples = listeners.bandwidth_hz * flight.scenario.mission.slot_s
        real = trials.mission_of(listeners.noises_dbm, samples)
    return Audit(flight, checks, worst_of(by_limit), outage, steady, calibrated, real)


def _slot_limit(scenario: Scenario) -> tuple[float, float]:
    """With the chance at which it may be passed; infinite if it holds on average."""
    limit = scenario.covertness.max_slot_detectability
    confidence = scenario.covertness.confidence
    return limit, math.inf if confidence is None else 1 - confidence


def _limits(flight: Flight, limit: Callable[[Scenario], Limit]) -> list[tuple[Flags, Limit]]:
    """Each value of a limit, with the rows of `flight.sent` that it holds for. Where the record
    leaves in doubt whether a change came first, the looser one holds."""
    limits = [limit(scenario) for scenario in flight.scenarios]
    ordered = sorted(set(limits))
    rank = np.array([ordered.index(each) for each in limits])[flight.sent.stages].max(0)
    found = [(rank == index, ordered[index]) for index in np.unique(rank)]
    return found or [(rank.astype(bool), limits[-1])]


def _budgets(flight: Flight, limit: Callable[[Scenario], Limit]) -> list[tuple[Flags, Limit]]:
    """Each value of a budget under which the radio sent, with all the rows until it last did.

    So a budget that is cut below what has been spent is kept by silence.
    """
    found = []
    sending = flight.sent.power_w > 0
    for rows, value in _limits(flight, limit):
        under = np.flatnonzero(rows & sending)
        if len(under):
            found.append((sending & (np.arange(len(rows)) <= under[-1]), value))
    return found or [(sending, limit(flight.scenario))]


def _timing_tolerance(flight: Flight) -> float:
    return 0.0 if flight.detail is None else min(flight.detail.timing_error, _MAX_TIMING_TOLERANCE)


def _mission_checks(flight: Flight, trials: Trials, pooled: Measured) -> Iterator[Check]:
    tolerance = max(_DETECTION_TOLERANCE, _timing_tolerance(flight))
    for rows, budget in _budgets(
        flight, lambda then: then.covertness.max_mission_detectability or math.inf
    ):
        limit = budget if budget < math.inf else None
        is_all = np.array_equal(rows, flight.sent.power_w > 0)
        so_far = pooled if is_all else trials.mission(limit, rows)
        yield sampled("mission_detectability", so_far, limit, tolerance)


def _radio_checks(flight: Flight) -> Iterator[Check]:
    sent = flight.sent
    slots = len(flight.xy_m)
    for rows, peak_w in _limits(flight, lambda then: then.radio.peak_w):
        power_w = greatest_by_slot(sent.power_w * rows, sent.slot, slots)
        yield exact("peak_power_w", power_w, peak_w, peak_w * _POWER_TOLERANCE)
    tolerance = max(_POWER_TOLERANCE, _timing_tolerance(flight))
    for rows, (budget_j, limit_w) in _budgets(
        flight, lambda then: (then.energy_budget_j, then.radio.average_w)
    ):
        energy_j = sent.power_w[rows] @ sent.share[rows] * flight.scenario.mission.slot_s
        yield exact("average_power_w", limit_w * energy_j / budget_j, limit_w, limit_w * tolerance)
    if not flight.scenario.radio.is_ideal:
        off_db = greatest_by_slot(_off_level_db(flight.scenario, sent.power_w), sent.slot, slots)
        yield exact("off_radio_level_db", off_db, 0.0, _LEVEL_TOLERANCE_DB)
    if flight.scenario.values["radio.mode_rate_bps"] is not None:
        off = greatest_by_slot(off_mode(flight.scenario.values, sent.rate_bps_hz), sent.slot, slots)
        yield exact("off_modem_rate", off, 0.0, MODE_TOLERANCE)
    if flight.detail is not None:
        yield exact("sent_in_doubt_s", flight.detail.in_doubt_s, 0.0)
    limit_deg = flight.scenario.values["vehicle.max_tilt_deg"]
    if flight.detail is not None and flight.detail.tilt_deg is not None:
        yield exact("tilt_deg", flight.detail.tilt_deg, limit_deg, _TILT_TOLERANCE_DEG)
    elif flight.scenario.max_tilt_rad is not None:
        yield exact("tilt_deg", needed_tilt_deg(flight), limit_deg, _NEEDED_TILT_TOLERANCE_DEG)


def _off_level_db(scenario: Scenario, power_w: Reals) -> Reals:
    radio = scenario.radio
    base_w = radio.floor_w or 1e-3
    above_db = 10 * np.log10(np.where(power_w > 0, power_w, base_w) / base_w)
    level_db = np.round(above_db / radio.step_db) * radio.step_db if radio.step_db else above_db
    off_db: Reals = np.abs(above_db - (np.maximum(level_db, 0.0) if radio.floor_w else level_db))
    return off_db


def _lacking(flight: Flight) -> Iterator[Check]:
    unrecorded = () if flight.detail is None else flight.detail.unrecorded
    holes = tuple((np.flatnonzero(unrecorded) + 1).tolist())
    missing = flight.due_slots - len(flight.xy_m) + len(holes)
    if missing:
        yield Check("slots_missing", float(missing), 0.0, True, holes)
