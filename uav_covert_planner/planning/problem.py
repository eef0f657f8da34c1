"""What a solve is asked, and what it answers."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Indices, Points, Reals
from ..model.estimate import Estimate, PositionError
from ..model.exposure import NO_EXPOSURE, ExposureBudget
from ..model.targets import GaussianView, Margins, Targets
from ..scenario.band import Band
from ..scenario.scenario import ACCEL_SHARE, Scenario
from .power.budgets import Budgets


class Travel(NamedTuple):
    """How far from a planned position the gate will take the vehicle to be."""

    hovering: Margins
    span_s: float  # it also allows for this long at the vehicle's speed


@dataclass(frozen=True)
class Problem:
    """The rest of a mission, from the end of slot `first_slot`. Slot 0 ends at the mission's
    start."""

    scenario: Scenario
    estimates: tuple[Estimate, ...]  # Bob, then the wardens, as of `first_slot`
    airspace: Airspace
    start_m: complex
    first_slot: int = 0
    # The share of the next slot that is left to fly in. Its power counts in full.
    first_share: float = 1.0
    velocity_mps: complex = 0j
    # Whether the velocity is the mean over the slot before, and not the one at this instant.
    velocity_is_mean: bool = False
    start_rise_m: float = 0.0  # the start's height above the mission's altitude
    climb_mps: float = 0.0
    spent_energy_j: float = 0.0
    spent_exposure: Reals = field(default_factory=NO_EXPOSURE.copy)
    # The speed limit falls to zero over this many last seconds, so that a vehicle which lags behind
    # its setpoint catches up.
    final_deceleration_s: float = 0.0
    accel_share: float = ACCEL_SHARE  # the share of the acceleration limit that the plan may use
    # These three are for a payload: what has been sent, what is planned on top of it to be sure,
    # and how much of the mission's budget it is expected to need (see `power/payload.py`).
    delivered_bits_per_hz: float = 0.0
    spare_bits_per_hz: float = 0.0
    aimed_surprisal: float = math.inf
    travel: Travel | None = None  # in flight
    vehicle_error: PositionError | None = None  # as the odometry states it; None for the scenario's

    @staticmethod
    def whole_mission(scenario: Scenario) -> "Problem":
        return Problem(scenario, scenario.estimates, scenario.airspace, scenario.mission.start_m)

    @cached_property
    def _targets(self) -> tuple[Targets, Targets]:
        error = self.vehicle_error or self.scenario.vehicle.position_error
        targets = Targets.of(self.estimates[:1]), Targets.of(self.estimates[1:])
        return targets[0].relative_to(error), targets[1].relative_to(error)

    def views(
        self, xy_m: Points, z_m: Reals, ahead_s: Reals, margins: Margins | None = None
    ) -> tuple[GaussianView, GaussianView]:
        """Bob and the wardens, as seen from each position at its time."""
        # With one height for all positions, the links have less to work out.
        heights_m = self.band.floor_m if self.band.is_level else z_m
        bob, wardens = (
            targets.after(ahead_s).seen_from(xy_m, heights_m, margins) for targets in self._targets
        )
        return bob, wardens

    @property
    def band(self) -> Band:
        return self.scenario.band

    @property
    def descent_area(self) -> Airspace:
        return self.band.area

    @property
    def start_z_m(self) -> float:
        return self.scenario.mission.altitude_m + self.start_rise_m

    @property
    def is_simple(self) -> bool:
        """Whether it has one warden, open sky and nothing else that could make a second route
        good."""
        scenario = self.scenario
        has_plain_radio = not (
            scenario.radio.floor_w or scenario.bob.modem or scenario.is_directional
        )
        has_plain_space = self.airspace.is_open and self.band.is_level
        return len(self.estimates) == 2 and has_plain_radio and has_plain_space

    @cached_property
    def bob_ends_m(self) -> tuple[complex, complex]:
        """Where Bob is now, and where he will be at the mission's end."""
        bob = self.estimates[0]
        return bob.position_m, bob.after(self.scenario.mission.slot_s * self.slots_left).position_m

    @cached_property
    def past_bob_m(self) -> float:
        """The length of the straight way to the goal by way of Bob."""
        goal_m = self.scenario.mission.goal_m
        return max(abs(bob_m - self.start_m) + abs(bob_m - goal_m) for bob_m in self.bob_ends_m)

    @property
    def extent_m(self) -> float:
        """About the length of any way that is worth flying, however much time there is."""
        return self.past_bob_m + 8 * self.scenario.mission.altitude_m

    @property
    def slots_left(self) -> int:
        return self.scenario.mission.slots - self.first_slot

    @property
    def power_budget_w(self) -> float:
        """What the powers of the remaining slots may add up to."""
        left_j = self.scenario.energy_budget_j - self.spent_energy_j
        return max(left_j, 0.0) / self.scenario.mission.slot_s

    @cached_property
    def budgets(self) -> Budgets:
        """What is left to spend. Exposure counts if it is limited, or is to be kept least."""
        limit = self.scenario.covertness.max_mission_detectability
        if limit is None and self.payload_nats == math.inf:
            return Budgets(self.power_budget_w)
        return Budgets(self.power_budget_w, ExposureBudget.of(limit, self.spent_exposure))

    @cached_property
    def shaping_budgets(self) -> Budgets:
        """The budgets that the path is shaped for. A payload may need less than is allowed."""
        exposure = self.budgets.exposure
        if exposure is None or exposure.max_surprisal <= self.aimed_surprisal:
            return self.budgets
        return self.budgets._replace(exposure=replace(exposure, max_surprisal=self.aimed_surprisal))

    @property
    def payload_nats(self) -> float:
        """What the remaining slots' rates must add up to; infinite without a payload."""
        scenario = self.scenario
        if scenario.payload_bits_per_hz is None:
            return math.inf
        left = scenario.payload_bits_per_hz + self.spare_bits_per_hz - self.delivered_bits_per_hz
        return max(left, 0.0) * math.log(2) / scenario.mission.slot_s

    @property
    def speed_bound_mps(self) -> float:
        """The greatest speed that the vehicle can have at the start."""
        vehicle = self.scenario.vehicle
        speed_mps = abs(self.velocity_mps)
        if self.velocity_is_mean and vehicle.has_accel_limit:
            speed_mps += vehicle.max_accel_mps2 * self.scenario.mission.slot_s / 2
        return speed_mps

    def reach_m(self, slots: Indices) -> Reals:
        """The length of the longest path from the start to the end of each of `slots`."""
        reach_m: Reals = self._cumulative_reach_m[slots - self.first_slot]
        return reach_m

    @cached_property
    def _cumulative_reach_m(self) -> Reals:
        steps_m = self.scenario.slot_reach_m(
            self.slots_left, self.speed_bound_mps, self.accel_share
        )
        if self.final_deceleration_s:
            left_s = self.scenario.mission.slot_s * (np.arange(self.slots_left)[::-1] + 0.5)
            steps_m = np.minimum(steps_m, self.scenario.step_m * left_s / self.final_deceleration_s)
        return self.cumulative_m(steps_m)

    def cumulative_m(self, steps_m: Reals) -> Reals:
        """How far along the path each slot's end lies, given the step of each whole slot."""
        first_m = np.minimum(steps_m[:1], self.first_share * self.scenario.step_m)
        return np.cumsum(np.concatenate(([0.0], first_m, steps_m[1:])))

    def ahead_s(self, slots: Reals) -> Reals:
        """How long after the problem's start each of these slots ends."""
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
    z_m: Reals
    power_w: Reals
    rate_bps_hz: Reals
    exposure: Reals  # (nodes, kinds): what a slot charges to the mission budget; zero without one
    iterations: int = 0
    shortfall_m: float = 0.0  # still to fly when the mission's time is up
    warning: str = ""
    fallback: Fallback | None = None
    best_snr: float = 0.0  # that Bob is assured of in any slot
    silence: str = ""  # why no slot can send, if none can

    def with_warning(self, warning: str) -> "Plan":
        """The plan with one more warning, which may be empty."""
        return replace(self, warning="; ".join(filter(None, (self.warning, warning))))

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
