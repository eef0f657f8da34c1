"""What `simulate`, `replay` and `audit` make of a flight."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from ..audit import report
from ..audit.checks import Audit, audit
from ..audit.verdict import flight_warnings
from ..records.csv_file import write_csv
from ..records.flight import Flight
from .command import (
    Outcome,
    labelled,
)

log = logging.getLogger(__name__)
FLIGHT_FILES = ("bag", "flight.csv", "report.html")


def judged(flight: Flight, seed: int = 0) -> Audit:
    flown = len(flight.xy_m)
    if flown < (slots := flight.due_slots):
        log.warning("the bag ends after %d of the scenario's %d slots", flown, slots)
    return audit(flight, seed)


def finish_flight(
    flight: Flight,
    folder: Path,
    drafts: Path,
    title: str,
    extra: Mapping[str, str],
    run: Callable[[Callable[[], None]], None] = lambda job: job(),
) -> Outcome:
    """`run` gets the job of writing the report, and may do it elsewhere."""
    verdict = judged(flight)
    write_csv(drafts / "flight.csv", flight)
    run(partial(report.write_report, drafts / "report.html", verdict, title, extra))
    page = folder / "report.html"
    figures = labelled({**report.audited_figures(verdict), **extra, "report": page})
    text = f"{report.headline(verdict)}\n\n{figures}"
    data = verdict.summary() | {"worst_detectability": verdict.worst_detectability}
    data |= {"out": str(folder), "report": str(page), "warnings": flight_warnings(flight)}
    return Outcome(data, text, int(not verdict.passed))
