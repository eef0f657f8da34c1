"""An audit in words: what was promised, and what wardens achieve whether promised or not."""

import math
from typing import Literal, NamedTuple

from ..planning.problem import Fallback
from ..records.flight import Flight
from ..records.link_budget import cautions
from ..scenario.data_sheet import thermal_noise_dbm
from ..scenario.modem import PREAMBLE_KEY
from ..scenario.scenario import Scenario
from .check import Check
from .checks import Audit

# From here up a warden is right three times in four, whatever limit the scenario allows him.
_EXPOSED = 0.5
# A figure that is not promised may pass the promised limit by this factor and count as within it.
_NEAR = 1.05
_LABELS = {
    "slot_detectability": "detectability in a slot",
    "chance_over_slot_limit": "chance of passing the slot limit",
    "mission_detectability": "detectability of the whole mission",
    "outage": "outage in a slot",
    "peak_power_w": "peak power (dBm)",
    "average_power_w": "average power (dBm)",
    "off_modem_rate": "distance from the modem's rates (share)",
    "off_radio_level_db": "distance from the radio's levels (dB)",
    "sent_in_doubt_s": "time in a slot sent while in doubt (s)",
    "speed_mps": "speed (m/s)",
    "commanded_speed_mps": "commanded speed (m/s)",
    "flown_speed_mps": "flown speed (m/s)",
    "accel_mps2": "acceleration (m/s^2)",
    "commanded_accel_mps2": "commanded acceleration (m/s^2)",
    "altitude_error_m": "altitude error (m)",
    "under_floor_m": "depth under the floor (m)",
    "over_ceiling_m": "height over the ceiling (m)",
    "end_altitude_error_m": "altitude error at the end (m)",
    "low_outside_area_m": "depth under the altitude outside the descent area (m)",
    "commanded_under_floor_m": "commanded depth under the floor (m)",
    "climb_mps": "climb (m/s)",
    "descent_mps": "descent (m/s)",
    "vertical_accel_mps2": "vertical acceleration (m/s^2)",
    "commanded_climb_mps": "commanded climb (m/s)",
    "commanded_descent_mps": "commanded descent (m/s)",
    "commanded_vertical_accel_mps2": "commanded vertical acceleration (m/s^2)",
    "under_separation_m": "shortfall of the separation from targets (m)",
    "under_battery_reserve": "charge under the battery's reserve (share)",
    "tilt_deg": "tilt while sending (degrees)",
    "goal_miss_m": "distance from the goal at the end (m)",
    "slots_missing": "slots missing from the record",
    "outside_geofence_m": "distance outside the geofence (m)",
}
_FALLBACKS = {
    Fallback.SHORTEST_WAY: "the shortest way to the goal",
    Fallback.UNFINISHED_PATH: "a path that the solver had not finished",
    Fallback.HOLD: "holding its position",
    Fallback.LAST_PLAN: "its last plan",
}


class Conclusion(NamedTuple):
    """An audit in words. The tone is `covert` only if the mission has a limit, real listeners stay
    within it, any payload is delivered, and there is no warning."""

    tone: Literal["covert", "caution", "broken"]
    sentences: list[str]  # the verdict and its warnings
    notes: list[str]  # what else happened, which has no bearing on the tone
    pooled: str
    calibrated: str | None


def check_label(check: Check) -> str:
    if check.name.startswith("caught_by_"):
        name = check.name[len("caught_by_") : -len("_m")]
        return f"distance past the edge of {name} just after it was set (m)"
    if check.name.startswith("inside_"):
        return f"depth inside the zone {check.name[len('inside_') : -len('_m')]} (m)"
    if check.name not in _LABELS and check.name.startswith("outside_"):
        return f"distance outside the fence {check.name[len('outside_') : -len('_m')]} (m)"
    return _LABELS[check.name]


def probability(value: float, bound: bool = False) -> str:
    """A bound is called one, in words that do not make 1 sound reassuring."""
    text = f"{value:.3g}"
    return (f"up to {text}" if text == "1" else f"at most {text}") if bound and value else text


def payload(flight: Flight, bits_delivered: float | None) -> str | None:
    """Whether it was delivered. None without one."""
    if flight.payload_bits is None:
        return None
    if flight.covers_payload(bits_delivered):
        return f"delivered: all {flight.payload_bits:,.0f} bits"
    bits = math.floor(bits_delivered or 0)
    percent = math.floor(100 * bits / flight.payload_bits)
    return f"not delivered: only {bits:,} of {flight.payload_bits:,.0f} bits ({percent}%)"


def assumed_wardens(scenario: Scenario) -> str:
    """Each warden's detector, noise and antenna. Those who are alike are named together."""
    values = scenario.values
    bandwidth_hz = scenario.radio.bandwidth_hz
    names_by_receiver: dict[str, list[str]] = {}
    for name in values["wardens"]:
        noise_dbm = values[f"{name}.noise_dbm"]
        noise = f"noise {noise_dbm:.4g} dBm"
        if bandwidth_hz is not None:
            figure_db = round(noise_dbm - thermal_noise_dbm(bandwidth_hz), 1) + 0.0  # never -0
            noise = f"noise figure {figure_db:g} dB"
        antenna = f"antenna gain {values[f'{name}.antenna_gain_db']:g} dB"
        receiver = f"{values[f'{name}.detector']}, {noise}, {antenna}"
        names_by_receiver.setdefault(receiver, []).append(name)
    return "; ".join(f"{', '.join(names)} ({each})" for each, names in names_by_receiver.items())


def conclusion(verdict: Audit) -> Conclusion:
    flight = verdict.flight
    scenario = verdict.flight.scenario
    fading = verdict.on_steady_links is not None
    pooled_text = probability(verdict.worst("mission_detectability"), bound=fading)
    calibrated_text = None
    calibrated = verdict.summary().get("calibrated_detectability")
    if calibrated is not None:
        calibrated_text = probability(calibrated, bound=fading or verdict.if_calibrated is None)

    is_covert = _is_covert(verdict)
    sentences = [_headline(verdict, is_covert)]
    if verdict.if_real is not None:
        reached = probability(verdict.if_real.value.item(), bound=fading)
        listener = (
            "A real listener, who knows his noise and has a noise figure of 0 dB, would reach a "
            f"detectability of {reached} over the mission."
        )
        # Only a broken promise is more important.
        sentences.insert(0 if verdict.passed else 1, listener)
    is_limited = scenario.covertness.max_mission_detectability is not None
    sentences.append(
        f"Wardens who pool the slots reach a detectability of {pooled_text}"
        + ("." if is_limited else ", which is not limited.")
    )
    knowing = ", who know the preamble" if any(scenario.values[PREAMBLE_KEY] or ()) else ""
    sentences.append(f"The wardens are taken to be: {assumed_wardens(scenario)}{knowing}.")
    if verdict.payload_delivered:
        sentences.append(f"The payload is {payload(flight, verdict.bits_delivered)}.")
    warnings = flight_warnings(flight)

    tone: Literal["covert", "caution", "broken"] = "caution"
    if not verdict.passed:
        tone = "broken"
    elif is_covert and not warnings and verdict.payload_delivered is not False:
        tone = "covert"
    return Conclusion(tone, sentences + warnings, _notes(flight), pooled_text, calibrated_text)


def _is_covert(verdict: Audit) -> bool:
    """Whether the whole mission was limited at all times, and real listeners stay near that."""
    limits = [each.covertness.max_mission_detectability for each in verdict.flight.scenarios]
    if None in limits:
        return False
    reached = verdict.worst("mission_detectability")
    if verdict.if_real is not None:
        reached = max(reached, verdict.if_real.value.item())
    return reached < min(_NEAR * max(filter(None, limits)), _EXPOSED)


def flight_warnings(flight: Flight) -> list[str]:
    found = [flight.scenario.band.warning, *cautions(flight)]
    has_reserve = flight.scenario.values["vehicle.battery_reserve"] is not None
    if has_reserve and flight.detail is not None and not flight.batteries:
        found.append("the bag has no battery's level, so vehicle.battery_reserve is not judged")
    if flight.cancelled_s is not None:
        found.append(f"the mission was cancelled after {flight.cancelled_s:.1f} s")
    return [f"{_capitalised(warning)}." for warning in found if warning]


def _notes(flight: Flight) -> list[str]:
    notes = []
    if flight.described_changes():
        notes.append("The mission was changed in flight: each limit is judged while it held.")
    for kind, count in flight.fallbacks.items():
        replans = "1 replan" if count == 1 else f"{count} replans"
        notes.append(f"The planner fell back on {_FALLBACKS[kind]} in {replans}.")
    return notes


def _capitalised(text: str) -> str:
    """Unless it begins with a key."""
    return text if "." in text.split()[0] else text[0].upper() + text[1:]


def _headline(verdict: Audit, is_covert: bool) -> str:
    is_short = verdict.payload_delivered is False
    shortfall = f"The payload is {payload(verdict.flight, verdict.bits_delivered)}."
    broken = [check_label(check) for check in verdict.checks if check.broken]
    if broken:
        headline = f"Promise broken: {', '.join(broken)}."
        return f"{headline} {shortfall}" if is_short else headline
    scenario = verdict.flight.scenario
    covertness = verdict.flight.scenario.covertness
    limits = f"{covertness.max_slot_detectability:g} in each slot"
    if covertness.confidence is not None:
        limits += f" (at confidence {covertness.confidence:g})"
    if covertness.max_mission_detectability is not None:
        limits += f" and {covertness.max_mission_detectability:g} over the mission"
    kept = f"detectability within {limits}, outage within {scenario.bob.max_outage:g}."
    if is_short:
        return f"{shortfall} The limits hold: {kept}"
    if is_covert:
        return f"Kept as promised: {kept}"
    return f"The scenario's limits hold, but they do not make it covert: {kept}"
