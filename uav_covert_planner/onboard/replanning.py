"""When to ask for a plan, what to ask, and how the answer joins the plan being flown."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Reals, clip_length
from ..planning.problem import Fallback, Plan, Problem
from .inputs import Inputs
from .mission_state import MissionState, Phase
from .radio.gate import LAPSE_S, gate_margins_m
from .radio.ledger import INTEGRATES
from .steering.governor import PlanLimits
from .steering.guidance import Guidance
from .steering.initial_state import PLAN_LEAD_S, InitialState, initial_state
from .steering.plan_limits import plan_limits, slowed
from .steering.trajectory import Trajectory


@dataclass(frozen=True)
class Request:
    """A problem to solve. It shares nothing that changes, so another thread may work on it."""

    problem: Problem
    start: InitialState
    serial: int  # of the mission
    delay_s: float = 0.0  # how much later than planned the plan in hand is flown until the start


class Answer(NamedTuple):
    request: Request
    plan: Plan | str  # or why there is none
    solve_s: float

    @property
    def fallback(self) -> Fallback | None:
        return Fallback.LAST_PLAN if isinstance(self.plan, str) else self.plan.fallback


class Replanning:
    def __init__(self, inputs: Inputs, guidance: Guidance) -> None:
        self._inputs, self._guidance = inputs, guidance
        self._serial, self._requested_slot, self.retry_s = 0, -1, -math.inf
        self.fallbacks: Counter[Fallback] = Counter()
        self.reset()

    def reset(self) -> None:
        """For a new mission, which may have another battery and another wind."""
        self.discard_answers()
        self.homing = False  # the vehicle is flown on to the goal past the mission's end
        self.last_answer: Answer | None = None
        # The last plan that was made with nothing spent, and so speaks for the whole mission.
        self.whole_plan: Plan | None = None
        self.limits = PlanLimits(self._guidance.scenario.vehicle.max_speed_mps)
        self._guidance.governor.airspeed.forget()
        if self._guidance.vertical is not None:
            self._guidance.vertical.speed_share = 1.0

    def discard_answers(self) -> None:
        """Those that are still to come, and the solver's warm start."""
        self._serial += 1

    def next_request(self, mission: MissionState, odometry_age_s: float) -> Request | None:
        """None unless a plan is due. `odometry_age_s` is how old the gate usually finds it."""
        if not self._is_due(mission):
            return None
        guidance, scenario = self._guidance, self._guidance.scenario
        vehicle, slot_s = self._inputs.vehicle(mission.now_s), scenario.mission.slot_s
        self._choose_clearance(mission)
        start = initial_state(guidance, vehicle, mission)
        self.limits = limits = plan_limits(guidance, start, self.limits)
        lead_s = start.time_s - mission.elapsed_s
        share = min(start.slot + 1 - start.time_s / slot_s, 1.0)
        is_partial = share < 1 - 1e-6  # it starts within a slot
        self._requested_slot, guidance.is_outdated = start.slot + is_partial, False
        spent = self._committed(mission, start.slot)
        delivered, spare = mission.ledger.payload_progress(scenario, lead_s)
        planned = guidance.vertical.planned(scenario) if guidance.vertical else scenario
        if limits.speed_mps != scenario.vehicle.max_speed_mps:
            planned = replace(planned, vehicle=slowed(scenario.vehicle, limits.speed_mps))
        margins_m = vehicle and gate_margins_m(scenario, vehicle, odometry_age_s, guidance.setpoint)
        problem = Problem(
            planned,
            self._inputs.estimates(mission.now_s + lead_s, mission.elapsed_s + lead_s),
            guidance.clearance.airspace,
            start.xy_m,
            first_slot=start.slot,
            first_share=share if is_partial else 1.0,
            velocity_mps=clip_length(start.velocity_mps, limits.speed_mps) * share,
            velocity_is_mean=start.on_track,
            spent_energy_j=float(spent[0]),
            spent_exposure=spent[1:],
            delivered_bits_per_hz=delivered,
            spare_bits_per_hz=spare,
            easing_s=limits.easing_s,
            start_rise_m=start.rise_m,
            climb_mps=start.climb_mps * share,
            gate_margins_m=margins_m or (0.0, 0.0),
        )
        return Request(problem, start, self._serial, guidance.governor.delay_s)

    def _choose_clearance(self, mission: MissionState) -> None:
        guidance, clearance = self._guidance, self._guidance.clearance
        assert guidance.setpoint is not None
        from_m = guidance.hold_m if guidance.return_reason else guidance.setpoint.xy_m
        if guidance.governor.is_slow and not (clearance.is_chosen and clearance.is_ample):
            clearance.choose(from_m, math.inf)  # a slow vehicle strays the most
        elif not clearance.is_chosen or not (guidance.is_following or guidance.return_reason):
            begun = mission.slot * (mission.phase is not Phase.WAITING)
            clearance.choose(from_m, guidance.scenario.mission.slots - begun)

    def _is_due(self, mission: MissionState) -> bool:
        guidance = self._guidance
        if not guidance.engaged or mission.now_s < self.retry_s:
            return False
        if mission.phase is not Phase.FLYING and not self.homing:
            return mission.phase is Phase.WAITING
        is_led = guidance.trajectory and (guidance.is_following or guidance.return_reason)
        return not is_led or guidance.is_outdated or mission.slot > self._requested_slot

    def _committed(self, mission: MissionState, until_slot: int) -> Reals:
        """What a plan that begins after a slot has to leave alone of the budgets."""
        ledger, planned = mission.ledger, self._guidance.trajectory
        spent: Reals = ledger.past + ledger.in_slot * (until_slot >= ledger.slot)
        if planned is None:
            return spent

        def amount(slot: int) -> Reals:
            return ledger.amount((value := planned.radio(slot)).power_w, value.exposure)

        if until_slot >= mission.slot:
            spent += np.maximum(amount(mission.slot) - ledger.in_slot, 0.0)
        spent += sum(map(amount, range(mission.slot + 1, until_slot + 1)))
        # The gate sends nothing that it could not pay for until it lapses, so the last value needs
        # that much room. A packet is paid for when it begins.
        if not self._guidance.scenario.bob.modem:
            spent += amount(until_slot + 1) * INTEGRATES * LAPSE_S / ledger.slot_s
        return spent

    def receive(self, answer: Answer, now_s: float) -> Plan | None:
        """The answer's plan, unless it failed or is of an earlier mission."""
        if answer.request.serial != self._serial:
            return None
        self.last_answer = answer
        if answer.fallback:
            self.fallbacks[answer.fallback] += 1
        if isinstance(answer.plan, str):
            self.retry_s, self._requested_slot = now_s + PLAN_LEAD_S, -1
            return None
        if not answer.request.problem.spent_energy_j:
            self.whole_plan = answer.plan
        return answer.plan

    def adopt(self, request: Request, plan: Plan, mission: MissionState) -> None:
        problem, start, guidance = request.problem, request.start, self._guidance
        governor, trajectory = guidance.governor, guidance.trajectory
        if not start.on_track:
            if problem.first_slot:
                # Until the plan begins, send what its first slot will; the gate vets it.
                rows = np.maximum(np.arange(len(plan.slots)), 1)
                plan = replace(plan, power_w=plan.power_w[rows], rate_bps_hz=plan.rate_bps_hz[rows])
            entry = start.time_s, start.velocity_mps, start.climb_mps
            trajectory = Trajectory.of(problem.scenario, plan, *entry)
            governor.delay_s, governor.pace = 0.0, 1.0
        elif trajectory is not None and guidance.is_following:
            governor.delay_s -= request.delay_s
            since_s = mission.elapsed_s - governor.delay_s - problem.scenario.mission.slot_s
            trajectory = trajectory.continued_by(plan, mission.slot, since_s, request.delay_s)
        else:  # the course that it was to go on from has been left meanwhile
            return
        governor.planned = self.limits
        guidance.has_new_band &= guidance.is_outdated  # or else this plan was made for it
        if guidance.engaged:
            guidance.adopt(trajectory, mission.elapsed_s)
