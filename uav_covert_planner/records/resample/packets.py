"""A modem's packets in a bag. A chip begins a new one whenever its power or its mode changes."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Indices, Reals
from ...onboard.clock import TIME_TOLERANCE_S
from ...onboard.radio.packets import airtime_s
from .radio import RadioValues
from .timing import STRAGGLE_S, TOGETHER_S


class Packets(NamedTuple):
    """A row for each packet that was begun, in order of time."""

    slot: Indices  # from 0
    power_w: Reals
    rate_bps_hz: Reals
    lasted_s: Reals
    is_whole: Flags
    of_value: Indices  # for each of the radio's values, its packet


def packets_in(radio: RadioValues, start_s: float, slot_s: float, slots: int) -> Packets:
    """Groups the values that were not silence into packets."""
    # Only radio/command names a value's slot. Otherwise it is the slot in which it was recorded.
    is_named = radio.slot > 0
    slot_by_time = np.floor((radio.time_s - start_s + TOGETHER_S) / slot_s).astype(np.intp)
    slot = np.where(is_named, radio.slot.astype(np.intp) - 1, slot_by_time)
    slot = np.clip(slot, 0, slots - 1)
    begins_packet = np.ones(len(slot), bool)
    begins_packet[1:] = (
        (slot[1:] != slot[:-1])
        | (radio.power_w[1:] != radio.power_w[:-1])
        | (radio.rate_bps_hz[1:] != radio.rate_bps_hz[:-1])
        | (radio.time_s[1:] > radio.end_s[:-1] + TIME_TOLERANCE_S)
    )
    first_values = np.flatnonzero(begins_packet)
    of_value = np.cumsum(begins_packet) - 1
    packet_slot = slot[first_values]

    lasted_s = np.bincount(of_value, radio.held_s, len(first_values))
    # A command has an exact stamp. The other topics have only the recorder's time, which may
    # make a packet seem shorter by as much as a straggler is later than the rest.
    slack_s = np.where(is_named[first_values], 2 * TIME_TOLERANCE_S, STRAGGLE_S - TOGETHER_S)
    is_whole = lasted_s >= airtime_s(slot_s) - slack_s
    # A slot carries one packet, however long its command was repeated.
    whole = np.flatnonzero(is_whole)
    is_repeat = np.diff(packet_slot[whole], prepend=-1) == 0
    is_whole[whole[is_repeat]] = False
    power_w = radio.power_w[first_values]
    rate_bps_hz = radio.rate_bps_hz[first_values]
    return Packets(packet_slot, power_w, rate_bps_hz, lasted_s, is_whole, of_value)


def by_slot(packets: Packets, slots: int) -> tuple[Reals, Reals]:
    """Each slot's power and rate. They are those of its whole packet, or without one its greatest
    power and no rate."""
    power_w, rate_bps_hz = np.zeros((2, slots))
    np.maximum.at(power_w, packets.slot, packets.power_w)
    whole = packets.is_whole
    power_w[packets.slot[whole]] = packets.power_w[whole]
    rate_bps_hz[packets.slot[whole]] = packets.rate_bps_hz[whole]
    return power_w, rate_bps_hz


def within_their_packets(radio: RadioValues, slot_s: float) -> RadioValues:
    """Ends each slot's last command with its packet. A chip sends one packet for each slot that a
    command names, and then stops by itself, even if the command has not lapsed."""
    is_first_of_slot = np.diff(radio.slot, prepend=-1) != 0
    is_last_of_slot = np.diff(radio.slot, append=-1) != 0
    began_s = radio.time_s[is_first_of_slot][np.cumsum(is_first_of_slot) - 1]
    packet_end_s = np.maximum(began_s + slot_s, radio.time_s + TIME_TOLERANCE_S)
    ends_packet = is_last_of_slot & (radio.slot > 0)
    end_s = np.where(ends_packet, np.minimum(radio.end_s, packet_end_s), radio.end_s)
    return radio._replace(end_s=end_s)
