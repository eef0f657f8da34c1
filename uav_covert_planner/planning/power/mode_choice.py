"""The best mode for each node of a path, or silence: a knapsack with one item from each node.

A node's first upgrade is from silence to the mode with the most data for its cost. Each further
one leads to a faster mode, and pays less than the last. So the upgrades of all nodes are sorted by
what they pay, and are taken in that order for as long as the budgets allow.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.arrays import Indices, Reals
from ...model.exposure import surprisal
from .budgets import Budgets, balanced

_BALANCE_STEPS = 7
# At most so many smaller upgrades are fitted into what the sorted ones leave.
_TOP_UPS = 8


class _Greedy(NamedTuple):
    """Where taking the upgrades in order has ended."""

    choice: Indices
    lacks_energy: bool  # for the next upgrade


@dataclass(frozen=True)
class ModeChoice:
    """One knapsack. A *choice* is an array with the index of each node's option.

    The arrays have a row for each option, with silence first, and a column for each node. An option
    that a node cannot use is silence again.
    """

    weights: Reals  # how many slots each node stands for
    power_w: Reals
    nats: Reals
    exposure: Reals  # with the kinds of detector along a first axis
    budgets: Budgets
    payload_nats: float = math.inf

    def best(self) -> Indices:
        """The choice with the most data, or the one that delivers the payload least exposed."""
        fastest: Indices = self.nats.argmax(0)
        if self.payload_nats <= 0 or not fastest.any():
            return np.zeros_like(fastest)
        if self._fits(fastest) and self._total(self.nats, fastest) <= self.payload_nats:
            return fastest
        choice = self._best_greedy(around=fastest)
        if np.count_nonzero(self._total(self.exposure, choice)) > 1:
            # What two kinds of detector cost beside each other depends on how much each gets.
            choice = max(choice, self._best_greedy(around=choice), key=self._merit)
        return self._topped_up(choice)

    def _total(self, amounts: Reals, choice: Indices) -> Reals:
        total: Reals = amounts[..., choice, np.arange(len(choice))] @ self.weights
        return total

    def _fits(self, choice: Indices) -> bool:
        total_w = float(self._total(self.power_w, choice))
        return self.budgets.hold(total_w, self._total(self.exposure, choice))

    def _delivers(self, choice: Indices) -> bool:
        return bool(self._total(self.nats, choice) >= self.payload_nats)

    def _merit(self, choice: Indices) -> tuple[float, float]:
        """Data counts first, up to the payload, and then low exposure."""
        nats = min(float(self._total(self.nats, choice)), self.payload_nats)
        return nats, -surprisal(self._total(self.exposure, choice))

    def _best_greedy(self, around: Indices) -> Indices:
        """The best greedy choice for any balance of the budgets. Energy and exposure are counted
        in shares of what the choice `around` uses."""
        energy = self.power_w / (self._total(self.power_w, around) + 1e-300)
        if self.budgets.exposure is None:
            return self._greedy(energy).choice
        used = self._total(self.exposure, around)
        slopes = self.budgets.exposure.slopes(used)
        exposure = np.tensordot(slopes / (slopes @ used + 1e-300), self.exposure, 1)
        tried = []

        def greedy_at(weight: float) -> _Greedy:
            tried.append(self._greedy((1 - weight) * energy + weight * exposure))
            return tried[-1]

        # Whole packets make the result jump about near the balance, so every trial competes.
        balanced(greedy_at, lambda found: 1.0 if found.lacks_energy else -1.0, 0.0, _BALANCE_STEPS)
        return max((found.choice for found in tried), key=self._merit)

    def _greedy(self, cost: Reals) -> _Greedy:
        """Takes upgrades in the order of their data for this cost of each option."""
        upgrades, ranks = self._ranked_upgrades(cost)

        def after(count: int) -> Indices:
            choice: Indices = np.where(ranks < count, upgrades, 0).max(0)
            return choice

        def is_enough(count: int) -> bool:
            choice = after(count)
            return not self._fits(choice) or self._delivers(choice)

        count = bisect_left(range(ranks.size + 1), True, key=is_enough)
        choice = after(count)
        lacks_energy = bool(self._total(self.power_w, choice) > self.budgets.power_w)
        return _Greedy(choice if self._fits(choice) else after(count - 1), lacks_energy)

    def _ranked_upgrades(self, cost: Reals) -> tuple[Indices, Indices]:
        """The option that each upgrade leads to, and its rank among those of all nodes. Both have
        a row for a node's first upgrade, one for its second, and so on."""
        nodes = np.arange(len(self.weights))
        choice = np.zeros(len(nodes), int)
        upgrades = []
        payoffs = []
        for _ in range(len(self.nats) - 1):
            more_nats = self.nats - self.nats[choice, nodes]
            more_cost = np.maximum(cost - cost[choice, nodes], 1e-200)
            payoff = more_nats / more_cost
            choice = np.where(payoff.max(0) > 0, payoff.argmax(0), choice)
            upgrades.append(choice)
            payoffs.append(payoff.max(0))
        # No upgrade may come before the one that it builds on.
        falling_payoffs = np.minimum.accumulate(payoffs)
        order = np.argsort(-falling_payoffs.ravel(), kind="stable")
        return np.array(upgrades), order.argsort().reshape(falling_payoffs.shape)

    def _topped_up(self, choice: Indices) -> Indices:
        """Adds smaller upgrades, where the next in order was too dear."""
        if self.weights.max() > 1:
            return choice  # what is left is better kept for some of the slots of a long step
        nodes = np.arange(len(choice))
        budget = self.budgets.exposure
        for _ in range(_TOP_UPS):
            if self._delivers(choice):
                break
            left_w = self.budgets.power_w - self._total(self.power_w, choice)
            is_affordable = self.power_w - self.power_w[choice, nodes] <= left_w
            if budget is not None and budget.max_surprisal < math.inf:
                left = budget.less(self._total(self.exposure, choice))
                shares = left.shares(self.exposure.max((1, 2)))
                more_exposure = self.exposure - self.exposure[:, choice, nodes][:, None]
                is_affordable &= np.tensordot(shares, more_exposure, 1) <= 1
            more_nats = (self.nats - self.nats[choice, nodes]) * self.weights
            more_nats = np.where(is_affordable, more_nats, 0.0)
            option, node = np.unravel_index(more_nats.argmax(), more_nats.shape)
            trial = np.where(nodes == node, option, choice)
            if more_nats[option, node] <= 0 or not self._fits(trial):
                break
            choice = trial
        return choice
