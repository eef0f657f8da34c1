"""A snapshot as a file. It is checksummed, and replaced in one step."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..scenario import keys
from ..scenario.changes import is_airspace_key, is_route_key, live_changes
from ..scenario.definitions import NODE_ROOTS, OWN_STATE_FILE
from ..scenario.scenario import Scenario
from ..text_file import read_bytes, replace_text
from . import state_migration
from .radio.ledger import Spent
from .snapshot import Snapshot
from .state_format import (
    FORMAT,
    Json,
    amount_from,
    amount_json,
    checksum,
    memory_from,
    memory_json,
    mission_json,
    non_negative,
)
from .stored_flight import StoredFlight

_MAX_BYTES = 4 * 2**20


def state_path(value: str, own_file: Path | None) -> Path | None:
    """The path for a value of `state_file`. Only a node has a file of its own."""
    if value == OWN_STATE_FILE:
        return own_file
    return Path(value).expanduser() if value else None


def stored_flight(path: Path) -> StoredFlight | None:
    """None if there is no file. Raises InputError if it is damaged."""
    if not os.path.lexists(path):
        return None
    with _content(path) as content:
        state = content["state"]
        changed = content.get("changed", {})
        # A file need not say when it was written. No comparison holds for NaN.
        written_s = content.get("written_s", math.nan if state is None else state["start_s"])
        ends_s = -math.inf
        if state is not None and not content.get("over"):
            launched_s = content["mission"]["slots"] * content["mission"]["slot_s"]
            asked_s = changed.get("mission.duration_s", launched_s)
            ends_s = state["start_s"] + content.get("shortened_s", asked_s)
        return StoredFlight(float(written_s), state is not None, ends_s, bool(changed))


@contextmanager
def _content(path: Path) -> Iterator[Json]:
    """The file's content. Whatever is amiss with that, also while it is being used, becomes an
    InputError."""
    try:
        content = json.loads(read_bytes(path, _MAX_BYTES))
        if content.pop("crc32") != checksum(content) or content["format"] not in (1, FORMAT):
            raise ValueError("its checksum or format is wrong")
        yield content if content["format"] == FORMAT else state_migration.with_named_fields(content)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"state_file {path} is damaged ({error})") from error


class StateFile:
    """Reads and writes the file for one scenario, and refuses a mission that is of another.

    The file holds checksums of the launched scenario, by which an edit since then is noticed.
    """

    def __init__(self, path: Path, scenario: Scenario, launched: Scenario) -> None:
        """`launched` is what a restarted node would be given."""
        self.path = path
        self._scenario = scenario
        self._launched = launched
        given = launched.given
        known = keys.table(given)
        self._airspace_checksum = checksum({k: v for k, v in given.items() if is_airspace_key(k)})
        # Defaults are left out, so that a key which a later release adds changes no checksum.
        stated = {key: value for key, value in given.items() if value != known[key].default}
        self._fixed_checksum = checksum({k: v for k, v in stated.items() if not known[k].live})
        self._scenario_checksum = checksum(
            {k: v for k, v in stated.items() if k.partition(".")[0] not in NODE_ROOTS}
        )

    @contextmanager
    def _content(self) -> Iterator[Json]:
        with _content(self.path) as content:
            if content["format"] == FORMAT:
                yield content
            else:
                scenarios = self._scenario, self._launched
                yield state_migration.completed(content, *scenarios, self._fixed_checksum)

    def load(self) -> Snapshot:
        """An empty snapshot if there is no file. Raises InputError if it cannot be trusted."""
        if not os.path.lexists(self.path):
            return Snapshot()
        with self._content() as content:
            state = content["state"]
            return Snapshot(
                changed=self._changes(content),
                start_s=None if state is None else non_negative(state, "start_s"),
                is_over=bool(content.get("over")),
                spent=Spent() if state is None else _spent(content),
                heard={name: memory_from(each) for name, each in content["inputs"].items()},
                shortened_s=_optional(content, "shortened_s"),
                cancelled_s=_optional(content, "cancelled_s"),
                is_climbing_out=bool(content.get("climbing_out")),
                written_s=_optional(content, "written_s"),
                height_step_m=float(content.get("height_step_m", 0.0)),
            )

    def load_without_mission(self) -> Snapshot:
        """What may outlast a flight: the changes, and that it was cancelled."""
        with self._content() as content:
            cancelled_s = 0.0 if "cancelled_s" in content else None
            return Snapshot(self._changes(content | {"state": None}), cancelled_s=cancelled_s)

    def is_of_another_scenario(self) -> bool:
        with self._content() as content:
            if "scenario" in content:
                return bool(content["scenario"] != self._scenario_checksum)
            return not self._is_same_mission(content)

    def _is_same_mission(self, content: Json) -> bool:
        return mission_json(self._scenario.mission) in (content["mission"], content.get("launched"))

    def _is_same_airspace(self, content: Json) -> bool:
        if "airspace" not in content:  # no zone was changed in flight
            return True
        # Zones that were set again since the launch must be those that the file holds.
        since = live_changes(self._scenario, self._launched)
        zones = {key: value for key, value in since.items() if is_airspace_key(key)}
        stored = {key: content["changed"].get(key) for key in zones}
        return content["airspace"] == self._airspace_checksum and checksum(stored) == checksum(
            zones
        )

    def _changes(self, content: Json) -> dict[str, Any]:
        """The changes that apply to this scenario. A mission that was flown on another is
        refused."""
        changed = dict(content.get("changed", {}))
        is_same_mission = self._is_same_mission(content)
        is_same_airspace = self._is_same_airspace(content)
        if content["state"] and not is_same_mission:
            raise InputError(
                f"state_file {self.path} is from a mission with another goal or length"
            )
        if content["state"] and not is_same_airspace:
            raise InputError(
                f"state_file {self.path} holds zones that were changed in flight, and the "
                "scenario's have been changed too"
            )
        if not (is_same_mission and is_same_airspace):
            changed = {key: value for key, value in changed.items() if not is_route_key(key)}
        # A scenario that has been edited since is the later word on what cannot change in flight.
        if content.get("fixed") == self._fixed_checksum:
            changed |= content["configured"]
        return changed

    def store(self, snapshot: Snapshot) -> None:
        """Raises OSError."""
        known = keys.table(keys.overridden(self._launched.given, snapshot.changed))
        changed = {key: value for key, value in snapshot.changed.items() if known[key].live}
        content: Json = {
            "format": FORMAT,
            "mission": mission_json(self._scenario.mission),
            "launched": mission_json(self._launched.mission),
            "scenario": self._scenario_checksum,
            "fixed": self._fixed_checksum,
            "changed": changed,
            "configured": {key: v for key, v in snapshot.changed.items() if key not in changed},
            "inputs": {name: memory_json(memory) for name, memory in snapshot.heard.items()},
            "state": None,
        }
        if snapshot.start_s is not None:
            content |= _progress_json(snapshot)
        optional = {
            "airspace": self._airspace_checksum if any(map(is_airspace_key, changed)) else None,
            "shortened_s": snapshot.shortened_s,
            "cancelled_s": snapshot.cancelled_s,
            "climbing_out": snapshot.is_climbing_out or None,
            "written_s": snapshot.written_s,
            "height_step_m": snapshot.height_step_m or None,
        }
        content |= {name: value for name, value in optional.items() if value is not None}
        replace_text(self.path, json.dumps({**content, "crc32": checksum(content)}))


def _progress_json(snapshot: Snapshot) -> Json:
    spent = snapshot.spent
    return {
        "state": {"start_s": snapshot.start_s} | amount_json(spent.total),
        "over": snapshot.is_over,
        "bits": spent.bits,
        "prepaid": {
            "per_slot": [amount_json(row) for row in spent.per_slot],
            "slots": [spent.slots.start, spent.slots.stop],
            "slot_s": spent.slot_s,
        },
    }


def _spent(content: Json) -> Spent:
    spent = Spent(amount_from(content["state"]), float(content["bits"]))
    if "prepaid" not in content:
        return spent
    prepaid = content["prepaid"]
    return spent._replace(
        per_slot=np.array([amount_from(row) for row in prepaid["per_slot"]]),
        slots=range(*prepaid["slots"]),
        slot_s=prepaid["slot_s"],
    )


def _optional(content: Json, name: str) -> float | None:
    return non_negative(content, name) if name in content else None
