"""Which of a target's two possible places asks more of the radio.

The model decides, not the distance: a vaguer or a lower warden can be the louder one or not.
"""

from ...model.estimate import Estimate
from ...model.targets import Targets
from ...model.wardens import Detection
from ...scenario.scenario import Scenario


def is_stricter(scenario: Scenario, row: int, xy_m: complex, new: Estimate, old: Estimate) -> bool:
    """Whether `new` allows less power at a position than `old`, or for Bob (row 0) less rate."""
    z_m = scenario.mission.altitude_m
    if row == 0:
        allowed = scenario.bob.assured_snr_per_w(Targets.of([new], [old]).seen_from(xy_m, z_m))
    else:
        # Wardens are worked out a group at a time, so his whole group stands in for him.
        group = next(group for group in scenario.wardens if row - 1 in group.rows)
        places = Targets.of([new] * len(group.rows), [old] * len(group.rows))
        allowed = Detection([group], places.seen_from(xy_m, z_m)).cap_w(scenario.covertness)
    return bool(allowed[0] < allowed[1])
