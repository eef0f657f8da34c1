"""Why the radio is silent, or a mission cannot start."""

from enum import Enum, auto


class Silence(Enum):
    STATE_UNTRUSTED = auto()
    STATE_UNWRITABLE = auto()
    POSITION_IN_DISPUTE = auto()
    STALE_INPUT = auto()
    PILOT_HAS_CONTROL = auto()
    NOT_AT_ALTITUDE = auto()
    NOT_STARTED = auto()
    TILTED = auto()
    NO_ATTITUDE = auto()
    NO_PLAN = auto()
    DELIVERED = auto()
    OVER = auto()
    UNDER_WAY = auto()  # only as the answer to a start
