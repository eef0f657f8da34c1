"""The tracker alone."""

from rigs.saved_state import launched, willie

from uav_covert_planner.onboard.inputs import Inputs
from uav_covert_planner.onboard.inputs.sighting import Sighting


def test_scattered_messages_do_not_push_out_a_place_that_was_believed():
    inputs = Inputs(launched())
    inputs.situation = inputs.situation._replace(flying=True)
    # Each of the two leaps is toward the vehicle, so that the new place is believed at once.
    places_m = [100 + 300j] * 30 + [-100 + 250j] * 3 + [-300 + 150j] * 3 + [900j, -900j, 900]
    tracker = inputs.feeds["willie"].tracker
    for tick, xy_m in enumerate(places_m):
        seen = Sighting.of(willie(0.1 * tick, xy_m), 0.1 * tick, launched().targets[1], None)
        tracker.take(seen, is_stricter=lambda new, old: new.position_m.real < old.position_m.real)
    assert {100 + 300j, -100 + 250j, -300 + 150j} <= {
        seen.estimate.position_m for seen in tracker.sightings()
    }
