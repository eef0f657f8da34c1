"""Every radio value of a mission, for as long as it was in force."""

import logging
import math

import numpy as np

from ...model.arrays import Indices, Reals
from ...onboard.clock import TICK_S, TIME_TOLERANCE_S
from ...onboard.inputs import VEHICLE, Reading
from ...onboard.radio.gate import LAPSE_S
from ..detail import Sent, Track
from ..recording import Recording
from ..stages import Stage
from .estimates import Reports
from .holes import JITTER_S
from .outputs import STRAGGLE_S, TOGETHER_S, RadioValues, control_series
from .packets import Packets, packets_in, within_their_packets
from .track import resampled

log = logging.getLogger(__name__)


class Pieces:
    """The values that were not silence, cut at the slots' ends and wherever they last long."""

    def __init__(
        self, radio: RadioValues, times_s: Reals, stages: list[Stage], end_s: float
    ) -> None:
        """`times_s` are the mission's start and its slots' ends, and `end_s` is its own end."""
        self._times_s, self._slot_s, self._stages = times_s, times_s[1] - times_s[0], stages
        # A value that is recorded just outside the mission still belongs to it.
        ours = (radio.time_s >= times_s[0] - LAPSE_S) & (radio.time_s <= end_s + LAPSE_S)
        sending = ours & (radio.power_w + radio.judged_rate_bps_hz > 0)
        steps_w = np.diff(radio.power_w[ours], prepend=0.0, append=0.0)
        radio = RadioValues(*(column[sending] for column in radio))
        if stages[-1].scenario.bob.modem:
            radio = within_their_packets(radio, self._slot_s)
        self._radio = radio
        self._held_s = radio.end_s - radio.time_s
        self.packets: Packets | None = None
        if stages[-1].scenario.bob.modem:
            self.packets = packets_in(radio, times_s[0], self._slot_s, len(times_s) - 1)
        # Each change of power is timed with an error of its own.
        self._error_j = STRAGGLE_S * math.hypot(*steps_w.tolist())
        # A planner needs a moment to act on a message, and a recorder may get it later than that.
        earlier_s = radio.time_s - np.array([[0.0], [TICK_S], [JITTER_S]])
        self._moments_s = np.vstack((earlier_s, radio.recorded_s + TICK_S))
        since_s = [stage.since_s - TIME_TOLERANCE_S for stage in stages[1:]]
        self._stage = np.searchsorted(since_s, self._moments_s)

    @property
    def bits_per_hz(self) -> float:
        if self.packets is not None:
            return float(self.packets.rate_bps_hz[self.packets.is_whole].sum() * self._slot_s)
        return float(self._radio.rate_bps_hz @ self._held_s)

    @property
    def timing_error(self) -> float:
        return self._error_j / (float(self._radio.power_w @ self._held_s) or math.inf)

    def sent(self, track: Track, reports: Reports) -> Sent:
        radio, times_s, slots = self._radio, self._times_s, len(self._times_s) - 1
        value, since_s, until_s = self._cut()
        slot = self._slot_at((since_s + until_s) / 2)
        early = until_s <= times_s[slot] + min(JITTER_S, self._slot_s / 2) - TIME_TOLERANCE_S
        late = since_s >= times_s[slot + 1] - min(TOGETHER_S, self._slot_s / 4)
        neighbour = np.clip(slot - early + late, 0, slots - 1)
        share = (until_s - since_s) / self._slot_s / 2
        if self.packets is not None:  # one that begins late ends in the next slot
            slot = neighbour = self.packets.slot[self.packets.of_value[value]]
        value, slot, neighbour, share = (np.repeat(c, 2) for c in (value, slot, neighbour, share))
        at_s, xy_m, z_m = resampled(track, np.column_stack((since_s, until_s)).ravel())
        known = tuple(reports.targets(known_s[value], at_s) for known_s in self._moments_s)
        powers = radio.power_w[value], radio.judged_rate_bps_hz[value]
        rows = slot, neighbour, share, *powers, xy_m, z_m
        return Sent(*rows, self._stage[:, value], known, self._packet_shares(value, share))

    def _packet_shares(self, value: Indices, share: Reals) -> Reals:
        """For rows of these values, with these shares of a slot's time."""
        if self.packets is None:
            return share
        packet, share = self.packets.of_value[value], share + 1e-9
        shares: Reals = share / np.bincount(packet, share)[packet]
        return shares

    def _slot_at(self, at_s: Reals) -> Indices:
        return np.searchsorted(self._times_s[1:-1], at_s + TIME_TOLERANCE_S)

    def _cut(self) -> tuple[Indices, Reals, Reals]:
        """Each piece's value, beginning and end."""
        radio, times_s = self._radio, self._times_s
        parts = math.ceil(self._slot_s / LAPSE_S - 1e-6) * (len(times_s) - 1)
        cuts_s = np.pad(np.linspace(times_s[0], times_s[-1], parts + 1), 1)
        cuts_s[[0, -1]] = -math.inf, math.inf
        first = np.searchsorted(cuts_s, radio.time_s + TIME_TOLERANCE_S)
        counts = np.maximum(np.searchsorted(cuts_s, radio.end_s - TIME_TOLERANCE_S) - first, 0) + 1
        value = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(value)) - (np.cumsum(counts) - counts)[value]
        since_s = np.where(nth == 0, radio.time_s[value], cuts_s[first[value] + nth - 1])
        until_s = np.where(nth == counts[value] - 1, radio.end_s[value], cuts_s[first[value] + nth])
        return value, since_s, until_s

    def in_doubt_s(self, recording: Recording, reports: Reports) -> Reals:
        """In each slot, how long the radio sent without a fresh input or without control."""
        radio, doubts = self._radio, {}
        for name, (topic, _) in recording.inputs.items():
            timeouts_s = np.array([s.scenario.values[f"{name}.timeout_s"] for s in self._stages])
            lacking = reports.is_lacking(name, self._moments_s, timeouts_s[self._stage])
            doubts[f"without a fresh message on {topic}"] = lacking.all(0)
        control_s, in_control = np.array([(-math.inf, 1.0), *control_series(recording)]).T
        taken_over = in_control[np.searchsorted(control_s, self._moments_s) - 1] == 0
        doubts["while the pilot has control"] = taken_over.all(0)
        in_doubt = np.zeros(len(radio.time_s), bool)
        for words, doubt in doubts.items():
            in_doubt |= (doubt := doubt & (radio.power_w > 0))
            if len(at_s := radio.time_s[doubt] - self._times_s[0]):
                log.warning(
                    "the radio sends %s, first at %.1f s of the mission and last at %.1f s",
                    *(words, at_s[0], at_s[-1]),
                )
        # Two values may be recorded at the same time, and the first must still count.
        held_s = np.maximum(self._held_s, TIME_TOLERANCE_S) * in_doubt
        return np.bincount(self._slot_at(radio.time_s), held_s, len(self._times_s) - 1)

    def tilt_deg(self, recording: Recording) -> Reals | None:
        """In each slot, the most at which a value was sent. No attitude counts as upside down."""
        if recording.scenario.max_tilt_rad is None:
            return None
        known = [
            (time_s, reading.stamp_s, reading.tilt_rad if reading.has_attitude else math.pi)
            for time_s, name, reading in recording.well_formed
            if name == VEHICLE and isinstance(reading, Reading)
        ]
        recorded_s, stamp_s, tilt_rad = np.array([(-math.inf, -math.inf, math.pi), *known]).T
        # The planner may have had any reading from the last that was recorded well before a value,
        # to the last that was recorded with it, or was stamped before it and recorded late.
        radio, taken_s = self._radio, np.maximum.accumulate(stamp_s)
        first, with_it, late, stamped = (
            np.searchsorted(of_readings_s, at_s + TIME_TOLERANCE_S)
            for of_readings_s, at_s in (
                (recorded_s, radio.time_s - JITTER_S),
                (recorded_s, radio.recorded_s + TICK_S),
                (recorded_s, radio.recorded_s + LAPSE_S),
                (taken_s, radio.time_s),
            )
        )
        ends = np.maximum(with_it, np.minimum(late, stamped))
        kindest_rad = [tilt_rad[a - 1 : b].min() for a, b in zip(first, ends, strict=True)]
        worst_deg = np.zeros(len(self._times_s) - 1)
        sent_deg = np.degrees(kindest_rad) * (self._radio.power_w > 0)
        np.maximum.at(worst_deg, self._slot_at(self._radio.time_s), sent_deg)
        return worst_deg
