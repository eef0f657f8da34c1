"""Changes to a scenario in flight: which there are, and zones that are only partly set."""

import json
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from . import keys
from .definitions import ZONE
from .scenario import Scenario

_REGION_LISTS = ("keep_out", "keep_in")
_SHAPE_KEYS = frozenset(spec.key for spec in ZONE)

# Beside a `mission.duration_s` that a battery has shortened: the one that was asked for.
_ASKED_KEY = "asked.duration_s"


def is_airspace_key(key: str) -> bool:
    return key in (*_REGION_LISTS, "geofence_m", "geofence_deg") or is_shape_key(key)


def is_shape_key(key: str) -> bool:
    return key.partition(".")[2] in _SHAPE_KEYS


def is_route_key(key: str) -> bool:
    """Whether it says where the vehicle may go, or must be by when."""
    return key in ("mission.goal_m", "mission.goal_deg", "mission.duration_s") or is_airspace_key(
        key
    )


def live_changes(scenario: Scenario, since: Scenario) -> dict[str, Any]:
    """What turns the live keys of `since` into the scenario's."""
    given = scenario.given
    before = since.given
    known = keys.table(given)
    return {key: v for key, v in given.items() if known[key].live and v != before.get(key)}


def with_live_keys_of(other: Scenario, scenario: Scenario) -> dict[str, Any]:
    """The keys of `scenario`, with those that may change in flight as `other` has them."""
    given = scenario.given
    live = live_changes(other, scenario)
    # A warden whom only the other has is no change in flight.
    return keys.overridden(given, {k: v for k, v in live.items() if k in given or is_route_key(k)})


def announcement(scenario: Scenario, launched: Scenario) -> str:
    """The text on `mission/changes`."""
    changes = live_changes(scenario, launched)
    shortened_s = scenario.shortened_s
    if shortened_s is not None:
        asked_s = scenario.asked.values["mission.duration_s"]
        changes |= {"mission.duration_s": shortened_s, _ASKED_KEY: asked_s}
    return json.dumps(changes)


def as_announced(launched: Scenario, text: str) -> Scenario:
    """Raises InputError."""
    try:
        changes = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(str(error)) from error
    if not isinstance(changes, dict):
        raise InputError("it is not a JSON object")
    asked_s = changes.pop(_ASKED_KEY, None)
    known = keys.table(keys.overridden(launched.given, changes))
    fixed = [key for key in changes if key in known and not known[key].live]
    if fixed:
        raise InputError(f"{fixed[0]} cannot change in flight")
    scenario = launched.changed_in_flight(changes)
    if asked_s is None:
        return scenario
    asked = scenario.changed_in_flight({"mission.duration_s": asked_s})
    return asked.shortened(scenario.mission.duration_s)


def described(changes: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(shown, value[:8]))}{', ...' if len(value) > 8 else ''}]"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} = {shown(value)}" for key, value in changes.items())


def without_drafts(
    given: Mapping[str, Any], in_force: Scenario
) -> tuple[dict[str, Any], dict[str, str]]:
    """Parameters are set one at a time, so a new zone is a draft until it is listed and has a whole
    shape. Gives the keys that count, and what each draft lacks."""
    known = keys.table(given)
    found = dict(given)
    lacking = {}

    def has(name: str, *members: str) -> bool:
        named = [f"{name}.{member}" for member in members]
        return any(known[key].parse(given.get(key)) is not None for key in named)

    standing = [name for key in _REGION_LISTS for name in in_force.values[key]]
    for listing in _REGION_LISTS:
        names = known[listing].parse(given.get(listing))
        for name in (name for name in names if name not in standing):
            is_disc = has(name, "center_m", "center_deg") and has(name, "radius_m")
            if not (is_disc or has(name, "polygon_m", "polygon_deg")):
                lacking[name] = f"set {name}.center_m and {name}.radius_m, or {name}.polygon_m"
        if lacking.keys() & set(names):
            found[listing] = [name for name in names if name not in lacking]
    for key in given.keys() - known.keys():
        if is_shape_key(key):
            lacking[key.partition(".")[0]] = "add it to keep_out or keep_in"
    kept = {
        key: value
        for key, value in found.items()
        if not (is_shape_key(key) and key.partition(".")[0] in lacking)
    }
    return kept, lacking
