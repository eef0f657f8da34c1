"""A bag's contents under the planner's topic names, on one clock."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.arrays import Reals
from ..onboard.battery import Charge
from ..onboard.inputs import VEHICLE, Reading
from ..onboard.radio.gate import LAPSE_S
from ..scenario.scenario import Scenario
from ..wire import topics
from ..wire.battery import charge_of
from ..wire.decode import decoder
from ..wire.reframing import Reframer
from .bag import deserialise, read_bag
from .clock_steps import on_one_clock
from .diagnostics import Account, accounts, our_account
from .naming import listed, naming
from .placing.transforms import RecordedTransforms
from .salvage import Record
from .screening import Event, screened
from .stages import Stage, of_mission, stages

log = logging.getLogger(__name__)
_UNREAD = (topics.PATH, topics.TRAJECTORY, topics.MARKERS, topics.CLOCK, topics.GOAL, topics.STATUS)
# Stamps may lead record times by this much and still be of the same clock.
_MAX_LEAD_S = 0.5
# A step in the odometry is a leap if it is this much longer than so many times the top speed
# allows.
LEAP_M = 1.0
LEAP_SPEED_FACTOR = 3


class Recording:
    """An opened bag, as one vehicle's planner would have seen it. Its times are on the clock of the
    vehicle's stamps, which is the one that the node ran on."""

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        remaps: Mapping[str, str] | None = None,
        namespace: str | None = None,
    ) -> None:
        self.path = path
        self.scenario = scenario
        self.inputs = topics.input_topics(scenario)
        self._types = {**topics.TYPES, **dict(self.inputs.values())}
        wanted = {kind for topic, kind in self._types.items() if topic not in _UNREAD}
        self._bag_types, records, unreadable = read_bag(path, wanted)
        self._names = naming(self._bag_types, scenario, remaps or {}, namespace, path)
        ours = self._names.ours
        self._unreadable = {
            ours[topic]: kind for topic, kind in unreadable.items() if topic in ours
        }
        records = [r for r in records if r.type_name == self._types.get(ours.get(r.topic, ""))]
        # These map the recorder's times to the vehicle's clock: see `_time_s`.
        self._origin_s = 0.0
        self._rate = 1.0
        self._start_s = 0.0
        self._sort(records)
        every_account = self._accounts().values()
        back_s = max((account.step_back_s for account in every_account), default=0.0)
        self.is_mended = self._mend_clock(records, every_account)
        if self.has(topics.ADAPTED_ODOM):
            self.inputs[VEHICLE] = topics.ADAPTED_ODOM, topics.ODOMETRY_TYPE
        used = (message for _, message in self.messages(topics.TRANSFORMS))
        self.transforms = RecordedTransforms(used, scenario)
        self._readings = {name: self._decoded(name) for name in self.inputs}
        self.restamped: dict[str, float] = {}  # by how much `events` has moved an input's stamps
        self.well_formed: list[Event] = []  # those of `all_events` that the node would not drop
        self._follow_the_vehicles_clock()
        self.stages = self._stages()
        if self.stages and self._has_nothing_before(self.stages[0].since_s):
            self.stages[0] = self.stages[0]._replace(since_s=-math.inf)
        if back_s and self.account.step_back_s:
            raise InputError(
                f"the clock was set back by {back_s:.4g} s in mid-flight, so "
                f"{path} does not have its messages in the order in which they were sent"
            )

    def _mend_clock(self, records: list[Record], every_account: Collection[Account]) -> bool:
        """Puts the records on one clock, if that was set meanwhile. Returns whether it was."""
        noticed_s = [step_s for account in every_account for step_s in account.clock_steps_s]
        starts_s = [start_s for account in every_account for start_s in account.starts_s]
        flown = [self.scenario, *(stage.scenario for stage in self._stages())]
        duration_s = max(each.mission.duration_s for each in flown)
        mended = on_one_clock(records, duration_s, noticed_s, starts_s, self._is_sending, self.path)
        if mended is not records:
            self._sort(mended)
        return mended is not records

    def _stages(self) -> list[Stage]:
        texts = ((time_s, message.data) for time_s, message in self.messages(topics.CHANGES))
        return stages(self.scenario, texts, self.path)

    def _has_nothing_before(self, changed_s: float) -> bool:
        """Whether a change may be taken to have been made long before: it is the bag's first word
        on changes, and it excuses no radio value that could otherwise pass."""
        if next(self.messages(topics.CHANGES))[0] < changed_s:
            return False
        radio = topics.COMMAND if self.has(topics.COMMAND) else topics.POWER
        sent_s = (t for t, record in self.records(radio) if self._is_sending(record))
        begins_late = any(
            start_s < self.span_s[0] - 2 * LAPSE_S for start_s in self.account.starts_s
        )
        return begins_late or changed_s <= next(sent_s, math.inf) + LAPSE_S

    def mission_stages(self, start_s: float) -> list[Stage]:
        return of_mission(self.scenario, self.stages, start_s)

    def duration_s(self, start_s: float) -> float:
        """The duration of the mission that starts then, as it was last set, or until it was
        cancelled."""
        duration_s = self.mission_stages(start_s)[-1].scenario.mission.duration_s
        cancelled_s = self.cancelled_s(start_s)
        return duration_s if cancelled_s is None else cancelled_s

    def cancelled_s(self, start_s: float) -> float | None:
        """How far into the mission that starts then it was cancelled, if before its end."""
        mission = self.mission_stages(start_s)[-1].scenario.mission
        for stated_s, cancelled_s in self.account.cancelled_s.items():
            if abs(stated_s - start_s) <= LAPSE_S and cancelled_s < mission.duration_s:
                return cancelled_s
        return None

    def _sort(self, records: list[Record]) -> None:
        self._records: dict[str, list[Record]] = defaultdict(list)
        for record in records:
            self._records[self._names.ours[record.topic]].append(record)

    def _is_sending(self, record: Record) -> bool:
        topic = self._names.ours[record.topic]
        message = deserialise(record) if topic in (topics.POWER, topics.COMMAND) else None
        if message is None:
            return False
        if topic == topics.POWER:
            return bool(message.data > 0)
        named = (zip(message.joint_names, p.positions, strict=False) for p in message.points)
        return any(dict(pairs).get("power_w", 0) > 0 for pairs in named)

    def _accounts(self) -> dict[str, Account]:
        return accounts(self.records(topics.DIAGNOSTICS))

    @cached_property
    def account(self) -> Account:
        """What this vehicle's planner said of itself."""
        powers_w = ((time_s, message.data) for time_s, message in self.messages(topics.POWER))
        found = self._accounts()
        return our_account(found, self._names, powers_w) if found else Account()

    @cached_property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and the last message that is this vehicle's."""
        # Diagnostics are every node's, and a latched scenario may be far older than the rest.
        left_out = topics.DIAGNOSTICS, topics.SCENARIO
        streams = [held for topic, held in self._records.items() if topic not in left_out]
        times_s = [self._time_s(held[end]) for held in streams if held for end in (0, -1)]
        return min(times_s), max(times_s)

    def has(self, topic: str) -> bool:
        return bool(self._records.get(topic))

    @cached_property
    def _unheard(self) -> set[str]:
        """The optional wardens of whom the bag has nothing."""
        optional = {t.name: self.inputs[t.name][0] for t in self.scenario.targets if t.optional}
        unheard = {n for n, t in optional.items() if not (self.has(t) or t in self._unreadable)}
        for name in sorted(unheard):
            log.warning(
                "%s has nothing on %s, so %s counts where the scenario puts him",
                *(self.path, optional[name], name),
            )
        return unheard

    def require(self, topic: str) -> None:
        if topic in self._unreadable:
            raise InputError(
                f"{self.path} holds {topic} in the serialisation {self._unreadable[topic]!r}, "
                "and only cdr can be read"
            )
        if not self.has(topic):
            kind = self._types[topic]
            fitting = [
                n
                for n, held in self._bag_types.items()
                if held == kind and n not in self._names.ours
            ]
            advice = f"It has no other topic of that type; it has {listed(self._bag_types)}."
            if fitting:
                advice = f"Its other topics of that type: {listed(fitting)}. "
                advice += f"If one is meant, add --remap TOPIC:={topic}."
            raise InputError(
                f"{self.path} has no {kind} messages on {topic}. {advice} "
                "Is this the scenario that it was recorded with?"
            )

    def input_sources(self) -> dict[str, str]:
        """For each of the bag's topics that is an input, the name that the generic node expects."""
        sources = {}
        for name, (topic, _) in topics.input_topics(self.scenario).items():
            if name not in self._unheard:
                held = self.inputs[name][0]
                self.require(held)
                sources[self._records[held][0].topic] = topic
        renamed = dict.fromkeys(topics.BATTERIES, topics.BATTERY)
        for held, topic in (renamed | {topics.CHANGES: topics.RECORDED_CHANGES}).items():
            if self.has(held):
                sources[self._records[held][0].topic] = topic
        # A live node asks tf2 again.
        return sources | {t: t for t in (topics.TF, topics.TF_STATIC) if t in self._bag_types}

    def records(self, topic: str) -> Iterator[tuple[float, Record]]:
        for record in self._records.get(topic, ()):
            yield self._time_s(record), record

    def _time_s(self, record: Record) -> float:
        return self._start_s + self._rate * (record.time_ns * 1e-9 - self._origin_s)

    def messages(self, topic: str) -> Iterator[tuple[float, Any]]:
        for time_s, record in self.records(topic):
            message = deserialise(record)
            if message is not None:
                yield time_s, message

    def charges(self) -> list[tuple[float, Charge]]:
        found = [(t, charge_of(state)) for on in topics.BATTERIES for t, state in self.messages(on)]
        return sorted(found, key=lambda pair: pair[0])

    def unreadable_s(self, topic: str) -> list[float]:
        """The times of the messages that `messages` leaves out."""
        return [time_s for time_s, record in self.records(topic) if deserialise(record) is None]

    def _decoded(self, name: str) -> list[Reading | str]:
        topic = self.inputs[name][0]
        reframed = Reframer(self.scenario.frame_id, self.transforms.lookup)
        decode = decoder(self._types[topic], self.scenario)
        messages = map(deserialise, self._records.get(topic, ()))
        readings = [
            "the message is unreadable" if message is None else reframed(name, decode(message))
            for message in messages
        ]
        if topic == topics.ADAPTED_ODOM:
            return _with_resets(readings, self.scenario.vehicle.max_speed_mps)
        return readings

    def _stamps(self, name: str) -> tuple[Reals, Reals]:
        """The record times and the stamps of an input's readable messages."""
        pairs = zip(self.records(self.inputs[name][0]), self._readings[name], strict=True)
        table = [(time_s, read.stamp_s) for (time_s, _), read in pairs if isinstance(read, Reading)]
        time_s, stamp_s = np.array(table).reshape(-1, 2).T
        return time_s, stamp_s

    def _is_foreign(self, name: str, delays_s: Reals) -> bool:
        """Whether stamps are of another clock. Ones that are sound for a while are a fault, and
        are replayed as such."""
        sound = (delays_s >= -_MAX_LEAD_S) & (delays_s <= self.scenario.values[f"{name}.timeout_s"])
        return bool(sound.sum() < 0.1 * len(delays_s))

    def _follow_the_vehicles_clock(self) -> None:
        """A simulation recorded on wall time has stamps of another origin and another rate."""
        time_s, stamp_s = self._stamps(VEHICLE)
        if len(time_s) < 2 or not self._is_foreign(VEHICLE, time_s - stamp_s):
            return
        halves = [np.median(half, axis=0) for half in np.array_split(np.c_[time_s, stamp_s], 2)]
        elapsed_s, stamped_s = halves[1] - halves[0]
        if elapsed_s > 0 and stamped_s > 0:
            rate = stamped_s / elapsed_s
            self._rate = 1.0 if abs(stamped_s - elapsed_s) < 0.05 else rate
            self._origin_s = time_s[0]
            self._start_s = float(np.median(stamp_s - self._rate * (time_s - time_s[0])))
            log.warning(
                "stamps in %s are far from its record times; going by the odometry's stamps",
                self.path,
            )

    def events(self, name: str) -> list[Event]:
        """An input's messages. Stamps of yet another clock, or never set, are moved to ours."""
        time_s, stamp_s = self._stamps(name)
        foreign = self._is_foreign(name, time_s - stamp_s)
        delay_s = float(np.median(time_s - stamp_s)) if foreign else 0.0
        topic = self.inputs[name][0]
        found = []
        if foreign:
            self.restamped[name] = delay_s
            log.warning(
                "stamps on %s are %.6g s behind its record times; shifting them", topic, delay_s
            )
        for (at_s, _), reading in zip(self.records(topic), self._readings[name], strict=True):
            if foreign and isinstance(reading, Reading):
                reading = replace(
                    reading, stamp_s=reading.stamp_s + delay_s if reading.stamp_s else at_s
                )
            found.append(Event(at_s, name, reading))
        return found

    def all_events(self) -> list[Event]:
        """Raises InputError if one of the scenario's inputs is missing or unusable."""
        for name, (topic, _) in self.inputs.items():
            if name not in self._unheard:
                self.require(topic)
        strangers = [
            topic
            for topic, kind in self._bag_types.items()
            if topic not in self._names.ours
            and topic.count("/") > 1
            and topics.SOURCE_TYPES.get(topic.rpartition("/")[2]) == kind
            and not topic.lstrip("/").startswith(tuple(self._names.others - {""}))
        ]
        if strangers:
            log.warning(
                "the scenario has no target for %s, so none is judged there", listed(strangers)
            )
        events = sorted(
            (e for name in self.inputs for e in self.events(name)), key=lambda e: e.time_s
        )
        names = {name: topic for name, (topic, _) in self.inputs.items()}
        self.well_formed = screened(events, self.scenario, names, self.path)
        return events


def _with_resets(readings: list[Reading | str], max_speed_mps: float) -> list[Reading | str]:
    """The node passes on only the odometry that it believes, without the autopilot's reset count.
    So a leap from one message to the next was a reset that the autopilot announced."""
    found: list[Reading | str] = []
    last = None
    epoch = 0
    for reading in readings:
        if isinstance(reading, Reading):
            if last is not None and reading.stamp_s - last.stamp_s <= LAPSE_S:
                step_s = reading.stamp_s - last.stamp_s
                leap_m = math.hypot(abs(reading.xy_m - last.xy_m), reading.z_m - last.z_m)
                noise_m = 8 * math.sqrt(reading.covariance.major_m2 if reading.covariance else 0)
                if leap_m > LEAP_SPEED_FACTOR * max_speed_mps * step_s + LEAP_M + noise_m:
                    epoch += 1
            reading = replace(reading, epoch=epoch)
            last = reading
        found.append(reading)
    return found
