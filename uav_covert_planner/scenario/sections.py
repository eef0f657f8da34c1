"""Which sections of a parameter file are meant for a node.

ROS skips a section whose name does not match the node, without a word, and the node would then lack
its zones or its limits. So such a section is either read here or refused by name.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from .definitions import ROOTS

PLANNER = "planner_node"
HELPERS = ("sim_node", "tracker_node", "takeoff_node", "watchdog_node")
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}

Sections = Mapping[str, Mapping[str, Any]]


def _parts(name: str) -> list[str]:
    return [part for part in name.split("/") if part] or [""]


def last_name(name: str) -> str:
    return _parts(name)[-1]


def is_for_all(name: str) -> bool:
    return all(part in _WILDCARDS for part in _parts(name))


def matches(name: str, node: str) -> bool:
    """Whether a section's name matches a node, by ROS's own rule. `node` is a full name, with its
    namespace."""
    pattern = "".join(_WILDCARDS.get(part, "/" + re.escape(part)) for part in _parts(name))
    return re.fullmatch(pattern, node) is not None


def has_scenario_keys(section: Mapping[str, Any]) -> bool:
    """Other nodes have a `frame_id` or an `autostart` too, so those do not count."""
    ours = {*ROOTS, "willie"} - {"frame_id", "autostart"}
    return any(key.split(".")[0] in ours for key in section)


def scenario_sections(sections: Sections) -> list[str]:
    return [
        name
        for name, values in sections.items()
        if has_scenario_keys(values)
        or (last_name(name) == PLANNER and values.keys() - {"use_sim_time"})
    ]


def unseen_by_planner(sections: Sections, names: Sequence[str]) -> list[str]:
    """Those of `names` that the file's planner node does not read."""
    planners = [name for name in names if last_name(name) not in (*HELPERS, *_WILDCARDS)]
    # A name without a namespace, or with a wildcard, leaves open where the node runs.
    placed = [parts for parts in map(_parts, planners) if parts[1:] and "*" not in "".join(parts)]

    def is_elsewhere(name: str) -> bool:
        return not is_for_all(name) and any(not matches(name, "/" + "/".join(p)) for p in placed)

    only = scenario_sections(sections)
    return [n for n in names if only != [n] and (last_name(n) in HELPERS or is_elsewhere(n))]


def overlooked(sections: Sections, node: str, path: object) -> dict[str, Any]:
    """The values that ROS has skipped although they are meant for `node`."""
    namespace, _, own = node.rpartition("/")
    # The simulator and its like take the scenario of the planner beside them.
    nodes = [node, f"{namespace}/{PLANNER}"] if own in HELPERS else [node]
    scenarios = scenario_sections(sections)
    skipped = [name for name in scenarios if not matches(name, node)]
    meant = [
        name
        for name in skipped
        if len(scenarios) == 1
        or any(matches(name, other) or name.strip("/") == last_name(other) for other in nodes)
    ]
    # A file may hold several vehicles, if this one has a section of its own among them.
    specific = [name for name in scenarios if name not in skipped and not is_for_all(name)]
    strays = [name for name in skipped if last_name(name) not in HELPERS]
    if strays and not (meant or specific):
        raise InputError(
            f"{path} has scenario keys under {' and '.join(strays)}, which this node, {node}, "
            "does not match; start it with that name and namespace, or rename the section"
        )
    kept = {key for name in specific for key in sections[name]}
    return {key: v for name in meant for key, v in sections[name].items() if key not in kept}
