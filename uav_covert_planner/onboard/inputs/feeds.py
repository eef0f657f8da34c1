"""What is believed of each input, how old that is, and what else may be true."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ...model.estimate import Covariance, Estimate
from ...scenario.scenario import Scenario, Target
from .form import form_fault, height_caveat, vagueness
from .height_steps import HeightSteps
from .reading import SAME_M, WANDER_M, NoFix, Reading, Situation
from .sighting import CLIMB_SHARE, Sighting, gaps_m
from .strictness import is_stricter
from .track import MEMORY_S, Rules
from .tracker import Memory, Tracker

VEHICLE = "vehicle"
# A stamp may lead the node's clock by this much: /clock and the data travel separately.
MAX_LEAD_S = 1.0
# Wind and catching up carry the vehicle past its limit, by half of it and this. It climbs no faster
# than the second.
_OVERSPEED_MPS, _TOP_CLIMB_MPS = 3.0, 8.0
# For how long sightings must agree to prove themselves: the vehicle's, and a target's rarer ones.
_PROOF_S, _TARGET_PROOF_S = 1.0, 3.0
# A position that changed this many times in a row does not then stand to the last digit.
_LIVE_CHANGES = 10


@dataclass
class Feed:
    tracker: Tracker
    optional: bool = False
    value: Reading | None = None  # the newest that is believed
    stamp_s: float = -math.inf  # its stamp, but never later than its arrival
    heard_s: float = -math.inf  # the same of the newest well-formed message
    garbled_s: float = -math.inf  # when a message last came that told of him, but was of no use
    absent_s: float = -math.inf  # the stamp of the newest word that there is nobody
    sent_stamp_s: float = math.nan
    arrival_s: float = -math.inf
    dropped: int = 0
    drop_reason: str = ""  # of the latest message; empty if it was well formed
    dispute: str = ""  # how the input contradicts itself or its past
    caveat: str = ""  # what of it cannot be used

    @property
    def is_unheard(self) -> bool:
        """An optional warden whom no message has reported."""
        return self.optional and not self.tracker.tracks and self.garbled_s == -math.inf


class Outlook(NamedTuple):
    """Everything that binds the radio: a list for Bob, then one for each warden."""

    places: list[list[Estimate]]  # where he may be, the believed place first
    z_std_m: list[float]


class Inputs:
    def __init__(self, scenario: Scenario, clock_step_s: float = 0.0) -> None:
        """A simulated clock moves in steps, so it may be `clock_step_s` behind a stamp."""
        self.scenario, self._clock_step_s = scenario, clock_step_s
        self.situation = Situation()
        self._rows = {t.name: row for row, t in enumerate(scenario.targets) if t.source != "fixed"}
        self.feeds = {name: self._new_feed(name) for name in (VEHICLE, *self._rows)}
        self._set_by_s = 0.0  # trackers keep the time of a clock that is never set
        self.recall_height_step(0.0)
        self._changes = 0  # how many of the vehicle's positions in a row differed

    def _new_feed(self, name: str) -> Feed:
        if name == VEHICLE:
            mission, band = self.scenario.mission, self.scenario.band
            top_mps = 1.5 * self.scenario.vehicle.max_speed_mps + _OVERSPEED_MPS
            climb_mps = 1.5 * max(band.max_climb_mps, band.max_descent_mps) if band else 0.0
            rules = Rules(top_mps, max(_TOP_CLIMB_MPS, climb_mps), _PROOF_S, _PROOF_S)
            start = Estimate(mission.start_m, Covariance(0.0, 0.0), mission.altitude_m)
            return Feed(Tracker(rules, start))
        target = self.scenario.targets[self._rows[name]]
        speeds_mps = target.max_speed_mps, CLIMB_SHARE * target.max_speed_mps
        # A warden's false start costs little while it binds; Bob's would cost the rate.
        rules = Rules(*speeds_mps, 0.0, _TARGET_PROOF_S, keeps_outvoted=name != "bob")
        return Feed(Tracker(rules, target.estimate), target.optional)

    def recall_height_step(self, step_m: float) -> None:
        """`height_step_m` is how far the believed height has stepped up without a climb."""
        self.height_step_m = step_m
        self._height_steps = HeightSteps(self.feeds[VEHICLE].tracker.rules.top_climb_mps, step_m)

    def forget(self, names: Iterable[str] | None = None) -> None:
        """By default every input: after the clock has jumped back, stamps mean nothing."""
        if names is None:
            self.recall_height_step(0.0)
        for name in self.feeds if names is None else names:
            self.feeds[name] = replace(self._new_feed(name), dropped=self.feeds[name].dropped)

    def shift(self, step_s: float) -> None:
        """Keeps every age when the clock is set."""
        self._set_by_s += step_s
        for feed in self.feeds.values():
            feed.stamp_s, feed.arrival_s = feed.stamp_s + step_s, feed.arrival_s + step_s
            feed.heard_s, feed.garbled_s = feed.heard_s + step_s, feed.garbled_s + step_s
            feed.absent_s += step_s

    def _known(self, optional_only: bool) -> dict[str, Feed]:
        known = {n: f for n, f in self.feeds.items() if f.optional and not f.is_unheard}
        tracked = {name: feed for name, feed in self.feeds.items() if feed.tracker.tracks}
        return known if optional_only else tracked | known

    def heard(self, optional_only: bool) -> dict[str, Memory]:
        return {
            name: feed.tracker.memory(self._set_by_s)._replace(garbled_s=feed.garbled_s)
            for name, feed in self._known(optional_only).items()
        }

    def has_news(self, heard: Mapping[str, Memory], optional_only: bool) -> bool:
        """Whether, since `heard`, a warden has turned up or a dispute has begun."""
        return any(
            name not in heard
            or min(len(feed.tracker.tracks), 2) > len(heard[name].tracks)
            or (feed.tracker.has_frozen and not heard[name].missed_m)
            for name, feed in self._known(optional_only).items()
        )

    def has_moved(self, heard: Mapping[str, Memory], now_s: float) -> bool:
        """Whether an optional warden has, since `heard`. While he is being reported, a restarted
        node would soon hear of him again, and his noise is no news."""
        for name, feed in self._known(optional_only=True).items():
            if (newest := feed.tracker.newest) is not None:
                now, memory = newest.last.estimate, heard[name]
                noise_m = now.covariance.major_m2**0.5 * (name not in self.lapsed(now_s))
                if max(gaps_m(now, memory.tracks[memory.newest].last.estimate)) > noise_m + SAME_M:
                    return True
        return False

    def is_in_doubt(self, now_s: float) -> bool:
        """Whether there is a dispute, or unreadable news of an optional warden."""
        garbled = any(self.feeds[name].optional for name in self.stale(now_s))
        return garbled or any(feed.tracker.tracks[1:] for feed in self.feeds.values())

    def recall(self, heard: Mapping[str, Memory], under_way: bool) -> None:
        """Takes up what `heard` gave. It binds, but nothing is fresh until it is heard again."""
        if under_way and VEHICLE in heard:  # that says more of where it is than the start does
            self.feeds[VEHICLE].tracker.expected = None
        for name, memory in heard.items():
            if feed := self.feeds.get(name):
                feed.tracker.recall(memory)
                feed.garbled_s = memory.garbled_s
        if believed := self.feeds[VEHICLE].tracker.believed:  # it may have stepped meanwhile
            time_s, place, _, climb_mps, _ = believed.last
            last = Reading(time_s, "", place.position_m, place.z_m, climb_mps=climb_mps)
            self._height_steps.take(last)

    def offer(self, name: str, reading: Reading | str, now_s: float) -> bool:
        """Takes a reading, or counts the reason why a message could not be read. True if the
        vehicle turns out not to have been where it was believed to be."""
        fault = reading if isinstance(reading, str) else self._fault(name, reading, now_s)
        feed = self.feeds[name]
        feed.drop_reason = fault
        if isinstance(reading, str) or feed.drop_reason:
            feed.dropped += 1
            if not isinstance(reading, NoFix):
                feed.garbled_s = now_s
            elif reading.stamp_s <= now_s + MAX_LEAD_S:
                feed.absent_s = min(reading.stamp_s or -math.inf, now_s)
            return False
        is_unstamped = reading.stamp_s in (feed.sent_stamp_s, 0.0)
        if reading.stamp_s != feed.sent_stamp_s:
            feed.heard_s = max(min(reading.stamp_s, now_s + self._clock_step_s), feed.heard_s)
        feed.sent_stamp_s, feed.arrival_s = reading.stamp_s, now_s
        # An optional warden counts however stale he is, so he is followed without stamps too.
        time_s = (now_s if is_unstamped and feed.optional else feed.heard_s) - self._set_by_s
        if (newest := feed.tracker.newest) and newest.last.time_s > time_s + MAX_LEAD_S:
            # It was recalled from a clock that has since been set back.
            feed.tracker.recall(feed.tracker.memory(time_s - newest.last.time_s))
        if name == VEHICLE:
            return self._follow_vehicle(feed, reading, time_s)
        self._follow_target(name, feed, reading, time_s)
        return False

    def _fault(self, name: str, reading: Reading, now_s: float) -> str:
        target = None if name == VEHICLE else self.scenario.targets[self._rows[name]]
        if fault := form_fault(reading, self.scenario, target):
            return fault
        if reading.stamp_s > now_s + MAX_LEAD_S:
            return f"stamp is {reading.stamp_s - now_s:.1f} s ahead of the node's clock"
        feed = self.feeds[name]
        if reading.stamp_s < feed.heard_s and (reading.stamp_s or not feed.optional):
            return "stamp is older than the last one"
        return ""

    def _follow_vehicle(self, feed: Feed, reading: Reading, time_s: float) -> bool:
        tracker, limits, before = feed.tracker, self.scenario.vehicle, feed.value
        seen, was_false = Sighting.of_vehicle(reading, time_s, limits), False
        if vague := vagueness(reading, before, limits):
            feed.dispute = vague
            return False
        # Without a velocity of its own, the setpoint's tells that the vehicle should be moving.
        velocity_mps, commanded_mps = reading.velocity_mps, self.situation.commanded_mps
        is_believed = tracker.newest is tracker.believed
        is_still = is_believed and abs(velocity_mps) < abs(commanded_mps) / 10
        is_stuck = is_still and self._changes >= _LIVE_CHANGES
        if tracker.is_frozen(seen, commanded_mps if is_stuck else velocity_mps):
            assert tracker.newest is not None
            if time_s - tracker.newest.last.time_s > limits.timeout_s:
                feed.dispute = "the position is frozen while the vehicle should be moving"
                if before is not None and (is_still or (is_believed and not velocity_mps)):
                    # It may really be stuck, and then the setpoint has to come back for it.
                    feed.value, feed.stamp_s = reading, feed.heard_s
            return False
        self._height_steps.take(reading)
        if not (self.situation.flying or self.situation.steering):
            self._height_steps.sum_m = 0.0  # an estimator may settle while others fly the vehicle
        moved = before is not None and reading.xy_m != before.xy_m
        self._changes = self._changes + 1 if moved else self._changes * bool(tracker.missed_m)
        if before is not None and reading.epoch != before.epoch:
            # After a gap, the step from the last believed position is not the reset's alone.
            was_false = feed.heard_s - feed.stamp_s > limits.timeout_s
            tracker.reset(seen)
        else:
            was_false = tracker.take(seen, self._patience_s(reading))
        feed.dispute = "" if tracker.newest is tracker.believed else tracker.objection
        if tracker.is_confirmed and not feed.dispute:
            across_m, up_m = map(max, tracker.doubt_m(), reading.doubt_m)
            self.height_step_m = self._height_steps.sum_m
            if self.height_step_m:  # its size is known only roughly, as the vehicle moves meanwhile
                up_m = max(up_m, abs(self.height_step_m) + 2 * WANDER_M)
            feed.value, feed.stamp_s = replace(reading, doubt_m=(across_m, up_m)), feed.heard_s
        return was_false

    def _patience_s(self, reading: Reading) -> float:
        """A position that keeps to itself needs no further proof where it can do no harm: while
        nobody follows the setpoint, and soonest below the altitude, where estimators settle."""
        mission, situation = self.scenario.mission, self.situation
        if not situation.flying and reading.z_m < mission.altitude_m - mission.altitude_tolerance_m:
            return 2 * _PROOF_S
        return math.inf if situation.steering else MEMORY_S

    def _follow_target(self, name: str, feed: Feed, reading: Reading, time_s: float) -> None:
        tracker, target = feed.tracker, self.scenario.targets[row := self._rows[name]]
        last = tracker.believed.last if tracker.believed else None
        seen = Sighting.of(reading, time_s, target, last)
        feed.caveat = height_caveat(self.scenario, name, reading)
        # Before the mission a tracker may rehearse: it gives his velocity, and he stands.
        flying = self.situation.flying
        if tracker.is_frozen(seen, reading.velocity_mps * flying):
            feed.dispute = f"the position is frozen at {abs(reading.velocity_mps):.1f} m/s"
            return
        vehicle = self.feeds[VEHICLE].value
        xy_m = vehicle.xy_m if vehicle else self.scenario.mission.start_m
        tracker.take(seen, math.inf, partial(is_stricter, self.scenario, row, xy_m), flying)
        if tracker.newest is tracker.believed:
            feed.value, feed.stamp_s = reading, feed.heard_s
        limit = f"{name}.max_speed_mps = {target.max_speed_mps:g}"
        feed.dispute = f"{tracker.objection}, at {limit}" if tracker.tracks[1:] else ""

    def timeout_s(self, name: str) -> float:
        return float(self.scenario.values[f"{name}.timeout_s"])

    def age_s(self, name: str, now_s: float) -> float:
        return max(now_s - self.feeds[name].stamp_s, 0.0)

    def vehicle(self, now_s: float) -> Reading | None:
        """The newest believed odometry, if it is fresh."""
        fresh = self.age_s(VEHICLE, now_s) <= self.timeout_s(VEHICLE)
        return self.feeds[VEHICLE].value if fresh else None

    def stale(self, now_s: float) -> list[str]:
        """The inputs for lack of which the radio is silent. An optional warden is among them only
        while there is news of him that cannot be read."""
        return [
            name
            for name, feed in self.feeds.items()
            if self.age_s(name, now_s) > self.timeout_s(name)
            and (not feed.optional or abs(now_s - feed.garbled_s) <= self.timeout_s(name))
        ]

    def is_absent(self, name: str, now_s: float) -> bool:
        """Whether an optional warden does not count, by a tracker that has never seen him."""
        feed = self.feeds[name]
        return feed.is_unheard and now_s - feed.absent_s <= self.timeout_s(name)

    def lapsed(self, now_s: float) -> list[str]:
        """The optional wardens who are not being reported."""
        optional = (name for name, feed in self.feeds.items() if feed.optional)
        return [name for name in optional if self.age_s(name, now_s) > self.timeout_s(name)]

    def estimates(self, at_s: float, mission_s: float) -> tuple[Estimate, ...]:
        """The believed ones, carried forward to `at_s`, which is `mission_s` after the start."""
        return tuple(self._places(t, at_s, mission_s, False)[0] for t in self.scenario.targets)

    def outlook(self, at_s: float, mission_s: float) -> Outlook:
        """Like `estimates`, with every place that cannot be ruled out."""
        outlook = Outlook([], [])
        for target in self.scenario.targets:
            distinct: list[Estimate] = []
            for place in self._places(target, at_s, mission_s, True):
                distinct += [place] * all(_differs(place, other) for other in distinct)
            tracks = feed.tracker.tracks if (feed := self.feeds.get(target.name)) else []
            outlook.places.append(distinct)
            outlook.z_std_m.append(max((track.last.z_std_m for track in tracks), default=0.0))
        return outlook

    def _places(self, target: Target, at_s: float, mission_s: float, every: bool) -> list[Estimate]:
        """The believed place first. Without a report, it is the scenario's."""
        filed, feed = target.estimate.after(mission_s), self.feeds.get(target.name)
        if feed is not None and self.is_absent(target.name, at_s):
            return [target.estimate.out_of_range()]
        if feed is None or feed.tracker.believed is None:
            return [filed, target.estimate][: 1 + target.optional]
        tracker, time_s = feed.tracker, at_s - self._set_by_s
        sightings = tracker.sightings() if every else [feed.tracker.believed.last]
        longest_s = max(self.scenario.mission.duration_s, self.timeout_s(target.name))
        places = [seen.at(min(time_s, seen.time_s + longest_s)) for seen in sightings]
        if target.optional:  # he may have stopped where he was last reported, or gone on
            unaged = [seen.unaged() for seen in sightings]
            places = unaged + places if target.name in self.lapsed(at_s) else places + unaged
        is_new = not tracker.is_confirmed and time_s - tracker.tracks[0].since_s < MEMORY_S / 2
        return places + [filed] * is_new


def _differs(one: Estimate, other: Estimate) -> bool:
    a, b = one.covariance, other.covariance
    turned_m = abs(a.axis**2 - b.axis**2) * (a.major_m2**0.5 - a.minor_m2**0.5)
    return max(*gaps_m(one, other), turned_m) > SAME_M
