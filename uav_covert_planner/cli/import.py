"""`uav-covert import`: a ground station's plan as a commented scenario."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError
from ..maps.draft import draft_scenario
from ..maps.gaps import assumed_in
from ..maps.plan_file import read_plan
from ..maps.scenario_text import account, scenario_text
from ..shown_text import excerpt
from .command import Outcome, changes_of, labelled
from .outputs import claim_file, prepare_files

log = logging.getLogger(__name__)
_SHOWN = {
    "start": "mission.start_deg",
    "goal": "mission.goal_deg",
    "altitude (m)": "mission.altitude_m",
    "speed (m/s)": "vehicle.max_speed_mps",
    "duration (s)": "mission.duration_s",
    "fences": "keep_in",
    "zones": "keep_out",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="FILE.plan", type=Path, help="as QGroundControl saves it")
    parser.add_argument(
        "--out", metavar="SCENARIO", type=Path, required=True, help="the parameter file to write"
    )
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="give a key; repeatable"
    )


def run(options: Namespace) -> Outcome:
    changes = changes_of(options)
    plan = read_plan(options.plan)
    claim_file(options.out, options.force, [options.plan])
    try:
        draft = draft_scenario(plan, changes)
    except InputError as error:
        raise InputError(f"{options.plan} cannot be imported: {error}") from None
    prepare_files([options.out], options.force)
    options.out.write_text(scenario_text(draft, options.plan.name), "utf-8")
    missing = [gap.key for gap in draft.missing]
    if options.json:
        for warning in draft.warnings:
            log.warning(warning)
        for gap in draft.missing:
            log.warning("you must still give %s; until then, %s", gap.key, gap.meanwhile)
    shown = {"scenario": excerpt(options.out, 4096)}
    for label, key in _SHOWN.items():
        value = draft.values.get(key)
        if value is not None:
            text = ", ".join(map(str, value)) if isinstance(value, tuple) else f"{value:g}"
            shown[label] = f"{text} ({draft.reasons[key]})"
    corners = len(draft.values.get("geofence_deg", ())) // 2
    if corners:
        shown["geofence"] = f"{corners} corners ({draft.reasons['geofence_deg']})"
    data = {"out": str(options.out), "values": draft.values, "missing": missing}
    data |= {"assumed": assumed_in(draft.values), "left_out": draft.left_out, "notes": draft.notes}
    return Outcome(data, "\n".join((labelled(shown), *account(draft))))
