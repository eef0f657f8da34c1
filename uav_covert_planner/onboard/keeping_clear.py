"""The scenario that steering follows: clear of the targets as they are reported, and high enough
whichever of the odometry's heights is true."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.estimate import Estimate
from ..scenario import separation
from ..scenario.scenario import Scenario
from ..scenario.separation import Occupied

# Room for the vehicle's error in height.
_TRACKING_M = 1.0
# Room for an estimate to wander in before a new plan is due.
_WANDER_M = 1.0
# A band whose floor is raised keeps this much of its width, if it had that.
_LEAST_WIDTH_M = 1.0
# The space of a target who moves reaches this far ahead, and is renewed with that much left.
_AHEAD_S = 15.0
_RENEW_S = 6.0
# His space covers the scatter of his estimates over this long, up to so many standard deviations.
_MEMORY_S = 20.0
_MAX_SIGMAS = 4.0
_MEMORY_PERIOD_S = 0.25
# Space is given back once this much of it is no longer needed.
_SPARE_M = 3.0


class _Watch:
    """The space that one target takes. It changes seldom, since each change costs a new plan."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._recent: deque[tuple[float, Estimate]] = deque()
        self._space: Occupied | None = None

    def space(self, estimate: Estimate, now_s: float) -> Occupied:
        """Where he may be, with room for the vehicle's error in height."""
        is_due = not self._recent or abs(now_s - self._recent[-1][0]) >= _MEMORY_PERIOD_S
        space = self._space
        if space is None or not _holds(space, estimate):
            self._remember(estimate, now_s)
            space = self._fitted(estimate, now_s)
        elif is_due:
            self._remember(estimate, now_s)
            fitted = self._fitted(estimate, now_s)
            space = fitted if _spare_m(space, fitted) > _SPARE_M else space
        self._space = space
        return space._replace(low_m=space.low_m - _TRACKING_M, high_m=space.high_m + _TRACKING_M)

    def _remember(self, estimate: Estimate, now_s: float) -> None:
        self._recent.append((now_s, estimate))
        while abs(now_s - self._recent[0][0]) > _MEMORY_S:
            self._recent.popleft()

    def _fitted(self, estimate: Estimate, now_s: float) -> Occupied:
        at_m = estimate.position_m
        velocity_mps = estimate.velocity_mps
        scatter_m = max(
            abs(then.position_m + velocity_mps * (now_s - then_s) - at_m)
            for then_s, then in self._recent
        )
        radius_m = _WANDER_M + min(scatter_m, _MAX_SIGMAS * estimate.covariance.major_m2**0.5)
        heights_m = [then.z_m for _, then in self._recent]
        low_m = min(heights_m) - _WANDER_M
        high_m = max(heights_m) + _WANDER_M
        return Occupied(self._name, at_m, at_m + velocity_mps * _AHEAD_S, radius_m, low_m, high_m)


def _holds(space: Occupied, estimate: Estimate) -> bool:
    """Whether a target is in his space, and will be for a while."""
    line_m = space.to_m - space.from_m
    for place in (estimate, estimate.after(_RENEW_S)):
        offset_m = place.position_m - space.from_m
        share = float(np.clip((offset_m / line_m).real, 0, 1)) if line_m else 0.0
        if abs(offset_m - share * line_m) > space.radius_m:
            return False
    return space.low_m <= estimate.z_m <= space.high_m


def _spare_m(space: Occupied, needed: Occupied) -> float:
    """By how much a space is larger than it needs to be."""
    longer_m = abs(space.to_m - space.from_m) - 2 * abs(needed.to_m - needed.from_m)
    wider_m = space.radius_m - 2 * needed.radius_m
    return max(longer_m, wider_m, space.high_m - needed.high_m, needed.low_m - space.low_m)


class KeepingClear:
    """Watches the targets who are near the mission's heights, and takes the space around them out
    of the scenario. The executive asks it in each tick, and gets the same object for as long as
    that will do."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.warnings: list[str] = []
        self._watches: dict[str, _Watch] = {}
        self._stated = scenario
        self._basis: object = None  # what `scenario` was worked out from

    def update(
        self,
        stated: Scenario,
        estimates: Sequence[Estimate],
        height_step_m: float,
        z_m: float,
        now_s: float,
    ) -> Scenario:
        """`height_step_m` is how far the odometry's height may be over the true one, and `z_m` is
        the setpoint's."""
        rise_m = max(height_step_m, 0.0)
        occupied = self._occupied(stated, estimates, height_step_m, now_s)
        sides = [(z_m > each.high_m, z_m < each.low_m) for each in occupied]
        if stated is self._stated and (occupied, sides, rise_m) == self._basis:
            return self.scenario
        raised = _raised(stated, rise_m)
        kept = separation.separated(raised, occupied, [stated.mission.goal_m], z_m)
        self.warnings = _warnings(stated, kept, estimates) if kept is not raised else []
        kept = _with_legal_goal(kept)
        if stated is not self._stated or _space_of(kept) != _space_of(self.scenario):
            self.scenario = kept
        self._stated = stated
        self._basis = (occupied, sides, rise_m)
        return self.scenario

    def _occupied(
        self, stated: Scenario, estimates: Sequence[Estimate], height_step_m: float, now_s: float
    ) -> list[Occupied]:
        """The space of each watched target, in the odometry's heights."""
        found = []
        for target, estimate in zip(stated.targets, estimates, strict=True):
            if _is_near_the_heights(stated, estimate.z_m, abs(height_step_m)):
                self._watches.setdefault(target.name, _Watch(target.name))
            if estimate.is_out_of_range or target.name not in self._watches:
                continue
            space = self._watches[target.name].space(estimate, now_s)
            low_m = space.low_m + min(height_step_m, 0.0)
            high_m = space.high_m + max(height_step_m, 0.0)
            found.append(space._replace(low_m=low_m, high_m=high_m))
        return found


def _is_near_the_heights(scenario: Scenario, z_m: float, doubt_m: float = 0.0) -> bool:
    """Whether someone at this height could be in the vehicle's way."""
    reach_m = scenario.values[separation.KEY] + _TRACKING_M + _WANDER_M + doubt_m
    return bool(scenario.band.floor_m - reach_m < z_m < scenario.band.ceiling_m + reach_m)


def _space_of(scenario: Scenario) -> object:
    return scenario.mission, scenario.airspace, scenario.band


def _raised(scenario: Scenario, rise_m: float) -> Scenario:
    """The scenario with the floor and the altitude that much higher. The ceiling moves only as far
    as those two push it."""
    if not rise_m:
        return scenario
    band = scenario.band
    altitude_m = scenario.mission.altitude_m + rise_m
    floor_m = band.floor_m + rise_m
    ceiling_m = max(band.ceiling_m, altitude_m, floor_m + min(band.width_m, _LEAST_WIDTH_M))
    return replace(
        scenario,
        mission=replace(scenario.mission, altitude_m=altitude_m),
        band=replace(band, floor_m=floor_m, ceiling_m=ceiling_m),
    )


def _with_legal_goal(scenario: Scenario) -> Scenario:
    """While somebody is at the goal, the mission ends beside him."""
    goal_m = scenario.airspace.nearest_legal(scenario.mission.goal_m)
    if goal_m == scenario.mission.goal_m:
        return scenario
    return replace(scenario, mission=replace(scenario.mission, goal_m=goal_m))


def _warnings(stated: Scenario, kept: Scenario, estimates: Sequence[Estimate]) -> list[str]:
    """Warnings of whatever the scenario's author did not expect."""
    separation_m = stated.values[separation.KEY]
    found = []
    for target, estimate in zip(stated.targets, estimates, strict=True):
        is_near = _is_near_the_heights(stated, estimate.z_m)
        if is_near and abs(estimate.z_m - target.estimate.z_m) > _WANDER_M:
            found.append(
                f"{target.name} is reported at a height of {estimate.z_m:.0f} m, which is in the "
                f"vehicle's way: it keeps {separation.KEY} = {separation_m:g} from him"
            )
    zone = kept.airspace.breached_at(stated.mission.goal_m)
    if zone:
        found.append(f"the goal lies in {zone}: the mission ends beside it")
    return found
