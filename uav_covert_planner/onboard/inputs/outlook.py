"""Every place where a target may be, for all that his tracker has said."""

from ...model.estimate import Estimate
from ...scenario.parts import Target
from .reading import SAME_M
from .sighting import Sighting, gaps_m
from .track import MEMORY_S
from .tracker import Tracker

# Until a first track is confirmed or has lasted this long, the scenario's place counts too.
_PROBATION_S = MEMORY_S / 2


# Everything that binds the radio. For Bob and then for each warden, it lists where he may be, with
# the believed place first.
Outlook = list[list[Estimate]]


def filed_places(target: Target, mission_s: float) -> list[Estimate]:
    """Where the scenario puts a target. An optional warden may not have moved as it says."""
    moved = target.estimate.after(mission_s)
    return [moved, target.estimate] if target.optional else [moved]


def reported_places(
    sightings: list[Sighting], time_s: float, max_age_s: float, optional: bool, has_lapsed: bool
) -> list[Estimate]:
    """The sightings carried forward to a time, with the believed place first."""
    moved = [seen.at(min(time_s, seen.time_s + max_age_s)) for seen in sightings]
    if not optional:
        return moved
    # The radio does not wait for his tracker, so he may have stopped where he was last reported.
    stopped = [seen.unaged() for seen in sightings]
    return stopped + moved if has_lapsed else moved + stopped


def is_on_probation(tracker: Tracker, time_s: float) -> bool:
    return not tracker.is_confirmed and time_s - tracker.tracks[0].since_s < _PROBATION_S


def distinct(places: list[Estimate]) -> list[Estimate]:
    """The places without repeats, each of which would cost the gate time."""
    kept: list[Estimate] = []
    for place in places:
        if all(_differ(place, other) for other in kept):
            kept.append(place)
    return kept


def _differ(one: Estimate, other: Estimate) -> bool:
    elongation_m = one.covariance.major_m2**0.5 - one.covariance.minor_m2**0.5
    turned_m = abs(one.covariance.axis**2 - other.covariance.axis**2) * elongation_m
    z_std_gap_m = abs(one.z_variance_m2**0.5 - other.z_variance_m2**0.5)
    return max(*gaps_m(one, other), turned_m, z_std_gap_m) > SAME_M
