"""A short closed-loop flight as messages, and bags of every kind to put them in."""

import json
from dataclasses import replace
from functools import cache

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from rigs.closed_loop import Loop
from rigs.judge import bits, sent
from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.executive import Command
from uav_covert_planner.records import bag
from uav_covert_planner.wire import topics

VALUES = {
    "preset": "paper",
    "mission.start_m": [-200, 250],
    "mission.goal_m": [-130, 230],
    "mission.duration_s": 20,
    "origin.latitude_deg": 48.1,
    "origin.longitude_deg": 11.5,
    "bob.source": "fix",
}


def scenario_file(folder):
    (path := folder / "scenario.yaml").write_text(json.dumps({"/**": {"ros__parameters": VALUES}}))
    return path


@cache
def fly(wait_s=0.0, begin_s=100.0, down_s=None, commands=False, **values):
    """The flight's mean rate, and its messages as (topic, type, time, message). The first message
    is at `begin_s`, and the mission is started `wait_s` later. The planner is down between the
    times `down_s`. Without `commands` it has only the three older radio topics. In the names of
    `values`, `__` stands for a dot."""
    values = VALUES | {key.replace("__", "."): value for key, value in values.items()}
    loop, encode, messages = Loop(load_scenario(overrides=values)), bag.encoder("map"), []
    inputs, loop.ticks = topics.input_topics(loop.scenario), round(20 * (begin_s - 100))

    def record(name, reading):
        messages.append(
            (*inputs[name], loop.now_s, encode.reading(reading, inputs[name][1], loop.scenario))
        )
        return reading

    loop.tamper = record
    for tick in range(420 + round(20 * wait_s)):
        now_s, loop.executive.start_wanted = loop.now_s, tick >= 20 * wait_s - 1
        is_down = down_s is not None and down_s[0] <= now_s < down_s[1]
        loop.lateness = lambda is_down=is_down: None if is_down else 0.0
        loop.step()
        if is_down:
            loop.reconfigure()
            continue
        command = Command(loop.executive.guidance.setpoint, loop.executive.radio)
        messages += [
            (topic, topics.TYPES[topic], now_s, message)
            for topic, message in encode.command(command, now_s)
            if commands or topic != topics.COMMAND
        ]
        if tick % 20 == 3:
            parts = map(loop.report, ("mission", "radio", "solver"))
            said = encode.diagnostics(parts, "planner_node", now_s)
            messages.append((topics.DIAGNOSTICS, topics.TYPES[topics.DIAGNOSTICS], now_s, said))
    bits_per_hz = loop.bits_per_hz
    if loop.scenario.bob.modem:
        bits_per_hz = bits(sent(loop.samples)) / loop.scenario.radio.bandwidth_hz
    return bits_per_hz / loop.scenario.mission.duration_s, messages


def write(path, messages, form="sqlite3", rename=lambda topic: topic, clock=lambda topic, t: t):
    store, links = bag.typestore(), {}
    if form.startswith("ros1"):
        path, old = path.with_suffix(".bag"), get_typestore(Stores.ROS1_NOETIC)
        writer = rosbag1.Writer(path)
        if form == "ros1 bz2":
            writer.set_compression(rosbag1.Writer.CompressionFormat.BZ2)
        writer.chunk_threshold = 40_000
    else:
        plugin = rosbag2.StoragePlugin.MCAP if "mcap" in form else rosbag2.StoragePlugin.SQLITE3
        writer, old = rosbag2.Writer(path, version=9, storage_plugin=plugin), store
        if "zstd" in form:
            mode = "MESSAGE" if "by message" in form else "STORAGE"
            writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for topic, kind, time_s, message in messages:
            if topic not in links:
                links[topic] = writer.add_connection(
                    "/" + rename(topic).lstrip("/"), kind, typestore=old
                )
            data = store.serialize_cdr(message, kind)
            data = store.cdr_to_ros1(data, kind) if form.startswith("ros1") else data
            writer.write(links[topic], round(clock(topic, time_s) * 1e9), data)
    return next(path.glob("*.mcap")) if form == "bare mcap" else path


START_S = 100.1
RADIO = topics.POWER, topics.RATE, topics.ENABLE


def edited(wanted, when, change, messages=None):
    """`when` takes the mission's time."""
    return [
        (topic, kind, at_s, change(m) if topic == wanted and when(at_s - START_S) else m)
        for topic, kind, at_s, m in messages or fly()[1]
    ]


def without(lost, since_s, until_s, messages=None):
    kept = messages or fly()[1]
    return [m for m in kept if not (m[0] in lost and since_s < m[2] - START_S < until_s)]


def between(since_s, until_s):
    return lambda time_s: since_s < time_s < until_s


def times(factor):
    return lambda message: replace(message, data=factor * message.data)


def moved(east_m=0.0, north_m=0.0, up_m=0.0):
    def shifted(pose):
        point = pose.position
        point = replace(point, x=point.x + east_m, y=point.y + north_m, z=point.z + up_m)
        return replace(pose, position=point)

    def change(message):
        if hasattr(message.pose, "covariance"):
            return replace(message, pose=replace(message.pose, pose=shifted(message.pose.pose)))
        return replace(message, pose=shifted(message.pose))

    return change


def changes(at_s, values):
    """A message on mission/changes, at a time of the mission."""
    kind = topics.TYPES[topics.CHANGES]
    return (
        topics.CHANGES,
        kind,
        START_S + at_s,
        bag.typestore().types[kind](data=json.dumps(values)),
    )


def in_order(messages):
    return sorted(messages, key=lambda message: message[2])


def inputs_only(messages):
    return [message for message in messages if message[0] not in topics.OUTPUTS]


def replayed(cli, source, scenario, out, *more):
    status, text, err = cli("replay", source, scenario, "--out", out, "--json", *more)
    assert status == 0, err
    return json.loads(text)
