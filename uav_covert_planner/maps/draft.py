"""Turns a ground station's plan into a scenario's keys, and an account of what was done."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from ..errors import InputError
from ..model.arrays import distances_along
from ..model.geodesy import Degrees, Origin
from ..model.routes import shortest_route
from ..scenario import keys
from ..scenario.definitions import MAX_CORNERS, MAX_SLOTS, MAX_ZONES
from ..scenario.scenario import Scenario, build_scenario
from . import mavlink
from .gaps import Gap, gaps_in, stand_ins
from .plan_file import Item, StationPlan

# The duration leaves this much over the shortest way, for detours, wind and acceleration.
_SPARE_SHARE = 1.5
_SPARE_S = 10.0
_LEAST_S = 60.0
_ROUND_S = 10.0
# Farther than these from home, a take-off and a first waypoint suggest that home was left behind.
_HOME_TO_TAKEOFF_M = 50.0
_HOME_TO_WAYPOINT_M = 2000.0
_UNSET = None, "", ()
_SEVERAL_FENCES = (
    "The plan has several inclusion fences, and the vehicle stays where they all overlap. "
    "Current PX4 and ArduPilot do the same, but older PX4, and ArduPilot with the union bit of "
    "FENCE_OPTIONS, allow any one of them. If that was meant, draw one fence around the whole, "
    "or keep one with --set 'keep_in=[fence_1]'."
)


@dataclass
class Draft:
    """The keys that have been taken from a plan so far, each with its reason, and what was left
    out."""

    values: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # where each key's value came from
    missing: list[Gap] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # the notes that a script must not miss

    def warn(self, *notes: str) -> None:
        self.notes += notes
        self.warnings += notes

    def take(self, key: str, value: Any, reason: str = "") -> None:
        self.values[key] = value
        self.reasons[key] = reason


def draft_scenario(plan: StationPlan, changes: Mapping[str, Any]) -> Draft:
    """`changes` go over what the plan says. Raises InputError if the result cannot be flown."""
    draft = Draft()
    home = _take_home(draft, plan, changes)
    _take_goal(draft, plan, home)
    _take_altitude(draft, plan)
    _take_speed(draft, plan)
    _check_home(draft, plan, home)
    if plan.fixed_wing:
        draft.notes.append("The plan is for a fixed wing, but the planner may hover and turn back.")
    _take_fences(draft, plan, home)
    draft.left_out += [f"{count} x {what}" for what, count in plan.unused.items()]
    _apply(draft, changes)
    draft.missing = gaps_in(draft.values)
    several = len(draft.values.get("keep_in", ())) > 1
    draft.notes += [_SEVERAL_FENCES] * several
    try:
        if "mission.duration_s" not in draft.values:
            _take_duration(draft, plan, home)
        _built(draft)
    except InputError as error:
        hint = "Change the plan, or give the key with --set."
        hint = _SEVERAL_FENCES if several and "fence" in str(error) else hint
        raise InputError(f"{str(error).rstrip('.')}. {hint}") from None
    return draft


def _take_home(draft: Draft, plan: StationPlan, changes: Mapping[str, Any]) -> Degrees:
    names = ("origin.latitude_deg", "origin.longitude_deg")
    home = plan.home
    reason = "the plan's home"
    if home is None:
        home = next((item.position for item in plan.route if item.position), None)
        reason = "the plan's first position, since it has no home"
    if home is None and all(name in changes for name in names):
        latitude_deg, longitude_deg = (keys.table({})[name].parse(changes[name]) for name in names)
        home = (latitude_deg, longitude_deg)
        reason = "the origin, since the plan has no home"
    if home is None or None in home:
        raise InputError(
            "the plan has no home (0, 0 counts as none) and no waypoint. Place them in the ground "
            f"station, or add --set {names[0]}=... --set {names[1]}=..."
        )
    for name, value in zip(names, home, strict=True):
        draft.take(name, value, reason)
    draft.take("mission.start_deg", home, reason)
    return home


def _stops(plan: StationPlan, home: Degrees) -> list[Degrees]:
    places = (home if item.command == mavlink.RETURN else item.position for item in plan.route)
    return [place for place in places if place]


def _take_goal(draft: Draft, plan: StationPlan, home: Degrees) -> None:
    ends = [i for i in plan.route if i.position or i.command in (None, mavlink.RETURN)]
    if not ends:
        return
    last = ends[-1]
    passed = sum(item.kind == "waypoint" for item in ends[:-1])
    if last.command == mavlink.RETURN:
        draft.take("mission.goal_deg", home, "home, since the plan ends with a return")
    elif last.command is not None and last.command not in mavlink.TAKEOFFS:
        draft.take("mission.goal_deg", last.position, f"the plan's last {last.kind}")
    if passed:
        draft.left_out.append(f"{passed} x waypoint on the way: the planner chooses its own way")
    if any(item.kind in ("take-off", "landing", "return") for item in plan.route):
        draft.left_out.append("take-off and landing: the mission starts and ends in the air")


def _check_home(draft: Draft, plan: StationPlan, home: Degrees) -> None:
    """The planned home is only where the editor drew it. The real one is where the vehicle arms."""
    first = next((item for item in plan.route if item.position), None)
    if first is None or first.position is None:
        return
    apart_m = Origin(*home).range_m(*first.position)
    if apart_m > (_HOME_TO_TAKEOFF_M if first.kind == "take-off" else _HOME_TO_WAYPOINT_M):
        draft.warn(
            f"CHECK HOME: the plan's first {first.kind} is {apart_m:,.0f} m from its home. If the "
            "vehicle will not start at home, give origin.latitude_deg, origin.longitude_deg and "
            "mission.start_deg. The node does not start while the autopilot's origin is elsewhere."
        )


def _take_speed(draft: Draft, plan: StationPlan) -> None:
    """`hoverSpeed` is the editor's estimate of the autopilot's default, and is never uploaded."""
    legs = [item for item in plan.route if item.kind != "take-off"]
    set_mps = {item.speed_mps for item in legs if item.speed_mps}
    hover_mps = max(plan.hover_speed_mps or 0.0, 0.0)
    if set_mps:
        reason = "the plan's change of speed"
        draft.take("vehicle.max_speed_mps", min(set_mps), reason)
        others_mps = sorted(set_mps)[1:]
        if others_mps:
            span = " to ".join(f"{mps:g}" for mps in sorted({others_mps[0], others_mps[-1]}))
            draft.left_out.append(f"other speeds ({span} m/s): the slowest holds everywhere")
    elif hover_mps:
        reason = "the plan's hover speed, which is only the editor's estimate: check it"
        draft.take("vehicle.max_speed_mps", hover_mps, reason)


def _height_m(item: Item, plan: StationPlan) -> float:
    """Above home. Level flight keeps a height above terrain only where the ground is no higher
    than there, so it is never taken to be less above home."""
    # A plan that was drawn without terrain data has its home at 0, wherever that is.
    zero_m = (plan.home_altitude_m or math.nan) if item.datum == "sea" else 0.0
    height_m = (item.altitude_m or math.nan) - zero_m
    if item.over_terrain_m and not height_m > item.over_terrain_m:
        height_m = item.over_terrain_m
    return round(height_m, 2)


def _take_altitude(draft: Draft, plan: StationPlan) -> None:
    # To ArduPilot, an altitude of 0 means the present one.
    items = [item for item in plan.route if item.altitude_m or item.over_terrain_m]
    odd = [item for item in plan.route if item.shown_m]
    if odd:
        draft.warn(
            f"CHECK THE ALTITUDE: {len(odd)} of the plan's items show one in the editor and would "
            f"upload another, such as {odd[-1].shown_m:g} m and {odd[-1].altitude_m or 0:g} m."
        )
        if odd[-1].altitude_m is None:  # an earlier item's would be a guess
            return
    if not items:
        return
    heights_m = [_height_m(item, plan) for item in items]
    last = items[-1]
    height_m = heights_m[-1]
    if not height_m >= 1:
        draft.notes.append(
            "The plan's altitude is above the sea, and it does not say how high home is."
            if math.isnan(height_m)
            else f"The plan's last altitude is {height_m:g} m above home, which is too low."
        )
        return
    reason = "above home"
    if last.over_terrain_m or last.datum == "terrain":
        over_m = last.over_terrain_m or last.altitude_m
        reason = f"{over_m:g} m above the terrain there, but flown ABOVE HOME"
        reason += ": check it against the ground"
    elif last.datum == "sea":
        reason = f"{last.altitude_m:g} m above the sea, less home's {plan.home_altitude_m:.1f} m"
    if any(item.over_terrain_m or item.datum == "terrain" for item in items):
        draft.warn(
            "The plan follows the TERRAIN, and the planner does not: check that "
            f"{height_m:g} m above home clears the ground everywhere inside the fence."
        )
    draft.take("mission.altitude_m", height_m, f"that of the last {last.kind}, {reason}")
    others_m = [other for other in heights_m if abs(other - height_m) > 0.5]
    if others_m:
        span = " to ".join(f"{each:g}" for each in sorted({min(others_m), max(others_m)}))
        draft.left_out.append(
            f"other altitudes ({span} m): the whole mission is flown at one, so check that it "
            "clears everything inside the fence"
        )


def _take_fences(draft: Draft, plan: StationPlan, home: Degrees) -> None:
    for inclusion, listing, stem in ((True, "keep_in", "fence"), (False, "keep_out", "zone")):
        fences = [fence for fence in plan.fences if fence.inclusion == inclusion]
        kind = "inclusion" if inclusion else "exclusion"
        if len(fences) > MAX_ZONES:
            raise InputError(
                f"the plan has {len(fences)} {kind} fences, and the limit is {MAX_ZONES}"
            )
        flat = [tuple(part for point in fence.points for part in point) for fence in fences]
        if inclusion and len(fences) == 1 and fences[0].radius_m is None:
            draft.take("geofence_deg", flat[0], "the plan's inclusion fence")
        elif fences:
            names = tuple(f"{stem}_{number}" for number in range(1, len(fences) + 1))
            draft.take(listing, names, f"the plan's {kind} fences")
            for name, fence, degrees in zip(names, fences, flat, strict=True):
                if fence.radius_m is None:
                    draft.take(f"{name}.polygon_deg", degrees)
                else:
                    draft.take(f"{name}.center_deg", degrees or home, "" if degrees else "home")
                    draft.take(f"{name}.radius_m", fence.radius_m)
    corners = sum(len(set(fence.points)) for fence in plan.fences if fence.radius_m is None)
    if corners > MAX_CORNERS:
        raise InputError(
            f"the plan's polygons have {corners} corners, and the limit is {MAX_CORNERS}"
        )
    draft.warn(*plan.fence_warnings)
    if plan.has_old_fence:
        draft.notes.append(
            "The fence is in the old version 1. It is taken here, but QGroundControl now ignores "
            "it, so the autopilot may not have it."
        )


def _apply(draft: Draft, changes: Mapping[str, Any]) -> None:
    """Leaves every value typed, and drops those that are unset and have no default."""
    own = next(filter(keys.belongs_to_ros, changes), None)
    if own:
        raise InputError(f"{own} is not a key of the scenario; give it to ROS at launch")
    merged = keys.overridden(draft.values, changes)
    typed = keys.resolve(merged)
    before = draft.values
    values = {key: typed.get(key) for key in merged}
    known = keys.table(merged)
    draft.values = {
        key: "none" if value in _UNSET else value
        for key, value in values.items()
        if value not in _UNSET or (key in known and known[key].can_be_lifted)
    }
    draft.reasons |= dict.fromkeys(changes, "given with --set")
    struck = [
        name
        for listing in ("keep_in", "keep_out")
        for name in before.get(listing, ())
        if name not in typed[listing]
    ]
    draft.left_out += [f"{name}, which --set struck off" for name in struck]


def _built(draft: Draft, changes: Mapping[str, Any] | None = None) -> Scenario:
    return build_scenario({**stand_ins(draft.values), **draft.values, **(changes or {})})


def _take_duration(draft: Draft, plan: StationPlan, home: Degrees) -> None:
    known = keys.table({})
    slot_s = draft.values.get("mission.slot_s", known["mission.slot_s"].default)
    most = min(MAX_SLOTS, int(known["mission.duration_s"].high / slot_s))
    scenario = _built(draft, {"mission.duration_s": most * slot_s})
    way_m = shortest_route(scenario.airspace, scenario.mission.start_m, scenario.mission.goal_m)
    assert way_m is not None
    length_m = distances_along(way_m)[-1]
    least_s = scenario.slots_to_cover(length_m) * slot_s
    drawn_m = sum(Origin(*a).range_m(*b) for a, b in pairwise([home, *_stops(plan, home)]))
    drawn_s = drawn_m / scenario.vehicle.max_speed_mps + sum(item.hold_s for item in plan.route)
    wanted_s = max(drawn_s, _SPARE_SHARE * least_s + _SPARE_S, _LEAST_S)
    slots = min(math.ceil(math.ceil(wanted_s / _ROUND_S) * _ROUND_S / slot_s - 1e-9), most)
    duration_s = round(slots * slot_s, 9)
    draft.take("mission.duration_s", duration_s, "CHOSEN, since a plan has none: see the note")
    shortest = f"the shortest legal way to the goal takes {least_s:g} s"
    draft.notes.append(
        f"A plan has no duration, so {duration_s:g} s was chosen: the route as drawn takes "
        f"{drawn_s:.0f} s, and {shortest if length_m else 'the goal is the start'}. More time "
        "gives Bob more data. Check it against the battery."
    )
