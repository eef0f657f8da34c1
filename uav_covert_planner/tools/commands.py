"""What each command does. It gives an exit status, and its result as JSON data and as text."""

import logging
import time
from argparse import Namespace
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..api import METHODS, plan_mission
from ..model.errors import InputError
from ..model.scenario import Scenario, build_scenario
from ..model.scenario_file import parse_value, read_values
from . import report
from .audit import Audit
from .audit import audit as judge
from .flight import Flight
from .outputs import claim_file, output_folder
from .table import read_csv, write_csv

# The modules for bags, ROS and plots are imported by the commands that need them: `plan` takes
# less time than importing them would.

log = logging.getLogger(__name__)
_FLIGHT_FILES = ("bag", "flight.csv", "report.html")
_BAG_ENDINGS = (".bag", ".bag.active", ".db3", ".mcap", ".zstd", "metadata.yaml")


class Outcome(NamedTuple):
    data: dict[str, Any]
    text: str
    status: int = 0


def _pairs(texts: list[str], sign: str, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        left, _, right = (part.strip() for part in text.partition(sign))
        if not (left and right):
            raise InputError(f"{flag} {text}: write it like {example}")
        pairs[left] = right
    return pairs


def _given(options: Namespace) -> dict[str, Any]:
    changes = _pairs(options.set, "=", "--set", "mission.duration_s=240")
    given = {} if options.scenario is None else read_values(options.scenario)
    return given | {key: parse_value(text) for key, text in changes.items()}


def _scenario(options: Namespace) -> Scenario:
    return build_scenario(_given(options))


def _remaps(options: Namespace) -> dict[str, str]:
    return _pairs(options.remap, ":=", "--remap", "/fix:=bob/fix")


def _title(kind: str, options: Namespace) -> str:
    return f"{kind}; scenario: {'built-in' if options.scenario is None else options.scenario.name}"


def _lines(figures: Mapping[str, Any]) -> str:
    return report.aligned([(label, str(text)) for label, text in figures.items()])


def _prepare_files(
    options: Namespace, paths: list[Path | None], source: Path | None = None
) -> None:
    chosen = [path for path in paths if path is not None]
    if len({path.resolve() for path in chosen}) < len(chosen):
        raise InputError(f"{chosen[0]} is named for two outputs")
    for path in chosen:
        claim_file(path, options.force, (options.scenario, source))
    for path in chosen:
        path.parent.mkdir(parents=True, exist_ok=True)


def plan(options: Namespace) -> Outcome:
    scenario = _scenario(options)
    _prepare_files(options, [options.csv, options.report])
    found = plan_mission(scenario, options.method)
    if found.warning:
        log.warning(found.warning)
    if not found.power_w.any():
        log.warning(
            "the radio is silent in every slot: no limit or budget reaches radio.min_power_dbm"
        )
    flight = Flight.of_plan(scenario, found)
    if options.csv:
        write_csv(options.csv, flight)
    solved = {"solved": f"in {1e3 * found.solve_s:.0f} ms and {found.iterations} iterations"}
    if options.report:
        report.write_report(
            options.report, judge(flight), _title(f"Plan by {options.method}", options), solved
        )
    pooled = flight.mission_detectability()
    data = flight.summary() | {"mission_detectability": pooled, "method": options.method}
    data |= {"solve_s": found.solve_s, "iterations": found.iterations}
    written = {
        name: path for name, path in (("csv", options.csv), ("report", options.report)) if path
    }
    return Outcome(data, _lines(report.figures(flight, pooled) | solved | written))


def _judged(flight: Flight, seed: int = 0) -> Audit:
    if (flown := len(flight.xy_m)) < (slots := flight.scenario.mission.slots):
        log.warning("the bag ends after %d of the scenario's %d slots", flown, slots)
    return judge(flight, seed)


def _finish(
    flight: Flight,
    folder: Path,
    drafts: Path,
    title: str,
    extra: Mapping[str, str],
    run: Callable[[Callable[[], None]], None] = lambda job: job(),
) -> Outcome:
    """`run` gets the job of writing the report, and may do it elsewhere."""
    verdict = _judged(flight)
    write_csv(drafts / "flight.csv", flight)
    run(partial(report.write_report, drafts / "report.html", verdict, title, extra))
    page = folder / "report.html"
    text = _lines(
        {
            **report.audited_figures(verdict),
            **extra,
            "verdict": report.headline(verdict),
            "report": page,
        }
    )
    # The flight's own summary has the model's exact detectability in place of the sampled one.
    data = verdict.summary() | flight.summary() | {"out": str(folder), "report": str(page)}
    return Outcome(data, text, int(not verdict.passed))


def simulate(options: Namespace) -> Outcome:
    from .simulate import prepare
    from .simulate import simulate as fly

    scenario = _scenario(options)
    world = prepare(scenario, options.estimates, _remaps(options))
    inputs = options.estimates, options.scenario
    with output_folder(options.out, "simulate", _FLIGHT_FILES, options.force, inputs) as (
        folder,
        drafts,
    ):
        flight = fly(scenario, world, drafts / "bag")
        return _finish(flight, folder, drafts, _title("Simulated flight", options), {})


def replay(options: Namespace) -> Outcome:
    from .recording import Recording
    from .replay import replay as run
    from .scribe import scribe

    scenario, began_s = _scenario(options), time.perf_counter()
    inputs, title = (
        (options.bag, options.scenario),
        _title(f"Replay of {options.bag.name}", options),
    )
    with (
        output_folder(options.out, "replay", _FLIGHT_FILES, options.force, inputs) as (
            folder,
            drafts,
        ),
        scribe(drafts / "bag", scenario) as writer,
    ):
        result = run(Recording(options.bag, scenario, _remaps(options)), writer)
        differences = result.differences()
        extra = {name: f"{value:.4g}" for name, value in differences.items()}
        outcome = _finish(result.flight, folder, drafts, title, extra, writer.add)
    speed = result.span_s / (time.perf_counter() - began_s)
    data = outcome.data | differences | {"times_real_time": speed}
    return Outcome(
        data, f"replayed {result.span_s:.0f} s at {speed:.0f} times real time\n{outcome.text}"
    )


def audit(options: Namespace) -> Outcome:

    source = options.source
    if source.suffix in (".yaml", ".yml") and source.name != "metadata.yaml":
        raise InputError(f"{source} looks like a scenario; give the CSV or the bag first")
    scenario = _scenario(options)
    _prepare_files(options, [options.report], source)
    if source.is_dir() or source.name.endswith(_BAG_ENDINGS):
        from .flown import recorded_flight
        from .recording import Recording

        flight = recorded_flight(Recording(source, scenario, _remaps(options)))
    elif options.remap:
        raise InputError(f"--remap renames a bag's topics, but {source} is read as a CSV")
    else:
        flight = read_csv(source, scenario)
    verdict = _judged(flight, options.seed)
    if options.report:
        report.write_report(options.report, verdict, _title(f"Audit of {source.name}", options))
    figures = report.audited_figures(verdict)
    shown = {
        label: text for label, text in figures.items() if label in ("mean rate", "bits delivered")
    }
    shown["scenario"] = str(options.scenario or "built-in")
    text = f"{report.headline(verdict)}\n{_lines(shown)}\n\n{report.checks_text(verdict)}"
    return Outcome(
        verdict.summary() | {"per_slot": verdict.per_slot()}, text, int(not verdict.passed)
    )


def sweep(options: Namespace) -> Outcome:
    from .sweep import Sweep

    methods = list(
        dict.fromkeys(name.strip() for name in ",".join(options.method or ["sca"]).split(","))
    )
    if unknown := set(methods) - METHODS.keys():
        raise InputError(
            f"--method is {min(unknown)}; it must be one or more of {', '.join(METHODS)}"
        )
    study = Sweep(_given(options), options.vary, methods)
    with output_folder(options.out, "sweep", ("sweep.csv", "sweep.png"), options.force) as (
        folder,
        drafts,
    ):
        study.run()
        study.write_csv(drafts / "sweep.csv")
        study.write_plot(drafts / "sweep.png")
    return Outcome(
        {"rows": study.rows, "out": str(folder)}, f"{study.text()}\ntable and plot: {folder}"
    )


def figures(options: Namespace) -> Outcome:
    from .figures import FILES, draw_figures

    with output_folder(options.out, "figures", FILES, options.force) as (folder, drafts):
        draw_figures(drafts, options.slot_s)
    return Outcome(
        {"out": str(folder)}, f"{(folder / 'claims.md').read_text('utf-8')}figures: {folder}"
    )
