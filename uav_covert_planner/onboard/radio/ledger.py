"""What a mission has spent of its energy and its covertness budget, and what it has delivered.

An amount is an array: the energy, and then the exposure to each kind of detector. Within a slot it
has a row for each warden, since each may have another worst moment.
"""

import math
from copy import copy
from typing import NamedTuple

import numpy as np

from ...model.arrays import ROUNDING, Reals
from ...model.exposure import KINDS, ORDERS, ExposureBudget, surprisal
from ...scenario.scenario import Scenario
from ..clock import TIME_TOLERANCE_S
from .gate import LAPSE_S, RadioValue

# Of a payload: it is sent with this much over, since a record samples the rate once in a slot.
_PAYLOAD_EXCESS = 0.005
# A slot's worst value varies by about this share, and the gate's rates are so much under a plan's.
_GATE_SPREAD = 0.03
# What grows with a value's time in force. For the rest, one moment is as good as the slot.
INTEGRATES = np.array([True, *(kind.integrates for kind in KINDS)])
NOTHING: Reals = np.zeros(len(INTEGRATES))


def slot_at(mission_s: float, slot_s: float) -> int:
    """The slot in progress, counting from 1."""
    return math.floor((mission_s + TIME_TOLERANCE_S) / slot_s) + 1


class Spent(NamedTuple):
    """A ledger as it outlives a restart. `total` has each of `slots` in it at `level`, so whoever
    goes on in one of those need not pay for it twice, or for the later ones at all."""

    total: Reals = NOTHING
    bits: float = 0.0
    level: Reals = NOTHING[None]
    slots: range = range(0)
    slot_s: float = 0.0

    def by_end_of(self, slot: int) -> Reals:
        later = min(max(self.slots.stop - 1 - slot, 0), len(self.slots))
        amount: Reals = np.maximum(self.total - later * self.level.sum(0), 0.0)
        return amount


class Ledger:
    """A slot is charged for its worst value, since a warden may listen at any moment. A value that
    is still in force when the next slot begins is charged there too. A modem's packet is instead
    booked whole when it begins."""

    def __init__(self, scenario: Scenario, spent: Spent) -> None:
        self.slot_s, self.slot = scenario.mission.slot_s, 0
        self.past, self.bits = spent.total, spent.bits
        is_alike = (spent.slot_s, len(spent.level)) == (self.slot_s, len(scenario.targets) - 1)
        self._resumed = spent if is_alike else Spent(spent.total, spent.bits)
        # Of the present slot: its worst value, and all its values by their times in force.
        self._worst = self._timed = NOTHING[None]
        self._bits_before_slot = spent.bits
        self._held, self._held_bps, self._held_since_s = NOTHING[None], 0.0, 0.0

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
        return float(self.total[0])

    @property
    def exposure(self) -> Reals:
        return self.total[1:]

    def amount(self, power_w: float, exposure: Reals) -> Reals:
        """Of a whole slot."""
        return np.concatenate(([power_w * self.slot_s], exposure))

    def advance(self, mission_s: float, last_slot: int) -> None:
        """Ends the value in force. The mission's last slot takes in whatever outlasts it."""
        slot, slot_s = min(slot_at(mission_s, self.slot_s), last_slot), self.slot_s
        until_s = min(max(mission_s, self._held_since_s), self._held_since_s + LAPSE_S)
        self.bits += self._held_bps * (until_s - self._held_since_s)
        if not self.slot and slot in self._resumed.slots:
            self.past, self._worst = self._resumed.by_end_of(slot - 1), self._resumed.level
            self._timed = self._worst * INTEGRATES * (mission_s / slot_s - slot + 1)
            self.slot = slot
        end_s = self.slot * slot_s if slot > self.slot else math.inf
        held_s = min(until_s, end_s) - self._held_since_s
        self._timed = self._timed + self._held * INTEGRATES * held_s / slot_s
        if slot > self.slot:
            begin_s = (slot - 1) * slot_s
            skipped = self._over(min(until_s, begin_s) - end_s)
            self.past = self.total + skipped.sum(0)
            self.slot, self._bits_before_slot = slot, self.bits
            carried = self._over(until_s - begin_s)
            self._worst = np.minimum(carried * ~INTEGRATES, self._held)
            self._timed = carried * INTEGRATES
        self._held, self._held_bps, self._held_since_s = NOTHING[None], 0.0, mission_s

    def _over(self, time_s: float) -> Reals:
        """The cost of the value in force over a time that begins with a slot."""
        touched = max(math.ceil((time_s - TIME_TOLERANCE_S) / self.slot_s), 0)
        amount: Reals = self._held * np.where(INTEGRATES, max(time_s, 0.0) / self.slot_s, touched)
        return amount

    def charged(self, value: RadioValue, bandwidth_hz: float | None) -> "Ledger":
        """With a value that is in force from the last `advance` on."""
        ledger = copy(self)
        ledger._held = self._by_warden(value.power_w, value.exposure)
        ledger._held_bps = value.rate_bps_hz * (bandwidth_hz or 0.0)
        ledger._worst = np.maximum(self._worst, ledger._held)
        return ledger

    def booked(self, power_w: float, exposure: Reals) -> "Ledger":
        """With a whole slot's worth of this added at once, however long it is then in force."""
        ledger = copy(self)
        ledger._worst = self._worst + self._by_warden(power_w, exposure)
        return ledger

    def _by_warden(self, power_w: float, exposure: Reals) -> Reals:
        """A whole slot's amount. What integrates has no worst moment, and is in the first row."""
        rows = np.zeros((len(exposure), len(INTEGRATES)))
        rows[:, 1:] = exposure * ~INTEGRATES[1:]
        rows[0] += self.amount(power_w, exposure.sum(0)) * INTEGRATES
        return rows

    def is_within_budgets(self, scenario: Scenario) -> bool:
        return _is_within(scenario, self.total)

    def lapsed(self, last_slot: int) -> "Ledger":
        """As it would stand if no tick came until the value in force has lapsed."""
        later = copy(self)
        later.advance(self._held_since_s + LAPSE_S, last_slot)
        return later

    def headroom(self, scenario: Scenario, power_w: float, exposure: Reals) -> float:
        """The share of a power for which the budgets have room, even if ticks stop."""

        def fits(share: float) -> bool:
            trial = self.charged(RadioValue(share * power_w, 0.0, share**ORDERS * exposure), None)
            return _is_within(scenario, trial.lapsed(scenario.mission.slots).total)

        if fits(1.0):
            return 1.0
        low, high = 0.0, 1.0
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        return low

    def is_covered_by(self, spent: Spent, last_slot: int) -> bool:
        """Whether a restart from `spent` would own up to everything, whenever it came."""
        if not self.slot:
            return bool((spent.total >= self.total).all())
        ends = self, self.lapsed(last_slot)
        return all((spent.by_end_of(each.slot) * ROUNDING >= each.total).all() for each in ends)

    def prepaid(self, scenario: Scenario, ahead_s: float, expected: Reals = NOTHING) -> Spent:
        """What covers this ledger for `ahead_s` more, unless a slot takes more than both the
        present one and the `expected` amount."""
        if not self.slot:
            return self._resumed
        last_slot, level = scenario.mission.slots, self._worst
        if ahead_s and _is_within(scenario, self.total + _GATE_SPREAD * level.sum(0)):
            level = level * (1 + _GATE_SPREAD)
        level = level.copy()
        level[0] += np.maximum(expected - level.sum(0), 0.0)
        until = min(slot_at(self._held_since_s + ahead_s + LAPSE_S, self.slot_s), last_slot)
        slots, lapsed = range(self.slot, max(until, self.slot) + 1), self.lapsed(last_slot)
        total = np.maximum(
            self.past + np.maximum(self._timed, level).sum(0) + (len(slots) - 1) * level.sum(0),
            lapsed.total + (slots[-1] - lapsed.slot) * level.sum(0),
        )
        return Spent(total, self.bits, level, slots, self.slot_s)

    def has_delivered(self, scenario: Scenario) -> bool:
        """Whether the payload was complete when this slot began. A slot is never cut short."""
        payload_bits = scenario.values["mission.payload_bits"] or math.inf
        if scenario.bob.modem:  # whole packets are counted exactly
            return bool(self.bits * ROUNDING >= payload_bits)
        return bool(self._bits_before_slot >= payload_bits * (1 + _PAYLOAD_EXCESS))

    def payload_progress(self, scenario: Scenario, ahead_s: float) -> tuple[float, float]:
        """In bit/Hz: what will have been sent by then, and what to plan on top of the payload."""
        delivered = (self.bits + self._held_bps * ahead_s) / (scenario.radio.bandwidth_hz or 1.0)
        if (payload := scenario.payload_bits_per_hz) is None or self.has_delivered(scenario):
            return delivered, 0.0
        return delivered, 2 * _PAYLOAD_EXCESS * payload + _GATE_SPREAD * max(payload - delivered, 0)


def _is_within(scenario: Scenario, total: Reals) -> bool:
    budget = ExposureBudget.of(scenario.covertness.max_mission_detectability)
    total = total * ROUNDING
    return total[0] <= scenario.energy_budget_j and surprisal(total[1:]) <= budget.max_surprisal
