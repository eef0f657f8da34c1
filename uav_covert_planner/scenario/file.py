"""Reads a ROS 2 parameter file into flat, dotted keys.

Scalars stay text until `keys` types them by key, which avoids every difference between
PyYAML's and ROS's guesses (`5e-2`, `5` for a double, a warden called `n`).
"""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text_file import read_text
from .keys import belongs_to_ros, overridden, table
from .parameter import is_set
from .scenario import Scenario, build_scenario
from .sections import (
    HELPERS,
    PLANNER,
    Sections,
    has_scenario_keys,
    is_for_all,
    last_name,
    unseen_by_planner,
)

log = logging.getLogger(__name__)

NO_SCENARIO = (
    "no scenario is given, so this is the source paper's (preset: paper), which is for study and "
    "is not covert against a real listener"
)
MAX_FILE_BYTES = 2**20
_MAX_TOKENS = 20_000
_MAX_DEPTH = 12
_MARKER = "ros__parameters"
_OUR_NODES = (PLANNER, "sim_node")
_GOAL_KEYS = {"mission.goal_m", "mission.goal_deg"}


def load_scenario(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Reads a parameter file (by default the paper's scenario), with some keys overridden."""
    return build_scenario(given_values(None if path is None else Path(path), overrides or {}))


def given_values(path: Path | None, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The file's keys with the overrides. No file stands for `preset: paper`."""
    changes = _dotted(overrides)
    if path is not None:
        return overridden(read_values(path), changes)
    if "preset" not in changes:
        log.warning(NO_SCENARIO)
    return overridden({"preset": "paper"}, changes)


def as_parameters(scenario: Scenario) -> dict[str, Any]:
    """Keys that give the scenario again, in types that ROS has."""
    return ros_parameters(scenario.given, scenario.values)


def ros_parameters(given: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The typed `values` of the keys that are given. ROS has no type for an unset one, so that is
    left out, or is `none` where leaving it out would bring back a default."""
    known = table(given)
    parameters = {}
    for key in (key for key in given if key in known):
        value = values[key] if is_set(given[key]) else None
        if value not in (None, "", ()):
            parameters[key] = list(value) if isinstance(value, tuple) else value
        elif known[key].can_be_lifted:
            parameters[key] = "none"
    return parameters


def file_text(parameters: Mapping[str, Any]) -> str:
    """A parameter file for every node. It is JSON, which is YAML too."""
    return json.dumps({"/**": {_MARKER: parameters}}, indent=1, ensure_ascii=False)


def values_in_text(text: str) -> dict[str, Any]:
    """The inverse of `file_text`. Raises InputError."""
    try:
        return dict(json.loads(text)["/**"][_MARKER])
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"it is not a scenario ({error!r})") from error


def _dotted(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        is_group = isinstance(value, Mapping)
        flat |= _dotted(value, f"{prefix}{key}.") if is_group else {f"{prefix}{key}": value}
    return flat


def read_values(path: Path) -> dict[str, Any]:
    """The scenario as the planner node sees it, with the simulator's own `sim.*` keys."""
    sections = read_sections(path)
    names = _our_sections(sections, path)
    unseen = unseen_by_planner(sections, names)
    seen = {key: v for name in names if name not in unseen for key, v in sections[name].items()}
    for name in (name for name in unseen if last_name(name) in HELPERS):
        seen |= {key: value for key, value in sections[name].items() if key.startswith("sim.")}
    skipped = "; ".join(
        f"{', '.join(differing)} under {name}"
        for name in unseen
        if (differing := _differing(sections[name], seen))
    )
    if not skipped:
        return seen
    # A file that is a scenario only with all its sections has to keep opening.
    merged = {key: value for name in names for key, value in sections[name].items()}
    fault = _fault(seen)
    if not fault and seen.keys().isdisjoint(_GOAL_KEYS) and merged.keys() & _GOAL_KEYS:
        fault = "there is only the preset's goal"
    if fault and not _fault(merged):
        message = "%s: the planner node does not read %s. That is applied here, since otherwise %s"
        log.warning(message, path, skipped, fault)
        return merged
    log.warning("%s: not applied, since the planner node does not read it: %s", path, skipped)
    return seen


def _differing(section: Mapping[str, Any], seen: Mapping[str, Any]) -> list[str]:
    return [key for key, v in section.items() if v != seen.get(key) and not belongs_to_ros(key)]


def _fault(given: Mapping[str, Any]) -> str:
    try:
        build_scenario(given)
    except InputError as error:
        return str(error)
    return ""


def _our_sections(sections: Sections, path: Path) -> list[str]:
    """The wildcard's, then those of any node that has scenario keys."""
    shared = [name for name in sections if is_for_all(name)]
    others = [name for name in sections if name not in shared]
    spaces = [name for name in others if is_for_all(last_name(name))]
    nodes = [name for name in others if name not in spaces]
    nodes = [n for n in nodes if last_name(n) in _OUR_NODES or has_scenario_keys(sections[n])]
    # `/uav1/**` and `/uav2/**` are as much two scenarios as two nodes' sections are.
    for rivals in (
        [name for name in spaces if has_scenario_keys(sections[name])],
        [name for name in nodes if last_name(name) not in HELPERS],
    ):
        if len(rivals) > 1:
            raise InputError(f"{path} has scenarios for {' and '.join(rivals)}; keep one in a file")
    ours = shared + spaces + nodes
    if not ours and len(others) == 1:
        ours = others
    if not ours:
        raise InputError(f"{path} holds no scenario; it must start with `/**:` and `{_MARKER}:`")
    return ours


def read_sections(path: Path) -> dict[str, dict[str, Any]]:
    """Flat keys by node name."""
    sections: dict[str, dict[str, Any]] = {}
    for names, node in _leaves(_compose(path), ()):
        where = f"{path}, line {node.start_mark.line + 1}"
        if _MARKER not in names[1:-1]:
            raise InputError(
                f"{where}: {'.'.join(names) or 'this'} is not a parameter; parameters stand "
                f"indented under `/**:` and `{_MARKER}:`"
            )
        split = names.index(_MARKER, 1)
        section = sections.setdefault("/".join(names[:split]), {})
        key = ".".join(names[split + 1 :])
        if key in section:
            raise InputError(f"{where}: {key} is given twice; keep one")
        # Other keys refuse a blank. This one would take it for `none`, and lose its safeguard.
        if not (key == "state_file" and node.start_mark.index == node.end_mark.index):
            section[key] = _value(node)
    return sections


def unreadable_by_ros(path: Path) -> list[str]:
    """A warning for each list that mixes whole numbers with decimals, which ROS refuses."""
    found = []
    for names, node in _leaves(_compose(path), ()):
        items = node.value if isinstance(node, yaml.SequenceNode) else []
        texts = [item.value for item in items if isinstance(item, yaml.ScalarNode)]
        whole = [text for text in texts if re.fullmatch(r"[-+]?\d+", text)]
        if whole and len(whole) < len(texts):
            found.append(
                f"{path}, line {node.start_mark.line + 1}: {names[-1]} mixes whole numbers with "
                "decimals. The launch files take that, but a node that is started with "
                f"--params-file refuses it: write {whole[0]} as {whole[0]}.0, and so on"
            )
    return found


def _compose(path: Path) -> yaml.Node | None:
    saved = read_text(path, MAX_FILE_BYTES)
    text = saved.expandtabs(4)
    try:
        # Aliases and nesting let a small file take unbounded time or stack.
        depth = 0
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if isinstance(event, yaml.AliasEvent):
                raise InputError(f"{path} uses the alias *{event.anchor}, which ROS refuses")
            if count > _MAX_TOKENS or depth > _MAX_DEPTH:
                raise InputError(
                    f"{path} passes the limit of {_MAX_TOKENS} entries or {_MAX_DEPTH} levels"
                )
        roots: list[yaml.Node] = [
            root for root in yaml.compose_all(text, yaml.BaseLoader) if root.value
        ]
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        reason += " (it has tabs: indent with spaces only)" if "\t" in saved else ""
        raise InputError(f"{path} is not valid YAML: {reason}") from error
    if len(roots) > 1:
        raise InputError(f"{path} holds several YAML documents; keep one")
    return roots[0] if roots else None


def _leaves(
    node: yaml.Node | None, names: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        for key, child in node.value:
            yield from _leaves(child, (*names, str(key.value)))
    elif node is not None:
        yield names, node


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_value(child) for child in node.value]
    if isinstance(node, yaml.ScalarNode):
        return None if node.style is None and node.value in ("~", "null") else node.value
    return "{...}"
