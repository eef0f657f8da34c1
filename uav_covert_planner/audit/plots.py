"""The pictures of a report: the map, the heights, the antenna, and the slots over time."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.arrays import Points
from ..model.estimate import Covariance
from ..model.links.antenna import Antenna
from ..model.targets import BOB, WARDENS
from ..model.wardens import Detection
from ..records.flight import Flight, cap_w
from ..shown_text import printable
from .checks import Audit

BLUE = "#1565c0"
RED = "#c62828"
GREY = "#616161"
AMBER = "#ef6c00"
PURPLE = "#6a1b9a"
_CIRCLE = np.exp(2j * np.pi * np.arange(73) / 72)
# The ellipse that holds a target with probability 0.95.
_SIGMAS = 2.448
# A limit this many times a curve's top would flatten the curve.
_FAR_UNDER = 4
_FAR_WARDEN = 4  # times the size of the flight
_STYLE: Any = {
    "font.size": 9,
    "svg.fonttype": "none",
    "svg.hashsalt": "uav_covert_planner",  # or element ids would differ from run to run
    "text.parse_math": False,  # names are the user's text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    # Matplotlib 3.5 lacks text.parse_math.
    known: Any = {key: value for key, value in _STYLE.items() if key in matplotlib.rcParams}
    with matplotlib.rc_context(known):
        yield


def svg(figure: Figure) -> str:
    out = io.StringIO()
    figure.savefig(out, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return out.getvalue()[out.getvalue().index("<svg") :]


def trace(axes: Any, xy_m: Points, *style: str, **options: Any) -> None:
    axes.plot(xy_m.real, xy_m.imag, *style, **options)


def _rate_unit(flight: Flight) -> tuple[float, str]:
    """What a rate in bit/s/Hz is multiplied by, and its unit then."""
    bandwidth_hz = flight.scenario.radio.bandwidth_hz
    return (bandwidth_hz, "bit/s") if bandwidth_hz else (1.0, "bit/s/Hz")


def map_figure(flight: Flight) -> Figure:
    scenario = flight.scenario
    targets = flight.targets
    figure = Figure(figsize=(9, 5))
    axes = figure.add_axes((0.09, 0.1, 0.79, 0.87))
    middle = len(flight.xy_m) // 2
    outlines_m = [
        mean_m + Covariance(major_m2, minor_m2, axis).spread(_SIGMAS * _CIRCLE)
        for mean_m, axis, major_m2, minor_m2 in zip(
            *(
                column[:, middle]
                for column in (targets.position_m, targets.axis, targets.major_m2, targets.minor_m2)
            ),
            strict=True,
        )
    ]
    zones_m = [zone.outline_m for zone in scenario.airspace.regions if not zone.keep_in]
    areas = scenario.band.area.regions
    shown_m = np.concatenate(
        (flight.path_m, [scenario.mission.goal_m], targets.position_m[0], *zones_m)
    )
    # A warden who is so far off that he would dwarf the flight is named at the map's edge.
    centre_m = shown_m.mean()
    reach_m = _FAR_WARDEN * max(np.abs(shown_m - centre_m).max(), scenario.mission.altitude_m)
    is_shown = np.abs(targets.position_m - centre_m).min(1) <= reach_m
    shown_m = np.append(shown_m, targets.position_m[is_shown])
    # A fence is shown whole, unless it would dwarf the flight.
    size_m = np.abs(shown_m - shown_m.mean()).max()
    fences_m = [fence.outline_m for fence in scenario.airspace.regions if fence.keep_in]
    near_m = [each for each in fences_m if np.abs(each - shown_m.mean()).max() < 2 * size_m]
    shown_m = np.concatenate((shown_m, *near_m))
    low, high = (complex(edge(shown_m.real), edge(shown_m.imag)) for edge in (np.min, np.max))
    aspect = (9 * 0.79) / (5 * 0.87)
    half_m = 0.6 * max((high - low).imag, (high - low).real / aspect, scenario.mission.altitude_m)
    east_m = (low + high).real / 2 + half_m * aspect * np.linspace(-1, 1, 66)
    north_m = (low + high).imag / 2 + half_m * np.linspace(-1, 1, 41)

    grid_m = (east_m + 1j * north_m[:, None]).ravel()
    moment = slice(middle, middle + 1)
    z_m = scenario.band.nearest_m(flight.z_m[flight.rate_bps_hz.argmax()])
    bob, wardens = (
        flight.seen.select(who, moment).seen_from(grid_m, z_m) for who in (BOB, WARDENS)
    )
    rate = scenario.bob.rate_bps_hz(
        scenario.bob.assured_snr_per_w(bob), cap_w(scenario, Detection(scenario.wardens, wardens))
    )
    per_hz, unit = _rate_unit(flight)
    rate = per_hz * rate
    field = axes.contourf(
        east_m, north_m, rate.reshape(len(north_m), -1), 12, cmap="YlGn", alpha=0.65
    )
    bar = figure.colorbar(field, cax=figure.add_axes((0.895, 0.1, 0.02, 0.87)), format="%g")
    where = "" if scenario.band.is_level else f" at {z_m:.0f} m"
    bar.set_label(f"rate that the slot limit allows{where} ({unit})")

    def label(text: str, at_m: complex, colour: str) -> None:
        axes.annotate(
            text,
            (at_m.real, at_m.imag),
            (6, 6),
            textcoords="offset points",
            color=colour,
            weight="bold",
        )

    for region in scenario.airspace.regions:
        outline_m = region.outline_m
        if region.keep_in:
            trace(axes, outline_m, "--", color=AMBER)
        else:
            axes.fill(
                outline_m.real, outline_m.imag, facecolor="#ffffff99", edgecolor=AMBER, hatch="//"
            )
            label(region.name, outline_m[(outline_m.real + outline_m.imag).argmax()], AMBER)
    for area in areas:
        trace(axes, area.outline_m, "-.", color=PURPLE, linewidth=1)
        label(area.name, area.outline_m[area.outline_m.imag.argmax()], PURPLE)
    for target, track_m, outline_m, is_on_map in zip(
        scenario.targets, targets.position_m, outlines_m, is_shown, strict=True
    ):
        colour = BLUE if target.name == "bob" else RED
        if not is_on_map:
            away_m = track_m[middle] - (low + high) / 2
            scale = max(abs(away_m.real) / (0.7 * aspect), abs(away_m.imag) / 0.9) / half_m
            edge_m = (low + high) / 2 + away_m / scale
            label(f"{target.name}, {abs(away_m) / 1e3:.1f} km", edge_m, colour)
            continue
        trace(axes, track_m, ":", color=colour)
        trace(axes, outline_m, color=colour, linewidth=1)
        trace(axes, track_m[middle : middle + 1], ".", color=colour)
        label(target.name, track_m[middle], colour)
    trace(axes, flight.path_m, color="black", linewidth=1.8)
    trace(
        axes, flight.path_m[:: max(len(flight.xy_m) // 15, 1)], "o", color="black", markersize=3.5
    )
    for text, at_m, marker, drop in (
        ("start", flight.start_m, "^", 1),
        ("goal", scenario.mission.goal_m, "s", 0),
    ):
        trace(axes, np.array([at_m]), marker, color="black")
        label(text, at_m - 0.14j * half_m * drop, "black")
    axes.set(xlim=east_m[[0, -1]], ylim=north_m[[0, -1]], xlabel="east (m)", ylabel="north (m)")
    axes.ticklabel_format(style="plain")
    return figure


def side_figure(flight: Flight) -> Figure:
    """Height over time, within the heights that are allowed where the vehicle then is."""
    mission = flight.scenario.mission
    band = flight.scenario.band
    figure = Figure(figsize=(9, 2.8))
    axes = figure.add_axes((0.09, 0.17, 0.79, 0.78))
    time_s = np.append(0.0, flight.time_s)
    may_be_low = band.area.allows(*[flight.path_m] * 2)
    floor_m = np.where(may_be_low, band.floor_m, mission.altitude_m)
    axes.fill_between(time_s, floor_m, band.ceiling_m, step="mid", color=PURPLE, alpha=0.12, lw=0)
    axes.plot(time_s, flight.heights_m, color="black", linewidth=1.8)
    edges_m = {band.floor_m: "floor", band.ceiling_m: "ceiling", mission.altitude_m: "altitude"}
    for z_m, name in edges_m.items():
        axes.axhline(z_m, color=GREY, linestyle=":", linewidth=1)
        axes.annotate(name, (time_s[-1], z_m), (5, -3), textcoords="offset points", color=GREY)
    axes.set(xlabel="mission time (s)", ylabel="height (m)", xlim=(0, time_s[-1]))
    axes.set_ylim(min(flight.z_m.min(), 0), 1.08 * max(flight.z_m.max(), band.ceiling_m))
    return figure


def pattern_figure(flight: Flight) -> Figure:
    """The antenna seen from the side, and what tilt may make of it."""
    values = flight.scenario.values
    from_down_rad = np.linspace(0, np.pi, 721)
    gains_db = values["radio.antenna_pattern_db"]
    tilt_deg = values["vehicle.max_tilt_deg"]
    figure = Figure(figsize=(9, 3.6))
    axes: Any = figure.add_axes((0.1, 0.09, 0.45, 0.82), projection="polar")
    axes.set_theta_zero_location("S")
    for tilt_rad, side, colour, style, name in (
        (0.0, 1, "black", "-", "as given"),
        (np.radians(tilt_deg), 1, RED, "--", f"toward a warden, tilted by up to {tilt_deg:g}°"),
        (np.radians(tilt_deg), -1, BLUE, "--", "toward Bob, likewise"),
    ):
        log_gain = Antenna(gains_db, tilt_rad, side).log_gain(from_down_rad, from_down_rad)
        gain_db = 10 / np.log(10) * np.append(log_gain, log_gain[::-1])
        around_rad = np.append(from_down_rad, np.pi + from_down_rad)
        axes.plot(around_rad, gain_db, style, color=colour, linewidth=1.3, label=name)
    axes.set_thetagrids((0, 90, 180, 270), ("down", "level", "up", "level"))
    axes.set_ylim(min(gains_db) - 5, max(gains_db) + 1)
    axes.set_yticks(MaxNLocator(4, steps=(1, 2, 5, 10)).tick_values(*axes.get_ylim())[1:-1])
    axes.yaxis.set_major_formatter("{x:g} dB")
    axes.set_rlabel_position(150)
    figure.legend(loc="center left", bbox_to_anchor=(0.56, 0.5))
    return figure


def battery_figure(flight: Flight) -> Figure:
    figure = Figure(figsize=(9, 2.4))
    axes = figure.add_axes((0.09, 0.2, 0.79, 0.75))
    end_s = flight.time_s[-1]
    for name, rows in islice(flight.batteries.items(), 8):
        axes.step(
            rows[:, 0], 100 * rows[:, 1], where="post", label=f" {printable(name) or 'battery'}"
        )
    reserve = flight.scenario.values["vehicle.battery_reserve"]
    if reserve is not None:
        axes.axhline(100 * reserve, color=RED, linestyle="--", linewidth=1)
        axes.annotate(
            "reserve", (end_s, 100 * reserve), (5, -3), textcoords="offset points", color=RED
        )
    axes.set(xlabel="mission time (s)", ylabel="level (%)", xlim=(0, end_s))
    axes.legend(loc="upper right", ncol=4)
    return figure


def time_figure(verdict: Audit) -> Figure:
    flight = verdict.flight
    scenario = verdict.flight.scenario
    time_s = flight.time_s
    rows = 7 if len(flight.solves) else 6
    figure = Figure(figsize=(9, 1.45 * rows + 0.5))
    panels = figure.subplots(rows, 1, sharex=True, gridspec_kw={"hspace": 0.42})
    figure.subplots_adjust(0.09, 0.06, 0.88, 0.965)

    def panel(index: int, title: str, values: Any, limit: Any = None) -> Any:
        axes = panels[index]
        axes.plot(time_s, values, color=BLUE, marker="." if len(time_s) < 30 else None, zorder=3)
        top = np.max(values)
        if limit is not None and 0 < _FAR_UNDER * top < np.min(limit):
            title = f"{title}: far under the limit, which is not drawn"
            limit = None
        if limit is not None:
            limit = np.broadcast_to(limit, time_s.shape)
            axes.plot(time_s, limit, "--", color=RED, linewidth=1)
            axes.annotate(
                "limit", (time_s[-1], limit[-1]), (5, -3), textcoords="offset points", color=RED
            )
            top = max(top, limit.max())
        axes.text(0, 1.06, title, transform=axes.transAxes, weight="bold")
        axes.set_ylim(0, 1.15 * top or 1)
        axes.locator_params(axis="y", nbins=3)
        axes.yaxis.set_major_formatter("{x:g}")  # a common factor would lie on the title
        return axes

    def in_db(index: int, title: str, ratio: Any, cap: Any = None) -> None:
        """Silence is a gap. Levels far under the greatest run off the panel."""
        axes = panels[index]
        level_db = 10 * np.log10(np.where(ratio > 0, ratio, np.nan))
        axes.plot(time_s, level_db, ".-", color=BLUE, markersize=2, zorder=3)
        top_db = np.nanmax(level_db) if ratio.any() else 0.0
        if cap is not None:
            cap_db = 10 * np.log10(cap + 1e-30)
            axes.plot(time_s, cap_db, "--", color=RED, linewidth=1)
            title = f"{title}; dashed: the cap"
            top_db = max(top_db, cap_db.max())
        low_db = max(np.nanmin(level_db), np.nanmax(level_db) - 30) if ratio.any() else top_db - 30
        axes.set_ylim(low_db - 2, top_db + 2)
        axes.text(0, 1.06, title, transform=axes.transAxes, weight="bold")
        axes.locator_params(axis="y", nbins=4)

    (per_hz, unit) = _rate_unit(flight)
    limit_w = flight.in_force(lambda then: cap_w(then, flight.detection))
    in_db(0, "Power (dBm)", 1e3 * flight.power_w, 1e3 * limit_w)
    signal = "Bob's signal over his noise" + (" in a hertz (dB-Hz)" if unit == "bit/s" else " (dB)")
    in_db(1, signal, flight.snr_per_w * flight.power_w * per_hz)
    panel(2, f"Rate ({unit})", per_hz * flight.rate_bps_hz)
    panel(3, "Speed (m/s)", flight.speed_mps, scenario.vehicle.max_speed_mps)
    slot_limit = flight.in_force(lambda then: then.covertness.max_slot_detectability)
    confidence = scenario.covertness.confidence
    title = "Detectability in each slot, sampled"
    axes = panel(
        4,
        title + (" (mean; dotted: at the confidence)" if confidence else ""),
        verdict.detectability.value,
        slot_limit,
    )
    if confidence:
        axes.plot(time_s, flight.detectability(), ":", color=BLUE)
    max_outage = flight.in_force(lambda then: then.bob.max_outage)
    outage = panel(5, "Outage in each slot, sampled", verdict.outage.value, max_outage)
    for band, measured in ((axes, verdict.detectability), (outage, verdict.outage)):
        band.fill_between(time_s, measured.low, measured.high, color=BLUE, alpha=0.2, linewidth=0)
    if len(flight.solves):
        panels[6].plot(
            flight.solves[:, 0], 1e3 * flight.solves[:, 1], ".", color=GREY, markersize=3
        )
        panels[6].text(0, 1.06, "Solve time (ms)", transform=panels[6].transAxes, weight="bold")
        panels[6].set_ylim(bottom=0)
    panels[-1].set(xlabel="mission time (s)", xlim=(0, time_s[-1]))
    return figure
