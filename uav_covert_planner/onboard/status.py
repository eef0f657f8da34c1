"""The executive's state in words, for /diagnostics."""

import cmath
import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..model.exposure import pooled_detectability
from ..model.radio import dbm
from ..model.targets import Targets
from ..planning.power.link_budget import weak_signal
from ..planning.problem import slot_weights
from ..scenario.cautions import scenario_cautions
from ..scenario.changes import described
from ..scenario.coverage import outside_survey
from .clock import FOREIGN_CLOCK_S
from .executive import Executive
from .inputs import VEHICLE
from .inputs.reading import WANDER_M
from .mission_state import Phase
from .radio.silence import Silence


class Severity(IntEnum):
    """A report's severity, numbered as in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


class Report(NamedTuple):
    """One status of the diagnostics."""

    part: str
    level: Severity
    message: str
    values: dict[str, str]


def reports(executive: Executive, topics: dict[str, str], solving_s: float = 0.0) -> list[Report]:
    """`topics` names each input's topic; `solving_s` is how long a solve has been running."""
    found = [mission_report(executive), _radio(executive), _solver(executive, solving_s)]
    found += [_input(executive, name, topics[name]) for name in executive.inputs.feeds]
    found += _clearance(executive) + _band(executive) + _battery(executive)
    found += _keeping_clear(executive)
    return [*found, _link(executive)]


def _warning(part: str, troubles: list[str], values: dict[str, str], fine: str = "ok") -> Report:
    """A report that warns of its troubles, or else says `fine`. Empty troubles do not count."""
    message = "; ".join(filter(None, troubles))
    return Report(part, Severity.WARN if message else Severity.OK, message or fine, values)


def in_words(executive: Executive, reason: Silence | None) -> str:
    """A reason for silence with its particulars. It is empty if there is no reason."""
    inputs = executive.inputs
    persistence = executive.persistence
    if reason is Silence.STALE_INPUT:
        stale = inputs.stale(executive.mission.now_s)
        names = (f"{name} (in dispute)" if inputs.feeds[name].dispute else name for name in stale)
        words = f"{reason.value} from {', '.join(names)}"
        unheard = (name for name in stale if inputs.feeds[name].arrival_s == -math.inf)
        if any(name != VEHICLE for name in unheard):
            words += " (a target without a tracker needs source: fixed)"
        return words
    if reason in (Silence.STATE_UNTRUSTED, Silence.STATE_UNWRITABLE):
        return persistence.fault or persistence.write_error
    return reason.value if reason else ""


def mission_report(executive: Executive) -> Report:
    mission = executive.mission
    message = mission.phase.value
    values = {"state": mission.phase.value}
    kept = executive.kept
    if kept:
        values["kept"] = described(kept)
    if mission.cancelled_s is not None:
        values["cancelled_s"] = f"{mission.cancelled_s:.2f}"
    if mission.is_over:
        message += "; call ~/start for a new mission"
    fault = executive.persistence.fault
    if fault:
        return Report("mission", Severity.ERROR, fault, values)
    if mission.start_s is None:
        if mission.is_over:
            return Report("mission", Severity.OK, message, values)
        reason = in_words(executive, executive.inhibition())
        if reason:
            return Report("mission", Severity.WARN, f"waiting: {reason}", values)
        awaited = "the first plan" if executive.start_wanted else "the ~/start service"
        return Report("mission", Severity.OK, f"waiting for {awaited}", values)
    values |= {"start_s": repr(mission.start_s), "time_s": f"{mission.elapsed_s:.2f}"}
    steering_values, troubles = _steering(executive)
    return _warning("mission", troubles, values | steering_values, message)


def _steering(executive: Executive) -> tuple[dict[str, str], list[str]]:
    """The mission report's values and troubles that are about how the vehicle follows."""
    guidance = executive.guidance
    scenario = executive.scenario
    response = guidance.response
    limits = executive.replanning.limits
    values = {
        "easing_s": f"{limits.deceleration_s:g}",
        "lag_s": f"{response.lag_s:.2f}",
        "planned_speed_mps": f"{limits.speed_mps:.2f}",
    }
    troubles = [guidance.return_reason]
    if response.slow_heading:
        speed_mps = response.airspeed.ground_speed(response.slow_heading).likely_mps
        course_deg = round(90 - math.degrees(cmath.phase(response.slow_heading))) % 360
        values["achieved_speed_mps"] = f"{speed_mps:.2f}"
        values["achieved_course_deg"] = f"{course_deg}"
        stated = f"vehicle.max_speed_mps = {scenario.vehicle.max_speed_mps:g}"
        outcome = "it may be late" if limits.is_late else "plans allow for that"
        troubles.append(f"the vehicle reaches {speed_mps:.1f} m/s, not {stated}: {outcome}")
    trajectory = guidance.trajectory
    if trajectory and trajectory.plan.shortfall_m > WANDER_M:
        values["shortfall_m"] = f"{trajectory.plan.shortfall_m:.1f}"
        troubles.append("late: the goal cannot be reached in time, flying there directly")
    is_done = executive.mission.phase is Phase.DONE and not trajectory
    if is_done and guidance.engaged and guidance.setpoint:
        away_m = abs(guidance.setpoint.xy_m - scenario.mission.goal_m)
        if away_m > scenario.mission.goal_tolerance_m + 0.1:
            troubles.append(f"done, but holding {away_m:.0f} m from the goal")
    return values, troubles


def _clearance(executive: Executive) -> list[Report]:
    scenario = executive.scenario
    clearance = executive.guidance.clearance
    airspace = scenario.airspace
    if airspace.is_open:
        return []
    goal_m = np.array([scenario.mission.goal_m])
    wanted_m = scenario.vehicle.clearance_m
    room_m = np.maximum(airspace.clearances(goal_m, goal_m).clearance_m[:, 0], 0.0)
    risk = f", not vehicle.clearance_m = {wanted_m:g}: the vehicle may stray across"
    trouble = ""
    if room_m.min() < wanted_m:
        trouble = f"the goal is {room_m.min():.1f} m from {airspace.names[room_m.argmin()]}{risk}"
    elif clearance.is_chosen and clearance.margin_m < wanted_m:
        trouble = f"plans keep {clearance.margin_m:.1f} m from zones and fences{risk}"
    return [_warning("clearance", [trouble], {})]


def _band(executive: Executive) -> list[Report]:
    band = executive.scenario.band
    if band.is_level:
        return []
    troubles = [band.warning]
    share = executive.guidance.response.vertical_share
    if share < 1:
        troubles += [f"the vehicle is slow in height: plans use {share:.0%} of the vertical speeds"]
    if executive.guidance.is_held_low:
        troubles.append("the vehicle is low: it climbs before it leaves mission.descent_area")
    return [_warning("band", troubles, {"vertical_speed_share": f"{share:.2f}"})]


def _keeping_clear(executive: Executive) -> list[Report]:
    found = []
    warnings = executive.keeping_clear.warnings
    if warnings:
        found.append(_warning("separation", warnings, {}))
    step_m = executive.inputs.height_step_m
    if step_m:
        outcome = "stays that much higher" if step_m > 0 else "may be that much over its ceiling"
        trouble = (
            f"the odometry's height has stepped by {step_m:+.1f} m without a climb, so either "
            f"height may be true: the vehicle {outcome}, and the radio allows for both"
        )
        found.append(_warning("height", [trouble], {"step_m": f"{step_m:.2f}"}))
    return found


def _battery(executive: Executive) -> list[Report]:
    scenario = executive.scenario
    batteries = executive.batteries
    mission = executive.mission
    reserve = scenario.values["vehicle.battery_reserve"]
    if reserve is None:
        return []
    troubles = [batteries.dropped]
    values = {}
    if batteries.forecasts:
        first = min(batteries.forecasts.values(), key=lambda f: (f.reaches_s(reserve), f.share))
        values = {
            "level": f"{first.share + first.step / 2:.3f}",
            "drain_ps": f"{first.drain_ps:.3g}",
        }
    else:
        troubles.append("no battery's level is known, so vehicle.battery_reserve is not kept")
    for name, last in batteries.silent(mission.now_s).items():
        outcome = "it is taken to drain as before" if last.span_s else "its drain is not known"
        troubles.append(f"battery {name or 'without a name'} is silent: {outcome}")
    for name, each in batteries.forecasts.items():
        if each.is_stuck:
            outcome = "it is taken to drain as before, but " if each.drain_ps > 0 else ""
            troubles.append(
                f"the level of battery {name or 'without a name'} is stuck although it must be "
                f"draining: {outcome}vehicle.battery_reserve is not being kept by its readings"
            )
    if scenario.shortened_s:
        troubles.append(f"the mission is shortened to {scenario.shortened_s:g} s")
    reserve_s = batteries.reserve_s(reserve)
    if reserve_s is not None:
        values["reserve_in_s"] = f"{max(reserve_s - mission.now_s, 0.0):.0f}"
        left_s = 0.0 if mission.is_over else scenario.mission.duration_s - mission.elapsed_s
        if reserve_s < mission.now_s + left_s:
            troubles.append("the reserve does not last until the goal")
    return [_warning("battery", troubles, values)]


def _link(executive: Executive) -> Report:
    scenario = executive.scenario
    cautions = scenario_cautions(executive.scenario)
    plan = executive.replanning.whole_plan
    if plan is not None:
        cautions += filter(None, (plan.silence, weak_signal(scenario, plan.best_snr)))
    ahead = executive.guidance.trajectory
    if ahead and executive.mission.phase is Phase.FLYING:
        # A trickle is a share of the whole mission, of which this plan is the rest.
        plan = ahead.plan
        sent = executive.mission.ledger.bits / (scenario.radio.bandwidth_hz or 1)
        data = slot_weights(plan.slots) * plan.rate_bps_hz * scenario.mission.slot_s
        places = plan.xy_m, plan.z_m
        cautions += outside_survey(scenario, Targets.of(executive.estimates()), *places, data, sent)
    return _warning("link", cautions, {})


def _radio(executive: Executive) -> Report:
    scenario = executive.scenario
    ledger = executive.mission.ledger
    value = executive.radio
    numbers = {
        "power_w": value.power_w,
        "cap_w": value.cap_w,
        "rate_bps_hz": value.rate_bps_hz,
        "energy_spent_j": ledger.energy_j,
        "energy_budget_j": scenario.energy_budget_j,
        "mission_detectability": pooled_detectability(ledger.exposure),
    }
    limit = scenario.covertness.max_mission_detectability
    if limit is not None:
        numbers["max_mission_detectability"] = limit
    vehicle = executive.vehicle
    if scenario.is_directional and vehicle and vehicle.has_attitude:
        numbers["tilt_deg"] = math.degrees(vehicle.tilt_rad)
    if value.power_w:
        numbers["power_dbm"] = dbm(value.power_w)
    if scenario.radio.bandwidth_hz:
        numbers["rate_bps"] = value.rate_bps_hz * scenario.radio.bandwidth_hz
        numbers["bits_delivered"] = ledger.bits
    packets = executive.mission.packets
    if packets:
        numbers |= {"whole_packets": packets.whole_packets, "cut_packets": packets.cut_packets}
    if scenario.payload_bits_per_hz:
        numbers["payload_bits"] = scenario.values["mission.payload_bits"]
    values = {key: f"{number:.6g}" for key, number in numbers.items()}
    for target in scenario.targets:
        values[f"{target.name}.model"] = scenario.assumptions(target.name) or "the paper's"
    reason = executive.silence
    if reason:
        is_unplanned = executive.mission.phase is Phase.FLYING and reason is not Silence.DELIVERED
        level = Severity.WARN if is_unplanned else Severity.OK
        if reason in (Silence.STATE_UNTRUSTED, Silence.STATE_UNWRITABLE):
            level = Severity.ERROR
        return Report("radio", level, f"silent: {in_words(executive, reason)}", values)
    if value.power_w:
        return Report("radio", Severity.OK, "transmitting", values)
    planned = executive.guidance.trajectory
    if planned is None or not planned.radio(executive.mission.slot).power_w:
        return Report("radio", Severity.OK, "silent as planned", values)
    if value.cap_w < scenario.radio.floor_w:
        return Report(
            "radio", Severity.WARN, "silent: the cap is below radio.min_power_dbm", values
        )
    cause = "no packet fits the cap and the budgets" if scenario.bob.modem else "a budget is spent"
    return Report("radio", Severity.OK, f"silent: {cause}", values)


def _solver(executive: Executive, solving_s: float) -> Report:
    answer = executive.replanning.last_answer
    fallbacks = executive.replanning.fallbacks
    budget_s = executive.scenario.values["planner.time_budget_s"]
    trouble = ""
    values = {"fallbacks": str(fallbacks.total())}
    values |= {f"fallbacks.{kind.value}": str(count) for kind, count in fallbacks.items()}
    if answer is not None:
        values["solve_s"] = f"{answer.solve_s:.6f}"
        if isinstance(answer.plan, str):
            return Report("solver", Severity.ERROR, f"{answer.plan}; flying the last plan", values)
        values["iterations"] = str(answer.plan.iterations)
        trouble = answer.plan.warning
        solving_s = max(solving_s, answer.solve_s)
    if solving_s > budget_s:
        trouble = f"a solve is slower than planner.time_budget_s = {budget_s:g}"
    return _warning("solver", [trouble], values)


def _input(executive: Executive, name: str, topic: str) -> Report:
    inputs = executive.inputs
    now_s = executive.mission.now_s
    feed = inputs.feeds[name]
    age_s = inputs.age_s(name, now_s)
    timeout_s = inputs.timeout_s(name)
    values = {"topic": topic, "age_s": f"{age_s:.3f}", "dropped": str(feed.dropped)}
    dropping = f"dropping messages on {topic}: {feed.drop_reason}" if feed.drop_reason else ""
    disputing = f"{topic} is in dispute: {feed.dispute}" if feed.dispute else ""
    trouble = "; ".join(filter(None, (disputing, dropping, feed.caveat)))
    part = f"input {'odom' if name == VEHICLE else name}"
    if feed.optional and name not in inputs.stale(now_s):
        if inputs.is_absent(name, now_s):
            return Report(part, Severity.OK, "absent, by his tracker's word", values)
        if feed.is_unheard:
            message = f"no fresh word on {topic}: he counts where the scenario puts him"
            return Report(part, Severity.WARN, message, values)
        if age_s > timeout_s:
            place = "at his last estimate" if feed.tracker.tracks else "where the scenario puts him"
            return Report(part, Severity.WARN, f"{topic} is stale: he counts {place}", values)
    if feed.arrival_s == -math.inf:
        nothing = f"nothing received on {topic}"
        if name != VEHICLE:
            nothing += f"; if he stays where the scenario puts him, set {name}.source: fixed"
        return Report(part, Severity.WARN, trouble or nothing, values)
    arriving = now_s - feed.heard_s <= timeout_s
    if age_s <= timeout_s or (arriving and disputing):
        return _warning(part, [trouble], values, "fresh")
    if arriving and feed.value is None:
        return Report(part, Severity.WARN, trouble or f"{topic} has yet to confirm itself", values)
    message = f"{topic} is stale: its stamp is older than {name}.timeout_s = {timeout_s:g}"
    if feed.arrival_s - feed.heard_s > FOREIGN_CLOCK_S:
        message += "; it arrives with old stamps, so for a bag or a simulator set use_sim_time"
    return Report(part, Severity.STALE, f"{message}; {trouble}" if trouble else message, values)
