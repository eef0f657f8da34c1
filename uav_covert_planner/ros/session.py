"""What the planner node holds while it is configured: the executive, wired to its topics."""

import math
import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from rclpy.duration import Duration

from ..onboard.battery import Charge
from ..onboard.clock import MAX_SLEW_S, TICK_S
from ..onboard.executive import Executive
from ..onboard.inputs import VEHICLE, Reading
from ..onboard.radio.gate import SILENCE
from ..onboard.radio.silence import Silence
from ..onboard.status import Report, reports
from ..planning.backends import backend_for
from ..scenario.changes import announcement, with_live_keys_of
from ..scenario.file import file_text, ros_parameters
from ..scenario.keys import resolve
from ..scenario.scenario import Scenario
from ..wire import topics
from ..wire.battery import battery_state, charge_of
from ..wire.decode import Decoder, decoder
from ..wire.outputs import ChangeDetector, PlanAhead, PlanMessages
from .adapters import create_adapter, needing_messages
from .endpoints import EACH, LATCHED, MAX_DELAY_S, Endpoints, encoder
from .markers import markers
from .placing.transforms import Transforms
from .solver_thread import SolverThread

# On a simulated clock a tick waits this long for a solve that is needed now, after it has
# published. A simulator in lockstep then slows to about real time, and does not race ahead of the
# plan. Any other would meanwhile run on without setpoints, so no tick waits for less.
_SOLVE_WAIT_S = 0.03
# A report that was latched earlier arrives within this of its publisher's discovery.
_LATCH_WAIT_S = 1.0
_LAST_WORD_S = 0.3
# These are published while the node is not configured too.
_OF_THE_NODE = topics.DIAGNOSTICS, topics.STATUS


class Session:
    """Feeds the executive from the topics, ticks it, and publishes what it gives."""

    def __init__(self, endpoints: Endpoints, executive: Executive, simulated_clock: bool) -> None:
        self._endpoints = endpoints
        self._simulated_clock = simulated_clock
        self.executive = executive
        scenario = executive.scenario
        self._encode = encoder(scenario.frame_id)
        self._plan_messages = PlanMessages(self._encode, scenario.mission)
        self._changes = ChangeDetector()
        self._transforms = Transforms(endpoints, self.executive)
        self._adapter = create_adapter(endpoints, scenario, partial(self._offer, VEHICLE))
        self._topics = {VEHICLE: self._adapter.odometry_topic}
        # The optional wardens who are unheard of, and since when each has had a latching publisher.
        self._unheard_s: dict[str, float] = {}
        self._early: dict[str, Reading | str] = {}
        for name, (topic, type_name) in topics.target_topics(scenario).items():
            take = partial(self._take, name, decoder(type_name, scenario))
            self._topics[name] = endpoints.subscribe(topic, type_name, take)
            if executive.inputs.feeds[name].optional:
                # He may have been reported once, before this node started.
                latched = partial(self._take_latched, name, decoder(type_name, scenario))
                endpoints.subscribe(topic, type_name, latched, LATCHED)
                self._unheard_s[name] = math.inf
        published = [topic for topic in topics.OUTPUTS if topic not in _OF_THE_NODE]
        if self._adapter.odometry_is_foreign:
            published += [topics.ADAPTED_ODOM, topics.IN_CONTROL, topics.ADAPTED_BATTERY]
        self._publishers = {
            topic: endpoints.publisher(topic, topics.TYPES[topic]) for topic in published
        }
        if scenario.values["vehicle.battery_reserve"] is not None:
            kind = topics.TYPES[topics.BATTERY]
            endpoints.subscribe(topics.BATTERY, kind, lambda m: self._charge(charge_of(m)), EACH)
            with needing_messages(scenario.values["autopilot"]):
                self._adapter.follow_battery(self._adapted_charge)
        backend_for(scenario)  # a missing library fails now, and not in the first solve
        self.solver = SolverThread()
        self._needed_s = math.inf  # when in the mission the plan that is being solved begins
        self._announced: Scenario | None = None
        self._announcement: Any = None
        self._drawn: set[str] = set()  # the regions that RViz has been shown
        self._announce_scenario()

    def _announce_scenario(self) -> None:
        """As it was before any change in flight, since `mission/changes` tells of those."""
        executive = self.executive
        given = with_live_keys_of(executive.persistence.launched, executive.scenario.asked)
        text = file_text(ros_parameters(given, resolve(given)))
        message = self._encode.types[topics.TYPES[topics.SCENARIO]](data=text)
        self._publishers[topics.SCENARIO].publish(message)

    def _now_s(self) -> float:
        """The node's time. The executive hears of it first, in case the clock has jumped."""
        while True:
            steady_s = time.monotonic()
            now_s = self._endpoints.now_s()
            # A thread that was held up between the two readings would see a jump.
            if time.monotonic() - steady_s < MAX_SLEW_S / 4:
                self.executive.follow_clock(now_s, steady_s)
                return now_s

    def _take(self, name: str, decode: Decoder, message: Any) -> None:
        self._offer(name, decode(message))

    def _take_latched(self, name: str, decode: Decoder, message: Any) -> None:
        """From the first message on, the other subscription has them all."""
        if self.executive.inputs.feeds[name].arrival_s == -math.inf:
            self._offer(name, decode(message))

    def _offer(self, name: str, reading: Reading | str) -> None:
        # Zero is a simulated clock that has not been heard yet. Only a report that may never be
        # repeated is kept until it has.
        now_s = self._now_s()
        if not now_s:
            if name in self._unheard_s:
                self._early[name] = reading
        elif name != VEHICLE or not self._awaits_latched():
            self.executive.offer(name, self._transforms.reframed(name, reading), now_s)

    def _charge(self, charge: Charge) -> None:
        now_s = self._now_s()
        if now_s:
            self.executive.offer_charge(charge, now_s)

    def _adapted_charge(self, charge: Charge) -> None:
        self._charge(charge)
        state = battery_state(self._encode, charge, self._now_s())
        self._publishers[topics.ADAPTED_BATTERY].publish(state)

    def _awaits_latched(self) -> bool:
        """Whether a warden's report may be on its way. Without odometry nothing is sent until then,
        which only a node that has yet to take the vehicle can afford."""
        if self.executive.guidance.engaged:
            self._unheard_s = {}
        for name, since_s in list(self._unheard_s.items()):
            if not self.executive.inputs.feeds[name].is_unheard:
                del self._unheard_s[name]
            elif self._endpoints.is_latched(self._topics[name]):
                self._unheard_s[name] = min(since_s, time.monotonic())
        return any(0 <= time.monotonic() - s < _LATCH_WAIT_S for s in self._unheard_s.values())

    def placed_goal(self, message: Any) -> Reading | str:
        """By the present transform: tools stamp a goal with zero, or with a clock of their own."""
        point = message.pose.position
        frame_id = message.header.frame_id
        goal = Reading(self._now_s(), frame_id, complex(point.x, point.y), point.z)
        return self._transforms.reframed(topics.GOAL, goal)

    def tick(self) -> bool:
        """Publishes the 20 Hz streams. True if there is news for the diagnostics."""
        executive = self.executive
        now_s = self._now_s()
        answer = self.solver.collect()
        while self._early and now_s:
            self._offer(*self._early.popitem())
        executive.in_control = self._adapter.in_control(now_s)
        setpoint = executive.steer(now_s, answer)
        self._adapter.way_back = self._transforms.way_back
        changed = self._announce_changes()
        self._adapter.send(setpoint, executive.vehicle, now_s)
        self._publish(self._encode.setpoint(setpoint, now_s))
        self._publish_radio(now_s)
        if self._adapter.odometry_is_foreign:
            self._publish(self._adapted())
        news = self._changes.has_changed(executive, answer) or changed
        if news:
            # Again and again, for a recorder that has started late.
            if not changed:
                self._publish([(topics.CHANGES, self._announcement)])
            ahead = PlanAhead.of(executive)
            self._publish(self._plan_messages.messages(ahead, now_s))
            if ahead and self._publishers[topics.MARKERS].get_subscription_count():
                self._publishers[topics.MARKERS].publish(
                    markers(executive, ahead.plan, self._encode, self._drawn)
                )
        if not self.solver.busy and (request := executive.next_request()) is not None:
            self.solver.submit(request)
            self._needed_s = request.start.time_s if request.start.on_track else -math.inf
        if self._simulated_clock and executive.mission.elapsed_s + 1.5 * TICK_S > self._needed_s:
            self.solver.wait(_SOLVE_WAIT_S)
        return news

    def _publish_radio(self, now_s: float) -> None:
        """A value is for where the vehicle was at `now_s`, so one that was held up is withheld."""
        value = self.executive.gate_radio()
        messages = list(self._encode.radio(value, now_s))
        if value.power_w and abs((later_s := self._endpoints.now_s()) - now_s) > MAX_DELAY_S:
            messages = list(self._encode.radio(self.executive.withhold(Silence.LATE), later_s))
        self._publish(messages)

    def _announce_changes(self) -> bool:
        """They go out before the first radio value that they hold for."""
        scenario = self.executive.scenario
        if scenario is self._announced:
            return False
        text = announcement(scenario, self.executive.persistence.launched)
        self._announced = scenario
        self._announcement = self._encode.types[topics.TYPES[topics.CHANGES]](data=text)
        self._publish([(topics.CHANGES, self._announcement)])
        self._adapter.head_for(scenario.mission.goal_m)
        self._drawn |= {region.name for region in scenario.airspace.regions}
        return True

    @property
    def announced(self) -> str:
        """The last message on mission/changes; empty before the first."""
        return "" if self._announcement is None else str(self._announcement.data)

    def _adapted(self) -> Iterable[tuple[str, Any]]:
        executive = self.executive
        yield (
            topics.IN_CONTROL,
            self._encode.types[topics.TYPES[topics.IN_CONTROL]](data=executive.in_control),
        )
        vehicle = executive.vehicle
        if vehicle is not None:
            yield (
                topics.ADAPTED_ODOM,
                self._encode.reading(vehicle, topics.ODOMETRY_TYPE, executive.scenario),
            )

    def _publish(self, messages: Iterable[tuple[str, Any]]) -> None:
        for topic, message in self._transforms.sent_back(messages):
            self._publishers[topic].publish(message)

    def reports(self) -> list[Report]:
        return (
            reports(self.executive, self._topics, self.solver.solving_s) + self._adapter.reports()
        )

    def silence(self) -> None:
        packets = self.executive.mission.packets
        if packets:
            packets.cut(self.executive.mission.elapsed_s)
        self._publish(self._encode.radio(SILENCE, self._endpoints.now_s()))
        self._publish(self._plan_messages.messages(None, 0.0))

    def stand_down(self) -> None:
        """The last word to the radio and the vehicle, held until it has been delivered."""
        self.silence()
        self._adapter.stop()
        self.executive.guidance.release()
        deadline_s = time.monotonic() + _LAST_WORD_S
        for topic in (*topics.RADIO, topics.SCHEDULE):
            left_s = max(deadline_s - time.monotonic(), 0.0)
            self._publishers[topic].wait_for_all_acked(Duration(seconds=left_s))
