"""Replay and audit of bags in every format, whole and damaged. No ROS is needed."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import mission_file
from rigs.bags import fly, inputs_only, replayed, scenario_file, write
from rigs.processes import children, soon, survivors

from uav_covert_planner.api import load_scenario
from uav_covert_planner.records import bag
from uav_covert_planner.records.recording import Recording
from uav_covert_planner.records.screening import screened
from uav_covert_planner.wire import topics


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return scenario_file(tmp_path_factory.mktemp("flight"))


@pytest.fixture(scope="module")
def flown():
    """Without diagnostics, like another planner's flight."""
    mean_rate, messages = fly()
    return mean_rate, [message for message in messages if message[0] != topics.DIAGNOSTICS]


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "bare mcap", "ros1"])
def test_a_flight_replays_to_what_was_flown(form, flown, scenario, cli, tmp_path):
    result = replayed(cli, write(tmp_path / "in", flown[1], form), scenario, tmp_path / "out")
    assert result["mean_rate_bps_hz"] == pytest.approx(flown[0], rel=1e-6) and result["passed"]
    assert result["max_power_difference_w"] < 1e-8 and result["max_setpoint_difference_m"] < 1e-3


def test_a_replay_gives_the_same_bytes_and_its_own_bag_passes_the_audit(
    flown, scenario, cli, tmp_path
):
    source = write(tmp_path / "in", inputs_only(flown[1]))
    results = [replayed(cli, source, scenario, tmp_path / name) for name in "ab"]
    for name in ("flight.csv", "report.html", "bag/bag.db3"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert "max_power_difference_w" not in results[0]
    status, text, _ = cli("audit", tmp_path / "a" / "bag", scenario, "--json")
    assert status == 0 and json.loads(text)["mean_rate_bps_hz"] == results[0]["mean_rate_bps_hz"]
    assert cli("replay", source, scenario, "--out", tmp_path / "a")[0] == 2
    assert (
        cli("replay", tmp_path / "a" / "bag", scenario, "--out", tmp_path / "a", "--force")[0] == 2
    )
    assert (tmp_path / "a" / "flight.csv").read_bytes() == (
        tmp_path / "b" / "flight.csv"
    ).read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the writer in /proc")
def test_a_killed_replay_leaves_no_process_behind(flown, scenario, tmp_path):
    command = [sys.executable, "-m", "uav_covert_planner.cli.main", "replay"]
    command += [write(tmp_path / "in", flown[1]), scenario, "--out", tmp_path / "out"]
    with subprocess.Popen(command) as parent:
        assert soon(lambda: len(children(parent)) == 2)  # the writer, and Python's own tracker
        started = children(parent)
        assert soon(lambda: list(tmp_path.glob("out/**/*.db3")))
        parent.kill()
    assert not survivors(started)


def test_force_never_removes_files_that_it_did_not_write(flown, scenario, cli, tmp_path):
    source = write(tmp_path / "in", flown[1])
    replayed(cli, source, scenario, tmp_path / "out")
    replayed(cli, source, scenario, tmp_path / "out", "--force")
    (notes := tmp_path / "out" / "bag" / "notes.txt").write_text("mine")
    assert cli("replay", source, scenario, "--out", tmp_path / "out", "--force")[0] == 2
    assert notes.read_text() == "mine" and cli("audit", tmp_path / "out", scenario)[0] == 0


def test_a_bag_that_does_not_fit_the_scenario_is_not_passed_in_silence(
    flown, scenario, cli, tmp_path, caplog
):
    eve = [("eve/pose", *rest) for topic, *rest in flown[1] if topic == "willie/pose"]
    source = write(tmp_path / "in", flown[1] + eve)
    assert cli("audit", source, scenario)[0] == 0 and "no target for /eve/pose" in caplog.text
    status, _, err = cli("audit", source, scenario, "--set", "frame_id=odom")
    assert status == 2 and "frame is 'map'" in err


def test_a_changed_limit_shows_as_a_difference(flown, scenario, cli, tmp_path):
    change = "--set", "covertness.max_slot_detectability=0.025"
    result = replayed(cli, write(tmp_path / "in", flown[1]), scenario, tmp_path / "out", *change)
    assert result["mean_rate_difference_bps_hz"] == pytest.approx(-0.93, abs=0.05)


@pytest.mark.parametrize(
    "clock",
    [
        lambda topic, time_s: time_s + 1.7e9,
        lambda topic, time_s: 1.7e9 + time_s / 3,
        lambda topic, time_s: time_s - 90,
    ],
    ids=["recorded on wall time", "and simulated three times as fast", "stamps in the future"],
)
def test_stamps_far_from_record_times(clock, flown, scenario, cli, tmp_path):
    result = replayed(
        cli, write(tmp_path / "in", flown[1], clock=clock), scenario, tmp_path / "out"
    )
    assert result["mean_rate_bps_hz"] == pytest.approx(flown[0], rel=1e-3)


@pytest.mark.parametrize(
    "stamp", [lambda time_s: time_s + 1e9, lambda time_s: 0], ids=["own clock", "unset"]
)
def test_a_tracker_with_other_stamps(stamp, flown, scenario, cli, tmp_path):
    header = bag.encoder("map").header
    messages = [
        (
            topic,
            kind,
            t,
            replace(message, header=header(stamp(t))) if topic == "willie/pose" else message,
        )
        for topic, kind, t, message in flown[1]
    ]
    result = replayed(cli, write(tmp_path / "in", messages), scenario, tmp_path / "out")
    assert result["mean_rate_bps_hz"] == pytest.approx(flown[0], rel=1e-3)


def test_a_missing_topic_is_named_beside_those_that_fit(flown, scenario, cli, tmp_path):
    source = write(
        tmp_path / "in",
        flown[1],
        rename=lambda topic: "/gps" if topic == "bob/fix" else f"/uav1/{topic}",
    )
    status, _, err = cli("replay", source, scenario, "--out", tmp_path / "out")
    assert status == 2 and "bob/fix" in err and "/gps" in err and not (tmp_path / "out").exists()
    assert cli("audit", source, scenario, "--remap", "/gps:=bob/fix")[0] == 0
    assert "no such topic" in cli("audit", source, scenario, "--remap", "/gpss:=bob/fix")[2]


def test_the_audit_judges_a_bag_against_the_estimates_then_current(flown, scenario, cli, tmp_path):
    def nearer(message):
        pose = replace(message.pose.pose, position=replace(message.pose.pose.position, x=20.0))
        return replace(message, pose=replace(message.pose, pose=pose))

    messages = [
        (
            topic,
            kind,
            t,
            nearer(message) if topic == "willie/pose" and 110.2 < t < 113.2 else message,
        )
        for topic, kind, t, message in flown[1]
    ]
    status, text, _ = cli("audit", write(tmp_path / "in", messages), scenario, "--json")
    # The mission starts at 100.1 s, so slot 14 begins with two values that were sent in his sight.
    assert status == 1 and json.loads(text)["checks"][0]["slots"] == [11, 12, 13, 14]


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "bare mcap", "mcap zstd", "ros1", "ros1 bz2"])
def test_a_truncated_bag_gives_what_it_holds_with_a_warning(
    form, flown, scenario, cli, tmp_path, caplog
):
    source = write(tmp_path / "in", flown[1], form)
    file = (
        source if source.is_file() else max(source.iterdir(), key=lambda path: path.stat().st_size)
    )
    file.write_bytes(file.read_bytes()[: file.stat().st_size * (3 if "zstd" in form else 6) // 10])
    replayed(cli, source, scenario, tmp_path / "out")
    assert "truncated" in caplog.text
    assert 3 <= len((tmp_path / "out" / "flight.csv").read_text().split()) - 1 < 20


def test_a_bag_without_its_metadata_and_a_file_that_is_no_bag(flown, scenario, cli, tmp_path):
    (write(tmp_path / "in", flown[1]) / "metadata.yaml").unlink()
    assert cli("audit", tmp_path / "in", scenario)[0] == 0
    for name in ("junk.mcap", "junk.db3", "junk.bag"):
        shutil.copy(scenario, tmp_path / name)
        status, _, err = cli("audit", tmp_path / name, scenario)
        assert status == 2 and "not a readable bag" in err


def test_a_real_gnss_recording_is_placed_in_the_frame(gnss_bag, caplog):
    scenario = load_scenario(mission_file("gnss_bob"))
    events = Recording(gnss_bag, scenario, {"/fix": "bob/fix"}).events("bob")
    assert screened(events, scenario, {"bob": "bob/fix"}, gnss_bag) == events
    assert "dispute" not in caplog.text
    track_m = np.array([event.reading.xy_m for event in events])
    assert len(track_m) == 989 and abs(track_m[0] - (-100 + 300j)) < 5
    assert np.ptp(track_m.imag) == pytest.approx(145, abs=5)
