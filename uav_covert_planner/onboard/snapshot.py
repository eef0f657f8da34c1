"""All that outlives a restart or a new configuration, and how a mission goes on from it.

A restart must never make the node bolder than it was, so whatever binds the radio belongs here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..scenario import keys
from ..scenario.changes import is_route_key
from ..scenario.definitions import NODE_ROOTS
from ..scenario.parameter import Parameter
from ..scenario.scenario import Scenario
from .inputs.tracker import Memory
from .radio.ledger import Spent


@dataclass(frozen=True)
class Snapshot:
    """What the state file holds, and what a newly configured executive takes over."""

    changed: Mapping[str, Any] = field(default_factory=dict)  # the keys set since the launch
    start_s: float | None = None
    is_over: bool = False
    spent: Spent = field(default_factory=Spent)
    heard: Mapping[str, Memory] = field(default_factory=dict)
    shortened_s: float | None = None  # the duration that a battery has left the mission
    cancelled_s: float | None = None  # how far into the mission it was cancelled
    is_climbing_out: bool = False  # of its band, after a cancellation
    written_s: float | None = None
    height_step_m: float = 0.0  # by which the odometry's height has stepped without a climb


def lasting_keys(values: Mapping[str, Any], launched: Scenario, under_way: bool) -> dict[str, Any]:
    """The keys of `values` that a node which was launched with another scenario must take over.
    They are the route and the tighter limits, and until the mission is over also what was
    configured for it."""
    given = launched.given
    found = {}
    known = keys.table(keys.overridden(given, values))
    for key, value in values.items():
        if key not in known:
            continue
        typed = known[key].parse(value)
        if typed == given.get(key):
            continue
        if is_route_key(key):
            lasts = True
        elif known[key].live and key in given:
            lasts = known[key].tighter != 0 and _may_be_tighter(known[key], typed, given[key])
        else:
            lasts = under_way and key.partition(".")[0] not in NODE_ROOTS
        if lasts:
            found[key] = typed
    return found


def _may_be_tighter(limit: Parameter, value: float | None, usual: float | None) -> bool:
    if value is None or usual is None:
        # Unset is loosest, but a limit on the mean is not looser than one at a confidence.
        return usual is None or limit.key == "covertness.confidence"
    return limit.tighter * value > limit.tighter * usual
