"""What a solve is asked, and what it answers."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Indices, Points, Reals
from ..model.estimate import Estimate, Geometry, Targets
from ..model.exposure import NO_EXPOSURE, ExposureBudget
from ..scenario.band import Band
from ..scenario.scenario import ACCEL_SHARE, Scenario


@dataclass(frozen=True)
class Problem:
    """The rest of a mission, from the end of slot `first_slot` (0 is the mission's start)."""

    scenario: Scenario
    estimates: tuple[Estimate, ...]  # Bob, then the wardens, as of `first_slot`
    airspace: Airspace
    start_m: complex
    first_slot: int = 0
    # Of the next slot, what is left to fly in. Its power counts in full.
    first_share: float = 1.0
    velocity_mps: complex = 0j
    # The velocity is the mean over the slot before, not the one at this instant.
    velocity_is_mean: bool = False
    spent_energy_j: float = 0.0
    spent_exposure: Reals = field(default_factory=NO_EXPOSURE.copy)
    # The speed limit falls to zero over the last seconds, so that a lagging vehicle catches up.
    easing_s: float = 0.0
    accel_share: float = ACCEL_SHARE  # of the acceleration limit, that the plan may use
    # Toward a payload: what has been sent, and what is planned on top of it to be sure.
    delivered_bits_per_hz: float = 0.0
    spare_bits_per_hz: float = 0.0
    aimed_surprisal: float = math.inf  # what the payload is expected to need; see `payload.py`
    # How much nearer than planned the gate takes a warden to be: horizontally, and in height.
    gate_margins_m: tuple[float, float] = (0.0, 0.0)
    # In a band of heights: the start's height above the altitude, and its vertical velocity.
    start_rise_m: float = 0.0
    climb_mps: float = 0.0

    @staticmethod
    def whole_mission(scenario: Scenario) -> "Problem":
        return Problem(scenario, scenario.estimates, scenario.airspace, scenario.mission.start_m)

    @cached_property
    def _targets(self) -> tuple[Targets, Targets]:
        return Targets.of(self.estimates[:1]), Targets.of(self.estimates[1:])

    def geometries(
        self, xy_m: Points, ahead_s: Reals, z_m: Reals | None = None
    ) -> tuple[Geometry, Geometry]:
        """Bob and the wardens, as seen from each position at its time. No `z_m` is level flight."""
        at_m = self.scenario.mission.altitude_m if z_m is None else z_m
        bob, wardens = (each.after(ahead_s).seen_from(xy_m, at_m) for each in self._targets)
        return bob, wardens

    @property
    def band(self) -> Band:
        assert self.scenario.band is not None
        return self.scenario.band

    @property
    def descent_area(self) -> Airspace:
        return self.band.area

    @property
    def start_z_m(self) -> float:
        return self.scenario.mission.altitude_m + self.start_rise_m

    @property
    def is_simple(self) -> bool:
        """One warden in open sky and nothing more: there is seldom a second good route."""
        scenario = self.scenario
        has_more = (
            scenario.radio.floor_w or scenario.bob.modem or scenario.band or scenario.is_directional
        )
        return len(self.estimates) == 2 and self.airspace.is_open and not has_more

    @cached_property
    def extent_m(self) -> float:
        """About the length of any way that is worth flying, however much time there is."""
        bob, mission = self.estimates[0], self.scenario.mission
        ends_m = bob.position_m, bob.after(mission.slot_s * self.slots_left).position_m
        past_m = max(abs(at_m - self.start_m) + abs(at_m - mission.goal_m) for at_m in ends_m)
        return past_m + 8 * mission.altitude_m

    @property
    def slots_left(self) -> int:
        return self.scenario.mission.slots - self.first_slot

    @property
    def power_budget_w(self) -> float:
        """What the powers of the remaining slots may add up to."""
        left_j = self.scenario.energy_budget_j - self.spent_energy_j
        return max(left_j, 0.0) / self.scenario.mission.slot_s

    @cached_property
    def exposure_budget(self) -> ExposureBudget | None:
        """None unless exposure is limited, or is to be kept least."""
        limit = self.scenario.covertness.max_mission_detectability
        if limit is None and self.payload_nats == math.inf:
            return None
        return ExposureBudget.of(limit, self.spent_exposure)

    @cached_property
    def shaping_budget(self) -> ExposureBudget | None:
        """The budget that the path is shaped for."""
        if (budget := self.exposure_budget) is None:
            return None
        return replace(budget, max_surprisal=min(budget.max_surprisal, self.aimed_surprisal))

    @property
    def payload_nats(self) -> float:
        """What the remaining slots' rates must add up to; infinite without a payload."""
        scenario = self.scenario
        if (payload_bits_per_hz := scenario.payload_bits_per_hz) is None:
            return math.inf
        left = payload_bits_per_hz + self.spare_bits_per_hz - self.delivered_bits_per_hz
        return max(left, 0.0) * math.log(2) / scenario.mission.slot_s

    @property
    def speed_bound_mps(self) -> float:
        """The greatest speed that the vehicle can have at the start."""
        scenario = self.scenario
        gain_mps = (scenario.vehicle.max_accel_mps2 or 0.0) * scenario.mission.slot_s / 2
        return abs(self.velocity_mps) + gain_mps * self.velocity_is_mean

    def reach_m(self, slots: Indices) -> Reals:
        """The longest path from the start to the end of each of `slots`."""
        ahead = slots - self.first_slot
        steady = not (self.scenario.vehicle.max_accel_mps2 or self.easing_s or self.first_share < 1)
        reach_m: Reals = ahead * self.scenario.step_m if steady else self._cumulative_reach_m[ahead]
        return reach_m

    @cached_property
    def _cumulative_reach_m(self) -> Reals:
        steps_m = self.scenario.slot_reach_m(
            self.slots_left, self.speed_bound_mps, self.accel_share
        )
        if self.easing_s:
            left_s = self.scenario.mission.slot_s * (np.arange(self.slots_left)[::-1] + 0.5)
            steps_m = np.minimum(steps_m, self.scenario.step_m * left_s / self.easing_s)
        return self.cumulative_m(steps_m)

    def cumulative_m(self, steps_m: Reals) -> Reals:
        """From whole slots' steps, how far each slot's end is along the path."""
        first_m = np.minimum(steps_m[:1], self.first_share * self.scenario.step_m)
        return np.cumsum(np.concatenate(([0.0], first_m, steps_m[1:])))

    def ahead_s(self, slots: Reals) -> Reals:
        ahead_s: Reals = (slots - self.first_slot) * self.scenario.mission.slot_s
        return ahead_s


class Fallback(Enum):
    """What is flown for want of a better plan. A value is its name in the diagnostics."""

    SHORTEST_WAY = "shortest_way"  # there was time to spare, but no better path was found
    UNFINISHED_PATH = "unfinished_path"  # it is legal, but the solver could not improve it
    HOLD = "hold"  # no way leads to the goal
    LAST_PLAN = "last_plan"  # the solve gave none at all


@dataclass(frozen=True)
class Plan:
    """Waypoints at the ends of `slots`, joined by straight lines; the first is the start.

    Where slots are skipped (the coarse tail), a node's radio values stand for its neighbours'.
    """

    slots: Indices
    xy_m: Points
    power_w: Reals
    rate_bps_hz: Reals
    exposure: Reals  # (nodes, kinds): what a slot charges to the mission budget; zero without one
    iterations: int = 0
    shortfall_m: float = 0.0  # still to fly when the mission's time is up
    warning: str = ""
    fallback: Fallback | None = None
    z_m: Reals | None = None  # None for a level plan
    best_snr: float = 0.0  # that Bob is assured of in any slot
    silence: str = ""  # why no slot can send, if none can

    def heights_m(self, altitude_m: float) -> Reals:
        return np.full(len(self.slots), altitude_m) if self.z_m is None else self.z_m

    @property
    def mean_rate_bps_hz(self) -> float:
        weights = slot_weights(self.slots)
        return float(weights @ self.rate_bps_hz / weights.sum())


def slot_weights(slots: Indices) -> Reals:
    """How many slots each node stands for, when values in between are interpolated."""
    half = (slots[1:] - slots[:-1]) / 2
    weights = np.zeros(len(slots))
    weights[1:] = half + 0.5
    weights[:-1] += half - 0.5
    return weights
