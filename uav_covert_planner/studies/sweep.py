"""Plans a scenario over a grid of values and methods, on all cores."""

import csv
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..audit.report import aligned, counted
from ..audit.verdict import probability
from ..errors import InputError
from ..scenario import keys
from ..scenario.definitions import NAMING_KEYS
from ..scenario.parameter import parse_value
from .batch import DETECTABILITIES, Run, run_all

MAX_RUNS = 10_000
_COMMAS_OUTSIDE_LISTS = re.compile(r",(?![^\[]*\])")
_MEASURES = ("mean_rate_bps_hz", "worst_detectability", "mean_power_w", "solve_s", "iterations")
METHOD_LINES = {"sca": "-", "paper": "--", "line": ":"}


def _combinations(
    given: Mapping[str, Any], axes: Mapping[str, Sequence[str]]
) -> list[dict[str, Any]]:
    """Each changes `given` as `--set` would. The keys of a warden or a zone that only some of
    them list, even keys that are varied, count in those alone."""
    combinations = [
        keys.overridden(given, dict(zip(axes, map(parse_value, texts), strict=True)))
        for texts in itertools.product(*axes.values())
    ]
    if not axes.keys() & NAMING_KEYS:
        return combinations
    known = [set(keys.table(values)) for values in combinations]
    anywhere = set().union(*known)
    return [
        {key: value for key, value in values.items() if key in own or key not in anywhere}
        for values, own in zip(combinations, known, strict=True)
    ]


class Sweep:
    """The grid of runs, and their results as a table, a CSV and a plot."""

    def __init__(
        self, given: Mapping[str, Any], variations: Sequence[str], methods: Sequence[str]
    ) -> None:
        self.axes: dict[str, list[str]] = {}
        for variation in variations:
            key, _, listed = (part.strip() for part in variation.partition("="))
            if not listed or key in self.axes:
                raise InputError(f"--vary {variation}: write KEY=V1,V2,... and each key once")
            self.axes[key] = [text.strip() for text in _COMMAS_OUTSIDE_LISTS.split(listed)]
        count = len(methods) * math.prod(map(len, self.axes.values()))
        if count > MAX_RUNS:
            raise InputError(f"that is {count} plans; the limit for one sweep is {MAX_RUNS}")
        self._points = list(itertools.product(*self.axes.values(), methods))
        self._runs = [
            Run(values, method) for values in _combinations(given, self.axes) for method in methods
        ]
        # A misspelt key or value stops the sweep; a point that cannot be flown is only noted.
        for run in self._runs[:: len(methods)]:
            keys.resolve(run.values)
        self.rows: list[dict[str, Any]] = []

    def run(self) -> None:
        results = run_all(self._runs)
        if all(result.plan is None for result in results):
            raise InputError(results[0].note)
        for point, (plan, heard, note, bits, _) in zip(self._points, results, strict=True):
            numbers: Sequence[float | None] = [None] * len(_MEASURES)
            if plan is not None:
                numbers = (
                    plan.mean_rate_bps_hz,
                    heard["worst_detectability"],
                    float(plan.power_w.mean()),
                    plan.solve_s,
                    plan.iterations,
                )
            columns = (*self.axes, "method", *_MEASURES, "note")
            row = dict(zip(columns, (*point, *numbers, note), strict=True))
            self.rows.append(row | heard | {"bits_delivered": bits})

    @property
    def _has_bits(self) -> bool:
        """Whether every plan has a bandwidth."""
        planned = [row for row in self.rows if row["mean_rate_bps_hz"] is not None]
        return all(row["bits_delivered"] is not None for row in planned)

    def write_csv(self, path: Path) -> None:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(self.rows[0])
            writer.writerows(map(_inert, row.values()) for row in self.rows)

    def text(self) -> str:
        pooled = [key for key in DETECTABILITIES[1:] if any(row[key] for row in self.rows)]
        bits = ["bits_delivered"] * any(row["bits_delivered"] is not None for row in self.rows)
        keys = (*self.axes, "method", "mean_rate_bps_hz", *pooled, *bits, "note")
        return aligned([keys, *([_cell(key, row[key]) for key in keys] for row in self.rows)])

    def write_plot(self, path: Path) -> None:
        """The data against the first key, with a line for each other choice."""
        from matplotlib.figure import Figure

        from ..audit.plots import styled

        first, *others = self.axes
        numeric = all(map(_is_number, self.axes[first]))
        data = "bits_delivered" if self._has_bits else "mean_rate_bps_hz"
        with styled():
            figure = Figure(figsize=(9, 4.8), constrained_layout=True)
            axes = figure.subplots()
            for index, choice in enumerate(itertools.product(*(self.axes[key] for key in others))):
                for method, style in METHOD_LINES.items():
                    points = [
                        (float(row[first]) if numeric else row[first], row[data])
                        for row in self.rows
                        if (*(row[key] for key in others), row["method"]) == (*choice, method)
                        and row[data] is not None
                    ]
                    if points:
                        label = ", ".join((method, *map("{} = {}".format, others, choice)))
                        x, y = zip(*(sorted(points) if numeric else points), strict=True)
                        axes.plot(x, y, style, marker="o", color=f"C{index % 10}", label=label)
            axes.set(
                xlabel=first, ylabel="bits delivered" if self._has_bits else "mean rate (bit/s/Hz)"
            )
            axes.grid(alpha=0.3)
            if len(axes.lines) <= 24:
                axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize=8)
            figure.savefig(path, dpi=120)


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _cell(key: str, value: Any) -> str:
    if key in DETECTABILITIES and value is not None:
        return probability(value, bound=True)
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    return counted(value) if key == "bits_delivered" or 0 < value < 0.01 else f"{value:.4f}"


def _inert(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) and not _is_number(value)
    return f"'{value}" if risky else value
