"""What a real link costs in flight, beside the same mission in free space."""

import time

import numpy as np
from rigs.closed_loop import Loop
from rigs.soak_flights import soak_scenario

from uav_covert_planner.api import load_scenario

_REAL = "path_loss_exponent", "shadowing_db", "terrain", "detector", "reference_gain_db"
TURNS, TURN_S = 6, 2.0


def in_free_space(scenario):
    """With the paper's link and wardens, and no payload."""
    left_out = (*_REAL, "payload_bits")
    values = {k: v for k, v in scenario.given.items() if not k.endswith(left_out)}
    return load_scenario(
        overrides={"preset": "paper"} | {k: v for k, v in values.items() if v not in (None, ())}
    )


class TimedLoop(Loop):
    """It keeps the processor time of each tick and of each replan."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.ticks_s, self.replans_s = [], []
        self.executive.tick = self._timed(self.executive.tick, self.ticks_s)
        self.solver.answer = self._timed(self.solver.answer, self.replans_s)

    @staticmethod
    def _timed(function, times_s):
        def timed(*arguments):
            began_s = time.process_time()
            result = function(*arguments)
            times_s.append(time.process_time() - began_s)
            return result

        return timed


def costs_s(scenario):
    """The median tick and replan, shaped (real or free, tick or replan). The two take turns."""
    loops = TimedLoop(scenario), TimedLoop(in_free_space(scenario))
    for _ in range(TURNS):
        for loop in loops:
            loop.run(TURN_S)
    return np.array([[np.median(loop.ticks_s), np.median(loop.replans_s[1:])] for loop in loops])


def soak_costs_s(seeds):
    return np.array([costs_s(soak_scenario(seed, real=True)) for seed in seeds])
