"""The mission executive. A driver feeds it inputs, ticks it at 20 Hz, and runs its requests."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.arrays import clamp
from ..model.estimate import Estimate
from ..model.routes import way_out_m
from ..scenario.scenario import Scenario
from .battery import Batteries, Charge
from .clock import TICK_S, ClockMonitor
from .handover import cannot_place_setpoint, steer_or_wait
from .inputs import VEHICLE, Inputs, Reading, Situation
from .keeping_clear import KeepingClear
from .kept_changes import KeptChanges
from .mission_state import MissionState, Phase
from .persistence import Persistence
from .radio.gate import SILENCE, RadioValue, tilt_silence
from .radio.ledger import Ledger
from .radio.silence import Silence
from .replanning import Answer, Replanning, Request
from .sending import dearest_slot, gated, idleness
from .snapshot import Snapshot
from .state_writer import StateWriter
from .steering.guidance import Guidance
from .steering.plan_limits import time_to_goal_s
from .steering.setpoints import CLOSING_S, Setpoint

# How long a cancellation holds up the ticks for each of the writes that it needs.
_CANCEL_WAIT_S = 0.1
# An estimator starts on the ground, so a vehicle that has yet to take off is within this of z = 0.
_LANDED_M = 3.0
# A tick that was held up moves the setpoint by no more than this, since a longer step overshoots.
_MAX_STEP_S = CLOSING_S


class Command(NamedTuple):
    """What one tick gives the autopilot and the radio."""

    setpoint: Setpoint | None
    radio: RadioValue


class Executive:
    """Runs one vehicle's missions, without ROS and without a clock of its own.

    It owns the scenario in force and the parts that work on it: the inputs, guidance, replanning,
    the mission's ledger and the state file. The node and the replay are its two drivers.
    """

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
        """`earlier` ran before the node was configured again, and its mission goes on. `launched`
        is what a restarted node would get, if keys were set before this one was first configured.
        `own_file` is what `state_file: auto` stands for."""
        self.scenario = scenario
        self._kept = KeptChanges(scenario)
        self.clock: ClockMonitor = earlier.clock if earlier else ClockMonitor()
        self.clock.simulated = simulated_clock
        if earlier is not None:
            launched = earlier.persistence.launched
        self.persistence: Persistence = Persistence(
            scenario, launched or scenario, own_file, writer
        )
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
        """The snapshot with which this goes on from an earlier executive. It holds no changes,
        because those are the node's parameters by now."""
        before = earlier.scenario
        now = self.scenario
        if earlier.mission.start_s is not None:
            self.persistence.replace_file()
            stored = earlier.mission.snapshot(before, 0.0)
        is_moved = (before.origin, before.frame_id) != (now.origin, now.frame_id)
        heard = earlier.inputs.heard(optional_only=is_moved)
        step_m = earlier.inputs.height_step_m
        return replace(stored, changed={}, heard=heard, height_step_m=step_m)

    def _restore(self, snapshot: Snapshot, now_s: float) -> None:
        """Makes the mission from the scenario and a snapshot: after a restart, after a new
        configuration, and at the first launch."""
        self.scenario = self._kept.applied(self.scenario, snapshot)
        self.persistence.fault = self._kept.fault or self.persistence.fault
        self.mission: MissionState = MissionState(self.scenario, snapshot, now_s)
        self.inputs: Inputs = Inputs(self.scenario, TICK_S if self.clock.simulated else 0.0)
        self.inputs.recall(snapshot.heard, snapshot.start_s is not None, snapshot.height_step_m)
        self.guidance = Guidance(self.scenario)
        self.keeping_clear = KeepingClear(self.scenario)
        self.replanning = Replanning(self.inputs, self.guidance)
        self.persistence.store(self.mission, self.inputs)

    @property
    def kept(self) -> dict[str, Any]:
        """The keys that the state file has set, as far as they still last."""
        lasting = self.persistence.lasting(self.scenario, self.mission.phase)
        return {key: lasting[key] for key in self._kept.keys if key in lasting}

    @property
    def vehicle(self) -> Reading | None:
        return self.inputs.vehicle(self.mission.now_s)

    def estimates(self) -> tuple[Estimate, ...]:
        return self.inputs.estimates(self.mission.now_s, self.mission.elapsed_s)

    def change(self, scenario: Scenario) -> None:
        """Takes a scenario that differs in live parameters only, or raises InputError."""
        mission = self.mission
        setpoint = self.guidance.setpoint
        if mission.phase is Phase.FLYING and scenario.mission.slots < mission.slot:
            raise InputError(
                f"mission.duration_s is {scenario.mission.duration_s:g}; it counts from the "
                f"mission's start, which was {mission.elapsed_s:.1f} s ago"
            )
        goal_m = scenario.mission.goal_m
        before = self.scenario
        rerouted = (goal_m, scenario.airspace) != (before.mission.goal_m, before.airspace)
        if rerouted and setpoint and way_out_m(scenario.airspace, setpoint.xy_m, goal_m) is None:
            raise InputError("the zones and fences would leave no way from the vehicle to the goal")
        self.follow(scenario)

    def follow(self, scenario: Scenario) -> None:
        """The same as `change`, for a change that has been accepted before."""
        self._put_in_force(scenario.shortened(self.scenario.shortened_s))
        self.batteries.has_news = True  # or else a longer mission would outlast a silent battery

    def _put_in_force(self, scenario: Scenario) -> None:
        self.scenario = self.inputs.scenario = scenario
        self._keep_clear()
        self.persistence.store(self.mission, self.inputs)

    def _keep_clear(self) -> None:
        """Gives steering the scenario in force, less the space that is not safe to fly in."""
        setpoint = self.guidance.setpoint
        z_m = setpoint.z_m if setpoint else self.scenario.mission.altitude_m
        before = self.keeping_clear.scenario
        after = self.keeping_clear.update(
            self.scenario, self.estimates(), self.inputs.height_step_m, z_m, self.mission.now_s
        )
        if after is not before:
            self.guidance.follow(after, self.mission.elapsed_s)

    def follow_clock(self, now_s: float, steady_s: float) -> None:
        """A driver whose clock can jump calls this before it passes `now_s` to anything else."""
        step_s = self.clock.jump_s(now_s, steady_s)
        if not step_s:
            return
        self.replanning.stop_waiting()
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
        """Takes an input's reading, or the reason why its message could not be read."""
        inputs = self.inputs
        guidance = self.guidance
        before = self.inputs.feeds[VEHICLE].value
        steering = guidance.engaged and self.in_control
        commanded_mps = guidance.commanded_mps(before) if steering else 0j
        inputs.situation = Situation(self.mission.phase is Phase.FLYING, steering, commanded_mps)
        was_false = inputs.offer(name, reading, now_s)
        after = inputs.feeds[VEHICLE].value
        if was_false:
            # The setpoint, and any plan that is on its way, began where the vehicle never was.
            guidance.release()
            self.replanning.reset()
        elif before is not None and after is not None and after.epoch != before.epoch:
            guidance.shift(after.xy_m - before.xy_m, after.z_m - before.z_m)

    def offer_charge(self, charge: Charge, now_s: float) -> None:
        is_in_flight = self.guidance.engaged or self.mission.phase is Phase.FLYING
        self.batteries.offer(charge, now_s, is_in_flight)

    def inhibition(self) -> Silence | None:
        """What keeps the mission from starting or the radio from sending now, if anything."""
        if self.persistence.fault:
            return Silence.STATE_UNTRUSTED
        if self.inputs.feeds[VEHICLE].dispute or cannot_place_setpoint(self.guidance, self.inputs):
            return Silence.POSITION_IN_DISPUTE
        vehicle = self.vehicle
        if vehicle is None or self.inputs.stale(self.mission.now_s):
            return Silence.STALE_INPUT
        if not self.in_control:
            return Silence.PILOT_HAS_CONTROL
        guidance = self.guidance
        climbs_first = self.scenario.values["autostart"]
        is_levelling = climbs_first and guidance.is_levelling(vehicle)
        is_level = guidance.at_altitude(vehicle) and not is_levelling
        may_fly = guidance.engaged and (is_level or self.mission.phase is Phase.FLYING)
        return None if may_fly else Silence.NOT_AT_ALTITUDE

    def request_start(self) -> Silence | None:
        """Starts a mission (after a finished one, a new one), or says why not."""
        if self.mission.phase is Phase.FLYING:
            return Silence.UNDER_WAY
        reason = self.inhibition()
        if reason:
            return reason
        if self.mission.is_over:  # a new mission has yet to hear of the optional wardens
            self.inputs.forget(self.inputs.lapsed(self.mission.now_s))
        self._begin_afresh(self.mission.now_s)
        self.start_wanted = True
        return None

    def cancel(self) -> bool:
        """Ends the mission, or keeps it from starting, until `request_start`. The vehicle stops
        where it is, at the mission's altitude. False if a restart would not know of it."""
        self.mission.cancel()
        self.radio = SILENCE
        self.silence = Silence.CANCELLED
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
        step_s = clamp(now_s - self.mission.now_s, 0.0, _MAX_STEP_S)
        self.mission.now_s = max(now_s, self.mission.now_s)
        self._check_file()
        if answer is not None:
            self._take_plan(answer)
        if not self.persistence.fault:
            self._fit_end_to_batteries()
            self.mission.advance(self.scenario.mission)
        self._keep_clear()
        if self.mission.phase is Phase.FLYING and self.guidance.engaged:
            self.persistence.inherited = None  # the file is of this flight, whoever wrote it
        has_finished = steer_or_wait(
            self.guidance, self.mission, self.inputs, self.in_control, step_s
        )
        if has_finished:
            self.replanning.discard_answers()
        return self.guidance.setpoint

    def _fit_end_to_batteries(self) -> None:
        if self.guidance.setpoint is None:
            return  # nobody knows how long the way to the goal is
        way_home_s = partial(time_to_goal_s, self.guidance, self.replanning.limits)
        fitted = self.batteries.fitted(self.scenario, self.mission, way_home_s)
        if fitted is not None:
            self._put_in_force(fitted)

    def next_request(self) -> Request | None:
        """Call after `tick`, when the solver is free."""
        waiting = self.mission.phase is Phase.WAITING
        if self.persistence.fault or (waiting and (not self.start_wanted or self.inhibition())):
            return None
        return self.replanning.next_request(self.mission, TICK_S)

    def _check_file(self) -> None:
        """Notices if a file that could not be trusted has been deleted, or the clock set right. A
        file that was found at the launch may also turn out to be of an earlier flight."""
        persistence = self.persistence
        now_s = self.mission.now_s
        # A file that could not be trusted was not told of a cancellation.
        unstored_s = self.mission.cancelled_s if persistence.fault else None
        snapshot = persistence.load() if persistence.fault else None
        renewed = persistence.renewed(now_s, self.clock.simulated, self._is_landed)
        if renewed is not None:
            snapshot = renewed
            self.scenario = self._kept.taken_back(self.scenario)
        persistence.check_clock(now_s)
        if snapshot is not None and not persistence.fault:
            if unstored_s is not None:
                snapshot = replace(snapshot, cancelled_s=unstored_s)
            self._restore(snapshot, now_s)

    @property
    def _is_landed(self) -> bool:
        vehicle = self.vehicle
        return vehicle is not None and vehicle.z_m < min(_LANDED_M, self.scenario.band.floor_m / 2)

    def _take_plan(self, answer: Answer) -> None:
        """The first plan that arrives while nothing inhibits the mission starts it."""
        plan = self.replanning.receive(answer, self.mission.now_s)
        if plan is None:
            return
        if self.mission.start_s is None:
            if self.inhibition():
                return
            self.mission.start_s = self.mission.now_s
        self.replanning.adopt(answer.request, plan, self.mission)

    def gate_radio(self) -> RadioValue:
        """The second half of a tick. A value is booked and stored before it is sent, or else is not
        sent."""
        mission = self.mission
        unspent = self.mission.ledger
        value, mission.ledger = self._gated()
        is_sending = value.power_w > 0
        forecast = partial(dearest_slot, mission, self.guidance.trajectory)
        if not self.persistence.store(mission, self.inputs, is_sending, forecast):
            has_failed = bool(self.persistence.write_error)
            reason = Silence.STATE_UNWRITABLE if has_failed else Silence.STATE_SLOW
            mission.ledger = unspent
            return self.withhold(self.silence or reason)
        self.radio = value._replace(slot=value.slot or self._slot)
        return self.radio

    def withhold(self, reason: Silence) -> RadioValue:
        """Gives silence in place of the value that has just been gated. What that value cost stays
        spent."""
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
        mission = self.mission
        vehicle = self.vehicle
        plan = self.guidance.trajectory
        if mission.phase is Phase.CANCELLED:
            self.silence = Silence.CANCELLED
        else:
            self.silence = (
                self.inhibition()
                or idleness(self.scenario, mission, plan)
                or tilt_silence(self.scenario, vehicle)
            )
        if self.silence or vehicle is None or plan is None:
            if mission.packets:
                mission.packets.cut(mission.elapsed_s)
            return SILENCE, mission.ledger.charged(SILENCE, None)
        return gated(mission, self.inputs, vehicle, self.guidance.setpoint, plan)
