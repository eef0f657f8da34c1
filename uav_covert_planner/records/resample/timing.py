"""How far a recorder's times may be off, and look-ups in streams of messages."""

import numpy as np

from ...model.arrays import Indices, Reals
from ...onboard.clock import TIME_TOLERANCE_S

# Messages that were published together are usually recorded within this.
TOGETHER_S = 0.02
# A recorder may be this much later with one of them, which is just short of a tick.
STRAGGLE_S = 0.045
# The time of any message may be off by this much.
JITTER_S = 0.1


def last_before(times_s: Reals, at_s: Reals) -> Indices:
    """For each of `at_s`, the index of the last of the sorted `times_s` before it, or -1."""
    return np.searchsorted(times_s, at_s - TIME_TOLERANCE_S) - 1


def last_until(times_s: Reals, at_s: Reals) -> Indices:
    """The same, but a time that is equal counts too."""
    return np.searchsorted(times_s, at_s + TIME_TOLERANCE_S) - 1
