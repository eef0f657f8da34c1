"""When the state file is written."""

import math
from dataclasses import replace

import pytest
from rigs.saved_state import launched, willie

from uav_covert_planner.onboard.inputs import Inputs
from uav_covert_planner.onboard.mission_state import MissionState
from uav_covert_planner.onboard.persistence import Persistence
from uav_covert_planner.onboard.radio.gate import RadioValue
from uav_covert_planner.onboard.snapshot import Snapshot


@pytest.fixture(autouse=True)
def unsynced(monkeypatch):
    """Really syncing would only take time."""
    monkeypatch.setattr("os.fsync", lambda number: None)


class Flight:
    """Counts the writes."""

    def __init__(self, folder, start_s=0.0, **values):
        named = {key.replace("__", "."): value for key, value in values.items()}
        self.scenario = launched().replaced(named | {"state_file": str(folder / "state")})
        self.persistence, self.inputs = (
            Persistence(self.scenario, self.scenario),
            Inputs(self.scenario),
        )
        self.mission = MissionState(self.scenario, Snapshot(start_s=start_s), -0.05)
        self.path, self.writes = folder / "state", 0

    def run(self, seconds, power_w=0.0, each=lambda now_s: None):
        before, mission = self.writes, self.mission
        for _ in range(round(20 * seconds)):
            mission.now_s = round(mission.now_s + 0.05, 2)
            each(mission.now_s)
            mission.advance(self.scenario.mission)
            mission.ledger = mission.ledger.charged(RadioValue(power_w, 1.0 * bool(power_w)), 1e3)
            text = self.path.exists() and self.path.stat().st_ino
            assert self.persistence.store(mission, self.inputs, *[True] * bool(power_w))
            self.writes += self.path.exists() and self.path.stat().st_ino != text
        return self.writes - before

    @property
    def stored(self):
        return Persistence(self.scenario, self.scenario).load()


@pytest.mark.parametrize("slot_s", [0.2, 1.0, 10.0])
def test_it_is_written_ahead_of_what_is_spent_about_once_a_second(slot_s, tmp_path):
    flight = Flight(tmp_path, mission__slot_s=slot_s)
    for seconds, power_w in ((0.05, 1e-3), (2.0, 1e-3), (0.05, 5e-3), (3.0, 5e-3)):
        assert flight.run(seconds, power_w) <= math.ceil(seconds) + 1
        stored, ledger = flight.stored.spent, flight.mission.ledger
        assert (
            ledger.lapsed(100).energy_j <= stored.total[0] <= 1.03 * ledger.energy_j + 2.1 * power_w
        )
        assert ledger.bits - 1001 < stored.bits


def test_it_is_not_written_while_nothing_happens(tmp_path):
    waiting = Flight(tmp_path, start_s=None)
    assert waiting.run(2) == 0 and not waiting.path.exists()

    def report(now_s):
        waiting.inputs.offer("willie", willie(now_s, 100 + 300j + math.sin(now_s)), now_s)
        waiting.inputs.offer("bob", willie(now_s, 900 * round(now_s)), now_s)

    assert waiting.run(4, each=report) == 1 and waiting.stored.heard.keys() == {"willie"}
    assert Flight(tmp_path).run(4) == 1


def test_an_optional_warden_is_stored_where_he_was_last_reported(tmp_path):
    flight = Flight(tmp_path, start_s=None)
    writes = flight.run(3.5, each=lambda t: flight.inputs.offer("willie", willie(t, 10 * t), t))
    assert writes == 4 and flight.run(8) == 1
    assert flight.stored.heard["willie"].tracks[0].last.estimate.position_m == 34.5


def test_a_dispute_is_stored_at_once_and_kept_up_but_not_after_the_mission(tmp_path):
    flight = Flight(tmp_path)

    def report(xy_m):
        return lambda now_s: flight.inputs.offer("bob", willie(now_s, xy_m), now_s)

    assert flight.run(0.5, each=report(-100 + 300j)) == 1
    assert flight.run(0.05, each=report(9e3)) == 1 and flight.run(2.5, each=report(9e3)) == 2
    assert len(flight.stored.heard["bob"].tracks) == 2
    flight.mission.now_s = 19.95
    assert flight.run(3, each=lambda t: flight.inputs.offer("willie", willie(t), t)) == 1
    assert flight.stored.is_over


def test_a_delivery_and_a_change_are_stored_at_once(tmp_path):
    flight = Flight(tmp_path, mission__payload_bits=500)
    flight.run(0.9, 1e-3)
    assert flight.run(0.5) == 1 and flight.stored.spent.bits == pytest.approx(900)
    flight.inputs.scenario = flight.scenario.replaced(
        {"bob.max_outage": 0.01, "bob.noise_dbm": -99}
    )
    assert flight.run(0.5) == 1 and flight.stored.changed.keys() == {
        "bob.max_outage",
        "bob.noise_dbm",
    }
    flight.mission.now_s = 20.0
    assert flight.run(0.5) == 1 and flight.stored.changed == {"bob.max_outage": 0.01}


def test_a_write_that_fails_is_named_and_tried_again(tmp_path):
    flight = Flight(tmp_path)
    assert flight.persistence.write_error == ""
    (tmp_path / "state.new").mkdir()
    assert not flight.persistence.store(flight.mission, flight.inputs)
    assert (
        flight.persistence.write_error == f"cannot write state_file {flight.path}: Is a directory"
    )
    (tmp_path / "state.new").rmdir()
    assert flight.run(0.05) == 1


def test_a_file_that_cannot_be_trusted_is_never_overwritten_until_it_is_taken_over(tmp_path):
    (flight := Flight(tmp_path)).path.write_text("mine")
    assert flight.persistence.fault == "" and flight.persistence.load().start_s is None
    assert flight.persistence.fault.endswith("; delete it to start a new mission")
    assert flight.run(1, 1e-3) == 0
    flight.persistence.replace_file()
    assert flight.run(0.05) == 1 and flight.persistence.load().start_s == 0
    waiting = Flight(tmp_path, start_s=None)
    waiting.persistence.replace_file()
    assert waiting.run(0.05) == 1 and waiting.stored.start_s is None


def test_a_mission_that_starts_in_the_future_is_a_fault(tmp_path):
    (flight := Flight(tmp_path, start_s=50.0)).run(0.05)
    flight.persistence.check_clock(49.5)
    assert not flight.persistence.fault
    flight.persistence.check_clock(49.4 - 10)
    assert (
        "a mission that starts 11 s from now; set the clock, or delete the file"
        in flight.persistence.fault
    )
    assert flight.persistence.load().start_s == 50 and flight.persistence.fault == ""


def test_without_a_state_file_nothing_is_stored_or_lacking():
    persistence = Persistence(launched(), launched())
    mission = MissionState(launched(), replace(persistence.load(), start_s=1.0))
    persistence.check_clock(0.0)
    assert persistence.store(mission, Inputs(launched()), True) and not persistence.fault


@pytest.mark.parametrize(("ahead_s", "is_taken"), [(0.9, True), (1.1, False), (1e6, False)])
def test_a_stamp_from_the_future_is_not_taken_and_makes_nothing_fresher(ahead_s, is_taken):
    inputs = Inputs(launched())
    inputs.offer("bob", willie(10 + ahead_s), 10.0)
    assert (inputs.feeds["bob"].dropped == 0) is is_taken
    assert inputs.age_s("bob", 12.0) == (2 if is_taken else math.inf)
