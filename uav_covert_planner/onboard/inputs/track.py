"""Sightings that one thing could have caused, and the gate that a further one must pass."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...model.estimate import Covariance
from .reading import SIGMAS, SURPRISE_MPS2, VELOCITY_LAG_S, WANDER_M
from .sighting import Sighting, gaps_m

# A slow drift shows only over seconds, so a track remembers this long, a sighting at this period.
MEMORY_S, _MEMORY_PERIOD_S = 10.0, 0.5
# Of the difference between two sightings. Honest noise passes it once in a million times.
_GATE_SIGMAS = 5.3
# An honest velocity may be biased by this much, and by this share of itself.
_BIAS_MPS, _BIAS_SHARE = 0.3, 0.05
# A standard deviation may change by this much at once, and by half of itself. More could hide a
# leap, or pass for knowledge that nobody has.
_SPREAD_STEP_M = 6.0
_Ends = tuple[complex, complex]  # the velocities before and after a step


class Rules(NamedTuple):
    """What differs between the vehicle, Bob and a warden."""

    top_speed_mps: float
    top_climb_mps: float
    settling_s: float  # how long a new track that is within reach must last to be believed
    proving_s: float  # how long a first track must last if it is not where it was expected
    keeps_outvoted: bool = False  # a track that was found false still binds until it is in reach


class Residual(NamedTuple):
    """A position less the travel that the velocities account for. Without noise, an honest input's
    stays the same. The other two are sums too; a height is a point on the real axis."""

    rest_m: complex
    unseen_m: float = 0.0  # travel that no velocity could have shown
    bias_m: float = 0.0  # travel that a bias could explain

    def after(
        self, moved_m: complex, step_s: float, ends_mps: _Ends, std_mps: float, top_mps: float
    ) -> "Residual":
        """A velocity of exactly zero is one that nobody filled in, and one of three times the top
        speed vouches for nothing. Either leaves only the top speed."""
        rest_m, (before_mps, now_mps) = self.rest_m + moved_m, ends_mps
        if not all(0 < abs(each) <= 3 * top_mps for each in ends_mps):
            return Residual(rest_m, self.unseen_m + top_mps * step_s, self.bias_m)
        mean_mps = (before_mps + now_mps) / 2
        most_mps = top_mps + abs(mean_mps)
        unseen_mps = min(abs(now_mps - before_mps) / 2 + SURPRISE_MPS2 * step_s / 4, most_mps)
        bias_mps = _BIAS_MPS + _BIAS_SHARE * abs(mean_mps) + min(3 * std_mps, most_mps)
        unseen_m, bias_m = self.unseen_m + unseen_mps * step_s, self.bias_m + bias_mps * step_s
        return Residual(rest_m - mean_mps * step_s, unseen_m, bias_m)


class Point(NamedTuple):
    """Of a track."""

    seen: Sighting
    ground: Residual
    height: Residual

    @staticmethod
    def first(seen: Sighting) -> "Point":
        return Point(seen, Residual(seen.estimate.position_m), Residual(seen.estimate.z_m))

    @staticmethod
    def of(seen: Sighting, last: "Point", rules: Rules) -> "Point":
        """`last` is the input's, whichever track it went to."""
        now, was = seen.estimate, last.seen.estimate
        step_s = max(seen.time_s - last.seen.time_s, 0.0)
        ends_mps = was.velocity_mps, now.velocity_mps
        climbs_mps = last.seen.climb_mps, seen.climb_mps
        std_mps, top_mps, up_mps = seen.velocity_std_mps, rules.top_speed_mps, rules.top_climb_mps
        return Point(
            seen,
            last.ground.after(now.position_m - was.position_m, step_s, ends_mps, std_mps, top_mps),
            last.height.after(now.z_m - was.z_m, step_s, climbs_mps, std_mps, up_mps),
        )


@dataclass(eq=False)
class Track:
    points: list[Point]  # the newest, after a thinned-out past
    since_s: float
    was_believed: bool = False
    retired_s: float = math.inf  # when a later track took its place

    @property
    def last(self) -> Sighting:
        return self.points[-1].seen

    @property
    def lasted_s(self) -> float:
        return self.last.time_s - self.since_s

    def shifted(self, step_s: float) -> "Track":
        """A copy, with its times moved on."""
        points = [Point(s._replace(time_s=s.time_s + step_s), *sums) for s, *sums in self.points]
        return Track(points, self.since_s + step_s, self.was_believed, self.retired_s + step_s)

    def follow(self, point: Point) -> None:
        points = self.points
        if points[1:] and points[-1].seen.time_s - points[-2].seen.time_s < _MEMORY_PERIOD_S:
            points.pop()
        points.append(point)
        while points[2:] and points[0].seen.time_s < point.seen.time_s - MEMORY_S:
            del points[0]
        self.retired_s = math.inf

    def objection(self, point: Point, rules: Rules, by_velocity: bool = True) -> str:
        """Why a point does not follow from this track, if it does not: by the reported velocities,
        or else by the top speed alone. Each point of the past has its say, so that many steps
        which hide in the noise cannot add up to a leap."""
        seen, now = point.seen, point.seen.estimate
        # An estimator's correction may take it from one side of the truth to the other in a step.
        room_m = 2 * WANDER_M + VELOCITY_LAG_S * abs(self.last.estimate.velocity_mps)
        for before in reversed(self.points):
            was, span_s = before.seen.estimate, seen.time_s - before.seen.time_s
            if by_velocity:
                (jump_m, reach_m), (rise_m, climb_m) = (
                    (a.rest_m - b.rest_m, a.unseen_m - b.unseen_m + a.bias_m - b.bias_m)
                    for a, b in ((point.ground, before.ground), (point.height, before.height))
                )
            else:
                jump_m, rise_m = now.position_m - was.position_m, now.z_m - was.z_m
                reach_m = max(rules.top_speed_mps, abs(was.velocity_mps)) * span_s
                climb_m = rules.top_climb_mps * span_s
            if _is_beyond(jump_m, reach_m + room_m, was.covariance, now.covariance):
                return f"the position has jumped or drifted {abs(jump_m):.0f} m from its velocity"
            noise_m = _GATE_SIGMAS * math.hypot(before.seen.z_std_m, seen.z_std_m)
            if abs(rise_m) > climb_m + room_m + noise_m:
                return f"the height has jumped or drifted {abs(rise_m):.0f} m from its climb"
            if now.covariance != was.covariance:
                was_m, now_m = (math.sqrt(each.covariance.major_m2) for each in (was, now))
                spread_m = rules.top_speed_mps * span_s + _SPREAD_STEP_M + was_m / 2
                if gaps_m(now, was)[2] > spread_m:
                    return f"the standard deviation has jumped from {was_m:.3g} m to {now_m:.3g} m"
        return ""

    def slip_m(self, point: Point) -> tuple[complex, float]:
        """From where this track and the velocities since lead, to a point: across, and up."""
        _, ground, height = self.points[-1]
        return point.ground.rest_m - ground.rest_m, (point.height.rest_m - height.rest_m).real

    def doubt_m(self, point: Point) -> tuple[float, float]:
        """How far a point may be off if this track is right: across, and in height. A variance
        that has only just fallen has not made it any better yet."""
        across_m = up_m = 0.0
        std_m, z_std_m = point.seen.estimate.covariance.major_m2**0.5, point.seen.z_std_m
        for seen, ground, height in self.points:
            then_m = seen.estimate.covariance.major_m2**0.5
            across_m = max(across_m, _unexplained_m(point.ground, std_m, ground, then_m))
            up_m = max(up_m, _unexplained_m(point.height, z_std_m, height, seen.z_std_m))
        return across_m, up_m


def _unexplained_m(now: Residual, std_m: float, then: Residual, then_std_m: float) -> float:
    slip_m = abs(now.rest_m - then.rest_m) - (now.unseen_m - then.unseen_m)
    return max(slip_m - SIGMAS * math.hypot(std_m, then_std_m), SIGMAS * (then_std_m - std_m))


def _is_beyond(jump_m: complex, room_m: float, was: Covariance, now: Covariance) -> bool:
    if abs(jump_m) <= room_m + _GATE_SIGMAS * math.sqrt(was.minor_m2 + now.minor_m2):
        return False
    # Across a long, thin ellipse a short jump is already too far.
    for direction in (jump_m / abs(jump_m), 1j * was.axis):
        noise_m2 = sum(
            spread.major_m2 * turned.real**2 + spread.minor_m2 * turned.imag**2
            for spread in (was, now)
            for turned in [direction / spread.axis]
        )
        if abs((jump_m / direction).real) > room_m + _GATE_SIGMAS * math.sqrt(noise_m2):
            return True
    return False
