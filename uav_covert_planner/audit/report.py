"""An audit as text for the terminal, and as one self-contained page."""

import logging
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..records.flight import Flight
from .channel import channel_keys
from .check import Check
from .checks import RISK, Audit
from .trials import Measured
from .verdict import assumed_wardens, check_label, conclusion, payload, probability

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)
_SHOWN_SLOTS = 8


class Row(NamedTuple):
    """One check, as a line of the table."""

    name: str
    worst: str
    limit: str
    verdict: str
    broken: bool


def _worst(value: float, *interval: float) -> str:
    return f"{value:.5g}" + (" ({:.4g} to {:.4g})".format(*interval) if interval else "")


def _row(check: Check) -> Row:
    verdict = "not limited" if check.limit is None else "BROKEN" if check.broken else "kept"
    if check.slots:
        more = len(check.slots) - _SHOWN_SLOTS
        verdict += f" in slot {', '.join(map(str, check.slots[:_SHOWN_SLOTS]))}"
        verdict += f" and {more} more" if more > 0 else ""
    worst = _worst(check.worst, *check.interval or ())
    limit = "" if check.limit is None else f"{check.limit:.5g}"
    if check.name.endswith("_power_w") and check.limit is not None:
        worst, limit = (
            f"{10 * np.log10(w) + 30:.2f}" if w else "silent" for w in (check.worst, check.limit)
        )
    return Row(check_label(check), worst, limit, verdict, check.broken)


def _rows(verdict: Audit) -> list[Row]:
    """The checks, with the figures that were sampled beside the whole mission's."""
    others: dict[str, Measured | None] = {
        "whole mission, if no link ever changed": verdict.on_steady_links,
        "whole mission, if all wardens were calibrated": verdict.if_calibrated,
        "whole mission, to real listeners": verdict.if_real,
    }
    rows = []
    for check in verdict.checks:
        rows.append(_row(check))
        if check.name == "mission_detectability":
            rows += [
                Row(label, _worst(*(part.item() for part in found)), "", "for comparison", False)
                for label, found in others.items()
                if found is not None
            ]
    return rows


def headline(verdict: Audit) -> str:
    """A sentence on each line."""
    found = conclusion(verdict)
    return "\n".join(found.sentences + found.notes)


def aligned(table: Sequence[Sequence[str]]) -> str:
    """Rows of text in columns."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def checks_text(verdict: Audit) -> str:
    rows = [Row("check", "worst (interval)", "limit", "", False), *_rows(verdict)]
    return aligned([row[:-1] for row in rows])


def figures(flight: Flight) -> dict[str, str]:
    """The headline figures by their labels, with the model's bounds for the whole mission."""
    calibrated = flight.calibrated_detectability
    found = {}
    real = flight.real_listener_detectability
    if real is not None:
        found["a real listener would reach"] = f"{probability(real, bound=True)} over the mission"
    found |= _figures(
        flight,
        flight.worst_detectability,
        probability(flight.mission_detectability(), bound=True),
        None if calibrated is None else probability(calibrated, bound=True),
    )
    return found | {"wardens": assumed_wardens(flight.scenario)}


def audited_figures(verdict: Audit) -> dict[str, str]:
    found = conclusion(verdict)
    worst = verdict.worst_detectability
    lost_bits = verdict.bits_in_outage
    return _figures(verdict.flight, worst, found.pooled, found.calibrated, lost_bits)


def _figures(
    flight: Flight, worst: float, pooled: str, calibrated: str | None, lost_bits: float = 0.0
) -> dict[str, str]:
    covertness = flight.scenario.covertness
    mission_limit = covertness.max_mission_detectability
    confidence = f" at confidence {covertness.confidence:g}" if covertness.confidence else ""
    found = {
        "mean rate": _rate(flight),
        "worst detectability": f"{worst:.4g} in a slot{confidence} "
        f"(limit {covertness.max_slot_detectability:g})",
        "whole-mission detectability": pooled
        + (" (not limited)" if mission_limit is None else f" (limit {mission_limit:g})"),
    }
    values = flight.scenario.values
    detectors = {values[f"{name}.detector"] for name in values["wardens"]}
    if calibrated is not None and detectors != {"calibrated"}:
        found["if all wardens were calibrated"] = f"{calibrated} over the whole mission"
    found |= _signal(flight)
    found["goal miss"] = f"{flight.goal_miss_m:.2f} m"
    bits = flight.bits_delivered
    if bits is not None:
        if lost_bits:
            lost = f"{lost_bits:,.0f} in slots whose outage is over its limit"
            found["bits sent"] = f"{bits:,.0f}, with {lost}"
        else:
            found["bits delivered"] = f"{bits:,.0f}"
        outcome = payload(flight, bits - lost_bits)
        if outcome is not None:
            found["payload"] = outcome
    if flight.batteries:
        found["battery at the end"] = (
            f"{min(rows[-1, 1] for rows in flight.batteries.values()):.0%}"
        )
        if flight.scenario.shortened_s:
            asked_s = flight.scenario.asked.mission.duration_s
            found["battery at the end"] += (
                f", in a mission that it has shortened from {asked_s:g} s"
            )
    for time_s, text in flight.described_changes():
        label = f"changed at {time_s:.1f} s"
        found[label] = f"{found[label]}, {text}" if label in found else text
    return found


def _rate(flight: Flight) -> str:
    rate = flight.mean_rate_bps_hz
    bandwidth_hz = flight.scenario.radio.bandwidth_hz
    spectral = f"{rate:.4g} bit/s/Hz" if 0 < rate < 0.01 else f"{rate:.4f} bit/s/Hz"
    return f"{counted(rate * bandwidth_hz)} bit/s ({spectral})" if bandwidth_hz else spectral


def counted(amount: float) -> str:
    """To four digits, or in whole units if that has more."""
    return f"{amount:,.0f}" if amount >= 1000 else f"{amount:.4g}"


def _signal(flight: Flight) -> dict[str, str]:
    levels = flight.levels()
    if not levels:
        return {"power": "silent"}
    in_band = f" ({levels['best_signal_dbhz']:.1f} dB-Hz)" if "best_signal_dbhz" in levels else ""
    return {
        "power": f"{levels['least_power_dbm']:.1f} to {levels['peak_power_dbm']:.1f} dBm, "
        f"in {np.count_nonzero(flight.power_w)} of {len(flight.power_w)} slots",
        "Bob's best signal": f"{levels['best_snr_db']:.1f} dB over his noise{in_band}",
    }


def _targets(values: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """Each target's name, receiver and link."""
    rows: list[tuple[str, ...]] = []
    for name in ("bob", *values["wardens"]):
        link = channel_keys(values, name)
        noise = f"noise {values[f'{name}.noise_dbm']:.4g} dBm"
        margin_db = link["bob_margin_db" if name == "bob" else "warden_margin_db"]
        if margin_db:
            noise = f"margin {margin_db:g} dB, {noise}"
        gain_db = values[f"{name}.antenna_gain_db"]
        if gain_db:
            noise = f"antenna {gain_db:g} dB, {noise}"
        if name == "bob":
            receiver = f"the receiver: {noise}"
        elif values[f"{name}.detector"] == "calibrated":
            receiver = f"calibrated: {noise}, known exactly"
        else:
            doubt_db = values[f"{name}.noise_uncertainty_db"]
            receiver = f"unsure of his noise: {noise}, within {doubt_db:g} dB"
        if link["link"] == "by_elevation":
            rows.append((name, receiver, "by elevation", "2", "as measured", ""))
            continue
        law = (
            f"{link['reference_gain_db']:.4g} dB",
            f"{link['path_loss_exponent']:g}",
            f"{link['shadowing_db']:g} dB",
            link["terrain"].replace("_", " "),
        )
        rows.append((name, receiver, *law))
    return rows


def pictures(names: Sequence[str], draw: Callable[[], list["Figure"]]) -> dict[str, str]:
    """As markup. `draw` imports its own plots, since matplotlib takes longer than most commands."""
    try:
        from .plots import styled, svg

        with styled():
            return dict(zip(names, map(svg, draw()), strict=True))
    except Exception as error:  # a broken matplotlib must not cost the flight and its verdict
        log.warning("the report has no pictures: %r", error)
        return dict.fromkeys(names, "<p>This picture could not be drawn.</p>")


def write_page(path: Path, template: str, **content: Any) -> None:
    """Fills one of this package's templates. Text is escaped unless the template says not to."""
    import jinja2  # here, because most commands write no page

    loader = jinja2.FunctionLoader(lambda name: (files(__package__) / name).read_text("utf-8"))
    page = jinja2.Environment(loader=loader, autoescape=True).get_template(template)
    path.write_text(page.render(content), "utf-8", errors="replace")


def write_report(
    path: Path, verdict: Audit, title: str, extra: Mapping[str, str] | None = None
) -> None:
    flight = verdict.flight
    scenario = verdict.flight.scenario
    names = ["map"]
    if not scenario.band.is_level:
        names.append("side")
    if scenario.has_pattern:
        names.append("pattern")
    if flight.batteries:
        names.append("battery")

    def draw() -> list["Figure"]:
        from . import plots

        drawn = {
            "map": plots.map_figure,
            "side": plots.side_figure,
            "pattern": plots.pattern_figure,
            "battery": plots.battery_figure,
        }
        return [*(drawn[name](flight) for name in names), plots.time_figure(verdict)]

    found = conclusion(verdict)
    write_page(
        path,
        "report.html",
        title=title,
        **pictures((*names, "slots"), draw),
        tone=found.tone,
        sentences=found.sentences,
        notes=found.notes,
        targets=_targets(scenario.values),
        fading=verdict.on_steady_links is not None,
        figures={**audited_figures(verdict), **(extra or {})},
        rows=_rows(verdict),
        risk=RISK,
        budgeted=scenario.covertness.max_mission_detectability is not None,
        values={
            key: value for key, value in scenario.values.items() if value not in (None, (), "")
        },
    )
