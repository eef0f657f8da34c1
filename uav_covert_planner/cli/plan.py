"""`uav-covert plan`: the whole mission, offline."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..api import METHODS, plan_mission
from ..audit import report
from ..audit.checks import audit
from ..maps.gaps import require_origin
from ..maps.geojson import write_geojson
from ..maps.station_export import BYPASS, write_station_plan
from ..records.csv_file import write_csv
from ..records.flight import Flight
from ..records.link_budget import cautions
from ..scenario.file import unreadable_by_ros
from .command import (
    Outcome,
    add_report,
    add_scenario,
    labelled,
    scenario_of,
    title_of,
)
from .outputs import prepare_files

log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario(parser)
    add_report(parser)
    parser.add_argument("--method", choices=tuple(METHODS), default="sca")
    parser.add_argument("--csv", metavar="F", type=Path, help="write the plan")
    parser.add_argument("--geojson", metavar="F", type=Path, help="write it for a map")
    parser.add_argument(
        "--qgc", metavar="F", type=Path, help="write it for QGroundControl, to look at only"
    )


def run(options: Namespace) -> Outcome:
    scenario = scenario_of(options)
    kinds = ("csv", "report", "geojson", "qgc")
    written = {kind: path for kind in kinds if (path := getattr(options, kind))}
    for kind in sorted(written.keys() & {"geojson", "qgc"}):
        require_origin(f"--{kind}", scenario)
    prepare_files(list(written.values()), options.force, [options.scenario])
    found = plan_mission(scenario, options.method)
    flight = Flight.of_plan(scenario, found)
    warnings = list(filter(None, (found.warning, *cautions(flight))))
    if options.scenario:
        warnings += unreadable_by_ros(options.scenario)
    for warning in warnings:
        log.warning(warning)
    if options.csv:
        write_csv(options.csv, flight)
    if options.geojson:
        write_geojson(options.geojson, flight)
    if options.qgc:
        write_station_plan(options.qgc, flight)
    solved = {"solved": f"in {1e3 * found.solve_s:.0f} ms and {found.iterations} iterations"}
    if options.report:
        report.write_report(
            options.report, audit(flight), title_of(f"Plan by {options.method}", options), solved
        )
    pooled = flight.mission_detectability()
    data = flight.summary() | {"mission_detectability": pooled, "method": options.method}
    data |= {"solve_s": found.solve_s, "iterations": found.iterations, "warnings": warnings}
    text = labelled(report.figures(flight) | solved | written)
    if options.qgc:
        data["qgc_warning"] = BYPASS
        text += f"\n\n{BYPASS}"
    return Outcome(data, text)
