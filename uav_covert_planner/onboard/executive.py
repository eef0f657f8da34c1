"""The mission executive. A driver feeds it inputs, ticks it at 20 Hz, and runs its requests."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.arrays import Reals, clip_length
from ..model.estimate import Estimate
from ..model.routes import way_out_m
from ..scenario.changes import with_live_keys_of
from ..scenario.scenario import Scenario, build_scenario
from .battery import Batteries, Charge
from .clock import TICK_S, ClockMonitor
from .inputs import VEHICLE, Inputs, Reading, Situation
from .inputs.reading import SAME_M
from .keeping_clear import KeepingClear
from .mission_state import MissionState, Phase
from .persistence import Persistence
from .radio.gate import SILENCE, RadioValue, gate, gate_margins_m, tilt_silence
from .radio.ledger import NOTHING, Ledger, slot_at
from .radio.silence import Silence
from .replanning import Answer, Replanning, Request
from .snapshot import Snapshot, lasting_keys
from .state_writer import StateWriter
from .steering.guidance import Guidance
from .steering.plan_limits import time_to_goal_s
from .steering.setpoints import CLOSING_S, Setpoint

# How long a cancellation holds up the ticks for each of the writes that it needs.
_CANCEL_WAIT_S = 0.1
# An estimator starts on the ground, so a vehicle that has yet to take off is within this of z = 0.
_LANDED_M = 3.0


class Command(NamedTuple):
    setpoint: Setpoint | None
    radio: RadioValue


class Executive:
    def __init__(
        self,
        scenario: Scenario,
        simulated_clock: bool = False,
        earlier: "Executive | None" = None,
        launched: Scenario | None = None,
        own_file: Path | None = None,
        now_s: float = -math.inf,
        writer: StateWriter | None = None,
    ) -> None:
        """`earlier` ran before the node was configured again: its mission goes on. `launched` is
        what a restarted node would get, if keys were set before this one was first configured.
        `own_file` is what `state_file: auto` stands for."""
        self.scenario = self._configured = scenario
        self.clock: ClockMonitor = earlier.clock if earlier else ClockMonitor()
        self.clock.simulated = simulated_clock
        launched = earlier.persistence.launched if earlier else launched or scenario
        self.persistence: Persistence = Persistence(scenario, launched, own_file, writer)
        self.in_control = True  # false while an autopilot reports that the pilot has it
        self.start_wanted: bool = scenario.values["autostart"]
        self.batteries: Batteries = earlier.batteries if earlier else Batteries()
        self.batteries.has_news = True
        self.radio = SILENCE
        self.silence: Silence | None = Silence.NOT_STARTED
        snapshot = self.persistence.load()
        if earlier is not None and not earlier.persistence.fault:
            self.persistence.inherited = earlier.persistence.inherited
            snapshot = self._taken_over(earlier, snapshot)
        else:
            snapshot = self.persistence.renewed(now_s, simulated_clock, False) or snapshot
        if earlier is not None and snapshot.cancelled_s is None:
            snapshot = replace(snapshot, cancelled_s=earlier.mission.cancelled_s)
        self._restore(snapshot, earlier.mission.now_s if earlier else -math.inf)

    def _taken_over(self, earlier: "Executive", stored: Snapshot) -> Snapshot:
        """Its keys are the node's parameters by now, or were set anew."""
        before, now = earlier.scenario, self.scenario
        if earlier.mission.start_s is not None:
            self.persistence.replace_file()
            stored = earlier.mission.snapshot(before, 0.0)
        is_moved = (before.origin, before.frame_id) != (now.origin, now.frame_id)
        heard, step_m = earlier.inputs.heard(optional_only=is_moved), earlier.inputs.height_step_m
        return replace(stored, changed={}, heard=heard, height_step_m=step_m)

    def _restore(self, snapshot: Snapshot, now_s: float) -> None:
        """Makes the mission from the scenario and a snapshot: after a restart, after a new
        configuration, and at the first launch."""
        under_way = snapshot.start_s is not None and not snapshot.is_over
        self._kept: dict[str, Any] = {}
        try:
            if kept := lasting_keys(snapshot.changed, self.scenario, under_way):
                self.scenario, self._kept = self.scenario.changed_in_flight(kept), kept
            has_reserve = self.scenario.values["vehicle.battery_reserve"] is not None
            if has_reserve and snapshot.start_s is not None:
                self.scenario = self.scenario.shortened(snapshot.shortened_s)
        except InputError as error:
            self.persistence.fault = f"state_file holds a change that does not fit: {error}"
        self._restored = self.scenario.asked
        self.mission: MissionState = MissionState(self.scenario, snapshot, now_s)
        self.inputs: Inputs = Inputs(self.scenario, TICK_S if self.clock.simulated else 0.0)
        self.inputs.recall_height_step(snapshot.height_step_m)
        self.inputs.recall(snapshot.heard, snapshot.start_s is not None)
        self.guidance = Guidance(self.scenario)
        self.keeping_clear = KeepingClear(self.scenario)
        self.replanning = Replanning(self.inputs, self.guidance)
        self.persistence.store(self.mission, self.inputs)

    @property
    def kept(self) -> dict[str, Any]:
        """The keys that the state file has set, as far as they still last."""
        lasting = self.persistence.lasting(self.scenario, self.mission.phase)
        return {key: lasting[key] for key in self._kept if key in lasting}

    @property
    def vehicle(self) -> Reading | None:
        return self.inputs.vehicle(self.mission.now_s)

    def estimates(self) -> tuple[Estimate, ...]:
        return self.inputs.estimates(self.mission.now_s, self.mission.elapsed_s)

    def change(self, scenario: Scenario) -> None:
        """Takes a scenario that differs in live parameters only, or raises InputError."""
        mission, setpoint = self.mission, self.guidance.setpoint
        if mission.phase is Phase.FLYING and scenario.mission.slots < mission.slot:
            raise InputError(
                f"mission.duration_s is {scenario.mission.duration_s:g}; it counts from the "
                f"mission's start, which was {mission.elapsed_s:.1f} s ago"
            )
        goal_m, before = scenario.mission.goal_m, self.scenario
        rerouted = (goal_m, scenario.airspace) != (before.mission.goal_m, before.airspace)
        if rerouted and setpoint and way_out_m(scenario.airspace, setpoint.xy_m, goal_m) is None:
            raise InputError("the zones and fences would leave no way from the vehicle to the goal")
        self.follow(scenario)

    def follow(self, scenario: Scenario) -> None:
        """The same for a change that has been accepted before."""
        self._put_in_force(scenario.shortened(self.scenario.shortened_s))
        self.batteries.has_news = True  # or else a longer mission would outlast a silent battery

    def _put_in_force(self, scenario: Scenario) -> None:
        self.scenario = self.inputs.scenario = scenario
        self._keep_clear()
        self.persistence.store(self.mission, self.inputs)

    def _keep_clear(self) -> None:
        """Gives steering the scenario in force, less the space that is not safe to fly in."""
        guidance, before = self.guidance, self.keeping_clear.scenario
        z_m = guidance.setpoint.z_m if guidance.setpoint else self.scenario.mission.altitude_m
        grounds = self.estimates(), self.inputs.height_step_m, z_m, self.mission.now_s
        if (kept := self.keeping_clear.update(self.scenario, *grounds)) is not before:
            guidance.follow(kept, self.mission.elapsed_s)

    def follow_clock(self, now_s: float, steady_s: float) -> None:
        """A driver whose clock can jump calls this before it passes `now_s` to anything else."""
        if not (step_s := self.clock.jump_s(now_s, steady_s)):
            return
        self.replanning.retry_s = -math.inf
        if self.clock.was_reset:
            # A bag has looped or a simulator was reset: the same mission, afresh.
            self.inputs.forget()
            self.batteries = Batteries()
            self.guidance.release()
            self._begin_afresh(now_s)
        else:
            self.inputs.shift(step_s)
            self.batteries.shift(step_s)
            self.mission.shift(step_s)
        self.persistence.shift(step_s)

    def offer(self, name: str, reading: Reading | str, now_s: float) -> None:
        inputs, guidance, before = self.inputs, self.guidance, self.inputs.feeds[VEHICLE].value
        steering = guidance.engaged and self.in_control
        commanded_mps = guidance.commanded_mps(before) if steering else 0j
        inputs.situation = Situation(self.mission.phase is Phase.FLYING, steering, commanded_mps)
        was_false, after = inputs.offer(name, reading, now_s), inputs.feeds[VEHICLE].value
        if was_false:
            # The setpoint, and any plan that is on its way, began where the vehicle never was.
            guidance.release()
            is_homing = self.replanning.homing
            self.replanning.reset()
            self.replanning.homing = is_homing
        elif before is not None and after is not None and after.epoch != before.epoch:
            guidance.shift(after.xy_m - before.xy_m, after.z_m - before.z_m)

    def offer_charge(self, charge: Charge, now_s: float) -> None:
        is_in_flight = self.guidance.engaged or self.mission.phase is Phase.FLYING
        self.batteries.offer(charge, now_s, is_in_flight)

    def inhibition(self) -> Silence | None:
        """What keeps the mission from starting or the radio from sending now, if anything."""
        if self.persistence.fault:
            return Silence.STATE_UNTRUSTED
        if self.inputs.feeds[VEHICLE].dispute or self._is_unsure:
            return Silence.POSITION_IN_DISPUTE
        if (vehicle := self.vehicle) is None or self.inputs.stale(self.mission.now_s):
            return Silence.STALE_INPUT
        if not self.in_control:
            return Silence.PILOT_HAS_CONTROL
        guidance, climbs_first = self.guidance, self.scenario.values["autostart"]
        is_levelling = climbs_first and guidance.is_levelling(vehicle)
        is_level = guidance.at_altitude(vehicle) and not is_levelling
        may_fly = guidance.engaged and (is_level or self.mission.phase is Phase.FLYING)
        return None if may_fly else Silence.NOT_AT_ALTITUDE

    def request_start(self) -> Silence | None:
        """Starts a mission (after a finished one, a new one), or says why not."""
        if self.mission.phase is Phase.FLYING:
            return Silence.UNDER_WAY
        if reason := self.inhibition():
            return reason
        if self.mission.is_over:  # in a new mission they have yet to be heard of
            self.inputs.forget(self.inputs.lapsed(self.mission.now_s))
        self._begin_afresh(self.mission.now_s)
        self.start_wanted = True
        return None

    def cancel(self) -> bool:
        """Ends the mission, or keeps it from starting, until `request_start`. The vehicle stops
        where it is, at the mission's altitude. False if a restart would not know of it."""
        self.mission.cancel(self.mission.phase is Phase.FLYING or self.replanning.homing)
        self.radio, self.silence = SILENCE, Silence.CANCELLED
        self.replanning.reset()
        self.guidance.drop_plan()
        return self.persistence.flush(self.mission, self.inputs, _CANCEL_WAIT_S)

    def _begin_afresh(self, now_s: float) -> None:
        self.mission = MissionState(self.scenario.asked, Snapshot(), now_s)
        self.persistence.inherited = None
        if self.scenario.shortened_s:
            self._put_in_force(self.scenario.asked)
        self.replanning.reset()
        self.guidance.drop_plan()

    def tick(self, now_s: float, answer: Answer | None = None) -> Command:
        return Command(self.steer(now_s, answer), self.gate_radio())

    def steer(self, now_s: float, answer: Answer | None = None) -> Setpoint | None:
        """The first half of a tick. It never waits for the radio's bookkeeping."""
        step_s = min(max(now_s - self.mission.now_s, 0.0), CLOSING_S)
        self.mission.now_s = max(now_s, self.mission.now_s)
        self._check_file()
        if answer is not None:
            self._take_plan(answer)
        if not self.persistence.fault:
            home_s = partial(time_to_goal_s, self.guidance, self.replanning.limits)
            # Without a setpoint nobody knows how long the way to the goal is.
            may_move = self.guidance.setpoint is not None
            if may_move and (fitted := self.batteries.fitted(self.scenario, self.mission, home_s)):
                self._put_in_force(fitted)
            self.mission.advance(self.scenario.mission)
        self._keep_clear()
        self._steer(step_s)
        return self.guidance.setpoint

    def next_request(self) -> Request | None:
        """Call after `tick`, when the solver is free."""
        waiting = self.mission.phase is Phase.WAITING
        if self.persistence.fault or (waiting and (not self.start_wanted or self.inhibition())):
            return None
        return self.replanning.next_request(self.mission, TICK_S)

    def _check_file(self) -> None:
        """A file that could not be trusted may have been deleted, or the clock set right. And one
        that was found at the launch may turn out to be of an earlier flight."""
        persistence, now_s = self.persistence, self.mission.now_s
        # A file that could not be trusted was not told of a cancellation.
        unstored_s = self.mission.cancelled_s if persistence.fault else None
        snapshot = persistence.load() if persistence.fault else None
        if renewed := persistence.renewed(now_s, self.clock.simulated, self._is_landed):
            snapshot = renewed
            self._forget_kept_changes()
        persistence.check_clock(now_s)
        if snapshot is not None and not persistence.fault:
            if unstored_s is not None:
                snapshot = replace(snapshot, cancelled_s=unstored_s)
            self._restore(snapshot, now_s)

    @property
    def _is_landed(self) -> bool:
        band, vehicle = self.scenario.band, self.vehicle
        lowest_m = band.floor_m if band else self.scenario.mission.altitude_m
        return vehicle is not None and vehicle.z_m < min(_LANDED_M, lowest_m / 2)

    def _forget_kept_changes(self) -> None:
        """Unless keys have been set since: whoever did that has seen the others too."""
        self.scenario = self.scenario.asked
        if self._kept and self.scenario is self._restored:
            given = with_live_keys_of(self._configured, self.scenario)
            self.scenario = build_scenario(given, in_flight=True)

    def _take_plan(self, answer: Answer) -> None:
        """The first plan that arrives while nothing inhibits the mission starts it."""
        if (plan := self.replanning.receive(answer, self.mission.now_s)) is None:
            return
        if self.mission.start_s is None:
            if self.inhibition():
                return
            self.mission.start_s = self.mission.now_s
        self.replanning.adopt(answer.request, plan, self.mission)

    def _steer(self, step_s: float) -> None:
        guidance, replanning, limits = self.guidance, self.replanning, self.scenario.vehicle
        vehicle, is_flying = self.vehicle, self.mission.phase is Phase.FLYING
        replanning.homing |= is_flying
        if is_flying and guidance.engaged:
            self.persistence.inherited = None
        self._end_climb_out(vehicle)
        may_be_low = replanning.homing or self.mission.is_climbing_out
        if not is_flying:
            guidance.release_if_descended(vehicle, may_be_low)
        is_unsure = self._is_unsure
        if guidance.engaged and self.in_control:
            guidance.step(vehicle, self.mission.elapsed_s, step_s)
        else:
            if vehicle and not guidance.engaged:  # it has moved on since that reading
                velocity_mps = clip_length(vehicle.velocity_mps, limits.max_speed_mps)
                age_s = self.inputs.age_s(VEHICLE, self.mission.now_s)
                vehicle = replace(vehicle, xy_m=vehicle.xy_m + velocity_mps * age_s)
            guidance.take_over(None if is_unsure else vehicle, self.in_control, may_be_low)
        # Only a vehicle that was left to this node when the time ran out goes on to the goal.
        is_ours = guidance.engaged or (is_unsure and self.in_control)
        if replanning.homing and not is_flying and (guidance.is_home(vehicle) or not is_ours):
            replanning.homing = False
            replanning.discard_answers()
            guidance.drop_plan()
            guidance.hold_m = guidance.scenario.mission.goal_m  # until the vehicle is taken anew

    def _end_climb_out(self, vehicle: Reading | None) -> None:
        """After a cancellation, once the vehicle is back at the altitude or is being landed."""
        guidance, vertical = self.guidance, self.guidance.vertical
        if not self.mission.is_climbing_out or vehicle is None:
            return
        altitude_m, setpoint = self.scenario.mission.altitude_m, guidance.setpoint
        is_led_there = setpoint is None or abs(setpoint.z_m - altitude_m) < SAME_M
        is_back = is_led_there and guidance.at_altitude(vehicle)
        if vertical is None or is_back or vehicle.z_m < vertical.lowest_m:
            self.mission.is_climbing_out = False

    @property
    def _is_unsure(self) -> bool:
        """Setpoints begin at the vehicle, so they wait while it may be in either of two places."""
        return self.guidance.setpoint is None and len(self.inputs.feeds[VEHICLE].tracker.tracks) > 1

    def gate_radio(self) -> RadioValue:
        """The second half of a tick. A value is booked and stored before it is sent, or else is not
        sent."""
        mission, unspent = self.mission, self.mission.ledger
        value, mission.ledger = self._gated()
        is_sending = value.power_w > 0
        if not self.persistence.store(mission, self.inputs, is_sending, self._planned_most):
            has_failed = bool(self.persistence.write_error)
            reason = Silence.STATE_UNWRITABLE if has_failed else Silence.STATE_SLOW
            mission.ledger = unspent
            return self.withhold(self.silence or reason)
        self.radio = value._replace(slot=value.slot or self._slot)
        return self.radio

    def withhold(self, reason: Silence) -> RadioValue:
        """Silence, in place of the value that has just been gated. What that cost stays spent."""
        mission = self.mission
        mission.ledger = mission.ledger.charged(SILENCE, None)
        if mission.packets:
            mission.packets.cut(mission.elapsed_s)
        self.silence, self.radio = reason, RadioValue(slot=self._slot)
        return self.radio

    @property
    def _slot(self) -> int:
        return self.mission.slot if self.mission.phase is Phase.FLYING else 0

    def _gated(self) -> tuple[RadioValue, Ledger]:
        """What may be sent now, and the ledger with that paid for."""
        mission, vehicle, planned = self.mission, self.vehicle, self.guidance.trajectory
        scenario, ledger = self.scenario, self.mission.ledger
        self.silence = self.inhibition() or self._idleness() or tilt_silence(scenario, vehicle)
        if mission.phase is Phase.CANCELLED:
            self.silence = Silence.CANCELLED
        if self.silence or vehicle is None or planned is None:
            if mission.packets:
                mission.packets.cut(mission.elapsed_s)
            return SILENCE, ledger.charged(SILENCE, None)
        age_s = self.inputs.age_s(VEHICLE, mission.now_s)
        margins_m = gate_margins_m(scenario, vehicle, age_s, self.guidance.setpoint)
        outlook = self.inputs.outlook(mission.now_s, mission.elapsed_s)
        situation = scenario, vehicle, margins_m, outlook, planned.radio(mission.slot)
        if mission.packets:
            return mission.packets.value(*situation, ledger, mission.elapsed_s)
        value = gate(*situation, partial(ledger.headroom, scenario))
        return value, ledger.charged(value, scenario.radio.bandwidth_hz)

    def _planned_most(self, ahead_s: float) -> Reals:
        """The most that the plan spends on one slot, from now until that much later."""
        mission, planned = self.mission, self.guidance.trajectory
        if planned is None or mission.phase is not Phase.FLYING:
            return NOTHING
        last_slot = slot_at(mission.elapsed_s + ahead_s, mission.ledger.slot_s)
        values = map(planned.radio, range(mission.slot, last_slot + 2))
        most: Reals = np.max([mission.ledger.amount(v.power_w, v.exposure) for v in values], axis=0)
        return most

    def _idleness(self) -> Silence | None:
        if (phase := self.mission.phase) is not Phase.FLYING:
            return Silence.NOT_STARTED if phase is Phase.WAITING else Silence.OVER
        if self.mission.ledger.has_delivered(self.scenario):
            return Silence.DELIVERED
        return None if self.guidance.trajectory else Silence.NO_PLAN
