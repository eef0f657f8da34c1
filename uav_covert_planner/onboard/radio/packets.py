"""With a modem, a slot is a packet.

A chip ends its packet if the power or the mode changes. So both are fixed when the packet begins,
with room for what may change while it is in the air. After that the gate can only end it.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import ROUNDING, Reals
from ...model.rates import Modem
from ...model.targets import BOB, WARDENS, Margins
from ...model.wardens import Detection
from ...scenario.scenario import Scenario
from ..clock import TICK_S, TIME_TOLERANCE_S
from ..inputs import Outlook, Reading
from ..inputs.reading import SIGMAS
from .gate import LAPSE_S, SILENCE, RadioValue, worst_view
from .ledger import EXPOSURE, IS_CUMULATIVE, Ledger, slot_at

# A packet ends this long before the tick that may begin the next, since ticks jitter.
_GUARD_S = 0.02
# A packet begins with the first tick of its slot, unless that is later than this.
_LATEST_START_S = TICK_S + _GUARD_S
# A mode is used at up to this many times the planned power. One that has become dearer than that
# is not worth what the plan thought.
_MAX_OVER_PLAN = 2.0
# A packet's room is what the link has worsened by within any of so many recent slots. It is that
# times the factor, plus the least room.
_RECENT_SLOTS = 20
_ROOM_FACTOR = 1.25
_LEAST_ROOM_DB = 0.01
# The kinds of exposure that count once for each slot in which anything is sent.
_BY_LOOKS = ~IS_CUMULATIVE[EXPOSURE]


def airtime_s(slot_s: float) -> float:
    """The longest that a packet may take: the whole ticks in a slot, less the guard."""
    ticks = math.floor(slot_s / TICK_S + 1e-6)
    return ticks * TICK_S - _GUARD_S if ticks else slot_s


class LinkState(NamedTuple):
    """The worst that the links can be while one value is in force."""

    snr_per_w: float  # that Bob is assured of
    cap_w: float  # for a signal without a preamble
    detection: Detection


@dataclass
class _Packet:
    """A packet that is in the air."""

    value: RadioValue
    mode: int  # of the modem's own order
    ends_s: float  # in the mission
    renewed_s: float  # when the radio last heard of it
    looks: Reals  # how many times each kind of exposure counts


@dataclass
class _Watch:
    """The links during one slot, whether or not it has a packet."""

    sized_for: LinkState
    # By the reading at the slot's start and the velocities since, which noise does not move.
    reckoned: Reading
    bob_worse_db: float = 0.0
    wardens_worse_db: float = 0.0


class PacketGate:
    """Begins a packet in each slot that the plan gives one, and ends it early if it must.

    It keeps the packet that is in the air, and how much the links have lately changed within a
    slot. The executive calls `settle` in each tick, and then either `value` or `cut`.
    """

    def __init__(self, scenario: Scenario, modem: Modem, is_under_way: bool) -> None:
        """A mission that `is_under_way` may have a packet in the air that this gate knows nothing
        of, so none begins before the next slot."""
        self._modem = modem
        self._slot_s = scenario.mission.slot_s
        self._airtime_s = airtime_s(self._slot_s)
        self._decided_slot: int | None = None if is_under_way else 0
        self._packet: _Packet | None = None
        self._watch: _Watch | None = None
        # A slot that the last packet ran into, and the exposure that has been paid for it.
        self._prepaid: tuple[int, Reals | float] = 0, 0.0
        self._recent: deque[_Watch] = deque(maxlen=_RECENT_SLOTS)
        self.whole_packets = 0
        self.cut_packets = 0

    def settle(self, mission_s: float) -> float:
        """The bit/Hz of a packet that has ended whole since the last tick, or zero."""
        if self._decided_slot is None:
            self._decided_slot = slot_at(mission_s, self._slot_s)
        packet = self._packet
        if packet is None:
            return 0.0
        lapsed_s = packet.renewed_s + LAPSE_S
        if min(mission_s, lapsed_s) >= packet.ends_s - TIME_TOLERANCE_S:
            self._packet = None
            self.whole_packets += 1
            return packet.value.rate_bps_hz * self._slot_s
        if mission_s > lapsed_s:
            self.cut(mission_s)
        return 0.0

    def cut(self, mission_s: float) -> None:
        """The radio is silent for the rest of this slot."""
        if self._packet is not None:
            self.cut_packets += 1
        self._packet = self._watch = None
        if mission_s:  # before the start, the first slot is still to come
            self._decided_slot = slot_at(mission_s, self._slot_s)

    def value(
        self,
        scenario: Scenario,
        vehicle: Reading,
        margins: Margins,
        outlook: Outlook,
        planned: RadioValue,
        ledger: Ledger,
        mission_s: float,
    ) -> tuple[RadioValue, Ledger]:
        """What to send now, and the ledger with that paid for."""
        slot = slot_at(mission_s, self._slot_s)
        if self._packet is None and slot != self._decided_slot:
            self._decided_slot = slot
            links = self._begin_watch(scenario, vehicle, margins, outlook)
            if mission_s - (slot - 1) * self._slot_s > _LATEST_START_S:
                return RadioValue(cap_w=links.cap_w), ledger
            return self._begin(scenario, links, planned, ledger, mission_s)
        if self._watch is None:
            return SILENCE, ledger
        links = self._watched(self._watch, scenario, vehicle, margins, outlook)
        if self._packet is None:
            return RadioValue(cap_w=links.cap_w), ledger
        return self._go_on(self._packet, scenario, links, ledger, mission_s)

    def _begin_watch(
        self,
        scenario: Scenario,
        vehicle: Reading,
        margins: Margins,
        outlook: Outlook,
    ) -> LinkState:
        """The links at their worst, from here to where the vehicle will be at the packet's end."""
        later = _moved_on(vehicle, vehicle, self._airtime_s)
        links = _link_state(scenario, [vehicle, later], margins, outlook)
        self._watch = _Watch(links, vehicle)
        self._recent.append(self._watch)
        return links

    def _watched(
        self,
        watch: _Watch,
        scenario: Scenario,
        vehicle: Reading,
        margins: Margins,
        outlook: Outlook,
    ) -> LinkState:
        """The links now. The watch notes how much worse they are than was foreseen."""
        elapsed_s = vehicle.stamp_s - watch.reckoned.stamp_s
        watch.reckoned = _moved_on(watch.reckoned, vehicle, elapsed_s)
        position = watch.reckoned if _agrees(scenario, watch.reckoned, vehicle) else vehicle
        links = _link_state(scenario, [position], margins, outlook)
        bob_db = _decibels_under(watch.sized_for.snr_per_w, links.snr_per_w)
        wardens_db = _decibels_under(watch.sized_for.cap_w, links.cap_w)
        watch.bob_worse_db = max(watch.bob_worse_db, bob_db)
        watch.wardens_worse_db = max(watch.wardens_worse_db, wardens_db)
        return links

    def _begin(
        self,
        scenario: Scenario,
        links: LinkState,
        planned: RadioValue,
        ledger: Ledger,
        mission_s: float,
    ) -> tuple[RadioValue, Ledger]:
        """Begins the fastest mode up to the planned one that the limits allow, at its least
        power."""
        modem = self._modem
        radio = scenario.radio
        bob_room = _room([watch.bob_worse_db for watch in self._recent])
        wardens_room = _room([watch.wardens_worse_db for watch in self._recent])
        powers_w = radio.round_up(modem.least_powers_w(links.snr_per_w / bob_room))
        heard_w = powers_w * modem.preamble_gain
        planned_heard_w = planned.power_w * modem.preamble_gain_at(np.array(planned.rate_bps_hz))
        is_allowed = (
            (modem.mode_bps_hz <= planned.rate_bps_hz * ROUNDING)
            & (powers_w <= radio.peak_w * ROUNDING)
            & (heard_w * wardens_room <= links.cap_w)
            & (heard_w <= _MAX_OVER_PLAN * planned_heard_w)
        )
        slot = slot_at(mission_s, self._slot_s)
        ends_s = mission_s + self._airtime_s
        # A packet that begins late runs into the next slot. A warden who gets one look in each
        # slot then sees it twice, which also pays for as much of that slot's own packet.
        runs_over = ends_s > slot * self._slot_s + TIME_TOLERANCE_S
        looks = np.where(_BY_LOOKS & runs_over, 2.0, 1.0)
        prepaid = self._prepaid[1] if self._prepaid[0] == slot else 0.0
        for mode in np.flatnonzero(is_allowed)[::-1].tolist():
            power_w = float(powers_w[mode])
            exposure = _exposure(links, heard_w[mode])
            due = looks * exposure - np.minimum(prepaid, exposure)
            paid = ledger.booked(power_w, due)
            with_room = ledger.booked(power_w, due * wardens_room**2)
            if with_room.is_within_budgets(scenario):
                self._prepaid = slot + 1, (looks - 1) * exposure
                rate_bps_hz = float(modem.mode_bps_hz[mode])
                index = int(modem.listed_as[mode])
                value = RadioValue(power_w, rate_bps_hz, exposure, links.cap_w, index, slot)
                self._packet = _Packet(value, mode, ends_s, mission_s, looks)
                return value, paid
        return RadioValue(cap_w=links.cap_w), ledger

    def _go_on(
        self,
        packet: _Packet,
        scenario: Scenario,
        links: LinkState,
        ledger: Ledger,
        mission_s: float,
    ) -> tuple[RadioValue, Ledger]:
        """The same value, or silence if that no longer keeps every promise."""
        value = packet.value
        modem = self._modem
        heard_w = value.power_w * modem.preamble_gain[packet.mode]
        exposure = np.maximum(_exposure(links, heard_w), value.exposure)
        paid = ledger.booked(0.0, packet.looks * (exposure - value.exposure))
        holds = (
            value.power_w * links.snr_per_w >= modem.mode_snr[packet.mode]
            and value.power_w <= scenario.radio.peak_w * ROUNDING
            and heard_w <= links.cap_w
            and paid.is_within_budgets(scenario)
        )
        if not holds:
            self._packet = None
            self.cut_packets += 1
            return RadioValue(cap_w=links.cap_w), ledger
        packet.value = value._replace(exposure=exposure, cap_w=links.cap_w)
        packet.renewed_s = mission_s
        return packet.value, paid


def _link_state(
    scenario: Scenario, readings: list[Reading], margins: Margins, outlook: Outlook
) -> LinkState:
    bob, wardens = (worst_view(scenario, who, readings, margins, outlook) for who in (BOB, WARDENS))
    detection = Detection(scenario.wardens, wardens)
    snr_per_w = float(scenario.bob.assured_snr_per_w(bob).min())
    return LinkState(snr_per_w, float(detection.cap_w(scenario.covertness).min()), detection)


def _exposure(links: LinkState, heard_w: float) -> Reals:
    """A whole packet's exposure to each warden, at his worst place."""
    exposure: Reals = links.detection.exposures(heard_w).max(2)
    return exposure


def _moved_on(earlier: Reading, newest: Reading, step_s: float) -> Reading:
    """The newest reading, at the position that the two velocities make of the earlier one's."""
    xy_m = earlier.xy_m + (earlier.velocity_mps + newest.velocity_mps) / 2 * step_s
    z_m = earlier.z_m + (earlier.climb_mps + newest.climb_mps) / 2 * step_s
    return replace(newest, xy_m=xy_m, z_m=z_m)


def _agrees(scenario: Scenario, reckoned: Reading, vehicle: Reading) -> bool:
    """Whether two positions differ by no more than the noise of two readings, and the velocities
    between them were given and exact enough to count on."""
    if not vehicle.velocity_mps:
        return False
    covariance, z_variance_m2 = vehicle.vehicle_variances(scenario.vehicle)
    slot_s = scenario.mission.slot_s
    across_m = math.sqrt(covariance.minor_m2)
    up_m = math.sqrt(z_variance_m2)
    return (
        vehicle.velocity_std_mps * slot_s < across_m / SIGMAS
        and vehicle.climb_std_mps * slot_s < up_m / SIGMAS
        and abs(reckoned.xy_m - vehicle.xy_m) < SIGMAS * math.sqrt(2) * across_m
        and abs(reckoned.z_m - vehicle.z_m) < SIGMAS * math.sqrt(2) * up_m
    )


def _decibels_under(expected: float, found: float) -> float:
    return 10 * math.log10((expected + 1e-300) / (found + 1e-300))


def _room(worse_db: list[float]) -> float:
    """The room to leave, as a ratio of powers. The very worst slot is left out, because one leap of
    a tracker says little about the next slots."""
    usual_db = sorted(worse_db)[-2] if len(worse_db) > 1 else 0.0
    return math.pow(10, (_ROOM_FACTOR * usual_db + _LEAST_ROOM_DB) / 10)
