"""A mission with an acceleration limit as an optimal-control problem, for fatrop and IPOPT.

Position and velocity are the state; acceleration and ln(power) are the control. Budgets and the
radio's steps are left out, which favours the peers. Their paths are powered by the exact model.
"""

import math

import casadi as ca
import numpy as np
from peer import fitted_gain_and_caps
from rigs.missions import level_plan

from uav_covert_planner.planning.problem import Problem

_STATE, _CONTROL = 4, 3
# The peers' tolerances are loose, so their paths may pass a limit by this share.
_LENIENCE = 0.002


def _means_m(scenario):
    return np.array([[e.position_m.real, e.position_m.imag] for e in scenario.estimates]).T


class StagePeer:
    """With `crude`, a target's distance is taken as its root mean square, which is the quickest."""

    def __init__(self, scenario, solver, steps, tolerance, crude=False):
        self.scenario, self.steps = scenario, steps
        self.step_s = scenario.mission.duration_s / steps
        self._speed = scenario.vehicle.max_speed_mps
        self._accel = scenario.values["vehicle.max_accel_mps2"]
        self._unit_m = scenario.mission.altitude_m
        states = [ca.SX.sym(f"x{k}", _STATE) for k in range(steps + 1)]
        controls = [ca.SX.sym(f"u{k}", _CONTROL) for k in range(steps)]
        stage = self._stage(crude)
        rows, equal, counts, nats = [], [], [], 0
        for k, control in enumerate(controls):
            after, limits, rate = stage(states[k], control)
            ends = [states[0] - self._at_rest(scenario.mission.start_m)] * (k == 0)
            rows += [states[k + 1] - after, *ends, limits]
            equal += [True] * _STATE * (1 + len(ends)) + [False] * limits.numel()
            counts.append(_STATE * len(ends) + limits.numel())
            nats += rate * self.step_s
        rows.append(states[-1] - self._at_rest(scenario.mission.goal_m))
        self._equal = np.array(equal + [True] * _STATE)
        unknowns = [part for pair in zip(states, controls, strict=False) for part in pair]
        options = {
            "print_time": False,
            solver: {"print_level": 0, "tol": tolerance, "max_iter": 300},
        }
        if solver == "fatrop":
            options |= {
                "structure_detection": "manual",
                "N": steps,
                "equality": self._equal.tolist(),
            }
            options |= {"nx": [_STATE] * (steps + 1), "nu": [_CONTROL] * steps + [0]}
            options["ng"] = [*counts, _STATE]
        else:
            options[solver] |= {"sb": "yes", "mu_strategy": "adaptive"}
        problem = {"x": ca.vertcat(*unknowns, states[-1]), "f": -nats, "g": ca.vertcat(*rows)}
        self.solver = ca.nlpsol("peer", solver, problem, options)

    def _at_rest(self, xy_m):
        return ca.DM([xy_m.real / self._unit_m, xy_m.imag / self._unit_m, 0, 0])

    def _stage(self, crude):
        scenario, step_s = self.scenario, self.step_s
        state, control = ca.SX.sym("x", _STATE), ca.SX.sym("u", _CONTROL)
        place, velocity = state[:2] * self._unit_m, state[2:] * self._speed
        accel, log_power = control[:2] * self._accel, control[2]
        after = ca.vertcat(
            (place + velocity * step_s + accel * step_s**2 / 2) / self._unit_m,
            (velocity + accel * step_s) / self._speed,
        )
        gain, caps = fitted_gain_and_caps(scenario, place[0], place[1], _means_m(scenario), crude)
        limits = [ca.sumsqr(state[2:]) - 1, ca.sumsqr(control[:2]) - 1]
        limits += [log_power - ca.log(cap) for cap in caps]
        for zone in scenario.airspace.zones:
            # Nodes this far out keep the way between them out, too.
            radius2 = zone.radius_m**2 + (self._speed * step_s / 2) ** 2
            limits.append(
                1 - ca.sumsqr(place - ca.DM([zone.center_m.real, zone.center_m.imag])) / radius2
            )
        rate = ca.log(1 + gain * ca.exp(log_power))
        return ca.Function("stage", [state, control], [after, ca.vertcat(*limits), rate])

    def arguments(self, corners_m, wait_at):
        """A start along these corners, with any spare time spent at one of them."""
        corners_m = np.asarray(corners_m)
        along_m = np.concatenate(([0], np.cumsum(np.abs(np.diff(corners_m)))))
        reach_m = np.linspace(
            0, max(0.85 * self._speed * self.steps * self.step_s, along_m[-1]), self.steps + 1
        )
        progress_m = np.minimum(
            reach_m, np.maximum(along_m[wait_at], reach_m - reach_m[-1] + along_m[-1])
        )
        path_m = np.interp(progress_m, along_m, corners_m)
        velocity = np.gradient(path_m, self.step_s) / self._speed
        table = np.zeros((self.steps + 1, _STATE + _CONTROL))
        table[:, :_STATE] = np.column_stack((path_m / self._unit_m, velocity)).view(float)
        # Starting at the cap, and with a floor just under the lowest, saves most of the iterations.
        means = _means_m(self.scenario)
        caps = fitted_gain_and_caps(
            self.scenario, ca.DM(path_m.real), ca.DM(path_m.imag), means, True
        )
        overhead = fitted_gain_and_caps(
            self.scenario, ca.DM(means[0]), ca.DM(means[1]), means, True
        )
        table[:, -1] = np.log(np.min(caps[1], axis=0)).ravel()
        low, high = np.full((2, *table.shape), np.inf) * [[[-1]], [[1]]]
        low[:, -1], high[:, -1] = (
            math.log(np.min(overhead[1])) - 1,
            math.log(self.scenario.radio.peak_w),
        )
        named = {"x0": table, "lbx": low, "ubx": high}
        named = {key: value.ravel()[:-_CONTROL] for key, value in named.items()}
        named |= {"lbg": np.where(self._equal, 0.0, -np.inf), "ubg": 0.0}
        return {key: ca.DM(value) for key, value in named.items()}

    def by_way_of_bob(self):
        mission = self.scenario.mission
        return self.arguments(
            [mission.start_m, self.scenario.estimates[0].position_m, mission.goal_m], 1
        )

    def mean_rate(self, answer):
        """By the exact model, at every slot; zero if the peer failed or its path is not legal."""
        scenario, mission = self.scenario, self.scenario.mission
        table = np.append(np.array(answer["x"]), [0] * _CONTROL).reshape(self.steps + 1, -1)
        place, velocity, accel = (table[:, k] + 1j * table[:, k + 1] for k in (0, 2, 4))
        slots = np.arange(mission.slots + 1)
        step, since_s = np.divmod(slots * mission.slot_s, self.step_s)
        step = step.astype(int)
        xy_m = place[step] * self._unit_m + since_s * (
            velocity[step] * self._speed + accel[step] * self._accel * since_s / 2
        )
        inside_m = -scenario.airspace.clearances(xy_m[:-1], xy_m[1:])[0].min(initial=0)
        over = max(np.abs(velocity).max(), np.abs(accel).max()) - 1
        if not (self.solver.stats()["success"] and inside_m < 0.1 and over < _LENIENCE):
            return 0.0
        return level_plan(Problem.whole_mission(scenario), slots, xy_m).mean_rate_bps_hz
