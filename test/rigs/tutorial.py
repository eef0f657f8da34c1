"""Runs the commands of docs/tutorial.md. As a script, it also redraws the page's pictures."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "tutorial.md"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # as in an active venv


def steps():
    """Each block of commands, with the output that the page shows before the next one."""
    found = []
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S):
        if kind == "sh":
            found.append((text, []))
        else:
            found[-1][1].extend(text.splitlines())
    return found


def follow(folder):
    """Runs each block in `folder`, and gives what it printed."""
    (folder / "config").symlink_to(ROOT / "config")
    for commands, _ in steps():
        done = subprocess.run(
            ["sh", "-ec", commands],
            cwd=folder,
            env=os.environ | {"PATH": PATH},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, commands + done.stdout + done.stderr
        yield done.stdout


def drawn_plan(scenario):
    from matplotlib.figure import Figure

    from uav_covert_planner.audit.plots import AMBER, BLUE, trace
    from uav_covert_planner.maps.plan_file import read_plan

    figure = Figure(figsize=(6, 5), layout="tight")
    axes = figure.add_subplot(aspect="equal", xlabel="east (m)", ylabel="north (m)")
    for region in scenario.airspace.regions:
        if region.keep_in:
            trace(axes, region.outline_m, "--", color=AMBER, label="fence")
        else:
            ring = region.outline_m
            zone = axes.fill(ring.real, ring.imag, facecolor="none", edgecolor=AMBER, hatch="//")
    zone[0].set_label("zones")
    route = read_plan(ROOT / "config" / "courtyard.plan").route
    route_m = np.array([scenario.origin.to_frame(*item.position) for item in route])
    trace(axes, route_m, "o-", color="black", label="route as drawn")
    trace(axes, route_m[:1], "^", color="black", markersize=11, label="home")
    trace(axes, np.array([scenario.estimates[0].position_m]), "o", color=BLUE, label="Bob")
    axes.legend(loc="upper left")
    return figure


def redraw(out):
    from uav_covert_planner.api import load_scenario
    from uav_covert_planner.audit import plots
    from uav_covert_planner.records.recording import Recording
    from uav_covert_planner.records.resample.missions import recorded_missions
    from uav_covert_planner.survey.findings import calibrated
    from uav_covert_planner.survey.plots import elevation_figure
    from uav_covert_planner.survey.samples import Station, read_survey

    scenario = load_scenario(out / "mission.yaml")
    flight = recorded_missions(Recording(out / "flight" / "bag", scenario)).flights[0][1]
    paths = sorted((ROOT / "config").glob("synthetic_beam_*.csv"))
    surveys = [read_survey(path, Station(-100, 300, 2)) for path in paths]
    with plots.styled():
        for name, figure in {
            "drawn": drawn_plan(scenario),
            "link": elevation_figure(calibrated(surveys, 20, by_elevation=True)),
            "flight": plots.map_figure(flight),
            "height": plots.side_figure(flight),
        }.items():
            figure.savefig(PAGE.parent / "images" / f"tutorial_{name}.png", dpi=90)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*follow(Path(scratch)), sep="\n")
        redraw(Path(scratch, "out", "tutorial"))
