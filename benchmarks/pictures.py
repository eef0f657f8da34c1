"""Draws the pictures of the README, docs/inputs.md, docs/steering.md and docs/height.md."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rigs import lies
from rigs.closed_loop import Loop
from rigs.events import only
from rigs.slow_flights import Airframe, slow_loop

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit import plots
from uav_covert_planner.onboard.clock import TICK_S
from uav_covert_planner.records.flight import Flight

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def panels(*labels):
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots(len(labels), sharex=True)
    for each, label in zip(axes, labels, strict=True):
        each.set_ylabel(label)
    axes[-1].set_xlabel("Time (s)")
    return figure, axes


def tracker():
    loop, away_m, rows = (
        Loop(load_scenario(overrides={"preset": "paper", "willie.timeout_s": 3})),
        300,
        [],
    )
    for second in range(20):
        if second == 4:
            loop.lie = only("willie", lies.moved(away_m))
        for _ in range(round(1 / TICK_S)):
            loop.step()
            tracks = loop.executive.inputs.feeds["willie"].tracker
            east_m = [t.last.estimate.position_m.real for t in (tracks.newest, tracks.believed)]
            rows.append((loop.ticks * TICK_S, *east_m, loop.executive.radio.power_w))
    time_s, reported_m, believed_m, power_w = np.array(rows).T
    figure, (place, radio) = panels("Willie, east (m)", "Power (mW)")
    reach_m = believed_m[0] + loop.scenario.targets[1].max_speed_mps * np.maximum(time_s - 4, 0)
    place.fill_between(time_s, believed_m[0], reach_m, color="0.9", label="within his reach")
    place.plot(time_s, reported_m, ":", label="reported")
    place.plot(time_s, believed_m, label="believed")
    place.legend(loc="lower right")
    radio.plot(time_s, 1e3 * power_w)
    figure.savefig(IMAGES / "tracker.png", dpi=100)


def governor():
    values = {"mission.start_m": [0, 0], "mission.goal_m": [500, 0], "mission.duration_s": 120}
    values |= {"bob.position_m": [250, 150], "willie.position_m": [250, 450]}
    scenario = load_scenario(overrides={"preset": "paper"} | values | {"vehicle.max_speed_mps": 10})
    loop, rows = slow_loop(scenario, Airframe(airspeed_mps=8.0)), []
    for second in range(122):
        guidance = loop.run(1).executive.guidance
        speeds_mps = abs(guidance.setpoint.velocity_mps), abs(loop.world.velocity_mps)
        gap_m = abs(guidance.setpoint.xy_m - loop.world.xy_m)
        rows.append((second + 1, *speeds_mps, guidance.governor.planned.speed_mps, gap_m))
    time_s, *speeds_mps, gap_m = np.array(rows).T
    figure, (speed, gap) = panels("Speed (m/s)", "Setpoint's lead (m)")
    for each, label in zip(speeds_mps, ("setpoint", "vehicle", "limit of the plans"), strict=True):
        speed.plot(time_s, each, label=label)
    speed.legend(loc="lower left")
    gap.plot(time_s, gap_m)
    gap.set_ylim(0, math.ceil(gap_m.max() * 1.1))
    figure.savefig(IMAGES / "governor.png", dpi=100)


def low_beam():
    scenario = load_scenario(IMAGES.parents[1] / "config" / "low_beam.yaml")
    flight = Flight.of_plan(scenario, plan_mission(scenario))
    drawn = {"map": plots.map_figure, "side": plots.side_figure, "pattern": plots.pattern_figure}
    with plots.styled():
        for name, draw in drawn.items():
            draw(flight).savefig(IMAGES / f"low_beam_{name}.png", dpi=100)


if __name__ == "__main__":
    tracker()
    governor()
    low_beam()
