"""An audit in words: what was promised, and what wardens achieve whether promised or not."""

import math
from typing import Literal, NamedTuple

from ..planning.problem import Fallback
from ..records.flight import Flight
from ..records.link_budget import cautions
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
    # `covert` only if wardens who pool the slots stay within the promise, calibrated or not,
    # and any payload is delivered.
    tone: Literal["covert", "caution", "broken"]
    sentences: list[str]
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


def payload(flight: Flight) -> str | None:
    """Whether it was delivered. None without one."""
    if flight.payload_bits is None:
        return None
    if flight.payload_delivered:
        return f"delivered: all {flight.payload_bits:,.0f} bits"
    sent = math.floor(flight.bits_delivered or 0)
    percent = math.floor(100 * sent / flight.payload_bits)
    return f"not delivered: only {sent:,} of {flight.payload_bits:,.0f} bits ({percent}%)"


def conclusion(verdict: Audit) -> Conclusion:
    flight, covertness = verdict.flight, verdict.flight.scenario.covertness
    fading = verdict.on_steady_links is not None
    pooled = verdict.worst("mission_detectability")
    calibrated = verdict.summary().get("calibrated_detectability")
    pooled_text = probability(pooled, bound=fading)
    calibrated_text = None
    sentences = [
        _headline(verdict),
        f"Wardens who pool the slots reach a detectability of {pooled_text}"
        + (", which is not limited." if covertness.max_mission_detectability is None else "."),
    ]
    if calibrated is None:
        sentences.append("Calibrated wardens are not judged: that needs radio.bandwidth_hz.")
    else:
        calibrated_text = probability(calibrated, bound=fading or verdict.if_calibrated is None)
        values = flight.scenario.values
        if any(values[f"{name}.detector"] != "calibrated" for name in values["wardens"]):
            sentences.append(f"If they all knew their noise, they would reach {calibrated_text}.")
    if flight.scenario.band and flight.scenario.band.warning:
        sentences.append(f"{flight.scenario.band.warning}.")
    sentences += [f"{_capitalised(caution)}." for caution in cautions(flight)]
    if flight.described_changes():
        sentences.append("The mission was changed in flight: each limit is judged while it held.")
    sentences += [
        f"The planner fell back on {_FALLBACKS[kind]} in {count} replan{'s' * (count > 1)}."
        for kind, count in flight.fallbacks.items()
    ]
    if flight.payload_delivered:
        sentences.append(f"The payload is {payload(flight)}.")
    promised = covertness.max_mission_detectability or covertness.max_slot_detectability
    covert = calibrated is not None and max(pooled, calibrated) < min(_NEAR * promised, _EXPOSED)
    covert &= flight.payload_delivered is not False
    return Conclusion(
        "broken" if not verdict.passed else "covert" if covert else "caution",
        sentences,
        pooled_text,
        calibrated_text,
    )


def _capitalised(text: str) -> str:
    """Unless it begins with a key."""
    return text if "." in text.split()[0] else text[0].upper() + text[1:]


def _headline(verdict: Audit) -> str:
    short = verdict.flight.payload_delivered is False
    shortfall = f"The payload is {payload(verdict.flight)}."
    if broken := [check_label(check) for check in verdict.checks if check.broken]:
        return f"Promise broken: {', '.join(broken)}." + f" {shortfall}" * short
    scenario, covertness = verdict.flight.scenario, verdict.flight.scenario.covertness
    limits = f"{covertness.max_slot_detectability:g} in each slot"
    if covertness.confidence is not None:
        limits += f" (at confidence {covertness.confidence:g})"
    if covertness.max_mission_detectability is not None:
        limits += f" and {covertness.max_mission_detectability:g} over the mission"
    kept = f"detectability within {limits}, outage within {scenario.bob.max_outage:g}."
    return f"{shortfall} The limits hold: {kept}" if short else f"Kept as promised: {kept}"
