"""What a record holds between the ends of its slots."""

from typing import NamedTuple

from ..model.arrays import Flags, Indices, Points, Reals
from ..model.targets import Targets


class Sent(NamedTuple):
    """Radio values in order of time. A plan has a row for each slot. A bag has two for each piece
    of a value's time in force: one for where the vehicle began it, and one for where it ended.

    A recorder's times are a little off. So `stages` has an entry for each moment at which the
    planner may really have published the value, and `known` for what it may have known then.
    """

    slot: Indices  # from 0
    neighbour: Indices  # the slot that the piece may really lie in; in mid-slot, its own
    share: Reals  # the share of a slot's time that the row stands for
    power_w: Reals
    rate_bps_hz: Reals
    xy_m: Points
    z_m: Reals
    stages: Indices  # into the flight's scenarios, shaped (moments, rows)
    # The estimates that the value may rest on, relative to the vehicle and with its own error
    # added.
    known: tuple[Targets, ...]
    # The row's share of its packet. A packet that is cut has still given its whole preamble away.
    packet_share: Reals


class Track(NamedTuple):
    """The vehicle's positions. It flies straight from each to the next."""

    time_s: Reals
    xy_m: Points
    z_m: Reals


class Setpoints(NamedTuple):
    """What the planner commanded."""

    time_s: Reals
    xy_m: Points
    # For each step: how much of it need not be the planner's doing. Infinite if none of it is.
    slack_m: Reals
    z_m: Reals | None = None


class Detail(NamedTuple):
    """What a bag holds beyond its rows. Times count from the mission's start."""

    sent: Sent
    bits_per_hz: float
    timing_error: float  # the share of the energy by which the recorder's times may be off
    in_doubt_s: Reals  # in each slot: how long the radio sent when it had to be silent
    track: Track
    setpoints: Setpoints | None
    unrecorded: Flags  # the slots of which something is missing
    tilt_deg: Reals | None = None  # in each slot, the most while the radio sent, if that matters
