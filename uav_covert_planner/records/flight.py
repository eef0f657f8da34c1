"""A plan or a flight slot by slot, with the estimates that it is judged against."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..api import MissionPlan
from ..model.arrays import Points, Reals
from ..model.detectors.calibrated import MIN_SAMPLES
from ..model.estimate import PositionError
from ..model.exposure import pooled_detectability
from ..model.radio import dbm, decibels, watts
from ..model.targets import BOB, WARDENS, Targets
from ..model.wardens import Detection
from ..planning.problem import Fallback
from ..scenario.changes import described, live_changes
from ..scenario.listeners import Listeners, real_listeners
from ..scenario.scenario import Scenario
from .detail import Detail, Sent, Track

_ROUNDING = 1 - 1e-9


class Change(NamedTuple):
    """A change of the scenario in flight."""

    time_s: float
    first_row: int  # that the new scenario holds for
    before: Scenario


@dataclass(frozen=True)
class Flight:
    """One row for each slot of a plan, a CSV or a recorded mission. The reports and the audit work
    on this, and a bag's also has its `detail`."""

    scenario: Scenario  # as it was at the end
    start_m: complex
    xy_m: Points
    z_m: Reals
    power_w: Reals
    rate_bps_hz: Reals
    targets: Targets  # Bob, then the wardens, with a column for each slot
    seen: Targets  # the same for the links: relative to the vehicle, and with its own error added
    vehicle_error: PositionError
    # The setpoints at the start and at each slot's end; NaN where the planner was not steering.
    commanded_m: Points | None = None
    solves: Reals = field(default_factory=lambda: np.zeros((0, 2)))  # mission time, duration
    flown: bool = False
    changes: tuple[Change, ...] = ()
    detail: Detail | None = None
    fallbacks: Mapping[Fallback, int] = field(default_factory=dict)  # as the planner counted them
    batteries: Mapping[str, Reals] = field(default_factory=dict)  # rows of mission time and level
    cancelled_s: float | None = None  # how far into the mission

    @staticmethod
    def of_rows(
        scenario: Scenario,
        position_m: Reals,
        power_w: Reals,
        rate_bps_hz: Reals,
        error: PositionError | None = None,
    ) -> "Flight":
        """Without `error`, the vehicle has the scenario's."""
        xy_m = position_m[:, 0] + 1j * position_m[:, 1]
        mission = scenario.mission
        time_s = mission.slot_s * np.arange(1, mission.slots + 1)
        targets = Targets.of(scenario.estimates).after(time_s).repeated(mission.slots)
        error = error or scenario.vehicle.position_error
        return Flight(
            scenario,
            scenario.mission.start_m,
            xy_m,
            position_m[:, 2],
            power_w,
            rate_bps_hz,
            targets,
            targets.relative_to(error),
            error,
        )

    @staticmethod
    def of_plan(scenario: Scenario, plan: MissionPlan) -> "Flight":
        return Flight.of_rows(scenario, plan.position_m, plan.power_w, plan.rate_bps_hz)

    @property
    def due_slots(self) -> int:
        """How many slots a whole record has."""
        mission = self.scenario.mission
        if self.cancelled_s is None:
            return mission.slots
        return max(math.ceil(self.cancelled_s / mission.slot_s), 1)

    @property
    def scenarios(self) -> list[Scenario]:
        """The scenario before each change, and then after the last."""
        return [*(change.before for change in self.changes), self.scenario]

    @property
    def sent(self) -> Sent:
        """Everything that was sent. A plan or a CSV has one value for each whole slot."""
        if self.detail is not None:
            return self.detail.sent
        slot = np.arange(len(self.xy_m))
        stage = np.searchsorted([change.first_row for change in self.changes], slot, "right")
        return Sent(
            slot=slot,
            neighbour=slot,
            share=np.ones(len(slot)),
            power_w=self.power_w,
            rate_bps_hz=self.rate_bps_hz,
            xy_m=self.xy_m,
            z_m=self.z_m,
            stages=stage[None],
            known=(self.seen,),
            packet_share=np.ones(len(slot)),
        )

    @property
    def track(self) -> Track:
        if self.detail is not None:
            return self.detail.track
        return Track(np.append(0.0, self.time_s), self.path_m, self.heights_m)

    @property
    def stages(self) -> list[tuple[slice, Scenario]]:
        """Each scenario that was in force for a row, with its rows."""
        edges = [0, *(change.first_row for change in self.changes), len(self.xy_m)]
        pairs = zip(pairwise(edges), self.scenarios, strict=True)
        return [(slice(first, end), scenario) for (first, end), scenario in pairs if first < end]

    def in_force(self, value: Callable[[Scenario], Reals | float]) -> Reals:
        """A value for each row, by the scenario of that row's time."""
        found = np.zeros(len(self.xy_m))
        for rows, scenario in self.stages:
            found[rows] = np.broadcast_to(value(scenario), found.shape)[rows]
        return found

    def described_changes(self) -> list[tuple[float, str]]:
        """When in the mission each was made, and what it set."""
        pairs = zip(self.changes, self.scenarios[1:], strict=True)
        found = [(c.time_s, described(live_changes(after, c.before))) for c, after in pairs]
        return [(round(time_s, 3), text) for time_s, text in found if text]

    @property
    def time_s(self) -> Reals:
        return self.scenario.mission.slot_s * np.arange(1, len(self.xy_m) + 1)

    @property
    def path_m(self) -> Points:
        return np.concatenate(([self.start_m], self.xy_m))

    @property
    def heights_m(self) -> Reals:
        """The height of each point of `path_m`."""
        # A level record says nothing of a climb, so it is taken to begin at its first height.
        start_m = self.z_m[0] if self.scenario.band.is_level else self.scenario.mission.altitude_m
        return np.append(start_m, self.z_m)

    @property
    def speed_mps(self) -> Reals:
        speed_mps: Reals = np.abs(np.diff(self.path_m)) / self.scenario.mission.slot_s
        return speed_mps

    @property
    def mean_rate_bps_hz(self) -> float:
        """For a bag it counts every value for its time in force, and not only each slot's last."""
        mission = self.scenario.mission
        if self.detail is None:
            return float(self.rate_bps_hz.sum() / mission.slots)
        return self.detail.bits_per_hz / mission.duration_s

    @property
    def goal_miss_m(self) -> float:
        return float(abs(self.xy_m[-1] - self.scenario.mission.goal_m))

    @property
    def bits_delivered(self) -> float | None:
        """The bits that were sent at the promised rates. Outages lose up to `bob.max_outage` of
        them."""
        bandwidth_hz = self.scenario.radio.bandwidth_hz
        if bandwidth_hz is None:
            return None
        return self.mean_rate_bps_hz * self.scenario.mission.duration_s * bandwidth_hz

    @property
    def payload_bits(self) -> float | None:
        bits: float | None = self.scenario.values["mission.payload_bits"]
        return bits

    @property
    def payload_delivered(self) -> bool | None:
        return self.covers_payload(self.bits_delivered)

    def covers_payload(self, bits: float | None) -> bool | None:
        """None without a payload."""
        if self.payload_bits is None or bits is None:
            return None
        return bits >= self.payload_bits * _ROUNDING

    @cached_property
    def detection(self) -> Detection:
        """The model's view of the wardens in each slot."""
        view = self.seen.select(WARDENS).seen_from(self.xy_m, self.z_m)
        return Detection(self.scenario.wardens, view)

    @cached_property
    def snr_per_w(self) -> Reals:
        """What Bob is assured of in each slot, by the model."""
        view = self.seen.select(BOB).seen_from(self.xy_m, self.z_m)
        return self.scenario.bob.assured_snr_per_w(view)

    @cached_property
    def heard_w(self) -> Reals:
        """The powers at which a waveform that is keyed throughout would give as much away."""
        return self.power_w * self.scenario.bob.rate.preamble_gain_at(self.rate_bps_hz)

    @property
    def best_snr(self) -> float:
        return float((self.snr_per_w * self.power_w).max())

    def levels(self) -> dict[str, float]:
        """The powers and the signal of the slots that send, in a radio engineer's units. It is
        empty if none does."""
        if not self.best_snr:
            return {}
        found = {
            "least_power_dbm": dbm(self.power_w[self.power_w > 0].min()),
            "peak_power_dbm": dbm(self.power_w.max()),
            "best_snr_db": decibels(self.best_snr),
        }
        bandwidth_hz = self.scenario.radio.bandwidth_hz
        if bandwidth_hz:
            found["best_signal_dbhz"] = decibels(self.best_snr * bandwidth_hz)
        return found

    def detectability(self) -> Reals:
        """The figure that the slot limit applies to, for each slot and by the model."""
        return self.in_force(
            lambda then: self.detection.detectability(self.heard_w, then.covertness.confidence)
        )

    def mission_detectability(self) -> float:
        """The model's upper bound for all slots and wardens pooled, which the planner budgets."""
        return pooled_detectability(self.detection.exposure(self.heard_w).sum(1))

    @cached_property
    def worst_detectability(self) -> float:
        return float(self.detectability().max())

    @cached_property
    def calibrated_detectability(self) -> float | None:
        """An upper bound on all slots and wardens pooled, if every warden knew his noise. None
        without a bandwidth."""
        values = self.scenario.values
        bandwidth_hz = self.scenario.radio.bandwidth_hz
        if bandwidth_hz is None:
            return None
        noises_dbm = [values[f"{name}.noise_dbm"] for name in values["wardens"]]
        return self._bound_for(Listeners(noises_dbm, bandwidth_hz))

    @cached_property
    def real_listener_detectability(self) -> float | None:
        """The same for real listeners. None if the scenario's wardens are real ones."""
        listeners = real_listeners(self.scenario)
        return None if listeners is None else self._bound_for(listeners)

    def _bound_for(self, listeners: Listeners) -> float:
        scenario = self.scenario
        view = self.seen.select(WARDENS).seen_from(self.xy_m, self.z_m)
        noise_w = np.array([[watts(noise_dbm)] for noise_dbm in listeners.noises_dbm])
        sent = self.sent
        square_w2 = np.zeros(len(self.xy_m))
        gain = scenario.bob.rate.preamble_gain_at(sent.rate_bps_hz)
        share = np.where(gain > 1, sent.packet_share, sent.share)
        np.add.at(square_w2, sent.slot, share * (gain * sent.power_w) ** 2)
        rms_snr = [
            np.sqrt(view.rows(rows).strongest_gain(link).moment(2) * square_w2) / noise_w[rows]
            for rows, link, _, _ in scenario.wardens
        ]
        samples = listeners.bandwidth_hz * scenario.mission.slot_s
        return _calibrated_bound(np.concatenate(rms_snr), samples)

    def summary(self) -> dict[str, Any]:
        bandwidth_hz = self.scenario.radio.bandwidth_hz
        figures = {
            "mean_rate_bps_hz": self.mean_rate_bps_hz,
            "mean_rate_bps": bandwidth_hz and self.mean_rate_bps_hz * bandwidth_hz,
            "bits_delivered": self.bits_delivered,
            **self.levels(),
            "payload_bits": self.payload_bits,
            "payload_delivered": self.payload_delivered,
            "worst_detectability": self.worst_detectability,
            "calibrated_detectability": self.calibrated_detectability,
            "real_listener_detectability": self.real_listener_detectability,
            "cancelled_s": self.cancelled_s,
            "goal_miss_m": self.goal_miss_m,
            "changes": [{"time_s": t, "set": text} for t, text in self.described_changes()] or None,
            "fallbacks": {kind.value: count for kind, count in self.fallbacks.items()} or None,
        }
        return {key: value for key, value in figures.items() if value is not None}


def _calibrated_bound(rms_snr: Reals, samples: float) -> float:
    """An upper bound on the pooled detectability of looks that have `samples` each, from the root
    mean squares of their signal-to-noise ratios."""
    # The Bhattacharyya distance is concave in the ratio's square, so this bounds its mean. The
    # budget's own bound, samples * snr^2 / 8, is far higher for a strong signal.
    distance = samples / 2 * np.log1p(rms_snr**2 / (4 + 4 * rms_snr))
    total = float(distance.sum())
    if not total:
        return 0.0
    effective_samples = samples / np.sum(
        (distance / total) ** 2
    )  # the samples that carry the evidence
    if effective_samples >= MIN_SAMPLES * (1 - 1e-9):
        # The factor covers the evidence's skew, which adds up to 0.03% to a high detectability.
        return math.erf(math.sqrt(total * (1 + total / (4 * effective_samples))))
    # So few samples' evidence is far from normal. Le Cam's inequality always holds.
    return math.sqrt(-math.expm1(-2 * total))


def cap_w(scenario: Scenario, detection: Detection) -> Reals:
    """The most that the slot limit and the peak power allow."""
    covertness = replace(scenario.covertness, max_mission_detectability=None)
    wardens_cap_w = detection.cap_w(covertness) / scenario.bob.rate.least_preamble_gain
    return np.minimum(wardens_cap_w, scenario.radio.peak_w)
