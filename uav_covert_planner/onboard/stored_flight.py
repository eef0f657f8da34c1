"""Whether a state file is of the present flight, or of one that has ended.

A restart must bring no fresh budget, and a new flight must not need the file deleted.
"""

from typing import NamedTuple

from .clock import MAX_STEP_BACK_S

# A running node writes its file at least this often, so the file's age is the time it was down.
HEARTBEAT_S = 60.0
# No restart takes this long.
_NEW_FLIGHT_AFTER_S = 3600.0


class StoredFlight(NamedTuple):
    """What a state file says of its flight, in times of the node's clock."""

    written_s: float
    has_started: bool
    ends_s: float  # when its mission's time is up; minus infinity if none is running
    has_changes: bool

    def is_of_another_simulation(self, now_s: float, simulated: bool) -> bool:
        # Zero is a simulated clock that has not been heard yet.
        return simulated and 0 < now_s < self.written_s - MAX_STEP_BACK_S

    def is_under_way(self, now_s: float, simulated: bool) -> bool:
        return now_s < self.ends_s and not self.is_of_another_simulation(now_s, simulated)

    def has_ended(self, now_s: float, simulated: bool, is_landed: bool) -> bool:
        """Whether the flight has, and not only its mission."""
        if self.is_under_way(now_s, simulated):
            return False
        return (
            self.is_of_another_simulation(now_s, simulated)
            or now_s > self.written_s + _NEW_FLIGHT_AFTER_S
            or (self.has_started and is_landed)
        )

    def shifted(self, step_s: float) -> "StoredFlight":
        return self._replace(written_s=self.written_s + step_s, ends_s=self.ends_s + step_s)
