"""A track: sightings that one real thing could have caused, and the gate that the next must
pass."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ...model.estimate import Covariance
from .reading import SIGMAS, VELOCITY_LAG_S, WANDER_M
from .sighting import Sighting, gaps_m
from .travel import Residual

# A slow drift shows only over seconds, so a track remembers this long.
MEMORY_S = 10.0
# It keeps one past sighting in this period.
_MEMORY_PERIOD_S = 0.5
# The gate's width, in standard deviations of the difference between two sightings. Honest noise
# falls outside it once in a million times.
_GATE_SIGMAS = 5.3
# A standard deviation may change by this much at once, and by half of itself. More could hide a
# leap, or pass for knowledge that nobody has.
_STD_STEP_M = 6.0


class Rules(NamedTuple):
    """What differs between tracking the vehicle, Bob and a warden."""

    top_speed_mps: float
    top_climb_mps: float
    settling_s: float  # how long a new track that is within reach must last to be believed
    proving_s: float  # how long a first track must last if it is not where it was expected
    # Whether a track that has been found false still binds the radio, until it is within reach.
    keeps_refuted: bool = False


class Point(NamedTuple):
    """A sighting on a track, with the input's residuals at that time."""

    seen: Sighting
    ground: Residual
    height: Residual

    @staticmethod
    def first(seen: Sighting) -> "Point":
        return Point(seen, Residual(seen.estimate.position_m), Residual(seen.estimate.z_m))

    def followed_by(self, seen: Sighting, rules: Rules) -> "Point":
        """The point for the input's next sighting. The residuals run on from one message to the
        next, whichever track each went to."""
        last = self.seen
        step_s = max(seen.time_s - last.time_s, 0.0)
        ground = self.ground.after(
            seen.estimate.position_m - last.estimate.position_m,
            step_s,
            (last.estimate.velocity_mps, seen.estimate.velocity_mps),
            seen.velocity_std_mps,
            rules.top_speed_mps,
        )
        height = self.height.after(
            seen.estimate.z_m - last.estimate.z_m,
            step_s,
            (last.climb_mps, seen.climb_mps),
            seen.velocity_std_mps,
            rules.top_climb_mps,
        )
        return Point(seen, ground, height)


class _Step(NamedTuple):
    """How far a point lies from where an earlier one leads, and how far it honestly may."""

    jump_m: complex
    reach_m: float
    rise_m: float
    climb_m: float


@dataclass(eq=False)
class Track:
    """One hypothesis of where the thing is. The `Tracker` keeps one, or a few during a dispute."""

    points: list[Point]  # a thinned-out past, and then the newest
    since_s: float
    was_believed: bool = False
    # When the thing could first have got from here to a later track. From then on, that track needs
    # no other proof.
    retired_s: float = math.inf

    @property
    def last(self) -> Sighting:
        return self.points[-1].seen

    @property
    def lasted_s(self) -> float:
        return self.last.time_s - self.since_s

    @property
    def is_retired(self) -> bool:
        return self.retired_s < math.inf

    def shifted(self, step_s: float) -> "Track":
        """A copy, with its times moved on."""
        points = [
            point._replace(seen=point.seen._replace(time_s=point.seen.time_s + step_s))
            for point in self.points
        ]
        return Track(points, self.since_s + step_s, self.was_believed, self.retired_s + step_s)

    def add(self, point: Point) -> None:
        points = self.points
        if len(points) > 1 and points[-1].seen.time_s - points[-2].seen.time_s < _MEMORY_PERIOD_S:
            points.pop()
        points.append(point)
        while len(points) > 2 and points[0].seen.time_s < point.seen.time_s - MEMORY_S:
            del points[0]
        self.retired_s = math.inf

    def objection(self, point: Point, rules: Rules) -> str:
        """Why a point does not follow from this track by the reported velocities. It is empty if
        the point passes the gate."""
        return self._first_objection(point, rules, _step_by_velocities)

    def could_have_reached(self, point: Point, rules: Rules) -> bool:
        """Whether the thing could have got to a point at its top speed, whatever it reported."""
        return not self._first_objection(point, rules, _step_by_top_speed)

    def _first_objection(
        self, point: Point, rules: Rules, step_between: Callable[[Point, Point, Rules], _Step]
    ) -> str:
        """Each point of the past has its say, so that many steps which hide in the noise cannot add
        up to a leap."""
        now = point.seen
        # An estimator's correction may take it from one side of the truth to the other in a step.
        slack_m = 2 * WANDER_M + VELOCITY_LAG_S * abs(self.last.estimate.velocity_mps)
        for earlier in reversed(self.points):
            then = earlier.seen
            jump_m, reach_m, rise_m, climb_m = step_between(earlier, point, rules)
            covariances = then.estimate.covariance, now.estimate.covariance
            if _is_beyond(jump_m, reach_m + slack_m, *covariances):
                return f"the position has jumped or drifted {abs(jump_m):.0f} m from its velocity"
            noise_m = _GATE_SIGMAS * math.hypot(then.z_std_m, now.z_std_m)
            if abs(rise_m) > climb_m + slack_m + noise_m:
                return f"the height has jumped or drifted {abs(rise_m):.0f} m from its climb"
            if covariances[0] != covariances[1] and _std_has_jumped(then, now, rules):
                change = f"from {then.std_m:.3g} m to {now.std_m:.3g} m"
                return f"the standard deviation has jumped {change}"
        return ""

    def innovation_m(self, point: Point) -> tuple[complex, float]:
        """How far a point lies from where this track and the velocities since then lead:
        horizontally, and in height."""
        last = self.points[-1]
        return point.ground.innovation_m(last.ground), point.height.innovation_m(last.height).real

    def doubt_m(self, point: Point) -> tuple[float, float]:
        """How far a point may be off if this track is right: horizontally, and in height."""
        now = point.seen
        across_m = 0.0
        up_m = 0.0
        for then, ground, height in self.points:
            across_m = max(across_m, _unexplained_m(point.ground, now.std_m, ground, then.std_m))
            up_m = max(up_m, _unexplained_m(point.height, now.z_std_m, height, then.z_std_m))
        return across_m, up_m


def _step_by_velocities(earlier: Point, point: Point, rules: Rules) -> _Step:
    return _Step(
        jump_m=point.ground.innovation_m(earlier.ground),
        reach_m=point.ground.allowance_m(earlier.ground),
        rise_m=point.height.innovation_m(earlier.height).real,
        climb_m=point.height.allowance_m(earlier.height),
    )


def _step_by_top_speed(earlier: Point, point: Point, rules: Rules) -> _Step:
    then = earlier.seen.estimate
    now = point.seen.estimate
    span_s = point.seen.time_s - earlier.seen.time_s
    return _Step(
        jump_m=now.position_m - then.position_m,
        reach_m=max(rules.top_speed_mps, abs(then.velocity_mps)) * span_s,
        rise_m=now.z_m - then.z_m,
        climb_m=rules.top_climb_mps * span_s,
    )


def _std_has_jumped(then: Sighting, now: Sighting, rules: Rules) -> bool:
    allowed_m = rules.top_speed_mps * (now.time_s - then.time_s) + _STD_STEP_M + then.std_m / 2
    return gaps_m(now.estimate, then.estimate).std_m > allowed_m


def _unexplained_m(now: Residual, std_m: float, then: Residual, then_std_m: float) -> float:
    """The part of an innovation that is neither unseen travel nor noise."""
    innovation_m = abs(now.innovation_m(then)) - (now.unseen_m - then.unseen_m)
    beyond_noise_m = innovation_m - SIGMAS * math.hypot(std_m, then_std_m)
    # A variance that has only just fallen has not made the position any better yet.
    return max(beyond_noise_m, SIGMAS * (then_std_m - std_m))


def _is_beyond(jump_m: complex, allowed_m: float, then: Covariance, now: Covariance) -> bool:
    """Whether a jump is longer than is allowed, by more than the two sightings' noise."""
    if abs(jump_m) <= allowed_m + _GATE_SIGMAS * math.sqrt(then.minor_m2 + now.minor_m2):
        return False
    # It is measured along itself, and across the ellipse: there a short jump is already too far.
    for direction in (jump_m / abs(jump_m), 1j * then.axis):
        noise_m = math.sqrt(then.variance_m2(direction) + now.variance_m2(direction))
        if abs((jump_m / direction).real) > allowed_m + _GATE_SIGMAS * noise_m:
            return True
    return False
