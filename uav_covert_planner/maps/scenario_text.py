"""Writes a draft as a commented parameter file, which ROS's own parser takes too."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import yaml

from ..shown_text import excerpt
from .draft import Draft
from .gaps import assumed_in

_WIDTH = 96
_DEPTH = "    "  # of the keys under `ros__parameters`


def account(draft: Draft) -> list[str]:
    """What the user must know, for the file's head and for the terminal alike."""
    assumed = ", ".join(assumed_in(draft.values))
    defaults = (
        f"These keep cautious defaults, so your own values may give more data: {assumed}. "
        "`uav-covert calibrate` fits the channel."
    )
    parts = {
        "YOU MUST STILL GIVE these:": [
            f"{gap.key} (until then, {gap.meanwhile})" for gap in draft.missing
        ],
        "Left out of the plan:": draft.left_out,
        "Notes:": [*draft.notes, defaults] if assumed else draft.notes,
    }
    lines = []
    for heading, points in parts.items():
        lines += ["", heading] if points else []
        for point in points:
            lines += textwrap.wrap(
                point, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
            )
    return lines


def scenario_text(draft: Draft, source: str) -> str:
    head = [
        f"Imported from {excerpt(source)}. Positions are latitude, then longitude.",
        *account(draft),
    ]
    lines = [f"# {line}".rstrip() for line in head] + ["/**:", "  ros__parameters:"]
    groups: dict[str, list[str]] = {}
    for key, value in draft.values.items():
        group, _, member = key.rpartition(".")
        first, *rest = _lines(member, value)
        first += f"  # {reason}" if (reason := draft.reasons.get(key)) else ""
        groups.setdefault(group or f".{key}", []).extend((first, *rest))
    for group, members in groups.items():
        is_nested = not group.startswith(".")
        lines += [f"{_DEPTH}{_name(group)}:"] if is_nested else []
        lines += [_DEPTH + ("  " if is_nested else "") + member for member in members]
    # Dotted, because ROS refuses a group whose members are all still comments.
    if draft.missing:
        lines.append(f"{_DEPTH}# MISSING: fill these in, and remove each `# `.")
        lines += [f"{_DEPTH}# {gap.key}: {gap.example}" for gap in draft.missing]
    return "\n".join(lines) + "\n"


def _lines(name: str, value: Any) -> Iterator[str]:
    if not isinstance(value, tuple):
        yield f"{name}: {_scalar(value)}"
    elif name.startswith(("polygon_", "geofence_")):
        yield f"{name}: ["
        corners = [
            f"  {_scalar(x)}, {_scalar(y)}" for x, y in zip(value[::2], value[1::2], strict=True)
        ]
        yield from ",\n".join(corners).splitlines()
        yield "  ]"
    else:
        yield f"{name}: [{', '.join(map(_scalar, value))}]"


def _name(name: str) -> str:
    """Quoted if YAML would read it as something else, as it would `no` or `null`."""
    return name if yaml.safe_load(name) == name else _scalar(name)


def _scalar(value: Any) -> str:
    """Text is always quoted: ROS would read a warden called `n` as false, or `inf` as a number."""
    style = '"' if isinstance(value, str) else None
    return str(yaml.safe_dump(value, default_style=style, width=math.inf)).splitlines()[0]
