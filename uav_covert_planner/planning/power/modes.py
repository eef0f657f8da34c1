"""The best mode for each node of a path, or silence: a knapsack with one item from each node.

A node's upgrades, along the concave hull of its rate over its cost, each pay less than the last.
So all nodes' upgrades are taken in the order of what they pay, for as long as the budgets allow.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.arrays import Indices, Reals
from ...model.exposure import ExposureBudget, surprisal

# Rounds of the search for the blend of two budgets, and upgrades that are fitted into what is left.
_BLENDS, _TOP_UPS = 7, 8


class _Choice(NamedTuple):
    option: Indices  # for each node
    lacks_energy: bool  # for the next upgrade


@dataclass(frozen=True)
class ModeChoice:
    """Arrays have a row for each option, with silence first, and a column for each node. An option
    that a node cannot use is silence again."""

    weights: Reals  # slots that each node stands for
    power_w: Reals
    nats: Reals
    exposure: Reals  # with the kinds of detector along a first axis
    power_budget_w: float
    exposure_budget: ExposureBudget | None

    def best(self, enough_nats: float = math.inf) -> Indices:
        """The most data; or `enough_nats` at the least exposure, if the budgets allow."""
        fastest: Indices = self.nats.argmax(0)
        if enough_nats <= 0 or not fastest.any():
            return np.zeros_like(fastest)
        if self._fits(fastest) and self._total(self.nats, fastest) <= enough_nats:
            return fastest
        found = self._by_blends(fastest, enough_nats)
        if np.count_nonzero(self._total(self.exposure, found)) > 1:
            # What two kinds of detector cost beside each other depends on how much each gets.
            found = max(found, self._by_blends(found, enough_nats), key=self._rank(enough_nats))
        return self._topped_up(found, enough_nats)

    def _total(self, amounts: Reals, option: Indices) -> Reals:
        total: Reals = amounts[..., option, np.arange(len(option))] @ self.weights
        return total

    def _fits(self, option: Indices) -> bool:
        budget = self.exposure_budget
        return bool(self._total(self.power_w, option) <= self.power_budget_w) and (
            budget is None or budget.holds(self._total(self.exposure, option))
        )

    def _rank(self, enough_nats: float) -> Callable[[Indices], tuple[float, float]]:
        return lambda option: (
            min(float(self._total(self.nats, option)), enough_nats),
            -surprisal(self._total(self.exposure, option)),
        )

    def _costs(self, around: Indices) -> tuple[Reals, Reals]:
        """Of each option, in energy and in exposure, as shares of what `around` uses."""
        energy = self.power_w / (self._total(self.power_w, around) + 1e-300)
        if self.exposure_budget is None:
            return energy, energy
        used = self._total(self.exposure, around)
        slopes = self.exposure_budget.slopes(used)
        return energy, np.tensordot(slopes / (slopes @ used + 1e-300), self.exposure, 1)

    def _by_blends(self, around: Indices, enough_nats: float) -> Indices:
        energy, exposure = self._costs(around)
        tried = [self._greedy(exposure, enough_nats)]
        if tried[0].lacks_energy and self.exposure_budget is not None:
            low, high = -12.0, 12.0  # the logarithm of what energy weighs beside exposure
            for _ in range(_BLENDS):
                middle = (low + high) / 2
                tried.append(self._greedy(exposure + math.exp(middle) * energy, enough_nats))
                low, high = (middle, high) if tried[-1].lacks_energy else (low, middle)
        return max((choice.option for choice in tried), key=self._rank(enough_nats))

    def _greedy(self, cost: Reals, enough_nats: float) -> _Choice:
        nodes, option = np.arange(len(self.weights)), np.zeros(len(self.weights), int)
        steps, pays = [], []
        for _ in self.nats[1:]:
            gain = self.nats - self.nats[option, nodes]
            pay = gain / np.maximum(cost - cost[option, nodes], 1e-200)
            option = np.where(pay.max(0) > 0, pay.argmax(0), option)
            steps.append(option)
            pays.append(pay.max(0))
        order = np.argsort(-np.minimum.accumulate(pays).ravel(), kind="stable")
        place, upgrades = order.argsort().reshape(len(steps), -1), np.array(steps)

        def first(count: int) -> Indices:
            option: Indices = (upgrades * (place < count)).max(0)
            return option

        def is_over(count: int) -> bool:
            option = first(count)
            return not self._fits(option) or bool(self._total(self.nats, option) >= enough_nats)

        count = bisect_left(range(place.size + 1), True, key=is_over)
        lacks_energy = bool(self._total(self.power_w, first(count)) > self.power_budget_w)
        return _Choice(first(count if self._fits(first(count)) else count - 1), lacks_energy)

    def _topped_up(self, option: Indices, enough_nats: float) -> Indices:
        """With smaller upgrades, where the next in order was too dear. Not if nodes stand for
        several slots: what is left is then better kept for a part of one of those."""
        nodes, budget = np.arange(len(option)), self.exposure_budget
        for _ in range(_TOP_UPS if self.weights.max() <= 1 else 0):
            if self._total(self.nats, option) >= enough_nats:
                break
            left_w = self.power_budget_w - self._total(self.power_w, option)
            fits = self.power_w - self.power_w[option, nodes] <= left_w
            if budget is not None and budget.max_surprisal < math.inf:
                left = budget.less(self._total(self.exposure, option))
                more = self.exposure - self.exposure[:, option, nodes][:, None]
                fits &= np.tensordot(left.shares(self.exposure.max((1, 2))), more, 1) <= 1
            gain = (self.nats - self.nats[option, nodes]) * fits * self.weights
            row, node = np.unravel_index(gain.argmax(), gain.shape)
            trial = np.where(nodes == node, row, option)
            if gain[row, node] <= 0 or not self._fits(trial):
                break
            option = trial
        return option
