"""Judges an input against its own past, for the vehicle and for each target alike.

A sighting joins the oldest track whose gate it passes, or else begins a new track. With one track
there is nothing to decide. With more the input is *in dispute*: plans go by the track that is
believed, and the radio must be safe for all of them.

For example, a warden's tracker reports him 200 m from where he was a second ago. If its next
messages go back, the new track is dropped. If they stay, it is believed once he could have driven
there, and the old track is retired. It is believed sooner if it is the stricter one for the radio.

The words for a track:
    newest    the last sighting went to it
    believed  plans go by it
    retired   the thing could have travelled from it to a newer one. It binds the radio for
              `MEMORY_S` more, in case the newer one is false, and revives if sightings return.
    refuted   the input began with it, and a newer one has shown that it was false
The times that a new track must last:
    settling  before it can retire an older one
    proving   before it confirms the input, which means that it is no false beginning
    patience  before it is believed without any proof. This is for a vehicle that is not ours.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...model.estimate import Estimate
from .reading import LOST_M, SAME_M
from .sighting import Sighting, gaps_m
from .track import MEMORY_S, Point, Rules, Track

# A track that the input has left is kept this long, because two sources may share a topic.
_LINGER_S = 1.2
# Each track costs the gate time, and a source that scatters its positions would add one per
# message.
_MAX_TRACKS = 4
# A velocity is too vague to show that the thing moves, unless its speed plus this slack is so many
# times its standard deviation.
_CLEAR_VELOCITY_SIGMAS = 10.0
_VELOCITY_SLACK_MPS = 1.0

# Whether the first of two estimates asks more of the radio than the second.
Strictness = Callable[[Estimate, Estimate], bool]


class Memory(NamedTuple):
    """What outlives a restart, of one input."""

    tracks: tuple[Track, ...] = ()
    believed: int = 0  # these two are indices of tracks
    newest: int = 0
    is_confirmed: bool = False
    missed_m: complex = 0j  # if it is frozen
    garbled_s: float = -math.inf  # as in its `Feed`


class Tracker:
    """The tracks of one input, and which of them is believed. Each `Feed` has one."""

    def __init__(self, rules: Rules, expected: Estimate | None) -> None:
        """`expected` is where the scenario puts the thing, if that says anything."""
        self.rules = rules
        self.expected = expected
        self.tracks: list[Track] = []  # the oldest first
        self.believed: Track | None = None
        self.newest: Track | None = None  # the one that the last sighting went to
        self.is_confirmed = False  # the first sighting has been borne out by later ones
        self.objection = ""  # the believed track's, to the last track that was begun
        # While the position repeats: how far the thing should have moved, and whether that is more
        # than its noise could hide.
        self.missed_m = 0j
        self.is_frozen = False
        self._checked_s = -math.inf

    @property
    def is_disputed(self) -> bool:
        return len(self.tracks) > 1

    @property
    def believes_newest(self) -> bool:
        return self.newest is self.believed

    def check_for_freeze(self, seen: Sighting, velocity_mps: complex) -> bool:
        """Takes each sighting first, with the velocity that the thing should have. Returns whether
        the position is frozen, in which case the sighting is of no use."""
        step_s = seen.time_s - self._checked_s
        self._checked_s = seen.time_s
        last = self.newest.last if self.newest else None
        if last is not None and seen.estimate.position_m == last.estimate.position_m:
            self.missed_m += velocity_mps * step_s
        else:
            self.missed_m = 0j
        noise_m = max(math.sqrt(seen.estimate.covariance.minor_m2), SAME_M)
        self.is_frozen = abs(self.missed_m) > noise_m
        return self.is_frozen

    def take(
        self,
        seen: Sighting,
        patience_s: float = math.inf,
        is_stricter: Strictness | None = None,
        trusts_velocity: bool = True,
    ) -> bool:
        """Takes a sighting. Returns whether what was believed until now has been found false.

        A new track needs no other proof once it has lasted `patience_s`.
        """
        point = self._point_for(seen, trusts_velocity)
        track = self._assign(point)
        self.newest = track
        older = self.tracks[: self.tracks.index(track)]
        if track.lasted_s >= self.rules.settling_s:
            self._retire_within_reach(older, point)

        believed = self.believed
        if believed is None or believed not in older or believed.is_retired:
            self._believe(track)
            return False
        # The new track contradicts the believed one, and the thing could not have got there yet.
        if self._refutes(track, believed) or track.lasted_s >= patience_s:
            if not self.rules.keeps_refuted:
                self.tracks = [track]
            self._believe(track)
            return True
        # From its second sighting on, plans go by a stricter track. The other one still binds.
        if (
            is_stricter
            and track.lasted_s
            and is_stricter(seen.estimate, believed.last.at(seen.time_s))
        ):
            self._believe(track)
        return False

    def _point_for(self, seen: Sighting, trusts_velocity: bool) -> Point:
        if self.newest is None:
            return Point.first(seen)
        judged = seen if trusts_velocity else seen.standing()
        return self.newest.points[-1].followed_by(judged, self.rules)._replace(seen=seen)

    def _assign(self, point: Point) -> Track:
        """Adds a point to the oldest track that accepts it, or begins one. Drops what is
        outdated."""
        time_s = point.seen.time_s
        tracks = [track for track in self.tracks if time_s - track.retired_s < MEMORY_S]
        objections = {track: track.objection(point, self.rules) for track in tracks}
        chosen = next((track for track in tracks if not objections[track]), None)
        if chosen is not None:
            chosen.add(point)
        else:
            if self.believed in objections:
                self.objection = objections[self.believed]
            chosen = Track([point], time_s)
            tracks.append(chosen)

        older = tracks[: tracks.index(chosen)]

        def is_kept(track: Track) -> bool:
            if track is chosen or (track in older and track.was_believed):
                return True
            # A track that would have accepted the point too is no other hypothesis.
            return bool(objections[track]) and time_s - track.last.time_s < _LINGER_S

        self.tracks = list(filter(is_kept, tracks))
        if len(self.tracks) > _MAX_TRACKS:
            # Scatter must not push out a place that was believed and may still be true.
            spare = [each for each in self.tracks[1:] if each not in (self.believed, chosen)]
            self.tracks.remove(
                min(spare, key=lambda each: each.was_believed and not each.is_retired)
            )
        return chosen

    def _retire_within_reach(self, tracks: list[Track], point: Point) -> None:
        for track in tracks:
            if not track.is_retired and track.could_have_reached(point, self.rules):
                track.retired_s = point.seen.time_s

    def _refutes(self, new: Track, believed: Track) -> bool:
        """Whether a new track shows that the input began with false messages, as inputs often do.

        It must have outlasted all that went before it, and be much nearer to where the scenario
        says that the thing starts. Without such a place, only an unconfirmed input can be refuted.
        """
        if new.lasted_s <= believed.last.time_s - self.tracks[0].since_s:
            return False
        if self.expected is None:
            return not self.is_confirmed
        new_off_m = math.hypot(*gaps_m(new.last.estimate, self.expected))
        believed_off_m = math.hypot(*gaps_m(believed.last.estimate, self.expected))
        return new_off_m < believed_off_m / 2

    def _believe(self, track: Track) -> None:
        self.believed = track
        track.was_believed = True
        # Near the scenario's place, a second sighting is confirmation enough.
        is_expected = (
            self.expected and gaps_m(track.last.estimate, self.expected).ground_m <= LOST_M
        )
        if track.lasted_s > (0.0 if is_expected else self.rules.proving_s):
            self.is_confirmed = True

    def reset(self, seen: Sighting) -> None:
        """The estimator has announced that its position now goes on from here."""
        since_s = self.tracks[0].since_s if self.tracks else seen.time_s
        track = Track([Point.first(seen)], since_s, was_believed=True)
        self.tracks = [track]
        self.believed = track
        self.newest = track

    def sightings(self) -> list[Sighting]:
        """Everywhere that the thing may be, the believed place first. There may be repeats."""
        if self.believed is None or self.newest is None:
            return []
        point = self.newest.points[-1]
        found = [self.believed.last]
        for track in self.tracks:
            seen = _carried_along(track, point) if track.is_retired else track.last
            found += [seen, _with_oldest_motion(seen, track)]

        # It may be standing, until its positions have had the chance to refute its velocity.
        latest = point.seen
        speed_mps = abs(latest.estimate.velocity_mps)
        is_vague = (
            _CLEAR_VELOCITY_SIGMAS * latest.velocity_std_mps > speed_mps + _VELOCITY_SLACK_MPS
        )
        is_new = self.newest.lasted_s < self.rules.proving_s
        if self.is_disputed or self.missed_m or is_vague or is_new:
            found.append(latest.standing())
        if self.is_disputed:  # its positions may be true, and only its new velocity false
            found.append(_with_oldest_motion(latest, self.tracks[0]))
        if self.missed_m:  # its position may have frozen while it has moved on
            found.append(latest.changed(position_m=latest.estimate.position_m + self.missed_m))
        return found

    def doubt_m(self) -> tuple[float, float]:
        """How far off the believed sighting may be, by all that was believed of late:
        horizontally, and in height."""
        assert self.believed is not None
        point = self.believed.points[-1]
        across_m = 0.0
        up_m = 0.0
        for track in self.tracks:
            if track.was_believed:
                drift_m, height_drift_m = track.doubt_m(point)
                # A leap from one track to another is known to be no noise, so all of it counts.
                leap_m, height_leap_m = track.innovation_m(point)
                across_m = max(across_m, drift_m, abs(leap_m))
                up_m = max(up_m, height_drift_m, abs(height_leap_m))
        return across_m, up_m

    def memory(self, shift_s: float = 0.0) -> Memory:
        """What to store, with its times moved on by `shift_s`."""
        return Memory(
            tracks=tuple(track.shifted(shift_s) for track in self.tracks),
            believed=self.tracks.index(self.believed) if self.believed else 0,
            newest=self.tracks.index(self.newest) if self.newest else 0,
            is_confirmed=self.is_confirmed,
            missed_m=self.missed_m if self.is_frozen else 0j,
        )

    def recall(self, memory: Memory) -> None:
        self.tracks = [track.shifted(0.0) for track in memory.tracks]
        if not self.tracks:
            return
        self.believed = self.tracks[memory.believed]
        self.newest = self.tracks[memory.newest]
        self.is_confirmed = memory.is_confirmed
        self.missed_m = memory.missed_m
        self.is_frozen = bool(memory.missed_m)
        self._checked_s = self.newest.last.time_s
        self.objection = "it disagrees with what came before the restart"


def _carried_along(retired: Track, point: Point) -> Sighting:
    """Where the thing is if a retired track was right: the newest sighting, less the leap."""
    leap_m, height_leap_m = retired.innovation_m(point)
    now = point.seen.estimate
    return point.seen.changed(position_m=now.position_m - leap_m, z_m=now.z_m - height_leap_m)


def _with_oldest_motion(seen: Sighting, track: Track) -> Sighting:
    """A sighting with the oldest velocity and covariance that its track remembers. A false velocity
    takes a while to show in the positions, and a false covariance may never."""
    oldest = track.points[0].seen
    changed = seen.changed(
        velocity_mps=oldest.estimate.velocity_mps, covariance=oldest.estimate.covariance
    )
    return changed._replace(climb_mps=oldest.climb_mps, velocity_std_mps=0.0)
