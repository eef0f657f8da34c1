"""Advice as text for the terminal, and as a page."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from ..audit.report import aligned, counted, pictures, write_page
from ..scenario.modem import RATE_KEY
from .advice import NOTABLE, Advice, Option, gain
from .levers import Keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOW = (
    "The planner knows no trees or wires. Before you come lower, set mission.descent_area to "
    "ground that you have checked, and survey the link at that height."
)
_BEAM = "The beam is an ideal one, 60 degrees wide unless less is needed. Measure your own."


def _amount(advice: Advice, option: Option) -> str:
    short_db = option.result.short_db
    if short_db is not None:
        return f"nothing, {short_db:.1f} dB short"
    unit = "bits" if advice.scenario.radio.bandwidth_hz else "bit/Hz"
    if option.is_enough and advice.scenario.payload_bits_per_hz:
        heard = option.result.detectabilities["mission_detectability"]
        return f"the payload, at a detectability of {heard:.2g}"
    return f"{counted(option.data)} {unit}"


def flags(keys: Keys) -> str:
    """As `plan` takes them."""
    texts = (f"{key}={json.dumps(value, separators=(',', ':'))}" for key, value in keys.items())
    return " ".join(f"--set {shlex.quote(text)}" for text in texts)


def sentences(advice: Advice) -> list[str]:
    before = advice.as_it_is
    found = advice.binding
    said = [f"As it is, the scenario delivers {_amount(advice, before)}."]
    if found is not None:
        whose = f", and the warden who binds it is {found.warden}" if found.warden else ""
        share = f", with {found.share:.0%} of the evidence" if found.share else ""
        said.append(f"The limit that binds is {found.limit_key}{whose}{share}.")
    elif before.data:
        said.append("No limit binds: more power would deliver no more.")
    for mode, best in list(advice.modes.items())[:1]:
        said.append(
            f"If Bob's receiver hears one mode at a time, the best is mode {mode} "
            f"({best.keys[RATE_KEY][0]:g} bit/s), which delivers {_amount(advice, best)}: "
            f"{flags(best.keys)}"
        )
    need = "deliver the payload" if advice.scenario.payload_bits_per_hz else "carry a mode"
    if before.is_enough:
        said.append(f"No change is needed to {need}.")
    elif advice.least is not None:
        amount = _amount(advice, advice.least)
        said.append(f"The least change that is enough to {need}: {advice.least.name} ({amount}).")
    elif before.is_enough is not None:
        said.append(f"No change that was tried is enough to {need}, alone or with the others.")
    return said


def _helpful(advice: Advice) -> list[Option]:
    return [each for each in advice.singles if each.worth > (1 + NOTABLE) * advice.as_it_is.worth]


def _rows(advice: Advice) -> list[tuple[str, str, str, str]]:
    """Each option's label, what it delivers, its gain and its flags."""
    labelled = [(option.name, option) for option in _helpful(advice)]
    labelled += [("the best together", advice.combined)] if advice.combined else []
    labelled += [("the least that is enough", advice.least)] if advice.least else []
    return [
        (label, _amount(advice, each), _times(gain(each, advice.as_it_is)), flags(each.keys))
        for label, each in labelled
    ]


def _times(factor: float | None) -> str:
    return "" if not factor else f"x {factor:,.0f}" if factor >= 100 else f"x {factor:.3g}"


def _notes(advice: Advice) -> list[str]:
    helpful = _helpful(advice)
    idle = ", ".join(
        each.name for each in advice.singles if each.name not in {h.name for h in helpful}
    )
    offered = {
        key for each in (*helpful, advice.combined, advice.least) if each for key in each.keys
    }
    notes = [f"The best together: {advice.combined.name}."] if advice.combined else []
    if idle:
        notes.append(f"Alone, these gain nothing: {idle}.")
    if "mission.min_altitude_m" in offered:
        notes.append(_LOW)
    if "radio.antenna_pattern_db" in offered:
        notes.append(_BEAM)
    return notes


def text(advice: Advice) -> str:
    rows = _rows(advice)
    table = aligned([("change", "delivers", "gain"), *(row[:3] for row in rows)])
    keys = "\n".join(f"{label}:\n  {words}" for label, _, _, words in rows)
    parts = [table, "\n".join(_notes(advice)), f"To plan one, add its flags.\n{keys}"]
    return "\n\n".join(["\n".join(sentences(advice)), *(parts if rows else parts[1:2])])


def gain_figure(advice: Advice) -> "Figure":
    from matplotlib.figure import Figure

    from ..audit.plots import BLUE, GREY, PURPLE

    bars = [("the best together", advice.combined, PURPLE)] if advice.combined else []
    bars += [(option.name, option, BLUE) for option in advice.singles]
    bars += [("as it is", advice.as_it_is, GREY)]
    amounts = [option.data for _, option, _ in bars]
    figure = Figure(figsize=(9, 0.32 * len(bars) + 0.9), constrained_layout=True)
    axes = figure.subplots()
    labels, _, colours = zip(*bars, strict=True)
    axes.barh(labels, amounts, color=colours, log=any(amounts))
    axes.invert_yaxis()
    axes.set_xlabel("bits delivered" if advice.scenario.radio.bandwidth_hz else "bit/Hz delivered")
    return figure


def write_report(path: Path, advice: Advice, title: str) -> None:
    write_page(
        path,
        "advice.html",
        title=title,
        **pictures(("gains",), lambda: [gain_figure(advice)]),
        tone="caution" if advice.cautions or advice.as_it_is.is_enough is False else "",
        sentences=sentences(advice),
        figures={},
        cautions=advice.cautions,
        rows=_rows(advice),
        notes=_notes(advice),
    )
