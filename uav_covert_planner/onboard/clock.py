"""The core's times, and a monitor that notices when the node's clock jumps."""

import math

# PX4 leaves offboard mode, and the radio keys off, if several ticks in a row are missed.
TICK_S = 0.05
# The period of all that need not happen in each tick: judging how the vehicle follows, taking one
# goal of a stream, and sampling a battery. A mean position is quiet over it, and it is short
# against a turn.
PERIOD_S = 1.0
# What a restart or a new route may cost of the mission. The state file is written this far ahead of
# the radio, and a new plan waits no longer for its slot.
MAX_LOSS_S = 1.0
# Times that are nearer than this are the same: readings of the clock differ by rounding.
TIME_TOLERANCE_S = 1e-5
# A smaller step back of a simulated clock is waited out.
MAX_STEP_BACK_S = 0.5
# The wall clock is slewed by less than this between two readings, unless someone sets it.
MAX_SLEW_S = 0.02
# Stamps this old on arrival come from another clock, not from a slow link.
FOREIGN_CLOCK_S = 60.0


class ClockMonitor:
    """Compares each reading of the node's clock with the last. The executive asks it before
    anything else gets a time."""

    def __init__(self) -> None:
        self.simulated = False  # a new configuration may change this
        self._was_simulated = False  # at the last reading
        self.was_reset = False  # by the last jump: a simulation began again
        self._latest_s = -math.inf
        self._offset_s = math.nan

    def jump_s(self, now_s: float, steady_s: float) -> float:
        """How far the clock has jumped since it was last read, or zero.

        `steady_s` is the monotonic clock at the same moment. It shows a wall clock that was set
        either way; a simulated one may run at any pace, so only a step back counts.
        """
        self.was_reset = self.simulated and self._was_simulated
        self._was_simulated = self.simulated
        if self.was_reset:
            step_s = now_s - self._latest_s
            jumped = step_s < -MAX_STEP_BACK_S
        else:
            step_s = now_s - steady_s - self._offset_s
            jumped = abs(step_s) > MAX_SLEW_S
        self._latest_s = now_s if jumped else max(now_s, self._latest_s)
        self._offset_s = now_s - steady_s
        return step_s if jumped else 0.0
