"""The same planning problem for IPOPT, through CasADi.

The rate is a cheap closed-form fit, which favours IPOPT; its paths are then powered and scored by
the exact model like ours. Budgets are left out: they do not bind where this is used.
"""

import math

import casadi as ca
import numpy as np
from rigs.missions import level_plan
from scipy.special import ndtri

from uav_covert_planner.planning.check import within_speed

OPTIONS = {"print_level": 0, "sb": "yes", "max_iter": 400, "mu_strategy": "adaptive"}
WARM = {
    "warm_start_init_point": "yes",
    "mu_strategy": "monotone",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


def _moments(x, y, mean, estimate):
    dx, dy = x - mean[0], y - mean[1]
    xx, xy, _, yy = estimate.covariance.matrix()
    return dx**2 + dy**2, xx * dx**2 + 2 * xy * dx * dy + yy * dy**2, xx + yy


def fitted_gain_and_caps(scenario, x, y, means, crude=False):
    height2 = scenario.mission.altitude_m**2
    square, radial, trace = _moments(x, y, means[:, 0], scenario.estimates[0])
    z = -ndtri(scenario.bob.max_outage)
    quantile = square + 2 * z * ca.sqrt(radial + trace**2 / 8 + 1e-9) + (1 + z**2) * trace / 2
    quantile, caps = square + trace if crude else quantile, []
    values = scenario.values
    reference = 10 ** (values["channel.reference_gain_db"] / 10)
    for index, name in enumerate(values["wardens"], 1):
        square, radial, trace = _moments(x, y, means[:, index], scenario.estimates[index])
        mean = square + height2 + trace
        rho = 10 ** (values[f"{name}.noise_uncertainty_db"] / 10)
        snr = math.expm1(scenario.covertness.max_slot_detectability * 2 * math.log(rho))
        lowest_noise_w = 10 ** (values[f"{name}.noise_dbm"] / 10 - 3) / rho
        caps.append(
            snr * lowest_noise_w / reference * (mean if crude else mean - 4 * radial / mean)
        )
    return reference / scenario.bob.noise_w / (quantile + height2), caps


class Peer:
    """Built once for a number of steps; what changes between replans is a parameter."""

    def __init__(self, scenario, steps, tolerance=1e-4, warm=False):
        self.scenario = scenario
        unit = scenario.step_m
        free = ca.SX.sym("free", steps - 1, 2)
        start, limit, weight = (
            ca.SX.sym("start", 2),
            ca.SX.sym("limit", steps),
            ca.SX.sym("w", steps),
        )
        goal = scenario.mission.goal_m / unit
        x = ca.vertcat(start[0], free[:, 0], goal.real)
        y = ca.vertcat(start[1], free[:, 1], goal.imag)
        dx, dy = ca.diff(x), ca.diff(y)
        means = ca.SX.sym("means", 2, len(scenario.estimates))
        gain, caps = fitted_gain_and_caps(scenario, x[1:] * unit, y[1:] * unit, means)
        unknowns, rows = [ca.vec(free)], [(dx**2 + dy**2) / limit**2 - 1]
        if len(caps) == 1:
            power = caps[0]
        else:
            log_power = ca.SX.sym("log_power", steps)
            power = ca.exp(log_power)
            unknowns.append(log_power)
            rows += [log_power - ca.log(cap) for cap in caps]
        for zone in scenario.airspace.zones:
            # Ends this far out keep the chord between them out, too.
            center, radius2 = zone.center_m / unit, (zone.radius_m / unit) ** 2
            square = (x[1:-1] - center.real) ** 2 + (y[1:-1] - center.imag) ** 2
            rows.append(1 - square / (radius2 + limit[1:] ** 2 / 4))
        self._extra = steps * (len(caps) > 1)
        self.solver = ca.nlpsol(
            "peer",
            "ipopt",
            {
                "x": ca.vertcat(*unknowns),
                "p": ca.vertcat(start, limit, weight, ca.vec(means)),
                "f": -ca.dot(weight, ca.log(1 + gain * power)),
                "g": ca.vertcat(*rows),
            },
            {"print_time": False, "ipopt": {**OPTIONS, "tol": tolerance, **(WARM if warm else {})}},
        )

    def arguments(self, grid, xy_m, multipliers=None):
        unit = self.scenario.step_m
        path = xy_m / unit
        means_m = np.array([estimate.position_m for estimate in grid.problem.estimates])
        arguments = {
            "x0": np.concatenate((path[1:-1].real, path[1:-1].imag, np.full(self._extra, -8.0))),
            "p": np.concatenate(
                (
                    [path[0].real, path[0].imag],
                    grid.limit_m / unit,
                    grid.weights[1:],
                    means_m.view(float),
                )
            ),
            "ubg": 0,
        }
        if multipliers is not None:
            arguments["lam_g0"] = multipliers
        return {key: ca.DM(value) for key, value in arguments.items()}

    def path(self, grid, answer):
        free = len(grid.slots) - 2
        x, y = np.array(answer["x"])[: 2 * free].reshape(2, free) * self.scenario.step_m
        xy_m = np.concatenate(([grid.problem.start_m], x + 1j * y, [self.scenario.mission.goal_m]))
        return within_speed(grid, xy_m)

    def mean_rate(self, grid, answer):
        """By the exact model; zero if IPOPT's path is not legal."""
        xy_m = self.path(grid, answer) if self.solver.stats()["success"] else None
        if (
            xy_m is None
            or grid.problem.airspace.clearances(xy_m[:-1], xy_m[1:])[0].min(initial=0) < -0.01
        ):
            return 0.0
        return level_plan(grid.problem, grid.slots, xy_m).mean_rate_bps_hz
