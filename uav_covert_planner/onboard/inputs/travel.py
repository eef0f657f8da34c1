"""Compares an input's positions with the travel that its own velocities account for."""

from typing import NamedTuple

from .reading import MAX_UNFORESEEN_ACCEL_MPS2

# An honest velocity may be biased by this much, by this share of itself, and by so many of its
# stated standard deviations.
_BIAS_MPS = 0.3
_BIAS_SHARE = 0.05
_BIAS_SIGMAS = 3
# A velocity of more than this many times the top speed vouches for nothing.
_ABSURD_FACTOR = 3


class Residual(NamedTuple):
    """A position less all the travel that the input's velocities have accounted for so far.

    For an honest input it stays the same, but for noise and for the two allowances. Those are
    running sums too, so what applies between two messages is the difference of theirs. A height is
    a position on the real axis.
    """

    position_m: complex
    unseen_m: float = 0.0  # travel between messages, which no velocity could have shown
    bias_m: float = 0.0  # travel that a bias of the velocity could explain

    def after(
        self,
        moved_m: complex,
        step_s: float,
        velocities_mps: tuple[complex, complex],
        std_mps: float,
        top_mps: float,
    ) -> "Residual":
        """The residual after a step, with the velocities that were reported before and after it."""
        position_m = self.position_m + moved_m
        # A velocity of exactly zero is one that nobody filled in. Only the top speed is then known.
        if not all(0 < abs(each_mps) <= _ABSURD_FACTOR * top_mps for each_mps in velocities_mps):
            return Residual(position_m, self.unseen_m + top_mps * step_s, self.bias_m)
        before_mps, after_mps = velocities_mps
        mean_mps = (before_mps + after_mps) / 2
        greatest_error_mps = top_mps + abs(mean_mps)
        unseen_mps = abs(after_mps - before_mps) / 2 + MAX_UNFORESEEN_ACCEL_MPS2 * step_s / 4
        bias_mps = _BIAS_MPS + _BIAS_SHARE * abs(mean_mps)
        bias_mps += min(_BIAS_SIGMAS * std_mps, greatest_error_mps)
        return Residual(
            position_m - mean_mps * step_s,
            self.unseen_m + min(unseen_mps, greatest_error_mps) * step_s,
            self.bias_m + bias_mps * step_s,
        )

    def innovation_m(self, earlier: "Residual") -> complex:
        """How far the position has moved since then, beyond what the velocities say."""
        return self.position_m - earlier.position_m

    def allowance_m(self, earlier: "Residual") -> float:
        """How large that innovation may honestly be, before noise."""
        return self.unseen_m - earlier.unseen_m + self.bias_m - earlier.bias_m
