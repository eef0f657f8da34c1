"""What a mission has spent of its energy and its covertness budget, and what it has delivered.

An *amount* is an array: the energy, and then the exposure to each kind of detector. Its entries are
of two sorts. Energy and a calibrated warden's exposure are *cumulative*: they grow with the time
for which a value is in force. The other kind of warden takes one look in a slot, so only his worst
moment counts. Within a slot an amount has a row for each warden, since each has his own worst
moment.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from ...model.arrays import ROUNDING, Reals, clamp
from ...model.exposure import KINDS, ORDERS, ExposureBudget
from ...model.roots import bisected
from ...scenario.scenario import Scenario
from ..clock import TIME_TOLERANCE_S
from .gate import LAPSE_S, RadioValue

# A payload is sent with this share over, since a record samples the rate once in a slot.
_PAYLOAD_EXCESS = 0.005
# The gate's rates fall short of a plan's by about this share.
_RATE_SHORTFALL = 0.03
# A slot's worst value varies by about this share, so the state file is paid that much more ahead.
_SLOT_VARIATION = 0.03
# The parts of an amount.
ENERGY = 0
EXPOSURE = slice(1, None)
IS_CUMULATIVE = np.array([True, *(kind.integrates for kind in KINDS)])
NOTHING: Reals = np.zeros(len(IS_CUMULATIVE))


def cumulative(amount: Reals) -> Reals:
    """The part of an amount that grows with time."""
    return np.where(IS_CUMULATIVE, amount, 0.0)


def _momentary(amount: Reals) -> Reals:
    """The rest of it, for which one moment is as good as the slot."""
    return np.where(IS_CUMULATIVE, 0.0, amount)


def slot_at(mission_s: float, slot_s: float) -> int:
    """The slot in progress, counting from 1."""
    return math.floor((mission_s + TIME_TOLERANCE_S) / slot_s) + 1


class Spent(NamedTuple):
    """A ledger as it outlives a restart.

    The state file is written ahead of the radio, so `total` already includes `per_slot` for each of
    `slots`. A node that restarts within one of those need not pay for it twice, or for the later
    ones at all.
    """

    total: Reals = NOTHING
    bits: float = 0.0
    per_slot: Reals = NOTHING[None]
    slots: range = range(0)
    slot_s: float = 0.0

    def by_end_of(self, slot: int) -> Reals:
        """The total without what was paid ahead for the slots after this one."""
        later = min(max(self.slots.stop - 1 - slot, 0), len(self.slots))
        amount: Reals = np.maximum(self.total - later * self.per_slot.sum(0), 0.0)
        return amount


class Ledger:
    """The running account of one mission. The executive advances it and charges it in each tick.

    A slot is charged for its worst value, since a warden may listen at any moment. A value that is
    still in force when the next slot begins is charged there too. A modem's packet is instead
    booked whole when it begins.
    """

    def __init__(self, scenario: Scenario, spent: Spent) -> None:
        self.slot_s = scenario.mission.slot_s
        self.slot = 0
        self.past = spent.total
        self.bits = spent.bits
        is_alike = (spent.slot_s, len(spent.per_slot)) == (self.slot_s, len(scenario.targets) - 1)
        self._resumed = spent if is_alike else Spent(spent.total, spent.bits)
        # The present slot has two accounts, and is charged the greater: a whole slot of its worst
        # value, and all its values by their times in force.
        self._worst = NOTHING[None]
        self._timed = NOTHING[None]
        self._bits_before_slot = spent.bits
        # A whole slot's amount of the value in force, its rate, and when it began.
        self._in_force = NOTHING[None]
        self._in_force_bps = 0.0
        self._in_force_since_s = 0.0

    @property
    def in_slot(self) -> Reals:
        amount: Reals = np.maximum(self._worst, self._timed).sum(0)
        return amount

    @property
    def total(self) -> Reals:
        total: Reals = self.past + self.in_slot
        return total

    @property
    def energy_j(self) -> float:
        return float(self.total[ENERGY])

    @property
    def exposure(self) -> Reals:
        return self.total[EXPOSURE]

    def amount(self, power_w: float, exposure: Reals) -> Reals:
        """The amount of a whole slot at this power."""
        return np.concatenate(([power_w * self.slot_s], exposure))

    def advance(self, mission_s: float, last_slot: int) -> None:
        """Ends the value in force. The mission's last slot takes in whatever outlasts it."""
        slot = min(slot_at(mission_s, self.slot_s), last_slot)
        since_s = self._in_force_since_s
        until_s = clamp(mission_s, since_s, since_s + LAPSE_S)
        self.bits += self._in_force_bps * (until_s - since_s)
        if not self.slot and slot in self._resumed.slots:
            self._resume(slot, mission_s)
        slot_end_s = self.slot * self.slot_s if slot > self.slot else math.inf
        held_s = min(until_s, slot_end_s) - since_s
        self._timed = self._timed + cumulative(self._in_force) * held_s / self.slot_s
        if slot > self.slot:
            self._begin_slot(slot, until_s)
        self._in_force = NOTHING[None]
        self._in_force_bps = 0.0
        self._in_force_since_s = mission_s

    def _resume(self, slot: int, mission_s: float) -> None:
        """Goes on within a slot that was paid for before a restart."""
        self.slot = slot
        self.past = self._resumed.by_end_of(slot - 1)
        self._worst = self._resumed.per_slot
        share_gone = mission_s / self.slot_s - slot + 1
        self._timed = cumulative(self._worst) * share_gone

    def _begin_slot(self, slot: int, in_force_until_s: float) -> None:
        """Closes the present slot. The value in force is also charged for any slots that had no
        tick, and for as much of the new one as it has lasted into."""
        begin_s = (slot - 1) * self.slot_s
        skipped = self._cost_over(min(in_force_until_s, begin_s) - self.slot * self.slot_s)
        carried = self._cost_over(in_force_until_s - begin_s)
        self.past = self.total + skipped.sum(0)
        self.slot = slot
        self._bits_before_slot = self.bits
        self._worst = np.minimum(_momentary(carried), self._in_force)
        self._timed = cumulative(carried)

    def _cost_over(self, time_s: float) -> Reals:
        """The cost of the value in force over a time that begins with a slot."""
        slots_touched = max(math.ceil((time_s - TIME_TOLERANCE_S) / self.slot_s), 0)
        slots_filled = max(time_s, 0.0) / self.slot_s
        amount: Reals = self._in_force * np.where(IS_CUMULATIVE, slots_filled, slots_touched)
        return amount

    def charged(self, value: RadioValue, bandwidth_hz: float | None) -> "Ledger":
        """A copy with a value that is in force from the last `advance` on."""
        ledger = copy(self)
        ledger._in_force = self._by_warden(value.power_w, value.exposure)
        ledger._in_force_bps = value.rate_bps_hz * (bandwidth_hz or 0.0)
        ledger._worst = np.maximum(self._worst, ledger._in_force)
        return ledger

    def booked(self, power_w: float, exposure: Reals) -> "Ledger":
        """A copy with a whole slot's worth of this added at once, however long it is then in
        force."""
        ledger = copy(self)
        ledger._worst = self._worst + self._by_warden(power_w, exposure)
        return ledger

    def _by_warden(self, power_w: float, exposure: Reals) -> Reals:
        """A whole slot's amount. What is cumulative has no worst moment, and is all in the first
        row."""
        rows = np.zeros((len(exposure), len(NOTHING)))
        rows[:, EXPOSURE] = exposure
        rows = _momentary(rows)
        rows[0] += cumulative(self.amount(power_w, exposure.sum(0)))
        return rows

    def is_within_budgets(self, scenario: Scenario) -> bool:
        return _is_within(scenario, self.total)

    def lapsed(self, last_slot: int) -> "Ledger":
        """A copy as it would stand if no tick came until the value in force has lapsed."""
        later = copy(self)
        later.advance(self._in_force_since_s + LAPSE_S, last_slot)
        return later

    def headroom(self, scenario: Scenario, power_w: float, exposure: Reals) -> float:
        """The share of a power for which the budgets have room, even if ticks stop."""

        def fits(share: float) -> bool:
            trial = self.charged(RadioValue(share * power_w, 0.0, share**ORDERS * exposure), None)
            return _is_within(scenario, trial.lapsed(scenario.mission.slots).total)

        if fits(1.0):
            return 1.0
        share, _ = bisected(fits, safe=0.0, unsafe=1.0, halvings=12)
        return share

    def is_covered_by(self, spent: Spent, last_slot: int) -> bool:
        """Whether a restart from `spent` would count everything that has been sent, whenever it
        came."""
        if not self.slot:
            return bool((spent.total >= self.total).all())
        ends = self, self.lapsed(last_slot)
        return all((spent.by_end_of(each.slot) * ROUNDING >= each.total).all() for each in ends)

    def prepaid(self, scenario: Scenario, ahead_s: float, expected: Reals = NOTHING) -> Spent:
        """What to store so that it covers this ledger for `ahead_s` more.

        It is enough unless a slot takes more than both the present one and the `expected` amount.
        """
        if not self.slot:
            return self._resumed
        last_slot = scenario.mission.slots
        per_slot = self._worst.copy()
        if ahead_s and _is_within(scenario, self.total + _SLOT_VARIATION * per_slot.sum(0)):
            per_slot *= 1 + _SLOT_VARIATION
        per_slot[0] += np.maximum(expected - per_slot.sum(0), 0.0)
        until_s = self._in_force_since_s + ahead_s + LAPSE_S
        until_slot = max(min(slot_at(until_s, self.slot_s), last_slot), self.slot)

        def total_by_then(spent: Reals, spent_until_slot: int) -> Reals:
            total: Reals = spent + (until_slot - spent_until_slot) * per_slot.sum(0)
            return total

        # It must cover the ticks going on, and also their stopping with this value in force.
        going_on = self.past + np.maximum(self._timed, per_slot).sum(0)
        lapsed = self.lapsed(last_slot)
        total = np.maximum(
            total_by_then(going_on, self.slot), total_by_then(lapsed.total, lapsed.slot)
        )
        return Spent(total, self.bits, per_slot, range(self.slot, until_slot + 1), self.slot_s)

    def has_delivered(self, scenario: Scenario) -> bool:
        """Whether the payload was complete when this slot began. A slot is never cut short."""
        payload_bits = scenario.values["mission.payload_bits"] or math.inf
        if scenario.bob.modem:  # whole packets are counted exactly
            return bool(self.bits * ROUNDING >= payload_bits)
        return bool(self._bits_before_slot >= payload_bits * (1 + _PAYLOAD_EXCESS))

    def payload_progress(self, scenario: Scenario, ahead_s: float) -> tuple[float, float]:
        """What will have been sent by then, and what to plan on top of the payload, both in
        bit/Hz."""
        delivered = (self.bits + self._in_force_bps * ahead_s) / (
            scenario.radio.bandwidth_hz or 1.0
        )
        payload = scenario.payload_bits_per_hz
        if payload is None or self.has_delivered(scenario):
            return delivered, 0.0
        return delivered, 2 * _PAYLOAD_EXCESS * payload + _RATE_SHORTFALL * max(
            payload - delivered, 0
        )


def _is_within(scenario: Scenario, total: Reals) -> bool:
    budget = ExposureBudget.of(scenario.covertness.max_mission_detectability)
    total = total * ROUNDING
    return bool(total[ENERGY] <= scenario.energy_budget_j) and budget.holds(total[EXPOSURE])
