"""Judges the vehicle's odometry, which has rules beyond those of any tracker."""

import math
from dataclasses import replace

from ...model.estimate import Covariance, Estimate
from ...scenario.scenario import Scenario
from .feed import Feed
from .form import vagueness
from .height_steps import HeightSteps
from .reading import WANDER_M, Reading, Situation
from .sighting import Sighting
from .track import MEMORY_S, Rules
from .tracker import Tracker

# Wind and catching up carry the vehicle past its limits: by this factor, and horizontally by this
# much more.
_OVERSPEED_FACTOR = 1.5
_OVERSPEED_MPS = 3.0
# A pilot or a failsafe may climb this fast, whatever the scenario's limits are.
_TOP_CLIMB_MPS = 8.0
# Its readings must agree for this long to prove themselves.
_PROOF_S = 1.0
# Before take-off, where estimators settle, a position is believed once it has lasted this long.
_PATIENCE_ON_THE_GROUND_S = 2.0
# A position that has changed this many times in a row does not then stand to the last digit.
_LIVE_CHANGES = 10
# A vehicle is standing if it reports less than this share of the speed that it is told to have.
_STANDING_SHARE = 0.1


def vehicle_tracker(scenario: Scenario) -> Tracker:
    top_speed_mps = _OVERSPEED_FACTOR * scenario.vehicle.max_speed_mps + _OVERSPEED_MPS
    top_climb_mps = max(_TOP_CLIMB_MPS, _OVERSPEED_FACTOR * scenario.band.fastest_mps)
    rules = Rules(top_speed_mps, top_climb_mps, settling_s=_PROOF_S, proving_s=_PROOF_S)
    start = Estimate(scenario.mission.start_m, Covariance(0.0, 0.0), scenario.mission.altitude_m)
    return Tracker(rules, expected=start)


class OdometryJudge:
    """Decides for `Inputs` which of the vehicle's readings are believed, and with what doubt.

    It keeps the steps in height, and how lively the position has been.
    """

    def __init__(self, tracker: Tracker, height_step_m: float = 0.0) -> None:
        # How far the believed height has stepped up without a climb.
        self.height_step_m = height_step_m
        self._height_steps = HeightSteps(tracker.rules.top_climb_mps, height_step_m)
        self._changes = 0  # how many positions in a row have differed from the one before

    def recall(self, last: Sighting) -> None:
        """Takes the last sighting before a restart, since the height may have stepped meanwhile."""
        place = last.estimate
        reading = Reading(last.time_s, "", place.position_m, place.z_m, climb_mps=last.climb_mps)
        self._height_steps.take(reading)

    def take(
        self, feed: Feed, reading: Reading, time_s: float, scenario: Scenario, situation: Situation
    ) -> bool:
        """Updates the feed. Returns whether the vehicle was not where it was believed to be."""
        tracker = feed.tracker
        before = feed.value
        too_vague = vagueness(reading, before, scenario.vehicle)
        if too_vague:
            feed.dispute = too_vague
            return False
        seen = Sighting.of_vehicle(reading, time_s, scenario.vehicle)
        if self._is_frozen(feed, reading, seen, situation, scenario.vehicle.timeout_s):
            return False
        self._height_steps.take(reading)
        if not (situation.flying or situation.steering):
            # An estimator may settle while others fly the vehicle.
            self._height_steps.forget_steps()
        if before is not None and reading.xy_m != before.xy_m:
            self._changes += 1
        elif not tracker.missed_m:
            self._changes = 0

        if before is not None and reading.epoch != before.epoch:
            # After a gap, the step from the last believed position is not the reset's alone.
            was_false = feed.heard_s - feed.stamp_s > scenario.vehicle.timeout_s
            tracker.reset(seen)
        else:
            was_false = tracker.take(seen, _patience_s(reading, scenario, situation))
        feed.dispute = "" if tracker.believes_newest else tracker.objection
        if tracker.is_confirmed and not feed.dispute:
            self.height_step_m = self._height_steps.sum_m
            feed.believe(replace(reading, doubt_m=self._doubt_m(tracker, reading)))
        return was_false

    def _is_frozen(
        self, feed: Feed, reading: Reading, seen: Sighting, situation: Situation, timeout_s: float
    ) -> bool:
        """Whether the position repeats while the vehicle should be moving. After the timeout that
        is a dispute."""
        tracker = feed.tracker
        reports_standing = abs(reading.velocity_mps) < _STANDING_SHARE * abs(
            situation.commanded_mps
        )
        is_standing = tracker.believes_newest and reports_standing
        # If the velocity has stopped with the position, only the setpoint's tells that it should
        # move.
        has_stopped_dead = is_standing and self._changes >= _LIVE_CHANGES
        due_mps = situation.commanded_mps if has_stopped_dead else reading.velocity_mps
        if not tracker.check_for_freeze(seen, due_mps):
            return False
        assert tracker.newest is not None
        if seen.time_s - tracker.newest.last.time_s > timeout_s:
            feed.dispute = "the position is frozen while the vehicle should be moving"
            may_be_stuck = is_standing or (tracker.believes_newest and not reading.velocity_mps)
            if feed.value is not None and may_be_stuck:
                feed.believe(reading)  # the setpoint then has to come back for it
        return True

    def _doubt_m(self, tracker: Tracker, reading: Reading) -> tuple[float, float]:
        across_m, up_m = map(max, tracker.doubt_m(), reading.doubt_m)
        if self.height_step_m:  # its size is known only roughly, as the vehicle moves meanwhile
            up_m = max(up_m, abs(self.height_step_m) + 2 * WANDER_M)
        return across_m, up_m


def _patience_s(reading: Reading, scenario: Scenario, situation: Situation) -> float:
    """After how long a position that agrees with itself is believed without further proof. That is
    done only where it can do no harm, which is while nobody follows the setpoint."""
    mission = scenario.mission
    if not situation.flying and reading.z_m < mission.altitude_m - mission.altitude_tolerance_m:
        return _PATIENCE_ON_THE_GROUND_S
    return math.inf if situation.steering else MEMORY_S
