"""A modem's packets in a bag. A chip begins a new one whenever its power or its mode changes."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Indices, Reals
from ...onboard.clock import TIME_TOLERANCE_S
from ...onboard.radio.packets import airtime_s
from .outputs import STRAGGLE_S, TOGETHER_S, RadioValues


class Packets(NamedTuple):
    """A row for each packet that was begun, in order of time."""

    slot: Indices  # from 0
    power_w: Reals
    rate_bps_hz: Reals
    lasted_s: Reals
    is_whole: Flags
    of_value: Indices  # for each of the radio's values, its packet


def packets_in(radio: RadioValues, start_s: float, slot_s: float, slots: int) -> Packets:
    """`radio` has the values that were not silence. Only `radio/command` names each one's slot.
    Without it a value is of the slot in which it was recorded, and its time may be a little off."""
    is_named = radio.slot > 0
    by_time = np.floor((radio.time_s - start_s + TOGETHER_S) / slot_s).astype(np.intp)
    slot = np.clip(np.where(is_named, radio.slot.astype(np.intp) - 1, by_time), 0, slots - 1)
    goes_on = (
        (slot[1:] == slot[:-1])
        & (radio.power_w[1:] == radio.power_w[:-1])
        & (radio.rate_bps_hz[1:] == radio.rate_bps_hz[:-1])
        & (radio.time_s[1:] <= radio.end_s[:-1] + TIME_TOLERANCE_S)
    )
    begins = np.append(True, ~goes_on)[: len(slot)]
    first, of_value = np.flatnonzero(begins), np.cumsum(begins) - 1
    lasted_s = np.bincount(of_value, radio.end_s - radio.time_s, len(first))
    slack_s = np.where(is_named[first], 2 * TIME_TOLERANCE_S, STRAGGLE_S - TOGETHER_S)
    is_whole = lasted_s >= airtime_s(slot_s) - slack_s
    # A slot carries one packet, however long its command was repeated.
    whole = np.flatnonzero(is_whole)
    is_whole[whole[1:][slot[first][whole[1:]] == slot[first][whole[:-1]]]] = False
    rows = slot[first], radio.power_w[first], radio.rate_bps_hz[first]
    return Packets(*rows, lasted_s, is_whole, of_value)


def by_slot(packets: Packets, slots: int) -> tuple[Reals, Reals]:
    """Each slot's greatest power, and the rate of its whole packet or else zero."""
    power_w, rate_bps_hz = np.zeros((2, slots))
    np.maximum.at(power_w, packets.slot, packets.power_w)
    whole = packets.is_whole
    power_w[packets.slot[whole]] = packets.power_w[whole]
    rate_bps_hz[packets.slot[whole]] = packets.rate_bps_hz[whole]
    return power_w, rate_bps_hz


def within_their_packets(radio: RadioValues, slot_s: float) -> RadioValues:
    """A chip sends one packet for each slot that a command names, and then stops by itself. So the
    last command of a slot is not in force until it lapses."""
    is_new = np.diff(radio.slot, prepend=-1) != 0
    began_s = radio.time_s[is_new][np.cumsum(is_new) - 1]
    is_last = np.append(is_new[1:], True)[: len(is_new)] & (radio.slot > 0)
    packet_end_s = np.maximum(began_s + slot_s, radio.time_s + TIME_TOLERANCE_S)
    return radio._replace(
        end_s=np.where(is_last, np.minimum(radio.end_s, packet_end_s), radio.end_s)
    )
