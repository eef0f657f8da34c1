"""Which of a bag's topics are this vehicle's, and what the planner calls them."""

import logging
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ..errors import InputError
from ..scenario.scenario import Scenario
from ..wire import topics

log = logging.getLogger(__name__)
_ODOMETRY = topics.ODOM, topics.ADAPTED_ODOM
_OWN = topics.POWER, topics.COMMAND, *_ODOMETRY


class Naming(NamedTuple):
    """How a bag's topics map to the planner's."""

    ours: dict[str, str]  # by the bag's name
    namespace: str  # like "uav1/", or empty
    others: set[str]  # the namespaces of other vehicles


def naming(
    bag_topics: Collection[str],
    scenario: Scenario,
    remaps: Mapping[str, str],
    namespace: str | None,
    path: object,
) -> Naming:
    held = {topic.lstrip("/"): topic for topic in bag_topics}
    targets = [topic for topic, _ in topics.target_topics(scenario).values()]
    ours = {topic.lstrip("/"): topic for topic in (*topics.TYPES, *targets)}
    renames = {old.lstrip("/"): new.lstrip("/") for old, new in remaps.items()}
    for old, new in renames.items():
        if old not in held:
            raise InputError(
                f"--remap {old}:={new}: {path} has no such topic; it has {listed(held.values())}"
            )
        if new not in ours:
            inputs = listed([topics.ODOM, *targets])
            raise InputError(f"--remap {old}:={new}: this scenario's inputs are {inputs}")
    # A flight that was recorded in a namespace is recognised by the topics that only we use.
    spaces = _spaces(held, [topics.POWER, topics.COMMAND, *targets])
    remapped_from = _spaces([old for old, new in renames.items() if new in _OWN], _OWN) & spaces
    if namespace is not None:
        space = f"{namespace.strip('/')}/".lstrip("/")
        if not any(space + name in held for name in (*_OWN, *targets)):
            found = listed(map(_shown, spaces))
            raise InputError(
                f"--namespace {namespace}: the planner's topics in {path} are in {found}"
            )
    elif remapped_from:
        space = min(remapped_from)
    else:
        space = _chosen(spaces, held, targets, renames, path)

    others = {each for each in spaces - {space} if any(each + name in held for name in _OWN)}
    # Trackers may be shared. The rest of the top level is too, unless it is another vehicle.
    top_is_another = bool(space) and any(name in held and space + name in held for name in _OWN)
    if not top_is_another:
        others.discard("")
    shared = [*targets, topics.DIAGNOSTICS.lstrip("/")] if top_is_another else ours
    found_at = _located(held, ours, shared, space, renames)
    if others and namespace is None:
        log.warning(
            "%s also holds a vehicle in %s; reading the one in %s (--namespace chooses)",
            path,
            listed(map(_shown, others)),
            _shown(space),
        )
    return Naming({held[old]: ours[name] for name, old in found_at.items()}, space, others)


def _located(
    held: Collection[str],
    ours: Iterable[str],
    shared: Iterable[str],
    space: str,
    renames: Mapping[str, str],
) -> dict[str, str]:
    """The bag's topic for each of ours. A remapping comes first, then our namespace, and then the
    top level for those that are `shared`."""
    found_at = {name: name for name in shared if name in held}
    found_at |= {name: space + name for name in ours if space + name in held}
    # Changes loosen limits, so only those beside this planner's radio are its own.
    at_top = {name for name, old in found_at.items() if space and name == old}
    if topics.CHANGES in at_top - renames.keys() and topics.POWER not in at_top:
        log.warning("leaving out /%s, which is not in %s", topics.CHANGES, _shown(space))
        del found_at[topics.CHANGES]
    found_at = {name: old for name, old in found_at.items() if old not in renames}
    return found_at | {new: old for old, new in renames.items()}


def _spaces(names: Iterable[str], marks: Collection[str]) -> set[str]:
    """The namespaces in which any of the topics `marks` occurs among the names."""
    return {
        name.removesuffix(mark)
        for name in names
        for mark in marks
        if f"/{name}".endswith(f"/{mark}")
    }


def _chosen(
    spaces: set[str],
    held: Collection[str],
    targets: list[str],
    renames: Mapping[str, str],
    path: object,
) -> str:
    """The namespace of the vehicle that is meant, when the user has not said."""
    inner = spaces - {""}
    whole = all(name in held or name in renames.values() for name in (topics.ODOM, *targets))
    vehicles = {s for s in inner if any(s + name in held for name in _OWN)}
    flown = {s for s in inner if s + topics.POWER in held}
    # A planner in a namespace may have had its inputs remapped to the top level.
    borrowers = {s for s in flown if not any(s + name in held for name in _ODOMETRY)}
    if topics.POWER in held or not inner or (whole and not borrowers):
        return ""
    candidates = (borrowers if whole else flown) or vehicles or inner
    if len(candidates) > 1:
        if not vehicles and all(name in held or name in renames.values() for name in targets):
            return ""
        raise InputError(
            f"{path} holds several vehicles, in {listed(map(_shown, candidates))}; "
            "choose one with --namespace"
        )
    (space,) = candidates
    return "" if not vehicles and all(name in held for name in targets) else space


def _shown(space: str) -> str:
    return "/" + space.rstrip("/")


def listed(names: Iterable[str]) -> str:
    names = sorted(names)
    return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "") if names else "none"
