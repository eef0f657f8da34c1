"""Lifts Gazebo's quadrotor to the mission's altitude and ends. The planner never takes off."""

from typing import Any

from ..onboard.clock import TICK_S
from ..onboard.inputs import VEHICLE, Inputs
from ..onboard.steering.setpoints import Setpoint
from ..scenario.scenario import Scenario
from .adapters.gazebo import Gazebo
from .endpoints import Endpoints
from .main import stop_requested
from .parameters import run_configured


def _take_off(node: Any, executor: Any, scenario: Scenario) -> None:
    endpoints = Endpoints(node)
    inputs = Inputs(scenario)
    mission = scenario.mission
    vehicle = Gazebo(
        endpoints, scenario, lambda reading: inputs.offer(VEHICLE, reading, endpoints.now_s())
    )
    above: Setpoint | None = None
    sent_s = 0.0
    while not stop_requested():
        executor.spin_once(timeout_sec=0.1)
        now_s = endpoints.now_s()
        reading = inputs.feeds[VEHICLE].value
        if reading is None or abs(now_s - sent_s) < TICK_S:
            continue
        if abs(reading.z_m - mission.altitude_m) <= mission.altitude_tolerance_m:
            node.get_logger().info("at altitude")
            break
        above = above or Setpoint(reading.xy_m, mission.altitude_m, 0j, reading.yaw_rad)
        vehicle.send(above, None if VEHICLE in inputs.stale(now_s) else reading, now_s)
        sent_s = now_s
    vehicle.stop()


def run() -> int:
    return run_configured("takeoff_node", _take_off)
