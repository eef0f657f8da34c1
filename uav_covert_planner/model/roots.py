"""Root finders for flight, where importing scipy.optimize would cost too much memory."""

from collections.abc import Callable
from functools import cache


def root_between(miss: Callable[[float], float], a: float, b: float, tolerance: float) -> float:
    """Regula falsi. `miss` must differ in sign at the two ends."""
    miss_a, miss_b = miss(a), miss(b)
    for _ in range(80):
        if abs(miss_b) < tolerance or miss_a == miss_b:
            break
        middle = a - miss_a * (b - a) / (miss_b - miss_a)
        # The Illinois rule: halving the far end's weight keeps both ends moving.
        if (found := miss(middle)) * miss_b < 0:
            a, miss_a = b, miss_b
        else:
            miss_a /= 2
        b, miss_b = middle, found
    return b


def root_above(miss: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Of a function that rises with a slope of about one, from a `low` that is near the root.
    It is `high` if the function is still negative there."""
    miss = cache(miss)
    if low >= high:
        return high
    upper, stride = low, 1.0
    while (found := miss(upper)) <= -tolerance:
        if upper == high:
            return high
        low, upper, stride = upper, min(upper - stride * found, high), 3 * stride
    return root_between(miss, low, upper, tolerance)
