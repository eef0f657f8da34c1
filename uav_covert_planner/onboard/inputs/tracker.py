"""Judges an input against its own past, for the vehicle and for each target alike.

A sighting goes to the oldest track whose gate it passes, or else begins a new one. The new track
is in dispute until the input goes back, or until the thing could have got there.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...model.estimate import Estimate
from .reading import LOST_M, SAME_M
from .sighting import Sighting, gaps_m
from .track import MEMORY_S, Point, Rules, Track

# A track that the input has left is kept this long: two sources may share a topic.
_LINGER_S = 1.2
# Each costs the gate time, and a source that scatters its positions would add one per message.
_MAX_TRACKS = 4


class Tracker:
    def __init__(self, rules: Rules, expected: Estimate | None) -> None:
        """`expected` is the scenario's guess, if it has one."""
        self.rules, self.expected = rules, expected
        self.tracks: list[Track] = []  # oldest first
        self.believed: Track | None = None
        self.newest: Track | None = None
        self.is_confirmed = False  # the first sighting has been borne out
        self.objection = ""  # to the last track that was begun
        self.missed_m = 0j  # the travel through which the position has repeated
        self.has_frozen = False
        self._repeated_s = -math.inf

    def is_frozen(self, seen: Sighting, velocity_mps: complex) -> bool:
        """Whether the position has repeated through more travel than its own noise could hide."""
        step_s, self._repeated_s = seen.time_s - self._repeated_s, seen.time_s
        repeats = self.newest and seen.estimate.position_m == self.newest.last.estimate.position_m
        self.missed_m = self.missed_m + velocity_mps * step_s if repeats else 0j
        self.has_frozen = abs(self.missed_m) > max(seen.estimate.covariance.minor_m2**0.5, SAME_M)
        return self.has_frozen

    def take(
        self,
        seen: Sighting,
        patience_s: float = math.inf,
        is_stricter: Callable[[Estimate, Estimate], bool] = lambda new, old: False,
        by_velocity: bool = True,
    ) -> bool:
        """True if what was believed until now has been found false. That needs no proof once a
        rival has lasted `patience_s`. A stricter rival is believed, and the other still binds."""
        point = Point.first(seen)
        if self.newest is not None:
            judged = seen if by_velocity else seen.standing()
            point = Point.of(judged, self.newest.points[-1], self.rules)._replace(seen=seen)
        track = self.newest = self._place(point)
        older = self.tracks[: self.tracks.index(track)]
        for other in older if track.lasted_s >= self.rules.settling_s else ():
            if other.retired_s == math.inf and not other.objection(point, self.rules, False):
                other.retired_s = seen.time_s
        old, was_false = self.believed, False
        if old is not None and old in older and old.retired_s == math.inf:
            was_false = self._outvotes(track, old) or track.lasted_s >= patience_s
            if was_false and not self.rules.keeps_outvoted:
                self.tracks = [track]
            rivals = seen.estimate, old.last.at(seen.time_s)
            if not (was_false or (track.lasted_s and is_stricter(*rivals))):
                return False
        self.believed, track.was_believed = track, True
        far = not self.expected or gaps_m(seen.estimate, self.expected)[0] > LOST_M
        self.is_confirmed |= track.lasted_s > self.rules.proving_s * far
        return was_false

    def _place(self, point: Point) -> Track:
        time_s = point.seen.time_s
        tracks = [track for track in self.tracks if time_s - track.retired_s < MEMORY_S]
        objections = [track.objection(point, self.rules) for track in tracks]
        if all(objections):
            if self.believed in tracks:
                self.objection = objections[tracks.index(self.believed)]
            tracks.append(Track([point], time_s))
            objections.append("")
        else:
            tracks[objections.index("")].follow(point)
        index = objections.index("")
        self.tracks = [
            track
            for place, (track, objection) in enumerate(zip(tracks, objections, strict=True))
            if place == index
            or (place < index and track.was_believed)
            or (objection and time_s - track.last.time_s < _LINGER_S)
        ]
        if len(self.tracks) > _MAX_TRACKS:
            self.tracks.remove(next(t for t in self.tracks[1:] if t is not self.believed))
        return tracks[index]

    def _outvotes(self, new: Track, old: Track) -> bool:
        """First messages are often false. A rival must outlast all that was believed, and then the
        scenario is the witness."""
        if new.lasted_s <= old.last.time_s - self.tracks[0].since_s:
            return False
        if self.expected is None:
            return not self.is_confirmed
        new_m, old_m = (math.hypot(*gaps_m(t.last.estimate, self.expected)) for t in (new, old))
        return new_m < old_m / 2

    def reset(self, seen: Sighting) -> None:
        """The estimator has announced that its position now goes on from here."""
        since_s = self.tracks[0].since_s if self.tracks else seen.time_s
        self.believed = self.newest = Track([Point.first(seen)], since_s, True)
        self.tracks = [self.newest]

    def sightings(self) -> list[Sighting]:
        """Everywhere that the thing may be, the believed place first."""
        if self.believed is None or self.newest is None:
            return []
        found, point = [self.believed.last], self.newest.points[-1]
        now = point.seen.estimate
        for track in self.tracks:
            seen, first = track.last, track.points[0].seen
            if track.retired_s < math.inf:
                across_m, up_m = track.slip_m(point)
                seen = point.seen.changed(position_m=now.position_m - across_m, z_m=now.z_m - up_m)
            # A false velocity takes a while to show in the positions, and a false covariance may
            # never. So the oldest that the track remembers hold beside the newest.
            recalled = seen.changed(
                velocity_mps=first.estimate.velocity_mps, covariance=first.estimate.covariance
            )
            found += [seen, recalled._replace(climb_mps=first.climb_mps, velocity_std_mps=0.0)]
        # Nor is a velocity to be relied on before the positions have had the chance to refute it.
        is_vague = point.seen.velocity_std_mps * MEMORY_S > abs(now.velocity_mps) + 1
        is_new = self.newest.lasted_s < self.rules.proving_s
        if self.tracks[1:] or self.missed_m or is_vague or is_new:
            found.append(point.seen.standing())
        if self.missed_m:
            found.append(point.seen.changed(position_m=now.position_m + self.missed_m))
        return found

    def doubt_m(self) -> tuple[float, float]:
        """How far off the believed sighting may be, by all that was believed of late."""
        assert self.believed is not None
        point = self.believed.points[-1]
        tracks = [track for track in self.tracks if track.was_believed]
        doubts_m = [track.doubt_m(point) for track in tracks]
        # A leap from one track to another is known to be no noise, so all of it counts.
        doubts_m += [(abs(xy), abs(z)) for xy, z in (t.slip_m(point) for t in tracks)]
        return max(across_m for across_m, _ in doubts_m), max(up_m for _, up_m in doubts_m)

    def memory(self, shift_s: float = 0.0) -> "Memory":
        """With its times moved on by `shift_s`."""
        tracks = tuple(track.shifted(shift_s) for track in self.tracks)
        believed, newest = (self.tracks.index(t) if t else 0 for t in (self.believed, self.newest))
        return Memory(tracks, believed, newest, self.is_confirmed, self.missed_m * self.has_frozen)

    def recall(self, memory: "Memory") -> None:
        self.tracks = [track.shifted(0.0) for track in memory.tracks]
        if self.tracks:
            self.believed, self.newest = self.tracks[memory.believed], self.tracks[memory.newest]
            self.is_confirmed, self._repeated_s = memory.is_confirmed, self.newest.last.time_s
            self.missed_m, self.has_frozen = memory.missed_m, bool(memory.missed_m)
            self.objection = "it disagrees with what came before the restart"


class Memory(NamedTuple):
    """What outlives a restart, of one input."""

    tracks: tuple[Track, ...] = ()
    believed: int = 0
    newest: int = 0
    is_confirmed: bool = False
    missed_m: complex = 0j  # if it is frozen
    garbled_s: float = -math.inf  # its feed's
