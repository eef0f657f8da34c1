"""The keys that a scenario has, given its preset, its wardens and its zones, and their typed
values."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from ..errors import InputError
from .definitions import AREA_KEY, BOB, GENERAL, LISTINGS, NAMING_KEYS, ROOTS, TARGET, ZONE, twin_of
from .parameter import NAME, Parameter, is_set, refusal, says_unset
from .presets import ANY_WARDEN, PRESETS

_ANTENNA_KEYS = frozenset({"radio.antenna", "radio.antenna_pattern_db"})
_ROS_ROOTS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def belongs_to_ros(key: str) -> bool:
    return key.split(".")[0] in _ROS_ROOTS


def table(given: Mapping[str, Any]) -> dict[str, Parameter]:
    """The parameters of a scenario, with the preset, the wardens and the zones that it names."""
    preset = _preset(given)
    known = dict(_general(preset))
    groups: dict[str, Sequence[Parameter]] = {"bob": TARGET + BOB}
    for key, members in LISTINGS.items():
        names = warden_names(given) if key == "wardens" else known[key].parse(given.get(key))
        for name in names:
            if not _is_free(name, groups):
                raise refusal(key, names, f"the name {name} is taken: choose another")
            groups[name] = members
    area = known[AREA_KEY].parse(given.get(AREA_KEY))
    if area:
        if not (NAME.fullmatch(area) and _is_free(area, groups)):
            raise refusal(AREA_KEY, area, "it must be a name of its own, in a to z, digits and _")
        groups[area] = [replace(spec, live=False) for spec in ZONE]
    for name, group in groups.items():
        known |= _named(name, tuple(group), preset)
    in_degrees = {key: twin_of(key) for key in twinned(known)}
    for key, substitute in (in_degrees | substitutes(known)).items():
        if is_set(given.get(substitute)):
            known[key] = replace(known[key], default=None, required=False)
    return known


def warden_names(given: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of `wardens`. While that is missing, the names that have a warden's keys."""
    spec = _general(_preset(given))["wardens"]
    listed: tuple[str, ...] = spec.parse(given.get("wardens", spec.default))
    if listed:
        return listed
    members = {member.key for member in LISTINGS["wardens"]}
    named = (key.partition(".") for key in given)
    names = (name for name, _, member in named if member in members and NAME.fullmatch(name))
    return tuple(name for name in dict.fromkeys(names) if _is_free(name, ()))


def _is_free(name: str, taken: Collection[str]) -> bool:
    return not (name in ROOTS or belongs_to_ros(name) or name in taken)


def _preset(given: Mapping[str, Any]) -> str:
    name: str = _general("")["preset"].parse(given.get("preset"))
    return name


@cache
def _general(preset: str) -> Mapping[str, Parameter]:
    return {spec.key: _under_preset(spec, preset, spec.key) for spec in GENERAL}


@lru_cache(maxsize=256)  # each change in flight asks for the table several times, within a tick
def _named(name: str, group: tuple[Parameter, ...], preset: str) -> Mapping[str, Parameter]:
    named = {}
    for member in group:
        key = f"{name}.{member.key}"
        of_any_warden = [] if name == "bob" else [f"{ANY_WARDEN}.{member.key}"]
        named[key] = _under_preset(replace(member, key=key), preset, key, *of_any_warden)
    return named


def _under_preset(spec: Parameter, preset: str, *entries: str) -> Parameter:
    """With the default of the first of `entries` that the preset has."""
    defaults = PRESETS.get(preset, {})
    for entry in entries:
        if entry in defaults:
            return replace(spec, default=defaults[entry], required=False)
    return spec


def substitutes(keys: Collection[str]) -> dict[str, str]:
    """Each key that has no default once another is given, with that other key."""
    found = {
        "channel.reference_gain_db": "radio.frequency_hz",
        "radio.antenna": "radio.antenna_pattern_db",
    }
    for power_key in (key for key in keys if key.endswith(".noise_dbm")):
        figure_key = power_key.removesuffix("dbm") + "figure_db"
        found |= {power_key: figure_key, figure_key: power_key}
    return found


def twinned(keys: Collection[str]) -> list[str]:
    """The positions in metres that can also be given in degrees."""
    return [key for key in keys if key.endswith("_m") and twin_of(key) in keys]


def overridden(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`given` with `changes`. A warden or a zone that they strike off takes its own keys along,
    a position replaces its twin in the other unit, and an antenna the one in the other form."""
    changed = {key for key, value in changes.items() if is_set(value)}
    twins = {twin_of(key) for key in changed if key.endswith(("_m", "_deg"))}
    if changed & _ANTENNA_KEYS:
        twins |= _ANTENNA_KEYS
    merged = {**{key: value for key, value in given.items() if key not in twins}, **changes}
    if not changes.keys() & NAMING_KEYS:
        return merged
    try:
        struck = table(given).keys() - table(merged).keys() - changes.keys()
    except InputError:
        return merged  # `resolve` names the fault, if the changes have not mended it
    return {key: value for key, value in merged.items() if key not in struck}


def resolve(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every key's typed value, defaults filled in. A required key that is missing is unset."""
    known = table(given)
    # With `keep_out: none`, a file may keep its zones' keys for another day.
    idle = (
        [spec.key for spec in ZONE]
        if any(says_unset(given.get(key)) for key in ("keep_out", "keep_in", AREA_KEY))
        else []
    )
    for key, value in given.items():
        if key not in known and not belongs_to_ros(key) and key.partition(".")[2] not in idle:
            raise no_such_key(key, value, known)
    return {key: spec.parse(given.get(key, spec.default)) for key, spec in known.items()}


def no_such_key(key: str, value: Any, known: Mapping[str, Parameter]) -> InputError:
    return refusal(key, value, f"there is no such key. {_hint(key, known)}")


def _hint(key: str, known: Mapping[str, Parameter]) -> str:
    nearest = difflib.get_close_matches(key[:200], known, n=1, cutoff=0.0)[0]
    name, _, member = key.partition(".")
    if not any(other.startswith(f"{name}.") for other in known):
        for listing, group in LISTINGS.items():
            if member in (parameter.key for parameter in group):
                area = f", or name it in `{AREA_KEY}`" if group is ZONE else ""
                return f"Add {name} to `{listing}`{area}, or did you mean {nearest}?"
    return f"Did you mean {nearest}?"
