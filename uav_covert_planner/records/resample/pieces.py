"""Every radio value of a mission, for as long as it was in force."""

import logging
import math
from typing import Any

import numpy as np

from ...model.arrays import Flags, Indices, Reals
from ...onboard.clock import TICK_S, TIME_TOLERANCE_S
from ...onboard.inputs import VEHICLE, Reading
from ...onboard.radio.gate import LAPSE_S
from ..detail import Sent, Track
from ..recording import Recording
from ..stages import Stage
from .outputs import control_series
from .packets import Packets, packets_in, within_their_packets
from .radio import RadioValues
from .reports import Reports
from .timing import JITTER_S, STRAGGLE_S, TOGETHER_S, last_until
from .track import resampled

log = logging.getLogger(__name__)


class Pieces:
    """One mission's values that were not silence, and what the audit needs to know of each.

    A *piece* is a value for part of its time in force. It lies within one slot, and is so short
    that the vehicle's positions at its two ends stand for all of it.
    """

    def __init__(
        self, radio: RadioValues, times_s: Reals, stages: list[Stage], end_s: float
    ) -> None:
        """`times_s` are the mission's start and its slots' ends, and `end_s` is its own end."""
        self._times_s = times_s
        self._slots = len(times_s) - 1
        self._slot_s = times_s[1] - times_s[0]
        self._stages = stages
        # A value that is recorded just outside the mission still belongs to it.
        radio = radio.only(
            (radio.time_s >= times_s[0] - LAPSE_S) & (radio.time_s <= end_s + LAPSE_S)
        )
        # Each change of power is timed with an error of its own.
        changes_w = np.diff(radio.power_w, prepend=0.0, append=0.0)
        self._energy_error_j = STRAGGLE_S * math.hypot(*changes_w.tolist())

        radio = radio.only((radio.power_w > 0) | (radio.judged_rate_bps_hz > 0))
        self.packets: Packets | None = None
        if stages[-1].scenario.bob.modem:
            radio = within_their_packets(radio, self._slot_s)
            self.packets = packets_in(radio, times_s[0], self._slot_s, self._slots)
        self._radio = radio

        # The moments whose knowledge each value may rest on, with a row for each. A planner needs a
        # tick to act on a message, and the recorder may have got either of the two late.
        self._moments_s = np.array(
            (
                radio.time_s,  # when it was issued
                radio.time_s - TICK_S,  # the tick before
                radio.time_s - JITTER_S,  # the earliest that it may really have been issued
                radio.recorded_s + TICK_S,  # by when its inputs were surely recorded too
            )
        )
        changed_s = [stage.since_s - TIME_TOLERANCE_S for stage in stages[1:]]
        self._stage_at_moments = np.searchsorted(changed_s, self._moments_s)

    @property
    def bits_per_hz(self) -> float:
        if self.packets is not None:
            return float(self.packets.rate_bps_hz[self.packets.is_whole].sum() * self._slot_s)
        return float(self._radio.rate_bps_hz @ self._radio.held_s)

    @property
    def timing_error(self) -> float:
        """The share by which the recorder's times may put the energy off."""
        energy_j = float(self._radio.power_w @ self._radio.held_s)
        return self._energy_error_j / energy_j if energy_j else 0.0

    def sent(self, track: Track, reports: Reports) -> Sent:
        """Two rows for each piece: one at its beginning, and one at its end."""
        value, since_s, until_s = self._cut()
        slot, neighbour = self._slots_of(value, since_s, until_s)
        path = resampled(track, np.column_stack((since_s, until_s)).ravel())
        value = np.repeat(value, 2)
        reported = [reports.targets(known_s[value], path.time_s) for known_s in self._moments_s]
        own = reports.odometry.candidates(
            [each_s[value] for each_s in self._reading_times_s()], path.time_s, track
        )
        share = np.repeat((until_s - since_s) / self._slot_s / 2, 2)
        return Sent(
            slot=np.repeat(slot, 2),
            neighbour=np.repeat(neighbour, 2),
            share=share,
            power_w=self._radio.power_w[value],
            rate_bps_hz=self._radio.judged_rate_bps_hz[value],
            xy_m=path.xy_m,
            z_m=path.z_m,
            stages=self._stage_at_moments[:, value],
            known=tuple(position.seen(targets) for position in own for targets in reported),
            packet_share=self._packet_shares(value, share),
        )

    def _reading_times_s(self) -> list[Reals]:
        """When the odometry came that each value may rest on. Within a packet, the gate may carry
        the reading at its start forward."""
        time_s = self._radio.time_s
        if self.packets is None:
            return [time_s]
        of_value = self.packets.of_value
        return [time_s[np.searchsorted(of_value, of_value)], time_s]

    def _cut(self) -> tuple[Indices, Reals, Reals]:
        """Cuts the values on a grid that has the slots' ends, and is no coarser than a lapse.
        Returns the value that each piece is of, its beginning and its end."""
        radio = self._radio
        cells = math.ceil(self._slot_s / LAPSE_S - 1e-6) * self._slots
        cuts_s = np.linspace(self._times_s[0], self._times_s[-1], cells + 1)
        first_cut = np.searchsorted(cuts_s, radio.time_s + TIME_TOLERANCE_S)
        end_cut = np.searchsorted(cuts_s, radio.end_s - TIME_TOLERANCE_S)
        counts = np.maximum(end_cut - first_cut, 0) + 1

        value = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(value)) - (np.cumsum(counts) - counts)[value]  # among its value's
        cut_after = first_cut[value] + place
        is_last = place == counts[value] - 1
        since_s = np.where(place == 0, radio.time_s[value], cuts_s.take(cut_after - 1, mode="clip"))
        until_s = np.where(is_last, radio.end_s[value], cuts_s.take(cut_after, mode="clip"))
        return value, since_s, until_s

    def _slots_of(self, value: Indices, since_s: Reals, until_s: Reals) -> tuple[Indices, Indices]:
        """Each piece's slot, and the slot that it may really lie in if it is near an edge."""
        if self.packets is not None:  # a packet that begins late ends in the next slot
            slot = self.packets.slot[self.packets.of_value[value]]
            return slot, slot
        slot = self._slot_at((since_s + until_s) / 2)
        # A recorder is late by more than it is ever early.
        may_be_earlier = (
            until_s <= self._times_s[slot] + min(JITTER_S, self._slot_s / 2) - TIME_TOLERANCE_S
        )
        may_be_later = since_s >= self._times_s[slot + 1] - min(TOGETHER_S, self._slot_s / 4)
        neighbour = np.select([may_be_earlier, may_be_later], [slot - 1, slot + 1], slot)
        return slot, np.clip(neighbour, 0, self._slots - 1)

    def _packet_shares(self, value: Indices, share: Reals) -> Reals:
        """Each row's share of its packet, for rows of these values and these shares of a slot."""
        if self.packets is None:
            return share
        packet = self.packets.of_value[value]
        share = share + 1e-9  # a packet of no length still counts
        shares: Reals = share / np.bincount(packet, share)[packet]
        return shares

    def _slot_at(self, at_s: Reals) -> Indices:
        """Counting from 0."""
        return np.searchsorted(self._times_s[1:-1], at_s + TIME_TOLERANCE_S)

    def in_doubt_s(self, recording: Recording, reports: Reports) -> Reals:
        """For how long in each slot the radio sent without a fresh input, or without control."""
        radio = self._radio
        is_in_doubt = np.zeros(len(radio.time_s), bool)
        for words, applies in self._doubts(recording, reports).items():
            was_sent_so = applies & (radio.power_w > 0)
            if was_sent_so.any():
                is_in_doubt |= was_sent_so
                at_s = radio.time_s[was_sent_so] - self._times_s[0]
                log.warning(
                    "the radio sends %s, first at %.1f s of the mission and last at %.1f s",
                    *(words, at_s[0], at_s[-1]),
                )
        # Two values may be recorded at the same time, and the first must still count.
        held_s = np.where(is_in_doubt, np.maximum(radio.held_s, TIME_TOLERANCE_S), 0.0)
        return np.bincount(self._slot_at(radio.time_s), held_s, self._slots)

    def _doubts(self, recording: Recording, reports: Reports) -> dict[str, Flags]:
        """For each reason to be silent, the values for which it held at every one of the
        moments."""
        doubts: dict[str, Any] = {}
        for name, (topic, _) in recording.inputs.items():
            key = f"{name}.timeout_s"
            timeouts_s = np.array([stage.scenario.values[key] for stage in self._stages])
            is_lacking = reports.is_lacking(
                name, self._moments_s, timeouts_s[self._stage_at_moments]
            )
            doubts[f"without a fresh message on {topic}"] = is_lacking.all(0)
        control_s, in_control = np.array([(-math.inf, 1.0), *control_series(recording)]).T
        is_taken_over = in_control[np.searchsorted(control_s, self._moments_s) - 1] == 0
        doubts["while the pilot has control"] = is_taken_over.all(0)
        return doubts

    def tilt_deg(self, recording: Recording) -> Reals | None:
        """The greatest tilt at which a value was sent in each slot, if the tilt matters."""
        if recording.scenario.max_tilt_rad is None:
            return None
        radio = self._radio
        # No attitude counts as upside down, and so does the time before the first reading.
        attitudes = [(-math.inf, -math.inf, math.pi)]
        for time_s, name, reading in recording.well_formed:
            if name == VEHICLE and isinstance(reading, Reading):
                tilt_rad = reading.tilt_rad if reading.has_attitude else math.pi
                attitudes.append((time_s, reading.stamp_s, tilt_rad))
        recorded_s, stamp_s, tilts_rad = np.array(attitudes).T
        # The planner may have had any reading from the last that was recorded well before a value,
        # to the last that was recorded with it, or was stamped before it and recorded late.
        oldest = last_until(recorded_s, radio.time_s - JITTER_S)
        recorded_with = last_until(recorded_s, radio.recorded_s + TICK_S)
        recorded_late = last_until(recorded_s, radio.recorded_s + LAPSE_S)
        stamped_before = last_until(np.maximum.accumulate(stamp_s), radio.time_s)
        newest = np.maximum(recorded_with, np.minimum(recorded_late, stamped_before))
        least_rad = [tilts_rad[i : j + 1].min() for i, j in zip(oldest, newest, strict=True)]

        worst_deg = np.zeros(self._slots)
        sent_deg = np.where(radio.power_w > 0, np.degrees(least_rad), 0.0)
        np.maximum.at(worst_deg, self._slot_at(radio.time_s), sent_deg)
        return worst_deg
