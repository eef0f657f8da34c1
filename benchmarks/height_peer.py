"""A mission with a band of heights for IPOPT, with position and velocity at even nodes.

Its targets must stand still and have round covariances, and it has no zones or descent area. Each
gain is a spline of the exact model over ground distance and height. The peer's path is then given
its powers by the exact model, as ours is.
"""

import casadi as ca
import numpy as np

from uav_covert_planner.model.estimate import Estimate
from uav_covert_planner.model.targets import Targets
from uav_covert_planner.planning.power.allocation import powered_plan
from uav_covert_planner.planning.problem import Problem

_KNEE_M = 10.0


class HeightPeer:
    """With a mission limit all wardens must be calibrated; without one the slot limit binds."""

    def __init__(self, scenario, steps, tolerance=1e-4):
        self.scenario, self.steps = scenario, steps
        mission, vehicle, band = scenario.mission, scenario.vehicle, scenario.band
        self.step_s = step_s = mission.duration_s / steps
        self._unit = np.array([[100.0], [100.0], [30.0]])
        place, velocity = (ca.MX.sym(name, 3, steps + 1) for name in "qv")
        at_m, accel = place * self._unit, (velocity[:, 1:] - velocity[:, :-1]) / step_s
        moved_m = at_m[:, 1:] - at_m[:, :-1] - (velocity[:, 1:] + velocity[:, :-1]) * step_s / 2
        rows = [
            (ca.vec(moved_m) / 10, 0, 0),
            (ca.sum1(velocity[:2, :] ** 2).T / vehicle.max_speed_mps**2, -np.inf, 1),
            (ca.sum1(accel[:2, :] ** 2).T / vehicle.max_accel_mps2**2, -np.inf, 1),
            (accel[2, :].T, -band.max_accel_mps2, band.max_accel_mps2),
        ]
        nats, more, slack = self._objective(at_m[:, 1:])
        rows += more
        self._low, self._high = (
            np.concatenate([np.full(row[0].numel(), row[side]) for row in rows]) for side in (1, 2)
        )
        self._slacks = slack.numel()
        problem = {"x": ca.vertcat(ca.vec(place), ca.vec(velocity), slack), "f": -nats}
        options = {"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": 300}
        self.solver = ca.nlpsol(
            "peer",
            "ipopt",
            problem | {"g": ca.vertcat(*(row[0] for row in rows))},
            {"print_time": False, "ipopt": options | {"mu_strategy": "adaptive"}},
        )

    def _log_field(self, target, exact, at_m):
        band, known = self.scenario.band, self.scenario.estimates[target]
        grades = np.linspace(0, 6.5, 66)
        logs = np.linspace(np.log(0.9 * band.floor_m), np.log(1.1 * band.ceiling_m), 20)
        ground_m, z_m = np.meshgrid(_KNEE_M * np.sinh(grades), np.exp(logs))
        centred = Targets.of([Estimate(0j, known.covariance, known.z_m)])
        values = np.log(exact(centred.seen_from(ground_m.ravel() + 0j, z_m.ravel()))[0])
        spline = ca.interpolant("field", "bspline", [grades, logs], values)
        east_m, north_m = at_m[0, :] - known.position_m.real, at_m[1, :] - known.position_m.imag
        grade = ca.asinh(ca.sqrt(east_m**2 + north_m**2 + 0.01) / _KNEE_M)
        return spline(ca.vertcat(grade, ca.log(at_m[2, :]))).T

    def _objective(self, at_m):
        scenario, limit = self.scenario, self.scenario.covertness.max_slot_detectability
        log_snr = self._log_field(0, lambda view: [scenario.bob.assured_snr_per_w(view)], at_m)
        log_snr -= np.log(scenario.bob.rate.gap)
        wardens = [(1 + row, group) for group in scenario.wardens for row in group.rows]
        if scenario.covertness.max_mission_detectability:
            # So weak a signal's rate is linear, and the best powers then have a closed form.
            costs = (
                ca.exp(
                    self._log_field(
                        row, lambda v, g=group: v.strongest_gain(g.link).moment(2), at_m
                    )
                )
                for row, group in wardens
            )
            worth = ca.sum1(ca.exp(2 * log_snr - ca.log(sum(costs))))
            return 10 * ca.log(worth), [], ca.MX(0, 1)
        log_power, rows = ca.MX.sym("p", self.steps), []
        for row, (_, link, detector, _) in wardens:

            def cap_w(view, link=link, detector=detector):
                return detector.noise_w * link.gain(view).max_scale(detector, limit)

            rows.append((log_power - 10 - self._log_field(row, cap_w, at_m), -np.inf, 0))
        return ca.sum1(ca.log(1 + ca.exp(log_snr + log_power - 10))), rows, log_power

    def arguments(self, height_m):
        """A start that waits by Bob at this height."""
        mission, band = self.scenario.mission, self.scenario.band
        time_s, cruise_mps = (
            self.step_s * np.arange(self.steps + 1),
            0.9 * self.scenario.vehicle.max_speed_mps,
        )
        corners_m = np.array(
            [mission.start_m, self.scenario.estimates[0].position_m + 5, mission.goal_m]
        )
        out_s, back_s = np.abs(np.diff(corners_m)) / cruise_mps
        scale = min(mission.duration_s / (out_s + back_s + 1), 1)
        knots_s = [0, scale * out_s, mission.duration_s - scale * back_s, mission.duration_s]
        xy_m = np.interp(time_s, knots_s, corners_m[[0, 1, 1, 2]])
        reach_m = min(band.max_climb_mps, band.max_descent_mps) * np.minimum(time_s, time_s[::-1])
        z_m = mission.altitude_m + np.clip(height_m - mission.altitude_m, -reach_m, reach_m)
        at_m = np.array([xy_m.real, xy_m.imag, z_m])
        start = np.vstack((at_m / self._unit, np.gradient(at_m, self.step_s, axis=1)))
        low, high = np.full_like(start, -np.inf), np.full_like(start, np.inf)
        low[2], high[2] = band.floor_m / self._unit[2], band.ceiling_m / self._unit[2]
        low[5], high[5] = -band.max_descent_mps, band.max_climb_mps
        start[3:, [0, -1]] = 0
        low[:, [0, -1]] = high[:, [0, -1]] = start[:, [0, -1]]
        most = np.log(self.scenario.radio.peak_w) + 10

        def flat(table, slack):
            return np.concatenate(
                (table[:3].T.ravel(), table[3:].T.ravel(), [slack] * self._slacks)
            )

        bounds = {
            "lbx": flat(low, -np.inf),
            "ubx": flat(high, most),
            "lbg": self._low,
            "ubg": self._high,
        }
        return {"x0": flat(start, -2.0), **bounds}

    def mean_rate(self, answer):
        """By the exact model, at every slot; zero if the peer's path is not legal."""
        if (path := self.path(answer)) is None:
            return 0.0
        return powered_plan(Problem.whole_mission(self.scenario), *path).mean_rate_bps_hz

    def path(self, answer):
        """The slots, with the position and the height at each one's end; None if it is illegal."""
        mission, rows = self.scenario.mission, np.array(answer["g"]).ravel()
        if (rows < self._low - 2e-3).any() or (rows > self._high + 2e-3).any():
            return None
        place, velocity = np.array(answer["x"])[: 6 * (self.steps + 1)].reshape(2, -1, 3)
        slots = np.arange(mission.slots + 1)
        step = np.minimum(slots * mission.slot_s // self.step_s, self.steps - 1).astype(int)
        since_s = (slots * mission.slot_s - step * self.step_s)[:, None]
        accel = (velocity[step + 1] - velocity[step]) / self.step_s
        at_m = place[step] * self._unit.T + since_s * (velocity[step] + accel * since_s / 2)
        z_m = np.clip(at_m[:, 2], self.scenario.band.floor_m, self.scenario.band.ceiling_m)
        return slots, at_m @ [1, 1j, 0], z_m
