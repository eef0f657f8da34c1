"""What each release offered still stands, and what it stored still opens.

Everything under v1/, v2/ and v3/ was written by that release. Never regenerate it: add a folder for
a new one. Their scenarios open with the upgrade step, which is `preset: paper`.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import PAPER, ROOT
from rigs.closed_loop import Loop
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from uav_covert_planner import api
from uav_covert_planner.cli.main import main
from uav_covert_planner.scenario import keys
from uav_covert_planner.wire import topics

V1, V2, V3 = (Path(__file__).parent / name for name in ("v1", "v2", "v3"))
each_release = pytest.mark.parametrize("release", [V1, V2, V3], ids=["v1", "v2", "v3"])


def upgraded(release, folder):
    """Its scenario, with the one line that the changelog says to add."""
    text = (release / "scenario.yaml").read_text()
    path = folder / "scenario.yaml"
    path.write_text(text.replace("ros__parameters:\n", "ros__parameters:\n    preset: paper\n"))
    return path


def stored(release, name="interface"):
    return json.loads((release / f"{name}.json").read_text())


@each_release
def test_every_key_keeps_its_default_and_stays_live(release):
    known = keys.table(PAPER | {"keep_out": ["mast"]})
    for key, released in stored(release)["keys"].items():
        assert json.loads(json.dumps(known[key].default)) == released["default"], key
        assert known[key].live or not released["live"], key


@each_release
def test_every_flag_is_still_offered(release, capsys):
    for command, flags in stored(release)["flags"].items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out)) >= set(flags), command


@each_release
def test_every_topic_keeps_its_name_and_type(release):
    offered = topics.TYPES | {f"bob/{name}": kind for name, kind in topics.SOURCE_TYPES.items()}
    assert offered.items() >= stored(release)["topics"].items()


@each_release
def test_the_python_names_and_the_executables_remain(release):
    assert all(hasattr(api, name) for name in stored(release)["python"])
    setup = (ROOT / "setup.py").read_text()
    assert all(f'"{name} = ' in setup for name in stored(release)["executables"])


@each_release
@pytest.mark.parametrize("command", ["plan", "simulate", "replay", "audit", "sweep"])
def test_every_json_key_is_still_printed(command, release, cli, tmp_path):
    if command == "simulate":
        pytest.importorskip("rclpy")
    scenario, interface = upgraded(release, tmp_path), stored(release)
    arguments = {
        "plan": [scenario],
        "simulate": [scenario, "--out", tmp_path],
        "replay": [release / "bag", scenario, "--out", tmp_path],
        "audit": [release / "bag", scenario],
        "sweep": [scenario, "--vary", "mission.duration_s=6", "--out", tmp_path],
    }
    status, text, _ = cli(command, *arguments[command], "--json")
    result = json.loads(text)
    assert status == 0 and result.keys() >= set(interface["json_keys"][command])
    assert all(check.keys() >= set(interface["check_keys"]) for check in result.get("checks", ()))
    assert all(row.keys() >= set(interface["sweep_columns"]) for row in result.get("rows", ()))


def mean_of_the_rates(release, result, folder):
    """Over the mission's time, straight from the bag's messages."""
    with AnyReader([release / "bag"], default_typestore=get_typestore(Stores.LATEST)) as reader:
        links = [link for link in reader.connections if link.topic.endswith("radio/rate")]
        rows = [
            ((ns - reader.start_time) / 1e9, reader.deserialize(raw, link.msgtype).data)
            for link, ns, raw in reader.messages(links)
        ]
    time_s, rate_bps_hz = np.array(rows).T
    duration_s = api.load_scenario(upgraded(release, folder)).mission.duration_s
    held_s = np.diff(np.clip(time_s - result["start_s"], 0, duration_s), append=duration_s)
    return rate_bps_hz @ held_s / duration_s


@each_release
@pytest.mark.parametrize("name", ["plan.csv", "bag"])
def test_a_stored_plan_and_a_stored_flight_open_whole(name, release, cli, tmp_path, caplog):
    status, text, _ = cli("audit", release / name, upgraded(release, tmp_path), "--json")
    result, released = json.loads(text), stored(release, "audits")[name]
    assert status == 0 and not caplog.text
    assert {check["name"] for check in result["checks"]} >= set(released.pop("checks"))
    if (release.name, name) == ("v3", "bag"):
        # That node changed the modem's power in five of its eight packets, which a chip loses.
        for key in ("mean_rate_bps_hz", "bits_delivered"):
            released[key] *= 3 / 8
    elif name == "bag":
        # Those releases took each slot's last rate for the whole of it.
        share = mean_of_the_rates(release, result, tmp_path) / released["mean_rate_bps_hz"]
        for key in released.keys() & {"mean_rate_bps_hz", "bits_delivered"}:
            # One tick is 0.8% of these flights.
            assert result[key] == pytest.approx(share * released.pop(key), rel=1e-2)
    assert {key: result[key] for key in released} == pytest.approx(released, rel=1e-9)


def test_a_stored_state_file_keeps_its_changes_and_its_optional_warden(tmp_path):
    path, content = shutil.copy(V2 / "state.json", tmp_path), stored(V2, "state")
    loop = Loop(api.load_scenario(upgraded(V2, tmp_path), {"state_file": path}))
    loop.ticks, loop.tamper = 200, lambda name, reading: None if name == "eve" else reading
    loop.step()
    values, radio = loop.executive.scenario.values, loop.report("radio").values
    assert (
        json.loads(json.dumps({key: values[key] for key in content["changed"]}))
        == content["changed"]
    )
    assert float(radio["energy_spent_j"]) == pytest.approx(content["state"]["energy_j"], rel=1e-5)
    assert float(radio["bits_delivered"]) == pytest.approx(
        2e5 * content["state"]["bits_per_hz"], rel=1e-5
    )
    assert loop.executive.estimates()[2].position_m == complex(*content["heard"]["eve"][1][:2])
    assert loop.run(1).samples[-1].radio.power_w > 0


def test_a_stored_state_file_carries_its_mission_on(tmp_path):
    path = shutil.copy(V1 / "state.json", tmp_path)
    state = stored(V1, "state")["state"]
    loop = Loop(api.load_scenario(upgraded(V1, tmp_path), {"state_file": path}))
    loop.ticks = 60
    loop.step()
    radio = loop.report("radio").values
    assert float(loop.report("mission").values["start_s"]) == state["start_s"]
    assert float(radio["energy_spent_j"]) == pytest.approx(state["energy_j"], rel=1e-5)
    assert float(radio["mission_detectability"]) == pytest.approx(0.030007, rel=1e-4)
    assert float(radio["bits_delivered"]) == pytest.approx(2e5 * state["bits_per_hz"], rel=1e-5)
    assert loop.run(1).samples[-1].radio.power_w > 0


@each_release
def test_an_upgraded_scenario_gives_the_plan_that_was_stored(release, tmp_path):
    plan = api.plan_mission(api.load_scenario(upgraded(release, tmp_path)))
    released = stored(release, "audits")["plan.csv"]["mean_rate_bps_hz"]
    assert plan.mean_rate_bps_hz == pytest.approx(released, rel=0.005)  # the search has improved


@each_release
def test_without_the_upgrade_step_the_refusal_names_it(release, cli):
    status, _, errors = cli("plan", release / "scenario.yaml")
    assert status == 2 and "preset: paper" in errors


@each_release
@pytest.mark.parametrize("command", ["audit", "replay"])
def test_a_bag_without_a_scenario_asks_for_the_file(command, release, cli):
    status, _, errors = cli(command, release / "bag")
    assert status == 2 and "give the file that it was flown with" in errors


def test_a_stored_state_file_keeps_what_was_configured_in_flight(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the file's name is a part of what its checksum covers
    shutil.copy(V3 / "state.json", tmp_path)
    content = stored(V3, "state")
    loop = Loop(api.load_scenario(upgraded(V3, tmp_path), {"state_file": "state.json"}))
    loop.ticks = 160
    loop.step()
    kept = content["changed"] | content["configured"]
    values = loop.executive.scenario.values
    assert json.loads(json.dumps({key: values[key] for key in kept})) == kept
    assert loop.executive.mission.start_s == content["state"]["start_s"]
    assert loop.executive.mission.ledger.bits == content["bits"]
