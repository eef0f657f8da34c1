"""One input's stream of messages: what is believed of it, and how old that is."""

import math
from dataclasses import dataclass

from .reading import Reading
from .tracker import Tracker

VEHICLE = "vehicle"


@dataclass
class Feed:
    """The state of one input, which `Inputs` keeps up to date. Its times are the node's."""

    tracker: Tracker
    optional: bool = False
    value: Reading | None = None  # the newest reading that is believed
    stamp_s: float = -math.inf  # its stamp, but never later than its arrival
    heard_s: float = -math.inf  # the same of the newest well-formed message
    garbled_s: float = -math.inf  # when a message last came that told of him, but was of no use
    absent_s: float = -math.inf  # the stamp of the newest message that says that nobody is there
    sent_stamp_s: float = math.nan  # the newest stamp, just as it was sent
    arrival_s: float = -math.inf
    dropped: int = 0
    drop_reason: str = ""  # why the latest message was dropped; empty if it was well formed
    dispute: str = ""  # how the input contradicts itself or its past
    caveat: str = ""  # which part of its messages cannot be used

    @property
    def is_unheard(self) -> bool:
        """Whether it is of an optional warden whom no message has reported."""
        return self.optional and not self.tracker.tracks and self.garbled_s == -math.inf

    def believe(self, reading: Reading) -> None:
        """Takes the reading that has just been heard."""
        self.value = reading
        self.stamp_s = self.heard_s

    def shift(self, step_s: float) -> None:
        """Keeps every age when the clock is set."""
        self.stamp_s += step_s
        self.heard_s += step_s
        self.garbled_s += step_s
        self.absent_s += step_s
        self.arrival_s += step_s
