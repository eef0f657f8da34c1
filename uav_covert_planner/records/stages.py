"""The scenario as it stood at each time of a bag, from `mission/changes`."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..errors import InputError
from ..scenario import keys
from ..scenario.scenario import Scenario
from ..wire import topics


class Stage(NamedTuple):
    since_s: float
    scenario: Scenario


def stages(filed: Scenario, messages: Iterable[tuple[float, Any]], path: object) -> list[Stage]:
    """One for each message that differs from the one before."""
    found, last = [], "{}"
    for time_s, message in messages:
        if message.data != last:
            last = message.data
            try:
                found.append(Stage(time_s, _changed(filed, last)))
            except (InputError, ValueError, RecursionError) as error:
                raise InputError(
                    f"{path} holds a change on {topics.CHANGES} that does not fit: {error}. "
                    "Is this the scenario that it was recorded with?"
                ) from error
    return found


def _changed(filed: Scenario, text: str) -> Scenario:
    if not isinstance(changes := json.loads(text), dict):
        raise ValueError("it is not a JSON object")
    known = keys.table(keys.overridden(filed.given, changes))
    if fixed := [key for key in changes if key in known and not known[key].live]:
        raise ValueError(f"{fixed[0]} cannot change in flight")
    return filed.changed_in_flight(changes)


def of_mission(filed: Scenario, recorded: list[Stage], start_s: float) -> list[Stage]:
    """The stage in which a mission starts, and those that begin before it is over."""
    found = [Stage(start_s, filed)]
    for stage in recorded:
        if stage.since_s <= start_s:
            found = [Stage(start_s, stage.scenario)]
        elif stage.since_s < start_s + found[-1].scenario.mission.duration_s:
            found.append(stage)
    return found
