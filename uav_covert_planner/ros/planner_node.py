"""The lifecycle node: transitions, timers, the services and diagnostics."""

import gc
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from ..errors import InputError
from ..onboard.clock import TICK_S
from ..onboard.executive import Executive
from ..onboard.inputs import VEHICLE
from ..onboard.inputs.goals import Goals
from ..onboard.mission_state import Phase
from ..onboard.mission_status import mission_status
from ..onboard.state_writer import StateWriter
from ..onboard.status import Report, Severity, in_words
from ..scenario.changes import as_announced, described, live_changes
from ..scenario.scenario import Scenario
from ..shown_text import printable
from ..wire import topics
from .endpoints import RELIABLE, Endpoints, encoder
from .main import stop_requested
from .parameters import EveryOverride, NodeParameters
from .placing.origin import OriginWatch
from .session import Session

_DIAGNOSTICS_PERIOD_S = 1.0
# Inputs are always missing for a moment after start-up, which is not worth a line in the log.
_QUIET_START_S = 3.0


class PlannerNode(EveryOverride, LifecycleNode):
    """The planner node. It has a `Session` while it is configured, and ticks that while it is
    active."""

    def __init__(self, **options: Any) -> None:
        super().__init__(
            "planner_node",
            allow_undeclared_parameters=True,  # a new zone's; `NodeParameters` refuses any other
            **options,
        )
        self._scenario_parameters = NodeParameters(self, self._change)
        self._goals = Goals(self._set_goal)
        self._endpoints = Endpoints(self)
        self._encode = encoder("")
        self._origin = OriginWatch(self, self._own_state_file)
        self._adrift = False
        self._session: Session | None = None
        # It outlives a clean-up, so that configuring again does not refill the budgets.
        self._executive: Executive | None = None
        self._state_writer = StateWriter(threaded=True)
        self._tick_timer: Any = None
        self._fault = ""
        self._followed = "{}"
        self._born_s = time.monotonic()
        self._watched_s = 0.0
        self._logged: dict[str, tuple[Severity, str]] = {}
        self._diagnostics = Endpoints(self).publisher(
            topics.DIAGNOSTICS, topics.TYPES[topics.DIAGNOSTICS]
        )
        self._status = Endpoints(self).publisher(topics.STATUS, topics.TYPES[topics.STATUS])
        self._cancel_is_pending = False  # it came before there was a mission to cancel
        self.create_service(Trigger, "~/start", self._start)
        self.create_service(Trigger, "~/cancel", self._cancel)
        # On wall time, so that it still speaks when the simulated clock is missing.
        self.create_timer(
            _DIAGNOSTICS_PERIOD_S, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        with suppress(InputError):  # `configure` names it
            self._origin.listen(self._scenario_parameters.values)
        if self._starts_itself:
            self._autostart()

    @property
    def _starts_itself(self) -> bool:
        """Anything but a clear "no" goes on to `configure`, which names a bad value."""
        return str(self.get_parameter("autostart").value).lower() not in ("false", "no", "off")

    def _autostart(self) -> None:
        if self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    @property
    def _simulated_clock(self) -> bool:
        return self.get_parameter("use_sim_time").value is True

    @property
    def _own_state_file(self) -> Path:
        """What `state_file: auto` stands for. Two nodes of one name differ in their domain."""
        home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
        domain = f"domain_{self.context.get_domain_id()}"
        return home / "uav_covert_planner" / domain / f"{self._full_name}.json"

    @property
    def _full_name(self) -> str:
        return str(self.get_fully_qualified_name()).lstrip("/")

    def on_configure(self, state: Any) -> Any:
        try:
            scenario = self._scenario_parameters.configure(self._origin.completed)
            earlier = self._executive
            if earlier is not None:  # as a restarted node would place it
                earlier.persistence.launched = self._origin.placed(earlier.persistence.launched)
            launched = None if earlier else self._scenario_parameters.as_launched()
            executive = Executive(
                scenario,
                self._simulated_clock,
                earlier,
                launched,
                self._own_state_file,
                self._endpoints.now_s(),
                self._state_writer,
            )
            if self._cancel_is_pending:
                executive.cancel()
            self._session = Session(self._endpoints, executive, self._simulated_clock)
            self._executive = executive
            self._cancel_is_pending = False
            self._adopt_kept_changes()
            self._endpoints.subscribe(
                topics.GOAL, topics.TYPES[topics.GOAL], self._hear_goal, RELIABLE
            )
            if scenario.values["planner.follow_changes"]:
                kind = topics.TYPES[topics.CHANGES]
                self._endpoints.subscribe(topics.RECORDED_CHANGES, kind, self._follow, RELIABLE)
        except Exception as error:  # rclpy would swallow it without a word
            self._release()
            fault = f"cannot configure: {error if isinstance(error, InputError) else repr(error)}"
            if fault != self._fault:
                self.get_logger().error(printable(fault))
            self._fault = fault
            return TransitionCallbackReturn.FAILURE
        scenario = self._executive.scenario
        self._fault = ""
        goal_m = scenario.mission.goal_m
        self.get_logger().info(
            f"configured: {scenario.mission.duration_s:g} s to ({goal_m.real:g}, {goal_m.imag:g}), "
            f"wardens: {', '.join(scenario.values['wardens'])}; "
            f"autopilot: {scenario.values['autopilot']}"
        )
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        # A full collection of garbage would go through all that is imported, and hold up a tick.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
        # Setting the wall clock back would hold up a timer that runs on it.
        clock = None if self._simulated_clock else Clock(clock_type=ClockType.STEADY_TIME)
        self._tick_timer = self.create_timer(TICK_S, self._tick, clock=clock)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._stand_down()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self._release()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _stand_down(self) -> None:
        if self._tick_timer is not None and self._session is not None:
            self.destroy_timer(self._tick_timer)
            self._tick_timer = None
            self._session.stand_down()

    def _release(self) -> None:
        self._stand_down()
        if self._session is not None:
            self._session.solver.stop(0.0)
            executive = self._session.executive  # the next one reads the file
            executive.persistence.flush(executive.mission, executive.inputs)
        self._session = self._scenario_parameters.scenario = None
        self._endpoints.close()

    def close(self) -> bool:
        """Falls silent for good. False if a solve is still running."""
        self._stand_down()
        # Best-effort subscribers acknowledge nothing, so give the last silence time to reach them.
        time.sleep(0.1)
        executive = self._executive
        if executive is not None:
            executive.persistence.flush(executive.mission, executive.inputs, 1.0)
        return self._session is None or self._session.solver.stop(0.5)

    def _change(self, scenario: Scenario) -> None:
        if self._session is not None:
            changes = live_changes(scenario, self._session.executive.scenario.asked)
            self._session.executive.change(scenario)
            if changes:
                self.get_logger().info(f"changed: {described(changes)}")

    def _follow(self, recorded: Any) -> None:
        """What a battery made of the duration is left to this node's own battery."""
        if self._session is None or recorded.data == self._followed:
            return
        executive = self._session.executive
        self._followed = recorded.data
        try:
            asked = as_announced(executive.persistence.launched, recorded.data).asked
            self._scenario_parameters.apply(live_changes(asked, executive.scenario.asked))
        except InputError as error:
            self.get_logger().error(printable(f"cannot follow a recorded change: {error}"))

    def _hear_goal(self, message: Any) -> None:
        if self._session is not None:
            self._goals.offer(self._session.placed_goal(message))

    def _set_goal(self, goal_m: complex) -> None:
        self._scenario_parameters.apply({"mission.goal_m": [goal_m.real, goal_m.imag]})

    def _adopt_kept_changes(self) -> None:
        executive = self._executive
        parameters = self._scenario_parameters
        if executive is not None and executive.scenario.asked is not parameters.scenario:
            parameters.adopt(executive.scenario.asked)
            kept = described(executive.kept)
            if kept:
                self.get_logger().warning(f"state_file keeps what was changed in flight: {kept}")

    def _start(self, request: Any, response: Any) -> Any:
        reason = self._trouble()
        if not reason and (executive := self._executive) is not None:
            reason = in_words(executive, executive.request_start())
        response.success = not reason
        response.message = reason or "starting"
        self._report([])
        return response

    def _cancel(self, request: Any, response: Any) -> Any:
        if self._session is not None:
            self._session.silence()
        if self._executive is None:
            self._cancel_is_pending = True
            is_stored = False
        else:
            is_stored = self._executive.cancel()
        response.success = True
        response.message = (
            "cancelled" if is_stored else "cancelled, but not stored for a restart yet"
        )
        self._report([])
        return response

    def _trouble(self) -> str:
        """What keeps the node from running a mission at all, if anything."""
        if self._session is None or self._tick_timer is None:
            return "the node is not active"
        if self._adrift:
            return "; ".join(report.message for report in self._origin.reports())
        return self._fault or self._origin.stated.objection

    def _tick(self) -> None:
        if self._session is None or self._tick_timer is None:
            return
        vehicle = self._session.executive.inputs.feeds[VEHICLE].value
        was_adrift = self._adrift
        self._adrift = self._origin.is_adrift(vehicle, self._session.executive.scenario)
        if self._adrift:
            (self._session.silence if was_adrift else self._session.stand_down)()
            return
        try:
            goal = self._goals.take(self._session.executive.scenario, self._endpoints.now_s())
            news = self._session.tick() or goal
            self._fault = ""
            self._adopt_kept_changes()
        except Exception as error:  # doubt means silence, and the next tick may well succeed
            self._session.silence()
            news = not self._fault
            self._fault = f"silent after an internal error: {error!r}"
        if news:
            self._report([])

    def _follow_origin(self) -> None:
        """Outside a mission, the scenario is placed anew whenever the autopilot's origin moves."""
        self._origin.announce()
        if not self._origin.has_news:
            return
        if self._session is None:
            if self._fault and self._starts_itself:
                self._autostart()
        elif self._session.executive.mission.phase is not Phase.FLYING:
            active = self._tick_timer is not None
            if active:
                self.trigger_deactivate()
            start_wanted = self._session.executive.start_wanted
            self.trigger_cleanup()
            if self.trigger_configure() == TransitionCallbackReturn.SUCCESS and active:
                assert self._executive is not None
                self._executive.start_wanted = start_wanted  # `~/start` may have said "starting"
                self.trigger_activate()

    def _watch(self) -> None:
        self._follow_origin()
        now_s = self._endpoints.now_s()
        extra = []
        if self._simulated_clock and now_s == self._watched_s:
            message = (
                "/clock is paused"
                if now_s
                else "use_sim_time is set, but nothing is published on /clock"
            )
            extra.append(Report("clock", Severity.WARN, message, {}))
            if not now_s and self._session is not None and self._tick_timer is not None:
                self._session.silence()
        self._watched_s = now_s
        self._scenario_parameters.restore_unset()
        self._report(extra)

    def _report(self, extra: list[Report]) -> None:
        active = self._session if self._tick_timer is not None else None
        state = (
            "unconfigured" if self._session is None else "inactive" if active is None else "active"
        )
        found = [
            Report("node", Severity.ERROR if self._fault else Severity.OK, self._fault or state, {})
        ]
        found += self._change_reports() + self._origin.reports() + extra
        found += [] if active is None or self._adrift else active.reports()
        name = self._full_name
        self._diagnostics.publish(self._encode.diagnostics(found, name, self._endpoints.now_s()))
        status = mission_status(self._executive, self._trouble(), self._cancel_is_pending)
        self._status.publish(self._encode.status(status, name))
        self._log_changes(found)

    def _change_reports(self) -> list[Report]:
        refusal = self._goals.refusal and f"refused a goal on {topics.GOAL}: {self._goals.refusal}"
        trouble = "; ".join(filter(None, (refusal, self._scenario_parameters.draft_notice)))
        # From this an audit can tell that its bag lacks a change.
        values = {"set": self._session.announced} if self._session else {}
        return [
            Report("changes", Severity.WARN if trouble else Severity.OK, trouble or "ok", values)
        ]

    def _log_changes(self, found: list[Report]) -> None:
        for report in found:
            # Digits are left out so that a changing number is not news.
            gist = report.level, "".join(c for c in report.message if not c.isdigit())
            if self._logged.get(report.part, (Severity.OK, "")) == gist:
                continue
            if report.level == Severity.OK:
                if report.part == "mission":
                    self.get_logger().info(f"mission: {report.message}")
            elif time.monotonic() - self._born_s < _QUIET_START_S:
                continue
            else:
                self.get_logger().warning(printable(f"{report.part}: {report.message}"))
            self._logged[report.part] = gist


def run() -> int:
    node = PlannerNode()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop_requested():
            try:
                executor.spin_once(timeout_sec=0.1)
            except Exception as error:  # rclpy raises on a request for an illegal transition
                node.get_logger().error(printable(f"ignored: {error}"), throttle_duration_sec=1.0)
    finally:
        solver_ended = node.close()
        node.destroy_node()
    if not solver_ended:
        # Finalising the interpreter under a thread that is inside OSQP aborts the process.
        os._exit(0)
    return 0
