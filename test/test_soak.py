"""A few of the soak's flights, and whether the soak can fail."""

import numpy as np
import pytest
from conftest import long
from rigs import sabotage
from rigs.soak_flights import soak_values, soaked

from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.definitions import ROOTS

# By the last part of the key.
NEVER_DRAWN = {
    "it only places or names things": "frame_id start_deg goal_deg position_deg center_deg "
    "polygon_deg geofence_deg latitude_deg longitude_deg altitude_m projection",
    "it is the node's": "autostart autopilot state_file time_budget_s speed follow_changes",
    "it only stands for other keys' values": "antenna",
    "it only confirms a pattern": "pattern_includes_loss_db",
    "the judge is told by it": "altitude_tolerance_m goal_tolerance_m",
    "the flights on GNSS have it": "drift_m height_drift_m drift_time_s",
    "the slow-vehicle benchmark has other vehicles": "max_airspeed_mps max_accel_mps2",
}


def test_every_key_is_drawn_or_has_a_reason_not_to_be():
    def kind(key):
        owner, _, name = key.rpartition(".")
        return (owner if owner in ROOTS - {"bob", "channel"} else "", name)

    rng, excused = np.random.default_rng(0), " ".join(NEVER_DRAWN.values()).split()
    drawn = {kind(key) for _ in range(200) for key in soak_values(rng, real=True)}
    missed = {kind(key) for key in keys.table({"keep_out": ["zone"]})} - drawn
    single = {kind(k) for k, spec in keys.table({}).items() if len(spec.choices) == 1}
    assert [key for key in missed - single if key[1] not in excused] == []


@pytest.mark.parametrize("seed", [0, 3, 4, 6, 17, 30, 679, 774, *long(34, 67, 83, 128, 5013)])
def test_random_missions_with_random_events_break_no_promise(seed, tmp_path):
    found = soaked(seed, tmp_path, every=20)
    assert not found.faults


@pytest.mark.parametrize(
    ("plant", "seed", "fault"),
    [
        (sabotage.the_gate_ignores_the_peak_power, 11, "peak power"),
        (sabotage.the_gate_ignores_the_energy_that_is_left, 17, "average power"),
        (sabotage.the_gate_ignores_the_places_that_are_not_believed, 6, "confidence at w0"),
        (sabotage.the_ledger_charges_a_slots_last_value, 4, "reported too little detectability"),
        (sabotage.the_state_file_is_not_written_again, 30, "reported too little energy"),
        (sabotage.a_stamp_from_the_future_is_taken, 30, "sent in doubt"),
    ],
)
def test_the_same_missions_fail_with_a_planted_fault(plant, seed, fault, tmp_path, monkeypatch):
    plant(monkeypatch.setattr)
    assert fault in soaked(seed, tmp_path, every=20).faults


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*long(1, 2), 3])
def test_nor_do_they_on_real_links_and_maps(seed, tmp_path):
    assert not soaked(seed, tmp_path, real=True, every=80).faults


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [1, *long(4, 6)])
def test_nor_with_the_defaults_of_a_scenario_without_a_preset(seed, tmp_path):
    found = soaked(seed, tmp_path, every=80, defaults=True)
    assert found.sent and not found.faults
