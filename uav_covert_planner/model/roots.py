"""Root finders that end on the safe side of the root.

Most roots here are limits, such as the power at which a budget is used up. An answer that is a
little over would break a promise, so each finder errs toward the side that is within the limit.
They are written out because importing scipy.optimize would cost the node too much memory.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Reals

_MAX_STEPS = 80


def safe_root(
    excess: Callable[[float], float],
    safe: float,
    unsafe: float,
    tolerance: float,
    max_steps: int = _MAX_STEPS,
) -> float:
    """A point between `safe` and `unsafe` at which `excess` is at most `tolerance` under zero.

    If the excess has one sign throughout, it is the end that is nearest to a root. The method is
    regula falsi with the Illinois rule.
    """
    # Aiming at the middle of the tolerated range lets a step from either side end the search.
    aim = -tolerance / 2
    unsafe_miss = excess(unsafe) - aim
    if unsafe_miss <= -aim:
        return unsafe
    safe_miss = excess(safe) - aim
    if safe_miss >= aim:
        return safe
    last_miss = 0.0
    for _ in range(max_steps):
        trial = safe - safe_miss * (unsafe - safe) / (unsafe_miss - safe_miss)
        if trial in (safe, unsafe):
            break
        miss = excess(trial) - aim
        if abs(miss) <= tolerance / 2:
            return trial
        # If one end moves twice in a row, halving the other's weight makes that one move too.
        weight = 0.5 if miss * last_miss > 0 else 1.0
        if miss < 0:
            safe = trial
            safe_miss = miss
            unsafe_miss *= weight
        else:
            unsafe = trial
            unsafe_miss = miss
            safe_miss *= weight
        last_miss = miss
    return safe


def safe_root_near(
    excess: Callable[[float], float], safe: float, limit: float, tolerance: float
) -> float:
    """`safe_root` for an excess that rises with a slope of about one, and whose root is probably
    much nearer to `safe` than to `limit`. Ever longer strides find a tight bracket first."""
    excess = cache(excess)
    trial = min(safe, limit)
    stride = 1.0
    while trial < limit and excess(trial) < -tolerance:
        safe = trial
        trial = min(trial - stride * excess(trial), limit)
        stride *= 3
    return safe_root(excess, min(safe, limit), trial, tolerance)


def bisected(
    is_safe: Callable[[float], bool], safe: float, unsafe: float, halvings: int
) -> tuple[float, float]:
    """The bracket, safe end first, after halving it so often. It serves a yes-or-no question, which
    has no excess for `safe_root` to interpolate."""
    for _ in range(halvings):
        middle = (safe + unsafe) / 2
        if is_safe(middle):
            safe = middle
        else:
            unsafe = middle
    return safe, unsafe


class NewtonStep(NamedTuple):
    """What one evaluation says of each of many roots."""

    is_below: Flags  # the point lies below its root
    proposal: Reals  # Newton's next point; NaN where that cannot be trusted
    is_final: Flags  # the proposal is the root, within the caller's tolerance


def newton_roots(
    step_from: Callable[[Reals, Flags], NewtonStep],
    guess: Reals,
    bracket: tuple[Reals | float, Reals | float],
    resolution: Reals | float = 0.0,
    max_stride: float = np.inf,
    above_is_safe: bool = False,
) -> Reals:
    """Many roots at once, by Newton's method with bisection wherever that leaves the bracket.

    `step_from` gets the points, and which of them are still unsolved. A root that has not been
    found when its bracket is narrower than `resolution` is given as the bracket's safe end. An open
    bracket needs a `max_stride`, which bounds the steps of bisection.
    """
    low, high = bracket
    points = guess
    unsolved = np.ones(guess.shape, bool)
    is_found = ~unsolved
    for _ in range(_MAX_STEPS):
        step = step_from(points, unsolved)
        is_final = unsolved & step.is_final
        if is_final.all():
            return step.proposal
        is_found |= is_final
        low = np.where(unsolved & step.is_below, points, low)
        high = np.where(unsolved & ~step.is_below, points, high)
        middle = (np.maximum(low, points - max_stride) + np.minimum(high, points + max_stride)) / 2
        is_trusted = is_final | ((step.proposal > low) & (step.proposal < high))
        points = np.where(unsolved, np.where(is_trusted, step.proposal, middle), points)
        unsolved = unsolved & ~is_final & (high - low > resolution)
        if not unsolved.any():
            break
    return np.where(is_found, points, high if above_is_safe else low)
