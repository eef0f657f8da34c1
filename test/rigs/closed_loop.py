"""The onboard logic flying the simulated world without ROS, judged by brute force."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from references import brute_force

from rigs.judge import judge, sent
from uav_covert_planner.onboard.clock import TICK_S
from uav_covert_planner.onboard.executive import Executive
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.inputs.reading import NoFix
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.onboard.radio.gate import SILENCE
from uav_covert_planner.onboard.solver import Solver
from uav_covert_planner.onboard.status import in_words, reports
from uav_covert_planner.sim.world import World


class OwnError(NamedTuple):
    """How far the odometry was from the truth, and what it stated."""

    xy_m: complex = 0j
    z_m: float = 0.0
    matrix: tuple = (0.0,) * 4
    z_variance_m2: float = 0.0


@dataclass
class Sample:
    """A tick: what it commanded, and where the vehicle was when the next one was due."""

    mission_s: float
    setpoint: object
    radio: object
    xy_m: complex
    z_m: float
    values: dict  # of the scenario that it is judged by
    targets: dict
    stale: bool
    first: bool  # of a stream of setpoints, which begins at the vehicle
    withheld: dict | None  # the targets by the honest messages that a lie has replaced
    gone_on: dict  # the optional wardens who are no longer reported, if they did not stop
    late_s: float | None  # how long after `mission_s` the tick came; None if it was missed
    excused: frozenset  # the zones and fences that the vehicle has had no time to get clear of
    tilt_deg: float  # by the last honest odometry
    own_error: OwnError  # of the last message that was as good as it said


class Loop:
    """`tamper(name, reading)` may change a message or swallow it (None), and `corrupt(name,
    reading)` may replace one with something that the executive has to drop. What `lie(name,
    reading)` makes of one is well formed and false: the flight is judged by the truth."""

    def __init__(self, scenario, own_file=None):
        self.scenario, self.world, self.own_file = scenario, World(scenario), own_file
        self.executive, self.solver = Executive(scenario, True, None, None, own_file), Solver(False)
        self.ticks, self.samples, self.radio_reports = 0, [], []
        self.excused_until_s = {}  # by a region's name, or "" for all
        self.unstamped = set()  # the inputs whose senders leave the stamp at 0
        self._pending, self._good, self._honest, self._steady_s = None, {}, {}, 0.0
        self._garbled, self._limits, self._launched = set(), {}, None
        self._absent_s = {}  # the stamp of each tracker's last word that there is nobody
        self._command, self._judged_by = (None, SILENCE), (None, None, None)
        self.batteries = lambda charge: [charge]  # what is reported in its place
        self._own_error = OwnError()
        self.calm()

    def calm(self):
        """Ends every fault."""
        self.tamper = self.corrupt = self.lie = lambda name, reading: reading
        self.lateness, self.before_tick = lambda: 0.0, lambda: None
        self.solve_ticks, self.executive.in_control = 1, True
        vars(self.solver).pop("answer", None)
        return self

    @property
    def now_s(self):
        return 100 + self.ticks * TICK_S

    def respawn(self):
        self._replace_executive(
            Executive(self._launched or self.scenario.asked, True, None, None, self.own_file)
        )

    def reconfigure(self, changes=()):
        """What the node does when it is cleaned up and configured again."""
        scenario = self.executive.scenario.asked.changed_in_flight(dict(changes))
        self._launched = self.executive.persistence.launched
        self.scenario = self.scenario.asked.changed_in_flight(dict(changes))
        self._replace_executive(Executive(scenario, True, self.executive, None, self.own_file))

    def _replace_executive(self, executive):
        executive.in_control = self.executive.in_control
        self.executive, self.solver, self._pending = executive, Solver(timed=False), None

    def tighten(self, limits):
        """Sets live limits. The flight is judged by them from now on, whatever else happens."""
        self.executive.change(self.executive.scenario.asked.changed_in_flight(limits))
        self._limits = self._limits | limits

    def reroute(self, changes):
        """Sets the goal, the duration or zones. A respawned node is still given the first file."""
        self.executive.change(self.executive.scenario.asked.changed_in_flight(changes))
        self.scenario = self.scenario.asked.changed_in_flight(changes)
        self._launched = self.executive.persistence.launched
        return self

    def step(self):
        self.before_tick()
        now_s, executive, world = self.now_s, self.executive, self.world
        self._steady_s += TICK_S
        executive.follow_clock(now_s, self._steady_s)
        first = executive.guidance.setpoint is None
        self._offer_readings()
        if (late_s := self.lateness()) is not None:
            self._tick(now_s + late_s)
        if (ends_s := executive.scenario.shortened_s) != self.scenario.shortened_s:
            self.scenario = self.scenario.shortened(ends_s)
        setpoint, radio = self._command
        world.start_s = executive.mission.start_s if world.start_s is None else world.start_s
        if setpoint is not None and executive.in_control:
            world.command(setpoint.xy_m, setpoint.z_m)
        self.ticks += 1
        world.advance(self.now_s, TICK_S)
        if world.start_s is None:
            return
        values = self._values()
        stale = any(
            now_s - r.stamp_s > values[f"{n}.timeout_s"] + 1e-6
            for n, r in self._honest.items()
            if not values.get(f"{n}.optional")
        )
        targets, gone_on = self._targets(self._good), self._targets(self._good, standing=False)
        self.samples.append(
            Sample(
                now_s - world.start_s,
                setpoint if executive.in_control else None,
                radio,
                world.xy_m,
                world.z_m,
                values,
                targets,
                stale,
                first,
                None if self._honest == self._good else self._targets(self._honest),
                {name: place for name, place in gone_on.items() if place[0] != targets[name][0]},
                late_s,
                frozenset(
                    name for name, until_s in self.excused_until_s.items() if now_s < until_s
                ),
                self._tilt_deg(),
                self._own_error,
            )
        )
        if len(self.samples) % 100 == 0:
            self.radio_reports.append((len(self.samples), self.report("radio")))

    def _tilt_deg(self):
        """A lie about the position carries the true attitude, or else the last one before it."""
        known = [each[VEHICLE] for each in (self._good, self._honest) if VEHICLE in each]
        return np.degrees(min((reading.tilt_rad for reading in known), default=0.0))

    def _offer_readings(self):
        for charge in self.world.battery.charges(self.now_s):
            for each in self.batteries(charge):
                self.executive.offer_charge(each, self.now_s)
        for name, reading in self.world.readings(self.now_s):
            if (reading := self.tamper(name, reading)) is None:
                continue
            if (message := self.corrupt(name, reading)) is reading:
                self._honest[name] = reading
                if (message := self.lie(name, reading)) is reading:
                    self._good[name] = reading
            elif self._is_latched(name, message):
                self._honest[name] = self._good[name] = message
            elif isinstance(message, NoFix):
                self._absent_s[name] = message.stamp_s
            else:
                self._garbled.add(name)
            if name in self.unstamped and message is reading:
                message = replace(message, stamp_s=0.0)
            if name == VEHICLE and getattr(message, "stamp_s", None) == self.now_s:
                self._note_error(message)
            self.executive.offer(name, message, self.now_s)

    def _note_error(self, message):
        if not getattr(message, "covariance", None) or not message.z_variance_m2:
            return
        error_m, rise_m = message.xy_m - self.world.xy_m, message.z_m - self.world.z_m
        # Farther off, it is a lie. The flight is then judged as if it had not come.
        is_honest = abs(error_m) ** 2 < 50 * message.covariance.major_m2 < 1e3
        if is_honest and rise_m**2 < 50 * message.z_variance_m2 < 1e3:
            matrix = message.covariance.matrix()
            self._own_error = OwnError(error_m, rise_m, matrix, message.z_variance_m2)

    def say_absent(self, name):
        self._absent_s[name] = self.now_s
        self.executive.offer(name, NoFix.at(self.now_s), self.now_s)

    def _is_latched(self, name, message):
        """An optional warden's first estimate counts however old it is."""
        is_first = self.scenario.values.get(f"{name}.optional") and name not in self._honest
        is_first = is_first and not isinstance(message, NoFix)
        return is_first and getattr(message, "stamp_s", np.inf) < self.now_s - 10

    def _tick(self, now_s):
        answer = None
        if self._pending and self._pending[0] <= self.ticks:
            answer, self._pending = self._pending[1], None
        self._command = self.executive.tick(now_s, answer)
        if self._pending is None and (request := self.executive.next_request()):
            self._pending = self.ticks + self.solve_ticks, self.solver.answer(request)

    def _values(self):
        """The same object for as long as nothing changes."""
        if self._judged_by[0] is not self.scenario or self._judged_by[1] is not self._limits:
            self._judged_by = self.scenario, self._limits, {**self.scenario.values, **self._limits}
        return self._judged_by[2]

    def _targets(self, readings, standing=True):
        """The last good estimates, carried forward by the scenario's rules."""
        values, found = self._values(), {}
        for name in ("bob", *values["wardens"]):
            optional = values.get(f"{name}.optional")
            is_unheard = optional and name not in readings and name not in self._garbled
            word_age_s = self.now_s - self._absent_s.get(name, -np.inf)
            if is_unheard and word_age_s <= values[f"{name}.timeout_s"] + TICK_S + 1e-6:
                continue
            found[name] = brute_force.target_at(values, name, self.now_s - self.world.start_s)
            if (seen := readings.get(name)) is not None:
                age_s = self.now_s - seen.stamp_s
                age_s *= not (
                    standing and optional and age_s > values[f"{name}.timeout_s"] + TICK_S
                )
                matrix = (
                    seen.covariance.matrix() if seen.covariance else values[f"{name}.covariance_m2"]
                )
                growth = values[f"{name}.covariance_growth_m2ps"] * age_s * np.array([1, 0, 0, 1])
                found[name] = seen.xy_m + seen.velocity_mps * age_s, np.array(matrix) + growth
        return found

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.step()
        return self

    def finish(self):
        limit = self.ticks + (self.scenario.asked.mission.duration_s + 30) / TICK_S
        while self.executive.mission.phase is not Phase.DONE:
            assert self.ticks < limit, self.report("mission")
            self.step()
        return self

    def start(self):
        """Calls the start service, and gives its reason for refusing."""
        return in_words(self.executive, self.executive.request_start())

    @property
    def silence(self):
        return in_words(self.executive, self.executive.silence)

    def report(self, part):
        topics = {name: "odom" if name == VEHICLE else name for name in self.executive.inputs.feeds}
        return next(report for report in reports(self.executive, topics) if report.part == part)

    @property
    def rows(self):
        """The sample in force at each slot's end."""
        mission = self.scenario.mission
        ends_s = mission.slot_s * np.arange(1, mission.slots + 1)
        last = np.searchsorted([sample.mission_s for sample in self.samples], ends_s - 1e-6) - 1
        return [
            self.samples[i]
            for i, end_s in zip(last, ends_s, strict=True)
            if end_s - self.samples[i].mission_s < 0.1
        ]

    @property
    def mean_rate(self):
        return sum(row.radio.rate_bps_hz for row in self.rows) / self.scenario.mission.slots

    @property
    def goal_miss_m(self):
        return abs(self.rows[-1].xy_m - self.scenario.mission.goal_m)

    @property
    def bits_per_hz(self):
        return sum(each.sample.radio.rate_bps_hz * each.held_s for each in sent(self.samples))

    def faults(self, every=5):
        """Every broken promise."""
        return judge(self, every).faults
