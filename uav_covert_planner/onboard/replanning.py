"""When to ask for a plan, what to ask, and how the answer joins the plan being flown."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Reals, clip_length
from ..planning.problem import Fallback, Plan, Problem, Travel
from ..scenario.scenario import Scenario
from .inputs import Inputs
from .mission_state import MissionState, Phase
from .radio.gate import LAPSE_S, hovering_margins
from .radio.ledger import ENERGY, EXPOSURE, cumulative
from .steering.governor import PlanLimits
from .steering.guidance import Guidance
from .steering.initial_state import InitialState, initial_state
from .steering.modes import Mode
from .steering.plan_limits import plan_limits, slowed
from .steering.trajectory import Trajectory

# After a solve that gave no plan, the next waits this long.
_RETRY_S = 0.2


@dataclass(frozen=True)
class Request:
    """A problem to solve. It shares nothing that changes, so another thread may work on it."""

    problem: Problem
    start: InitialState
    serial: int  # an answer counts only while this is still the replanning's own
    delay_s: float = 0.0  # how much later than planned the plan in hand is flown until the start


class Answer(NamedTuple):
    """What the solver thread gives back for a request."""

    request: Request
    plan: Plan | str  # or why there is none
    solve_s: float

    @property
    def fallback(self) -> Fallback | None:
        return Fallback.LAST_PLAN if isinstance(self.plan, str) else self.plan.fallback


class Replanning:
    """Makes the executive's requests for plans, and hands the answers to `Guidance`.

    It keeps the limits of the last request, and a serial number by which old answers are known.
    """

    def __init__(self, inputs: Inputs, guidance: Guidance) -> None:
        self._inputs = inputs
        self._guidance = guidance
        self._serial = 0
        self._requested_slot = -1
        self._retry_s = -math.inf
        self.fallbacks: Counter[Fallback] = Counter()
        self.reset()

    def reset(self) -> None:
        """Starts again for a new mission, which may have another battery and another wind."""
        self.discard_answers()
        self.last_answer: Answer | None = None
        # The last plan that was made with nothing spent, and so speaks for the whole mission.
        self.whole_plan: Plan | None = None
        self.limits = PlanLimits(self._guidance.scenario.vehicle.max_speed_mps)
        self._guidance.forget_speeds()

    def discard_answers(self) -> None:
        """Drops the answers that are still to come, and the solver's warm start."""
        self._serial += 1

    def stop_waiting(self) -> None:
        """Ends the pause after a failed solve, whose time means nothing once the clock has
        jumped."""
        self._retry_s = -math.inf

    def next_request(self, mission: MissionState, odometry_age_s: float) -> Request | None:
        """None unless a plan is due. `odometry_age_s` is how old the gate usually finds it."""
        if not self._is_due(mission):
            return None
        guidance = self._guidance
        scenario = guidance.scenario
        vehicle = self._inputs.vehicle(mission.now_s)
        self._choose_clearance(mission)
        start = initial_state(guidance, vehicle, mission)
        self.limits = plan_limits(guidance, start, self.limits)
        guidance.note_request()

        first_share = min(start.slot + 1 - start.time_s / scenario.mission.slot_s, 1.0)
        starts_within_slot = first_share < 1 - 1e-6
        self._requested_slot = start.slot + 1 if starts_within_slot else start.slot
        lead_s = start.time_s - mission.elapsed_s
        spent = self._committed(mission, start.slot)
        delivered, spare = mission.ledger.payload_progress(scenario, lead_s)
        travel = None
        error = self._inputs.last_vehicle_error()
        if vehicle is not None:
            hovering = hovering_margins(scenario, vehicle, odometry_age_s)
            travel = Travel(hovering, odometry_age_s + LAPSE_S)
        problem = Problem(
            self._planned_scenario(),
            self._inputs.estimates(mission.now_s + lead_s, mission.elapsed_s + lead_s),
            guidance.clearance.airspace,
            start.xy_m,
            first_slot=start.slot,
            first_share=first_share if starts_within_slot else 1.0,
            velocity_mps=clip_length(start.velocity_mps, self.limits.speed_mps) * first_share,
            velocity_is_mean=start.on_track,
            start_rise_m=start.rise_m,
            climb_mps=start.climb_mps * first_share,
            spent_energy_j=float(spent[ENERGY]),
            spent_exposure=spent[EXPOSURE],
            final_deceleration_s=self.limits.deceleration_s,
            delivered_bits_per_hz=delivered,
            spare_bits_per_hz=spare,
            travel=travel,
            vehicle_error=error,
        )
        return Request(problem, start, self._serial, guidance.governor.delay_s)

    def _planned_scenario(self) -> Scenario:
        """The scenario with the speeds that the vehicle has shown."""
        guidance = self._guidance
        planned = guidance.vertical.planned(guidance.scenario, guidance.response.vertical_share)
        if self.limits.speed_mps == planned.vehicle.max_speed_mps:
            return planned
        return replace(planned, vehicle=slowed(planned.vehicle, self.limits.speed_mps))

    def _choose_clearance(self, mission: MissionState) -> None:
        guidance = self._guidance
        clearance = guidance.clearance
        assert guidance.setpoint is not None
        from_m = guidance.hold_m if guidance.mode is Mode.RETURNING else guidance.setpoint.xy_m
        if guidance.response.is_slow and not (clearance.is_chosen and clearance.is_ample):
            clearance.choose(from_m, math.inf)  # a slow vehicle strays the most
        elif not clearance.is_chosen or guidance.mode is Mode.HOLDING:
            slots_begun = 0 if mission.phase is Phase.WAITING else mission.slot
            clearance.choose(from_m, guidance.scenario.mission.slots - slots_begun)

    def _is_due(self, mission: MissionState) -> bool:
        guidance = self._guidance
        if not guidance.engaged or mission.now_s < self._retry_s:
            return False
        if mission.phase is not Phase.FLYING and not mission.is_bound_for_goal:
            return mission.phase is Phase.WAITING
        if guidance.mode is Mode.HOLDING or guidance.needs_new_plan:
            return True
        return mission.slot > self._requested_slot

    def _committed(self, mission: MissionState, until_slot: int) -> Reals:
        """What a plan that begins after a slot has to leave alone of the budgets."""
        ledger = mission.ledger
        spent: Reals = ledger.total if until_slot >= ledger.slot else ledger.past.copy()
        trajectory = self._guidance.trajectory
        if trajectory is None:
            return spent

        def planned_amount(slot: int) -> Reals:
            value = trajectory.radio(slot)
            return ledger.amount(value.power_w, value.exposure)

        if until_slot >= mission.slot:
            spent += np.maximum(planned_amount(mission.slot) - ledger.in_slot, 0.0)
        spent += sum(map(planned_amount, range(mission.slot + 1, until_slot + 1)))
        # The gate sends nothing that it could not pay for until it lapses, so the last value needs
        # that much room. A packet is paid for when it begins.
        if not self._guidance.scenario.bob.modem:
            spent += cumulative(planned_amount(until_slot + 1)) * LAPSE_S / ledger.slot_s
        return spent

    def receive(self, answer: Answer, now_s: float) -> Plan | None:
        """The answer's plan, unless it failed or is of an earlier mission."""
        if answer.request.serial != self._serial:
            return None
        self.last_answer = answer
        if answer.fallback:
            self.fallbacks[answer.fallback] += 1
        if isinstance(answer.plan, str):
            self._retry_s = now_s + _RETRY_S
            self._requested_slot = -1
            return None
        if not answer.request.problem.spent_energy_j:
            self.whole_plan = answer.plan
        return answer.plan

    def adopt(self, request: Request, plan: Plan, mission: MissionState) -> None:
        """Hands a plan to `Guidance`."""
        start = request.start
        now_s = mission.elapsed_s
        if start.on_track:
            self._guidance.continue_plan(plan, self.limits, request.delay_s, mission.slot, now_s)
            return
        if start.slot:
            # Until the plan begins, the radio sends what its first slot will. The gate vets that.
            nodes = np.maximum(np.arange(len(plan.slots)), 1)
            plan = replace(plan, power_w=plan.power_w[nodes], rate_bps_hz=plan.rate_bps_hz[nodes])
        scenario = request.problem.scenario
        trajectory = Trajectory.of(
            scenario, plan, start.time_s, start.velocity_mps, start.climb_mps
        )
        self._guidance.start_plan(trajectory, self.limits, now_s)
