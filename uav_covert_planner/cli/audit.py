"""`uav-covert audit`: judges anyone's plan or flight."""

import logging
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from ..audit import report
from ..audit.checks import Audit
from ..audit.verdict import flight_warnings
from ..errors import InputError
from ..maps.gaps import require_origin
from ..maps.geojson import write_geojson
from ..records.csv_file import read_csv
from ..scenario.scenario import Scenario
from .command import (
    Outcome,
    add_remap,
    add_report,
    add_scenario,
    add_start,
    labelled,
    recorded_scenario,
    remaps_of,
    scenario_of,
    scenario_source,
    title_of,
)
from .flight_results import judged
from .outputs import prepare_files

log = logging.getLogger(__name__)
_SHOWN = ("mean rate", "bits delivered", "bits sent")
_BAG_ENDINGS = (".bag", ".bag.active", ".db3", ".mcap", ".zstd", "metadata.yaml")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="CSV_OR_BAG", type=Path)
    add_scenario(parser, "a bag's own, and for a CSV the paper's")
    add_report(parser)
    parser.add_argument("--geojson", metavar="F", type=Path, help="write the track for a map")
    add_remap(parser)
    add_start(parser)
    parser.add_argument("--seed", type=_seed, default=0, help="of the random draws")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text} is not a whole number from 0 up")
    return int(text)


def run(options: Namespace) -> Outcome:

    source = options.source
    if source.suffix in (".yaml", ".yml") and source.name != "metadata.yaml":
        raise InputError(f"{source} looks like a scenario; give the CSV or the bag first")
    is_bag = source.is_dir() or source.name.endswith(_BAG_ENDINGS)
    scenario = recorded_scenario(options, source) if is_bag else scenario_of(options)
    if options.geojson:
        require_origin("--geojson", scenario)
    prepare_files([options.report, options.geojson], options.force, [options.scenario, source])
    if is_bag:
        verdict, notes, data = _judge_bag(options, scenario)
    else:
        flags = {"--remap": options.remap or None, "--namespace": options.namespace}
        for flag, value in (flags | {"--start": options.start}).items():
            if value is not None:
                raise InputError(f"{flag} is for a bag, but {source} is read as a CSV")
        verdict = judged(read_csv(source, scenario), options.seed)
        notes = {}
        data = {}
    if options.report:
        title = title_of(f"Audit of {source.name}", options, is_bag)
        report.write_report(options.report, verdict, title)
        notes["report"] = str(options.report)
    if options.geojson:
        write_geojson(options.geojson, verdict.flight)
        notes["geojson"] = str(options.geojson)
    figures = report.audited_figures(verdict)
    shown = {label: text for label, text in figures.items() if label in _SHOWN}
    shown["scenario"] = scenario_source(options, is_bag)
    text = f"{report.headline(verdict)}\n{labelled(shown | notes)}\n\n{report.checks_text(verdict)}"
    data |= {"per_slot": verdict.per_slot(), "warnings": flight_warnings(verdict.flight)}
    return Outcome(verdict.summary() | data, text, int(not verdict.passed))


def _judge_bag(
    options: Namespace, scenario: Scenario
) -> tuple[Audit, dict[str, str], dict[str, Any]]:
    """The verdict on the first mission that breaks a promise, or else on the first; and its start,
    in words and for --json."""
    # Imported here: the bag library takes longer to load than a CSV takes to judge.
    from ..records.recording import Recording
    from ..records.resample.missions import recorded_missions

    recording = Recording(options.source, scenario, remaps_of(options), options.namespace)
    flights, unjudged = recorded_missions(recording, options.start)
    verdicts = [(start, judged(flight, options.seed)) for start, flight in flights]
    start, verdict = min(verdicts, key=lambda pair: pair[1].passed)
    if verdicts[1:]:
        each = (
            f"{s.offset_s(recording):.2f} s ({'passes' if v.passed else 'fails'})"
            for s, v in verdicts
        )
        log.warning("missions start at %s; --start chooses the one to report", ", ".join(each))
    if unjudged and verdict.passed:
        raise InputError(f"the flight cannot be judged, and so cannot pass: {'; '.join(unjudged)}")
    for words in unjudged:
        log.warning("a part of the flight cannot be judged: %s", words)
    data = {"start_s": start.offset_s(recording), "start_assumed": start.assumed}
    return verdict, {"mission start": start.described(recording)}, data
