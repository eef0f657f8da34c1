"""The state file: what it holds, and what it refuses."""

import json
import math
import os
import zlib

import numpy as np
import pytest
from rigs.saved_state import launched, willie

from uav_covert_planner.api import InputError
from uav_covert_planner.model.estimate import Covariance
from uav_covert_planner.onboard.inputs import VEHICLE, Inputs, Reading
from uav_covert_planner.onboard.radio.ledger import Spent
from uav_covert_planner.onboard.snapshot import Snapshot, lasting_keys
from uav_covert_planner.onboard.state_file import StateFile
from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.changes import is_route_key

MAST = {"keep_out": ("mast",), "mast.center_m": (0.0, 0.0), "mast.radius_m": 5.0}
SPENT = Spent(np.array([3.0, 0.2, 0.1]), 700.0, np.array([[1.0, 0.05, 0.0]]), range(2, 4), 1.0)


def file_of(folder, scenario=None, launch=None):
    scenario = scenario or launched()
    return StateFile(folder / "deep" / "er" / "state", scenario, launch or scenario)


def rewritten(file, change):
    content = json.loads(file.path.read_text())
    del content["crc32"]
    change(content)
    content["crc32"] = zlib.crc32(json.dumps(content, sort_keys=True).encode())
    file.path.write_text(json.dumps(content))


def test_without_a_file_nothing_has_begun(tmp_path):
    loaded = file_of(tmp_path).load()
    assert (loaded.start_s, loaded.changed, loaded.heard, loaded.is_over) == (None, {}, {}, False)
    file_of(tmp_path).store(Snapshot())
    assert (
        file_of(tmp_path).load().start_s is None and not file_of(tmp_path).load().spent.total.any()
    )


@pytest.mark.parametrize("is_over", [False, True])
def test_a_snapshot_comes_back_whole(is_over, tmp_path):
    changed = {"bob.max_outage": 0.01, "bob.noise_dbm": -100.0, "mission.duration_s": 30.0}
    file_of(tmp_path).store(Snapshot(changed, 12.5, is_over, SPENT))
    loaded = file_of(tmp_path).load()
    assert (loaded.changed, loaded.start_s, loaded.is_over) == (changed, 12.5, is_over)
    assert [np.array(part).tolist() for part in loaded.spent] == [
        np.array(p).tolist() for p in SPENT
    ]
    assert [path.name for path in file_of(tmp_path).path.parent.iterdir()] == ["state"]


def test_so_does_the_duration_that_a_battery_has_left(tmp_path):
    (file := file_of(tmp_path)).store(Snapshot({}, 1.0, shortened_s=14.0))
    assert file.load().shortened_s == json.loads(file.path.read_text())["shortened_s"] == 14
    file.store(Snapshot({}, 1.0))
    assert file.load().shortened_s is None


def in_format_1(content):
    """As the first release wrote it, with nothing optional."""
    content.clear()
    content["format"], content["mission"] = 1, [-480, 100, 20, 1]
    content["state"] = {"start_s": 0, "energy_j": 3, "exposure": 0, "bits_per_hz": 0.7}


def test_a_file_of_the_first_format_opens_and_is_stored_in_the_second(tmp_path):
    (file := file_of(tmp_path)).store(Snapshot())
    rewritten(file, in_format_1)
    spent = file.load().spent
    assert (spent.bits, spent.total.tolist(), len(spent.slots)) == (700, [3, 0, 0], 0)
    file.store(file.load())
    content = json.loads(file.path.read_text())
    assert (content["format"], content["bits"]) == (2, 700)
    assert content["mission"] == {"goal_m": [-480, 100], "slots": 20, "slot_s": 1}


def test_progress_is_kept_in_bits_whatever_the_bandwidth(tmp_path):
    file_of(tmp_path).store(Snapshot({}, 1.0, False, SPENT))
    assert (
        file_of(tmp_path, launched().replaced({"radio.bandwidth_hz": 3e3})).load().spent.bits == 700
    )
    narrow = file_of(tmp_path, launched().replaced({"radio.bandwidth_hz": None}))
    narrow.store(Snapshot({}, 1.0, False, SPENT))
    assert narrow.load().spent.bits == 700
    rewritten(narrow, in_format_1)
    assert narrow.load().spent.bits == 0


@pytest.mark.parametrize("seed", range(4))
def test_what_was_heard_binds_the_same_afterwards(seed, tmp_path):
    rng, inputs = np.random.default_rng(seed), Inputs(launched())
    inputs.situation = inputs.situation._replace(flying=True)
    for time_s in np.arange(0, 4, 0.5).tolist():
        for name in inputs.feeds:
            xy_m, velocity_mps = (rng.normal(0, 3 + 30 * seed, (2, 2)) @ [1, 0.1j]).tolist()
            spread = Covariance.from_matrix(4 + time_s, 1, 1, 2)
            twist = {"velocity_mps": velocity_mps, "climb_mps": time_s / 9, "velocity_std_mps": 0.2}
            inputs.offer(
                name, Reading(time_s, "", xy_m, time_s, spread, z_variance_m2=2.0, **twist), time_s
            )
    inputs.offer("willie", "unreadable", 4.0)
    file_of(tmp_path).store(Snapshot({}, 0.0, False, SPENT, heard := inputs.heard(False)))
    loaded = file_of(tmp_path).load().heard
    assert loaded.keys() == heard.keys() == {VEHICLE, "bob", "willie"}
    for name, memory in heard.items():
        assert loaded[name][1:] == memory[1:]
        assert list(map(vars, loaded[name].tracks)) == list(map(vars, memory.tracks))


def test_so_does_a_track_that_has_been_retired_or_has_frozen_and_the_file_is_plain_json(tmp_path):
    inputs = Inputs(launched())
    inputs.situation = inputs.situation._replace(flying=True)
    for time_s, xy_m in enumerate([0, 0.1, *[60] * 5]):
        inputs.offer("bob", willie(time_s / 2, xy_m + 1e-3 * time_s, velocity_mps=0.01), time_s / 2)
    for time_s in range(3):
        inputs.offer("willie", willie(time_s, velocity_mps=3 + 4j), time_s)
    (file := file_of(tmp_path)).store(Snapshot({}, 0.0, False, SPENT, inputs.heard(False)))
    json.loads(file.path.read_text(), parse_constant=pytest.fail)
    loaded = file.load().heard
    assert [track.retired_s for track in loaded["bob"].tracks] == [1.5, math.inf]
    assert loaded["willie"].missed_m == 6 + 8j


def test_an_earlier_releases_optional_wardens_still_count(tmp_path):
    (file := file_of(tmp_path)).store(Snapshot())
    row = [7.0, [1.0, 2.0, 3.0, 0.5, -0.5], [4.0, 0.0, 0.0, 1.0], 9.0]
    rewritten(file, lambda content: in_format_1(content) or content.update(heard={"willie": row}))
    memory = file.load().heard["willie"]
    (track,) = memory.tracks
    seen, known = track.last, track.last.estimate
    assert (seen.time_s, seen.z_std_m, seen.climb_mps, track.since_s) == (7, 3, 0, 7)
    assert (known.position_m, known.z_m, known.velocity_mps) == (1 + 2j, 3, 0.5 - 0.5j)
    assert (
        known.covariance == Covariance(4, 1)
        and track.was_believed
        and memory[1:] == (0, 0, True, 0, -math.inf)
    )
    rewritten(file, lambda content: content.update(heard={"willie": None}))
    memory = file.load().heard["willie"]
    assert not memory.tracks and -math.inf < memory.garbled_s < -1e9


SPOILT = [
    ("its checksum or format is wrong", lambda content: content.update(format=3)),
    ("a value is out of range", lambda content: content["state"].update(energy_j=-1)),
    ("a value is out of range", lambda content: content["state"].update(exposure=math.inf)),
    ("'energy_j'", lambda content: content["state"].pop("energy_j")),
    ("'state'", lambda content: content.pop("state")),
    (".*list.*", lambda content: content.update(inputs=[])),
    (".*int.*", lambda content: content.update(changed=3)),
    ("a track is missing", lambda content: content["inputs"]["willie"].update(newest=1)),
]


@pytest.mark.parametrize(("cause", "change"), SPOILT)
def test_a_file_that_makes_no_sense_is_refused(cause, change, tmp_path):
    (inputs := Inputs(launched())).offer("willie", willie(0.0), 0.0)
    (file := file_of(tmp_path)).store(Snapshot({}, 1.0, False, SPENT, inputs.heard(True)))
    rewritten(file, change)
    with pytest.raises(InputError, match=rf"state_file .*state is damaged \({cause}\)"):
        file.load()


def test_a_file_of_over_four_mebibytes_is_not_read(tmp_path):
    (file := file_of(tmp_path)).store(Snapshot({}, 1.0))
    file.path.write_text(file.path.read_text() + " " * 2**22)
    with pytest.raises(InputError, match="4 MiB"):
        file.load()


def test_a_file_with_any_figure_altered_or_cut_short_is_refused(tmp_path):
    (file := file_of(tmp_path)).store(Snapshot({}, 1.0, False, SPENT))
    text = file.path.read_text()
    for spoilt in (text.replace("3.0", "2.0"), text[:-9], "", "[" * 10**5):
        file.path.write_text(spoilt)
        with pytest.raises(InputError, match="damaged"):
            file.load()


def test_a_mission_that_was_flown_on_another_scenario_is_refused(tmp_path):
    other, changed = (
        launched().replaced({"mission.duration_s": 30}),
        {"mission.goal_m": (-470.0, 100.0)},
    )
    file_of(tmp_path).store(Snapshot(changed, 1.0))
    with pytest.raises(
        InputError, match=r"^state_file \S+ is from a mission with another goal or length$"
    ):
        file_of(tmp_path, other).load()
    file_of(tmp_path).store(Snapshot(changed | {"bob.max_outage": 0.01}))
    assert file_of(tmp_path, other).load().changed == {"bob.max_outage": 0.01}
    file_of(tmp_path, other, launched()).store(Snapshot({}, 1.0))
    assert file_of(tmp_path).load().start_s == file_of(tmp_path, other).load().start_s == 1


def test_stored_zones_never_hide_those_of_an_edited_scenario(tmp_path):
    edited = launched().replaced(MAST | {"mast.radius_m": 9.0})
    file_of(tmp_path).store(Snapshot(MAST, 1.0))
    assert (
        file_of(tmp_path, launched().replaced(MAST), launched()).load().changed.keys()
        == MAST.keys()
    )
    assert file_of(tmp_path, launched().replaced({"bob.max_outage": 0.01})).load().start_s == 1
    for other in file_of(tmp_path, edited), file_of(tmp_path, edited, launched()):
        with pytest.raises(
            InputError,
            match=r"zones that were changed in flight, and the scenario's have been changed too$",
        ):
            other.load()
    file_of(tmp_path).store(Snapshot(MAST))
    assert file_of(tmp_path, edited).load().changed == {}
    file_of(tmp_path).store(Snapshot({"bob.max_outage": 0.01}, 1.0))
    assert file_of(tmp_path, edited).load().start_s == 1


def test_a_scenario_that_was_edited_is_the_later_word_on_what_was_configured(tmp_path):
    file_of(tmp_path).store(Snapshot({"bob.noise_dbm": -100.0, "bob.max_outage": 0.01}, 1.0))
    edited = launched().replaced({"willie.noise_dbm": -95})
    assert file_of(tmp_path, edited).load().changed == {"bob.max_outage": 0.01}


@pytest.mark.parametrize(
    ("changes", "in_flight", "afterwards"),
    [
        ({"bob.max_outage": 0.01, "radio.peak_power_dbm": 3.0}, True, True),
        ({"covertness.max_mission_detectability": 0.9, "vehicle.position_std_m": 2.0}, True, True),
        (
            {"bob.max_outage": 0.2, "willie.timeout_s": 9.0, "vehicle.position_std_m": 0.1},
            False,
            False,
        ),
        ({"mission.duration_s": 90.0, **MAST}, True, True),
        ({"willie.noise_dbm": -99.0, "radio.bandwidth_hz": 5.0}, True, False),
        ({"autostart": False, "sim.seed": 3, "planner.time_budget_s": 0.1}, False, False),
    ],
)
def test_which_keys_outlive_a_restart(changes, in_flight, afterwards):
    given = launched().replaced(changes).given
    for under_way, last in ((True, in_flight), (False, afterwards)):
        assert lasting_keys(given, launched(), under_way) == (changes if last else {})


def test_every_limit_that_may_be_set_in_flight_says_which_way_is_tighter():
    live = (spec for spec in keys.table({}).values() if spec.live and not is_route_key(spec.key))
    assert [spec.key for spec in live if not spec.tighter] == ["planner.time_budget_s"]


def test_a_warden_who_was_configured_lasts_with_his_keys_and_an_unset_limit_only_if_it_may_bind():
    eve = {"wardens": ("willie", "eve"), "eve.position_m": (0, 0), "eve.covariance_m2": (0,) * 4}
    scenario = launched().replaced(eve | {"eve.timeout_s": 9.0})
    assert launched().replaced(lasting_keys(scenario.given, launched(), True)) == scenario
    limits = {"covertness.confidence": 0.6, "covertness.max_mission_detectability": 0.2}
    kept = lasting_keys({"gone": 1} | dict.fromkeys(limits), launched().replaced(limits), False)
    assert kept == {"covertness.confidence": None}


def test_the_whole_file_is_synced_before_it_replaces_the_last_and_then_its_folder(
    tmp_path, monkeypatch
):
    file, synced = file_of(tmp_path), []

    def note(number):
        status = os.fstat(number)
        synced.append((status.st_ino, status.st_size, file.path.exists()))

    monkeypatch.setattr("os.fsync", note)
    file.store(Snapshot({}, 1.0))
    whole, folder = file.path.stat(), file.path.parent.stat()
    assert synced == [(whole.st_ino, whole.st_size, False), (folder.st_ino, folder.st_size, True)]
