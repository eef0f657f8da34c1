"""One promise, and how a flight did against it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..model.arrays import Indices, Reals
from .trials import Measured


@dataclass(frozen=True)
class Check:
    """One limit, the worst that the flight reached, and the slots in which it was broken."""

    name: str
    worst: float
    limit: float | None  # None: reported, but not promised
    broken: bool
    slots: tuple[int, ...] = ()  # where it is broken
    interval: tuple[float, float] | None = None


def sampled(name: str, measured: Measured, limit: float | None, tolerance: float) -> Check:
    """Broken only where the whole interval lies over the limit."""
    over = measured.low > (math.inf if limit is None else limit * (1 + tolerance))
    value, low, high = (float(part[measured.value.argmax()]) for part in measured)
    return Check(name, value, limit, bool(over.any()), _where(over), (low, high))


def exact(name: str, values: Reals | float, limit: float | None, slack: float = 0.0) -> Check:
    """`values` has a figure for each slot, or one for the whole mission."""
    values = np.atleast_1d(values)
    over = values > (math.inf if limit is None else limit + slack)
    return Check(name, float(values.max()), limit, bool(over.any()), _where(over))


def greatest_by_slot(values: Reals, slot: Indices, slots: int) -> Reals:
    greatest = np.zeros(slots)
    np.maximum.at(greatest, slot, values)
    return greatest


def merged(checks: Iterable[Check]) -> list[Check]:
    """One of each name: the worst figure, beside the limit that was broken or else its own."""
    found: dict[str, list[Check]] = {}
    for check in checks:
        found.setdefault(check.name, []).append(check)
    each = []
    for alike in found.values():
        worst = max(alike, key=lambda check: check.worst)
        broken = [check for check in alike if check.broken]
        if broken:
            slots = tuple(sorted({slot for check in broken for slot in check.slots}))
            worst = replace(worst, limit=broken[0].limit, broken=True, slots=slots)
        each.append(worst)
    return each


def _where(over: Reals) -> tuple[int, ...]:
    """The slots concerned; none for a figure of the whole mission."""
    return tuple((np.flatnonzero(over) + 1).tolist()) if len(over) > 1 else ()
