"""The origin that an autopilot reports, and the one that a mission was placed by."""

import json
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from ..model.geodesy import Datum
from ..text_file import read_bytes, replace_text
from .state_file import stored_flight


class ReportedOrigin:
    """Keeps the origin that the autopilot last reported, and the one that the node has taken."""

    def __init__(self, tolerance_m: float) -> None:
        """Reports within `tolerance_m` of each other are of the same origin."""
        self._tolerance_m = tolerance_m
        self.heard: Datum | None = None
        self.taken: Datum | None = None
        self.moved_m = 0.0  # from the one that was taken

    def hear(self, datum: Datum) -> None:
        if datum != self.heard and datum.is_valid:
            apart_m = self.taken.apart_m(datum) if self.taken else 0.0
            self.heard = datum
            self.moved_m = apart_m if apart_m > self._tolerance_m else 0.0

    def take(self, state: Path | None, keeps_changes: bool, now_s: float, simulated: bool) -> Datum:
        """A restarted node goes on with exactly the origin that it had, which is kept beside the
        state file. It raises InputError if the autopilot's is now another, while the file holds
        something that was placed by the old one."""
        assert self.heard is not None
        datum = self.heard if self.taken is None or self.moved_m else self.taken
        if state is not None:
            kept = state.with_name(state.name + ".origin")
            if self.taken is None and state.exists() and kept.exists():
                try:
                    datum = self._resumed(kept, state, datum)
                except InputError:
                    if _binds(state, keeps_changes, now_s, simulated):
                        raise
            with suppress(OSError):  # nor can the state file be written, and the radio says so
                replace_text(kept, json.dumps(datum._asdict()))
        self.taken = datum
        self.moved_m = 0.0
        return datum

    def _resumed(self, kept: Path, state: Path, heard: Datum) -> Datum:
        remedy = f"delete state_file {state} to start a new mission"
        try:
            before = Datum(**json.loads(read_bytes(kept, 2**10)))
            if not before.is_valid:
                raise ValueError("it is no place on the Earth")
        except (ValueError, TypeError) as error:
            raise InputError(f"{kept} is damaged ({error}); {remedy}") from error
        apart_m = before.apart_m(heard)
        if apart_m > self._tolerance_m:
            flown = "the one that the stored mission was flown by"
            raise InputError(f"the autopilot's origin is {apart_m:.1f} m from {flown}; {remedy}")
        return before


def _binds(state: Path, keeps_changes: bool, now_s: float, simulated: bool) -> bool:
    flight = stored_flight(state)
    if flight is None:
        return False
    return flight.is_under_way(now_s, simulated) or (keeps_changes and flight.has_changes)
