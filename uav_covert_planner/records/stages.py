"""The scenario as it stood at each time of a bag, from `mission/changes`."""

from collections.abc import Iterable
from typing import NamedTuple

from ..errors import InputError
from ..scenario.changes import as_announced
from ..scenario.scenario import Scenario
from ..wire import topics


class Stage(NamedTuple):
    """A scenario, and when it came into force."""

    since_s: float
    scenario: Scenario


def stages(filed: Scenario, texts: Iterable[tuple[float, str]], path: object) -> list[Stage]:
    """One for each message that differs from the one before."""
    found = []
    last = "{}"
    for time_s, text in texts:
        if text != last:
            last = text
            try:
                found.append(Stage(time_s, as_announced(filed, last)))
            except InputError as error:
                raise InputError(
                    f"{path} holds a change on {topics.CHANGES} that does not fit: {error}. "
                    "Is this the scenario that it was recorded with?"
                ) from error
    return found


def of_mission(filed: Scenario, recorded: list[Stage], start_s: float) -> list[Stage]:
    """The stage in which a mission starts, and those that begin before it is over."""
    found = [Stage(start_s, filed)]
    for stage in recorded:
        if stage.since_s <= start_s:
            found = [Stage(start_s, stage.scenario)]
        elif stage.since_s < start_s + found[-1].scenario.mission.duration_s:
            found.append(stage)
    return found
