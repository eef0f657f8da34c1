"""`radio/command` from the real node: the example driver, a slow card, and a tick that is late."""

import importlib.util
import json
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT

pytest.importorskip("rclpy")

from rclpy.qos import QoSProfile
from references import real_link
from rigs.node_flight import NodeFlight
from rigs.ros_rig import TICK_S

from uav_covert_planner.onboard.radio.gate import RadioValue
from uav_covert_planner.records.bag import bag_writer
from uav_covert_planner.ros.endpoints import encoder
from uav_covert_planner.scenario.file import read_values
from uav_covert_planner.wire import topics
from uav_covert_planner.wire.decode import seconds

# Over Bob from the start, so that every slot has a packet.
LORA = read_values(ROOT / "config" / "lora.yaml") | {"preset": "none", "mission.duration_s": 40}
LORA |= {"mission.start_m": [-60, 200], "mission.goal_m": [-58, 200], "mission.altitude_m": 15}
LORA |= {"sim.odometry_noise_m": 0.1}
del LORA["vehicle.battery_reserve"]


def example():
    spec = importlib.util.spec_from_file_location("driver", ROOT / "examples" / "packet_driver.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


class SimulatedChip:
    """It loses a packet that is stopped or set anew while in the air, and one that fades."""

    def __init__(self, flight):
        self.flight, self.rng = flight, np.random.default_rng(0)
        self.now_s, self.in_air, self.whole, self.arrived = 0.0, None, 0, {}

    def send(self, packet, power_dbm, mode):
        self.stop()
        assert mode == 0 and len(packet) == 240
        self.in_air = self.now_s + 0.374, packet, power_dbm

    def stop(self):
        if self.in_air is not None and self.in_air[0] <= self.now_s:
            _, packet, power_dbm = self.in_air
            self.whole += 1
            if self._snr_db(power_dbm) >= -7.5:
                self.arrived[int.from_bytes(packet[:2], "big")] = packet[2:]
        self.in_air = None

    def _snr_db(self, power_dbm):
        values, world = self.flight.scenario.values, self.flight.world
        bob_m = complex(*values["bob.position_m"]) + complex(*self.rng.normal(0, 2, 2))
        ground_m = np.array(abs(world.xy_m - bob_m))
        gain_db = real_link.states(values, "bob", ground_m, world.z_m)[1].item()
        return power_dbm + gain_db + self.rng.normal(0, 4) - values["bob.noise_dbm"]


def command(message):
    return dict(zip(message.joint_names, message.points[0].positions, strict=True))


# DDS counts a lifespan on the wall clock, so a busy machine would lose commands that are fresh by
# the simulated one.
NO_LIFESPAN = """
from uav_covert_planner.ros import endpoints
endpoints._LAPSING = endpoints.RELIABLE
"""


def test_the_example_driver_delivers_what_the_node_counts(tmp_path, cli):
    module, data = example(), np.random.default_rng(0).bytes(30_000)
    options = {"listen": (topics.COMMAND, topics.CHANGES), "prelude": NO_LIFESPAN}
    with bag_writer(tmp_path / "bag") as write, NodeFlight(tmp_path, LORA, **options) as flight:
        flight.record = write
        driver = module.Driver(chip := SimulatedChip(flight), data)

        def hear(message):
            # The simulated clock runs far faster than messages travel, so the stamp is the time.
            chip.now_s = seconds(message.header.stamp)
            driver.hear(message, chip.now_s)

        # For the same reason the driver's own queue, of one message, would skip some.
        kind, with_its_qos = topics.TYPES[topics.COMMAND], []
        flight.endpoints.subscribe(topics.COMMAND, kind, hear, QoSProfile(depth=200))
        flight.endpoints.subscribe(topics.COMMAND, kind, with_its_qos.append, module.QOS)
        flight.tamper = lambda name, message: None if name == "bob" else message
        flight.until(lambda: driver.slot is not None)
        flight.tamper = lambda name, message: message
        flight.until_sending().run(10.1)
        # A limit that is tightened in mid-packet ends it.
        flight.until(lambda: 0.1 < (flight.now_s - flight.world.start_s) % 0.4 < 0.2)
        assert flight.set("radio.peak_power_dbm", -72.0).successful
        flight.run(1)
        assert flight.set("radio.peak_power_dbm", -57.0).successful
        flight.until_status("mission", "done").run(0.5)
        chip.stop()
        radio = flight.status("radio")[2]
    counted = float(radio["bits_delivered"]) / 8
    assert with_its_qos
    assert chip.whole > 80 and 240 * chip.whole == counted and int(radio["cut_packets"]) >= 1
    assert 0.88 * counted < 240 * len(chip.arrived) <= counted
    assert all(chunk == data[238 * number :][:238] for number, chunk in chip.arrived.items())

    messages = [message for _, message in flight.heard[topics.COMMAND]]
    assert {seconds(m.points[0].time_from_start) for m in messages} == {0.25}
    assert {command(m)["mode"] for m in messages if not command(m)["power_w"]} == {-1}
    status, out, err = cli("audit", tmp_path / "bag", tmp_path / "scenario.yaml", "--json")
    assert status == 0 and json.loads(out)["bits_delivered"] == pytest.approx(8 * counted), err


def test_the_driver_ends_a_packet_whose_command_lapses_and_begins_none_on_a_lapsed_one():
    calls = []
    chip = SimpleNamespace(send=lambda *_: calls.append("send"), stop=lambda: calls.append("stop"))
    driver = example().Driver(chip, b"x" * 999)
    for slot, stamp_s, now_s in ((1, 0.2, 0.2), (2, 0.4, 0.7), (3, 0.8, 0.8)):
        _, message = next(encoder("").radio(RadioValue(1e-9, 0.04, mode=0, slot=slot), stamp_s))
        driver.hear(message, now_s)
    driver.check(1.04)
    assert calls == ["send"]
    driver.check(1.06)
    assert calls == ["send", "stop"] and driver.number == 0


def test_no_radio_topic_is_delivered_after_it_has_lapsed(tmp_path):
    with NodeFlight(tmp_path, {}) as flight:
        flight.until_sending()
        for topic in topics.RADIO:
            (publisher,) = flight.node.get_publishers_info_by_topic(f"{flight.namespace}/{topic}")
            assert 0 < publisher.qos_profile.lifespan.nanoseconds <= 0.25e9


STUCK_CARD = """
import os, time
sound = os.fsync
def fsync(number):
    while os.path.exists({!r}):
        time.sleep(0.01)
    sound(number)
os.fsync = fsync
"""


def test_a_card_that_stalls_holds_up_no_setpoint_and_the_radio_stops_where_the_file_does(tmp_path):
    stuck, state = tmp_path / "stuck", tmp_path / "state.json"
    prelude, values = STUCK_CARD.format(str(stuck)), {"state_file": str(state)}
    with NodeFlight(tmp_path, values, prelude=prelude) as flight:
        flight.until_sending().run(1)
        stuck.touch()
        flight.run(4)
        assert np.diff(flight.setpoints()[0][-80:]) == pytest.approx(TICK_S)
        assert flight.is_silent and "still being written" in flight.status("radio")[1]
        sent_j = TICK_S * sum(message.data for _, message in flight.heard[topics.POWER])
        assert 0 < sent_j <= json.loads(state.read_text())["state"]["energy_j"]
        stuck.unlink()
        assert not flight.until_sending().faults()


SLOW_GATE = """
import time
from uav_covert_planner.onboard import sending
sound, calls = sending.gate, []
def gate(*arguments):
    calls.append(None)
    time.sleep(0.5 * (len(calls) % 20 == 0))
    return sound(*arguments)
sending.gate = gate
"""


def test_a_value_that_was_held_up_is_not_published(tmp_path):
    options = {"simulated": False, "listen": [topics.COMMAND], "prelude": SLOW_GATE}
    with NodeFlight(tmp_path, {"vehicle.timeout_s": 2.0}, **options) as flight:
        flight.until_sending().until_status("radio", "too late").until(lambda: flight.power_w > 0)
    heard = flight.heard[topics.COMMAND]
    stamps_s = np.array([seconds(m.header.stamp) for _, m in heard])
    # The tick that was held up published a silence, which is stamped after the stall.
    (after_stalls,) = np.nonzero(np.diff(stamps_s) > 0.45)
    assert len(after_stalls) and not any(command(heard[i + 1][1])["power_w"] for i in after_stalls)
