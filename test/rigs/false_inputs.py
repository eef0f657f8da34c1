"""A flight in which a false input would break a promise, and ways to tell it one."""

from dataclasses import replace

from rigs import lies
from rigs.closed_loop import Loop
from uav_covert_planner.api import load_scenario
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.status import Severity

# Bob lies beyond the warden, so that the vehicle closes in on the warden all the way.
TOWARD_THE_WARDEN = {
    "mission.start_m": [-200, 300],
    "mission.goal_m": [-60, 300],
    "mission.duration_s": 30,
    "mission.altitude_m": 40,
    "willie.position_m": [-60, 300],
    "bob.position_m": [100, 300],
    "sim.tracker_noise": 0,
}
WALKING = {"willie.source": "odometry", "willie.velocity_mps": [-3, 0]}


def loop_of(values=()):
    return Loop(load_scenario(overrides={"preset": "paper"} | TOWARD_THE_WARDEN | dict(values)))


def tell(loop, victim, lie):
    loop.lie = lambda name, reading: lie(reading) if name == victim else reading


def recover(loop, seconds):
    loop.lie = lambda name, reading: reading
    assert loop.run(seconds).samples[-1].radio.power_w > 0
    assert not loop.faults(every=2)


def assert_disputed(loop, name, words):
    report = loop.report(f"input {'odom' if name == VEHICLE else name}")
    assert report.level == Severity.WARN and "dispute" in report.message and words in report.message


def vague(variance_m2, by_m, **fields):
    return lambda seen: replace(lies.blurred(variance_m2)(lies.moved(by_m)(seen)), **fields)
