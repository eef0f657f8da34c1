"""A calibration as a block for a scenario, and as one self-contained page."""

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..audit.report import pictures, write_page
from ..shown_text import printable
from .check import OUTAGE
from .findings import Calibration
from .fit import CONFIDENCE, DECIMALS, Fitted, LinkFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The depth of the keys under `ros__parameters`.
_INDENT = "    "


def _interval(fitted: Fitted, decimals: int) -> str:
    return f"{fitted.low:.{decimals}f} to {fitted.high:.{decimals}f}"


def coverage(found: Calibration) -> str:
    pool = found.fit.pool
    (low_m, high_m), _, (low_deg, high_deg) = pool.coverage().values()
    heights = f"heights of {low_m:.0f} to {high_m:.0f} m over the station"
    if isinstance(found.fit, LinkFit) and len(found.surveys) == 1:
        altitude_m = found.surveys[0].level_altitude_m
        over_m = np.median(pool.height_m)
        side = "above" if over_m >= 0 else "below"
        heights = f"an altitude of {altitude_m:.0f} m ({abs(over_m):.0f} m {side} the station)"
    return (
        f"The fit holds at {heights}, at distances of {pool.distance_m.min():.0f} to "
        f"{pool.distance_m.max():.0f} m, and at elevations of {low_deg:.0f} to "
        f"{high_deg:.0f} degrees."
    )


def _checked(found: Calibration) -> list[str]:
    check = found.fit.check
    what = "flight" if found.surveys[1:] else "sector of the flight"
    if not check.parts:
        return []
    said = [
        f"Each {what} was judged on a fit to the others. For a limit of {OUTAGE:.0%}, the outage "
        f"was {np.mean(check.outage):.1%} on average and {max(check.outage):.1%} at the worst. "
        f"A warden's true gain was {min(check.warden_db):+.1f} to {max(check.warden_db):+.1f} dB "
        "from the assumed one."
    ]
    if check.bob_margin_db or check.warden_margin_db:
        said.append(
            f"So the keys have margins: {check.bob_margin_db:.1f} dB for Bob, which makes that "
            f"outage {np.mean(check.outage_with_margin):.1%}, and "
            f"{check.warden_margin_db:.1f} dB for the wardens."
        )
    return said


def _method(found: Calibration) -> list[str]:
    fit = found.fit
    counts = found.left_out()
    left_out = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    said = [
        f"It uses {len(fit.pool.lost)} samples of {'level ' * isinstance(fit, LinkFit)}flight. "
        + (f"Left out: {left_out}." if left_out else "No take-off or landing was found."),
        *_checked(found),
    ]
    if not isinstance(fit, LinkFit):
        return [
            *said,
            f"It supports a bob.max_outage down to {fit.probabilities[0]:g}. It holds the antennas "
            "that it was flown with, so leave radio.antenna_pattern_db out.",
        ]
    return [
        *said,
        f"The intervals are at {CONFIDENCE:.0%}, and allow for neighbouring samples being alike: "
        f"the survey is worth about {fit.independent_samples:.0f} independent ones.",
        f"The gain is known best at {fit.typical_m:.0f} m: {fit.typical_gain_db.value:.1f} dB "
        f"({_interval(fit.typical_gain_db, 1)}).",
    ]


def _keys(found: Calibration) -> str:
    lines = ["channel:"]
    fit = found.fit
    for key, value in found.keys().items():
        line = f"{key}: {value if isinstance(value, str) else json.dumps(value)}"
        if isinstance(fit, LinkFit) and key in fit.channel:
            interval = _interval(fit.channel[key], DECIMALS[key] - 1)
            line = f"{key}: {value:.{DECIMALS[key]}f}  # {interval}"
        line += "  # whatever blocked the survey is already in the fit" if key == "terrain" else ""
        lines += textwrap.wrap(
            line, 96, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
        )
    return textwrap.indent("\n".join(lines), _INDENT)


def block(found: Calibration) -> str:
    """All of it is YAML, so that what the fit covers stays beside its numbers."""
    notes = [
        *(f"Warning: {warning}" for warning in found.warnings()),
        "Paste this under ros__parameters, in place of any channel keys.",
        coverage(found),
        *_method(found),
    ]
    lines = (
        line
        for note in notes
        for line in textwrap.wrap(printable(note), 92, break_on_hyphens=False)
    )
    return "".join(f"{_INDENT}# {line}\n" for line in lines) + _keys(found)


def write_report(path: Path, found: Calibration, title: str) -> None:
    fit = found.fit
    check = found.fit.check
    names = ["fit"] * isinstance(fit, LinkFit) + ["elevation", "route"]

    def draw() -> list["Figure"]:
        from . import plots

        drawn = {
            "fit": plots.fit_figure,
            "elevation": plots.elevation_figure,
            "route": plots.route_figure,
        }
        return [drawn[name](found) for name in names]

    labels = ("gain at 1 m (dB)", "path-loss exponent", "shadowing (dB)")
    fitted = zip(labels, fit.channel.values(), strict=True) if isinstance(fit, LinkFit) else ()
    write_page(
        path,
        "survey.html",
        title=title,
        tone="broken" if found.failure() else "caution" if found.warnings() else "",
        sentences=[*found.warnings(), coverage(found)],
        figures={label: f"{each.value:.2f} ({_interval(each, 1)})" for label, each in fitted},
        method=_method(found),
        parts=[
            (
                found.surveys[part].name if found.surveys[1:] else f"sector {part + 1}",
                f"{before:.1%}",
                f"{after:.1%}",
                f"{warden_db:+.1f} dB",
            )
            for part, before, after, warden_db in zip(*check[:4], strict=True)
        ],
        keys=_keys(found),
        **pictures(names, draw),
    )
