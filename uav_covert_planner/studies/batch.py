"""Many plans on all cores, with a progress bar."""

import math
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from tqdm import tqdm

from ..api import MissionPlan, plan_mission
from ..errors import InputError
from ..records.flight import Flight
from ..records.link_budget import silence
from ..scenario.scenario import build_scenario

DETECTABILITIES = ("worst_detectability", "mission_detectability", "calibrated_detectability")


class Run(NamedTuple):
    """One plan to make."""

    values: Mapping[str, Any]
    method: str = "sca"


class Result(NamedTuple):
    """A run's plan and its figures, or the reason why it has none."""

    plan: MissionPlan | None
    detectabilities: dict[str, float | None]
    note: str  # why there is no plan, or the method's caveat
    bits_delivered: float | None = None  # None without a bandwidth
    short_db: float | None = None  # of sending anything, if it is silent


RunAll = Callable[[Sequence[Run]], list[Result]]


def result_of(run: Run) -> Result:
    try:
        return _planned(run)
    except InputError as error:
        note = str(error)
    except Exception as error:  # a fault of ours in one plan must not cost all the others
        note = " ".join(f"failed unexpectedly, with {type(error).__name__}: {error}".split())
    return Result(None, dict.fromkeys(DETECTABILITIES), note)


def _planned(run: Run) -> Result:
    scenario = build_scenario(run.values)
    plan = plan_mission(scenario, run.method)
    flight = Flight.of_plan(scenario, plan)
    found = (
        flight.worst_detectability,
        flight.mission_detectability(),
        flight.calibrated_detectability,
    )
    numbers = plan.mean_rate_bps_hz, plan.power_w.mean(), *found
    if not all(math.isfinite(number or 0) for number in numbers):  # JSON has no word for them
        raise FloatingPointError("the result is not finite")
    heard = dict(zip(DETECTABILITIES, found, strict=True))
    lacking = silence(flight)
    note = "; ".join(filter(None, (plan.warning, str(lacking or ""))))
    return Result(plan, heard, note, flight.bits_delivered, lacking.short_db if lacking else None)


@contextmanager
def workers(most: int) -> Iterator[RunAll]:
    """For several batches in turn, which share the processes and the bar."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    # Workers leave Ctrl-C to this process, which ends them.
    ignore_interrupts = signal.signal, (signal.SIGINT, signal.SIG_IGN)
    with (
        multiprocessing.get_context("spawn").Pool(min(cores, most), *ignore_interrupts) as pool,
        tqdm(total=0, unit="plan") as bar,
    ):

        def run(runs: Sequence[Run]) -> list[Result]:
            bar.total = bar.total + len(runs)
            results = []
            for result in pool.imap(result_of, runs):
                results.append(result)
                bar.update()
            return results

        yield run


def run_all(runs: Sequence[Run]) -> list[Result]:
    with workers(len(runs)) as run:
        return run(runs)
