"""Bags as they come from the field: with strays, other vehicles, and clocks that were set."""

import json
import shutil
from dataclasses import replace

import pytest
from rigs.bags import fly, inputs_only, replayed, scenario_file, write

from uav_covert_planner.records import bag
from uav_covert_planner.wire import topics

TODAY_S = 1.7e9


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    return scenario_file(tmp_path_factory.mktemp("flight"))


@pytest.fixture
def audited(cli, scenario):
    def audit(source, *more):
        status, text, err = cli("audit", source, scenario, "--json", *more)
        return status, json.loads(text) if text else err

    return audit


def assert_is_the_flight(outcome):
    status, result = outcome
    assert status == 0 and result["mean_rate_bps_hz"] == pytest.approx(fly()[0], rel=1e-5), result


def changed(messages, wanted, change):
    return [(t, kind, at_s, change(m) if t == wanted else m) for t, kind, at_s, m in messages]


def too_loud(messages):
    return changed(messages, topics.POWER, lambda power: replace(power, data=3 * power.data))


def of_vehicle(name, messages):
    def renamed(said):
        return replace(said, status=[replace(s, name=f"{name}/{s.name}") for s in said.status])

    return [
        (topic if topic.startswith("/") else f"{name}/{topic}", *rest)
        for topic, *rest in changed(messages, topics.DIAGNOSTICS, renamed)
    ]


@pytest.mark.parametrize("form", ["sqlite3 zstd by message", "mcap zstd by message"])
def test_messages_that_are_compressed_are_read_without_the_metadata(form, audited, tmp_path):
    (write(tmp_path / "in", fly()[1], form) / "metadata.yaml").unlink()
    assert_is_the_flight(audited(tmp_path / "in"))
    assert_is_the_flight(audited(next((tmp_path / "in").iterdir())))


def test_a_stray_file_is_left_out_and_an_unknown_serialisation_is_named(audited, tmp_path, caplog):
    camera = [("camera/gain", *rest) for topic, *rest in fly()[1] if topic == topics.RATE]
    source = write(tmp_path / "in", fly()[1] + camera)
    shutil.copy(next(write(tmp_path / "old", too_loud(fly()[1])).glob("*.db3")), source)
    assert_is_the_flight(audited(source))
    assert "leaving out old.db3" in caplog.text
    metadata = (source / "metadata.yaml").read_text()
    head, _, tail = metadata.rpartition("serialization_format: cdr")
    (source / "metadata.yaml").write_text(f"{head}serialization_format: protobuf{tail}")
    assert_is_the_flight(audited(source))
    assert "/camera/gain ('protobuf')" in caplog.text and "truncated" not in caplog.text
    (source / "metadata.yaml").write_text(metadata.replace("format: cdr", "format: json"))
    status, err = audited(source)
    assert status == 2 and "serialisation 'json'" in err
    (source / "in.db3").unlink()
    status, err = audited(source)
    assert status == 2 and "lacks in.db3" in err


def test_a_replay_says_which_start_it_assumed_and_takes_another(scenario, cli, tmp_path, caplog):
    mean_rate, messages = fly(wait_s=4)
    source = write(tmp_path / "in", inputs_only(messages))
    early = replayed(cli, source, scenario, tmp_path / "early")
    assert early["start_assumed"] and early["start_s"] < 0.2 and not early["passed"]
    assert "as soon as the inputs allow" in caplog.text and "--start" in caplog.text
    given = replayed(cli, source, scenario, tmp_path / "given", "--start", 4)
    assert (given["start_s"], given["start_assumed"], given["passed"]) == (4, False, True)
    assert given["mean_rate_bps_hz"] == pytest.approx(mean_rate, rel=1e-5)
    status, _, err = cli("replay", source, scenario, "--out", tmp_path / "no", "--start", 104)
    assert status == 2 and "seconds from the bag's first message" in err


@pytest.mark.parametrize("ours", ["", "uav1"])
def test_another_vehicle_changes_nothing(ours, audited, tmp_path, caplog):
    own = of_vehicle(ours, fly()[1]) if ours else fly()[1]
    source = write(tmp_path / "in", of_vehicle("uav2", too_loud(fly(begin_s=93)[1])) + own)
    if ours:
        status, err = audited(source)
        assert status == 2 and "/uav1, /uav2" in err and "--namespace" in err
    assert_is_the_flight(audited(source, *(["--namespace", ours] if ours else [])))
    assert "diagnostics of uav2/planner_node" in caplog.text
    assert audited(source, "--namespace", "/uav2")[0] == 1


def test_another_vehicles_diagnostics_do_not_stand_in_for_ours(audited, tmp_path, caplog):
    theirs = [m for m in of_vehicle("uav2", fly(4, 103)[1]) if m[0] == topics.DIAGNOSTICS]
    ours = [message for message in fly()[1] if message[0] != topics.DIAGNOSTICS]
    assert_is_the_flight(audited(write(tmp_path / "in", theirs + ours)))
    assert "not this vehicle" in caplog.text and "radio's first value" in caplog.text


def test_diagnostics_under_other_names_are_known_by_what_was_sent(audited, tmp_path):
    def diagnostics(name, messages):
        return [m for m in of_vehicle(name, messages) if m[0] == topics.DIAGNOSTICS]

    topics_alone = [message for message in fly()[1] if message[0] != topics.DIAGNOSTICS]
    said = diagnostics("twin", fly(begin_s=93)[1]) + diagnostics("ours", fly()[1])
    outcome = audited(write(tmp_path / "in", said + topics_alone))
    assert_is_the_flight(outcome)
    assert not outcome[1]["start_assumed"]


def test_every_mission_in_a_bag_is_judged(audited, tmp_path, caplog):
    source = write(tmp_path / "in", fly()[1] + too_loud(fly(begin_s=130)[1]))
    status, result = audited(source)
    assert status == 1 and result["start_s"] == pytest.approx(30.1)
    assert "0.10 s (passes), 30.10 s (fails)" in caplog.text
    assert_is_the_flight(audited(source, "--start", 0.1))
    assert "leaving out the mission that starts 30.10 s" in caplog.text


def test_so_is_one_of_which_the_bag_has_less_than_a_slot(audited, tmp_path):
    second = too_loud(fly(begin_s=130)[1])
    sent_s = next(
        time_s for topic, _, time_s, sent in second if topic == topics.POWER and sent.data
    )
    cut_short = [m for m in second if m[2] < sent_s + 0.6]
    assert audited(write(tmp_path / "in", fly()[1] + cut_short))[0] != 0


def test_a_pause_between_two_missions_is_no_step_of_the_clock(audited, tmp_path, caplog):
    status, result = audited(write(tmp_path / "in", fly()[1] + too_loud(fly(begin_s=9100)[1])))
    assert status == 1 and result["start_s"] == pytest.approx(9000.1)
    assert "clock" not in caplog.text


def test_a_flight_cannot_pass_while_some_of_its_sending_is_not_judged(audited, tmp_path):
    both = fly()[1] + too_loud(fly(begin_s=130)[1])
    status, err = audited(write(tmp_path / "a", [m for m in both if m[0] != topics.DIAGNOSTICS]))
    assert status == 2 and "outside the mission" in err
    status, err = audited(write(tmp_path / "b", fly()[1] + fly(begin_s=130)[1]), "--start", 0.6)
    assert status == 2 and "outside the mission" in err


def set_clock(messages, at_s, step_s):
    """The bag of a computer whose clock is set on by `step_s` at `at_s`."""
    header, found = bag.encoder("map").header, []
    for topic, kind, time_s, message in messages:
        if time_s >= at_s and hasattr(message, "header"):
            message = replace(message, header=header(time_s + step_s))
            if topic == topics.DIAGNOSTICS:
                mission, *others = message.status
                values = [
                    replace(v, value=repr(float(v.value) + step_s)) if v.key == "start_s" else v
                    for v in mission.values
                ]
                message = replace(message, status=[replace(mission, values=values), *others])
        found.append((topic, kind, time_s + step_s * (time_s >= at_s), message))
    return found


@pytest.mark.parametrize(
    ("at_s", "step_s", "words"),
    [(102, TODAY_S, "left out"), (112, TODAY_S, "moved up"), (112, 7, "moved up")],
    ids=["before the mission", "in mid-flight", "by a few seconds"],
)
def test_the_clock_is_set(at_s, step_s, words, audited, tmp_path, caplog):
    mean_rate, messages = fly(wait_s=4)
    status, result = audited(write(tmp_path / "in", set_clock(messages, at_s, step_s)))
    assert status == 0 and result["mean_rate_bps_hz"] == pytest.approx(mean_rate, rel=1e-5)
    assert "the clock was set" in caplog.text and words in caplog.text


@pytest.mark.parametrize("step_s", [-5, -3600])
def test_a_clock_that_was_set_back_in_mid_flight_is_named(step_s, audited, tmp_path):
    messages = set_clock(fly(begin_s=5000)[1], 5010.5, step_s)
    status, err = audited(write(tmp_path / "in", sorted(messages, key=lambda m: m[2])))
    assert status == 2 and f"set back by {-step_s} s" in err


def test_inputs_that_the_node_would_doubt_are_named(audited, tmp_path, caplog):
    first = next(message for topic, _, _, message in fly()[1] if topic == topics.ODOM)
    messages = [
        (t, kind, at_s, replace(m, pose=first.pose) if t == topics.ODOM and 105 < at_s < 107 else m)
        for t, kind, at_s, m in changed(fly()[1], "bob/fix", lambda m: replace(m, altitude=480.0))
    ]
    audited(write(tmp_path / "in", messages))
    assert "on odom are in dispute" in caplog.text and "origin.altitude_m" in caplog.text


def test_estimates_in_another_frame_are_refused_before_the_flight(scenario, cli, tmp_path):
    pytest.importorskip("rclpy")
    header = bag.encoder("base_link").header
    track = [
        (topic, kind, time_s, replace(message, header=header(time_s)))
        for topic, kind, time_s, message in fly()[1]
        if topic == "willie/pose"
    ]
    source, out = write(tmp_path / "in", track), tmp_path / "out"
    status, _, err = cli("simulate", scenario, "--estimates", source, "--out", out)
    assert status == 2 and "frame is 'base_link', not frame_id 'map'" in err and not out.exists()
