"""All inputs together: which messages are taken, which inputs are stale, and what is believed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

from ...model.estimate import Estimate, PositionError
from ...scenario.parts import Target
from ...scenario.scenario import Scenario
from .feed import VEHICLE, Feed
from .form import form_fault, height_caveat
from .odometry import OdometryJudge, vehicle_tracker
from .outlook import Outlook, distinct, filed_places, is_on_probation, reported_places
from .reading import SAME_M, NoFix, Reading, Situation
from .sighting import CLIMB_SHARE, Sighting, gaps_m
from .strictness import is_stricter
from .track import Rules
from .tracker import Memory, Tracker

# A stamp may lead the node's clock by this much, because /clock and the data travel separately.
MAX_LEAD_S = 1.0
# A target's sightings must agree for this long to prove themselves.
_PROOF_S = 3.0


class Inputs:
    """A `Feed` for the vehicle, and for each target who has a tracker.

    The executive offers it every message, and asks it for estimates in each tick. An audit puts a
    bag through one too, to find what the node would have dropped.
    """

    def __init__(self, scenario: Scenario, clock_step_s: float = 0.0) -> None:
        """A simulated clock moves in steps, so it may be `clock_step_s` behind a stamp."""
        self.scenario = scenario
        self.situation = Situation()
        self._clock_step_s = clock_step_s
        self._rows = {
            target.name: row
            for row, target in enumerate(scenario.targets)
            if target.source != "fixed"
        }
        self.feeds = {name: self._new_feed(name) for name in (VEHICLE, *self._rows)}
        self._odometry = OdometryJudge(self.feeds[VEHICLE].tracker)
        # How far the node's clock has been set in all. Trackers keep a time that is never set.
        self._clock_offset_s = 0.0

    def _new_feed(self, name: str) -> Feed:
        if name == VEHICLE:
            return Feed(vehicle_tracker(self.scenario))
        target = self._target(name)
        rules = Rules(
            top_speed_mps=target.max_speed_mps,
            top_climb_mps=CLIMB_SHARE * target.max_speed_mps,
            settling_s=0.0,
            proving_s=_PROOF_S,
            # A warden's false start costs little while it binds, but Bob's would cost the rate.
            keeps_refuted=name != "bob",
        )
        return Feed(Tracker(rules, target.estimate), target.optional)

    def _target(self, name: str) -> Target:
        return self.scenario.targets[self._rows[name]]

    @property
    def height_step_m(self) -> float:
        """How far the vehicle's believed height has stepped up without a climb."""
        return self._odometry.height_step_m

    def forget(self, names: Iterable[str] | None = None) -> None:
        """Forgets some inputs, or by default all: after the clock has jumped back, stamps mean
        nothing."""
        for name in self.feeds if names is None else names:
            self.feeds[name] = replace(self._new_feed(name), dropped=self.feeds[name].dropped)
        if names is None:
            self._odometry = OdometryJudge(self.feeds[VEHICLE].tracker)

    def shift(self, step_s: float) -> None:
        """Keeps every age when the clock is set."""
        self._clock_offset_s += step_s
        for feed in self.feeds.values():
            feed.shift(step_s)

    # Taking messages.

    def offer(self, name: str, reading: Reading | str, now_s: float) -> bool:
        """Takes a reading, or counts the reason why a message could not be read.

        Returns whether the vehicle turns out not to have been where it was believed to be.
        """
        feed = self.feeds[name]
        feed.drop_reason = (
            reading if isinstance(reading, str) else self._fault(name, reading, now_s)
        )
        if isinstance(reading, str) or feed.drop_reason:
            _count_dropped(feed, reading, now_s)
            return False
        time_s = self._note_arrival(feed, reading, now_s)
        if name == VEHICLE:
            return self._odometry.take(feed, reading, time_s, self.scenario, self.situation)
        self._follow_target(name, feed, reading, time_s)
        return False

    def _fault(self, name: str, reading: Reading, now_s: float) -> str:
        fault = form_fault(reading, self.scenario, None if name == VEHICLE else self._target(name))
        if fault:
            return fault
        if reading.stamp_s > now_s + MAX_LEAD_S:
            return f"stamp is {reading.stamp_s - now_s:.1f} s ahead of the node's clock"
        feed = self.feeds[name]
        may_lack_stamp = feed.optional and not reading.stamp_s
        if reading.stamp_s < feed.heard_s and not may_lack_stamp:
            return "stamp is older than the last one"
        return ""

    def _note_arrival(self, feed: Feed, reading: Reading, now_s: float) -> float:
        """Updates the feed's times. Returns the reading's time for the tracker."""
        repeats_stamp = reading.stamp_s == feed.sent_stamp_s
        if not repeats_stamp:
            feed.heard_s = max(min(reading.stamp_s, now_s + self._clock_step_s), feed.heard_s)
        feed.sent_stamp_s = reading.stamp_s
        feed.arrival_s = now_s
        # An optional warden counts however stale he is, so he is followed without stamps too.
        goes_by_arrival = feed.optional and (repeats_stamp or not reading.stamp_s)
        time_s = (now_s if goes_by_arrival else feed.heard_s) - self._clock_offset_s
        newest = feed.tracker.newest
        if newest is not None and newest.last.time_s > time_s + MAX_LEAD_S:
            # Its tracks were recalled from a clock that has since been set back.
            feed.tracker.recall(feed.tracker.memory(time_s - newest.last.time_s))
        return time_s

    def _follow_target(self, name: str, feed: Feed, reading: Reading, time_s: float) -> None:
        tracker = feed.tracker
        target = self._target(name)
        seen = Sighting.of(
            reading, time_s, target, tracker.believed.last if tracker.believed else None
        )
        feed.caveat = height_caveat(self.scenario, name, reading)
        # Before the mission a tracker may rehearse: it gives his velocity, and he stands.
        trusts_velocity = self.situation.flying
        if tracker.check_for_freeze(seen, reading.velocity_mps if trusts_velocity else 0j):
            feed.dispute = f"the position is frozen at {abs(reading.velocity_mps):.1f} m/s"
            return
        vehicle = self.feeds[VEHICLE].value
        vehicle_m = vehicle.xy_m if vehicle else self.scenario.mission.start_m
        strictness = partial(is_stricter, self.scenario, self._rows[name], vehicle_m)
        tracker.take(seen, is_stricter=strictness, trusts_velocity=trusts_velocity)
        if tracker.believes_newest:
            feed.believe(reading)
        feed.dispute = ""
        if tracker.is_disputed:
            feed.dispute = (
                f"{tracker.objection}, at {name}.max_speed_mps = {target.max_speed_mps:g}"
            )

    # Ages.

    def timeout_s(self, name: str) -> float:
        return float(self.scenario.values[f"{name}.timeout_s"])

    def age_s(self, name: str, now_s: float) -> float:
        return max(now_s - self.feeds[name].stamp_s, 0.0)

    def _has_timed_out(self, name: str, now_s: float) -> bool:
        return self.age_s(name, now_s) > self.timeout_s(name)

    def stale(self, now_s: float) -> list[str]:
        """The inputs for lack of which the radio is silent. An optional warden is among them only
        while there is news of him that cannot be read."""
        return [
            name
            for name, feed in self.feeds.items()
            if self._has_timed_out(name, now_s)
            and (not feed.optional or abs(now_s - feed.garbled_s) <= self.timeout_s(name))
        ]

    def lapsed(self, now_s: float) -> list[str]:
        """The optional wardens who are not being reported."""
        optional = (name for name, feed in self.feeds.items() if feed.optional)
        return [name for name in optional if self._has_timed_out(name, now_s)]

    def is_absent(self, name: str, now_s: float) -> bool:
        """Whether an optional warden does not count, by a tracker that has never seen him."""
        feed = self.feeds[name]
        return feed.is_unheard and now_s - feed.absent_s <= self.timeout_s(name)

    # What is believed.

    def vehicle(self, now_s: float) -> Reading | None:
        """The newest believed odometry, if it is fresh."""
        return None if self._has_timed_out(VEHICLE, now_s) else self.feeds[VEHICLE].value

    def last_vehicle_error(self) -> PositionError:
        """What the odometry last stated, however long ago."""
        last = self.feeds[VEHICLE].value
        limits = self.scenario.vehicle
        return limits.position_error if last is None else last.vehicle_error(limits)

    def estimates(self, at_s: float, mission_s: float) -> tuple[Estimate, ...]:
        """The believed ones, carried forward to `at_s`, which is `mission_s` after the start."""
        targets = self.scenario.targets
        return tuple(self._places(each, at_s, mission_s, believed_only=True)[0] for each in targets)

    def outlook(self, at_s: float, mission_s: float) -> Outlook:
        """Like `estimates`, with every place that cannot be ruled out."""
        return [distinct(self._places(each, at_s, mission_s)) for each in self.scenario.targets]

    def _places(
        self, target: Target, at_s: float, mission_s: float, believed_only: bool = False
    ) -> list[Estimate]:
        """Where a target may be, the believed place first."""
        name = target.name
        feed = self.feeds.get(name)
        if feed is not None and self.is_absent(name, at_s):
            return [target.estimate.out_of_range()]
        if feed is None or feed.tracker.believed is None:
            return filed_places(target, mission_s)
        time_s = at_s - self._clock_offset_s
        places = reported_places(
            [feed.tracker.believed.last] if believed_only else feed.tracker.sightings(),
            time_s,
            max_age_s=max(self.scenario.mission.duration_s, self.timeout_s(name)),
            optional=target.optional,
            has_lapsed=self._has_timed_out(name, at_s),
        )
        if is_on_probation(feed.tracker, time_s):
            places.append(target.estimate.after(mission_s))
        return places

    # Across a restart.

    def heard(self, optional_only: bool) -> dict[str, Memory]:
        """What to store of each input that has been heard of."""
        return {
            name: feed.tracker.memory(self._clock_offset_s)._replace(garbled_s=feed.garbled_s)
            for name, feed in self._heard_feeds(optional_only).items()
        }

    def _heard_feeds(self, optional_only: bool) -> dict[str, Feed]:
        def is_heard(feed: Feed) -> bool:
            if feed.optional:
                return not feed.is_unheard
            return bool(feed.tracker.tracks) and not optional_only

        return {name: feed for name, feed in self.feeds.items() if is_heard(feed)}

    def recall(
        self, heard: Mapping[str, Memory], under_way: bool, height_step_m: float = 0
    ) -> None:
        """Takes up what `heard` gave. It binds, but nothing is fresh until it is heard again."""
        vehicle = self.feeds[VEHICLE].tracker
        if under_way and VEHICLE in heard:  # that says more of where it is than the start does
            vehicle.expected = None
        for name in heard.keys() & self.feeds.keys():
            self.feeds[name].tracker.recall(heard[name])
            self.feeds[name].garbled_s = heard[name].garbled_s
        self._odometry = OdometryJudge(vehicle, height_step_m)
        if vehicle.believed is not None:
            self._odometry.recall(vehicle.believed.last)

    def has_news(self, heard: Mapping[str, Memory], optional_only: bool) -> bool:
        """Whether, since `heard`, a warden has turned up, or a dispute or a freeze has begun."""
        for name, feed in self._heard_feeds(optional_only).items():
            if name not in heard:
                return True
            has_new_track = min(len(feed.tracker.tracks), 2) > len(heard[name].tracks)
            if has_new_track or (feed.tracker.is_frozen and not heard[name].missed_m):
                return True
        return False

    def has_moved(self, heard: Mapping[str, Memory], now_s: float) -> bool:
        """Whether an optional warden has moved since `heard`."""
        for name, feed in self._heard_feeds(optional_only=True).items():
            if feed.tracker.newest is None:
                continue
            now = feed.tracker.newest.last
            then = heard[name].tracks[heard[name].newest].last
            # While he is being reported, a restarted node would soon hear of him again, so his
            # noise is no news.
            noise_m = 0.0 if self._has_timed_out(name, now_s) else now.std_m
            if max(gaps_m(now.estimate, then.estimate)) > noise_m + SAME_M:
                return True
        return False

    def is_in_doubt(self, now_s: float) -> bool:
        """Whether there is a dispute, or unreadable news of an optional warden."""
        is_garbled = any(self.feeds[name].optional for name in self.stale(now_s))
        return is_garbled or any(feed.tracker.is_disputed for feed in self.feeds.values())


def _count_dropped(feed: Feed, message: Reading | str, now_s: float) -> None:
    feed.dropped += 1
    if not isinstance(message, NoFix):
        feed.garbled_s = now_s
    elif message.stamp_s <= now_s + MAX_LEAD_S:
        feed.absent_s = min(message.stamp_s or -math.inf, now_s)
