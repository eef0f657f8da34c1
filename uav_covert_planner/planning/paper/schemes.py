"""The two schemes of Zhou et al.: line segments (STP) and Algorithm 1 (JTP)."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...model.arrays import Points, Reals, dot, unit
from ...model.exposure import NO_EXPOSURE
from ...scenario.scenario import Scenario
from ..check import within_speed
from ..grid import Grid
from ..polyline import PolylineGrid
from ..power.budgets import Budgets
from ..power.water_filling import WaterFilling
from ..problem import Plan, Problem
from ..route import Route
from . import bounds

_STOP_BPS_HZ = 1e-4
_MAX_ITERATIONS = 500


def plan_line(scenario: Scenario) -> Plan:
    """Straight to Bob, hover, straight to the goal; turning early if time is short."""
    bounds.require_paper_model(scenario)
    grid = _grid(scenario)
    mission = scenario.mission
    to_bob_m = scenario.estimates[0].position_m - mission.start_m
    heading = complex(unit(np.array(to_bob_m)))
    to_goal_m = mission.goal_m - mission.start_m
    # The turn is where the line to Bob leaves the ellipse that can be reached.
    budget_m = grid.reach_m[-1]
    spare_m = budget_m - (to_goal_m / heading).real
    turn_m = max(budget_m**2 - abs(to_goal_m) ** 2, 0.0) / (2 * spare_m) if spare_m > 0 else 0.0
    corner_m = mission.start_m + heading * min(turn_m, abs(to_bob_m))
    return _powered(grid, Route(np.array([mission.start_m, corner_m, mission.goal_m]), 1).on(grid))


def plan_paper(scenario: Scenario) -> Plan:
    """Algorithm 1, started from the line segments."""
    line = plan_line(scenario)
    grid = _grid(scenario)
    mission = scenario.mission
    if abs(mission.goal_m - mission.start_m) > grid.reach_m[-1] * (1 - 1e-6) or mission.slots < 2:
        return line
    # The paper starts from "very small" powers and rates, with u1 tight.
    power_w = np.minimum(_cap_w(scenario, line.xy_m[1:]), scenario.radio.average_w) / 10
    snr_per_w = _snr_per_w(scenario, line.xy_m[1:])
    warden = scenario.estimates[1]
    mean_m2 = np.abs(line.xy_m[1:] - warden.position_m) ** 2 + 2 * warden.covariance.major_m2
    signal_m2 = bounds.warden_gain_m2_per_w(scenario) * power_w
    u1 = np.log1p(signal_m2 / (mean_m2 + mission.altitude_m**2)) ** 2
    point = _Point(line.xy_m[1:], power_w, scenario.bob.rate_bps_hz(snr_per_w, power_w), u1)
    note = ""
    for iterations in range(1, _MAX_ITERATIONS + 1):
        before = point
        solved = _solve_p12(scenario, point)
        if solved is None:
            note = f"the solver failed in iteration {iterations}; this is the iterate before"
            break
        point = solved
        if abs(point.rate_bps_hz.mean() - before.rate_bps_hz.mean()) <= _STOP_BPS_HZ:
            break
    # The solver's tolerance leaves limits broken in their last digits, which this mends.
    xy_m = within_speed(
        grid, np.concatenate(([mission.start_m], point.xy_m[:-1], [mission.goal_m]))
    )
    plan = line if xy_m is None else _powered(grid, xy_m)
    return replace(plan, iterations=iterations).with_warning(note)


def _grid(scenario: Scenario) -> Grid:
    return PolylineGrid.even(Problem.whole_mission(scenario), scenario.mission.slots)


def _cap_w(scenario: Scenario, xy_m: Points) -> Reals:
    cap_w = bounds.proposition_cap_w(scenario, np.abs(xy_m - scenario.estimates[1].position_m))
    return np.minimum(cap_w, scenario.radio.peak_w)


def _snr_per_w(scenario: Scenario, xy_m: Points) -> Reals:
    return bounds.bernstein_snr_per_w(scenario, np.abs(xy_m - scenario.estimates[0].position_m))


def _powered(grid: Grid, xy_m: Points) -> Plan:
    """The best powers and rates on a path under the paper's bounds."""
    scenario = grid.problem.scenario
    snr_per_w = _snr_per_w(scenario, xy_m)
    filling = WaterFilling(
        scenario.bob.rate,
        grid.weights,
        snr_per_w,
        _cap_w(scenario, xy_m),
        Budgets(grid.problem.power_budget_w),
    )
    power_w = filling.most_data().power_w
    warning = bounds.bernstein_warning(scenario)
    exposure = np.outer(power_w, NO_EXPOSURE)
    return Plan(
        grid.slots,
        xy_m,
        np.full(len(xy_m), scenario.mission.altitude_m),
        power_w,
        scenario.bob.rate_bps_hz(snr_per_w, power_w),
        exposure,
        warning=warning,
    )


class _Point(NamedTuple):
    """The paper's feasible point, for slots 1 to N."""

    xy_m: Points
    power_w: Reals
    rate_bps_hz: Reals
    u1: Reals  # slack: the square of ln(1 + the warden's signal-to-noise ratio)


def _solve_p12(scenario: Scenario, at: _Point) -> _Point | None:
    """Problem P1.2 around a point. Each variable is divided by its value there, and each
    constraint by its size, because as printed the problem spans ten orders of magnitude."""
    import cvxpy

    cp: Any = cvxpy
    mission = scenario.mission
    (bob, warden) = scenario.estimates
    count = len(at.xy_m)
    height_m = mission.altitude_m
    times = cp.multiply
    move = cp.Variable((count, 2))  # in altitudes
    power, u1, u2, rate = (cp.Variable(count) for _ in range(4))

    def columns(points: Points) -> Reals:
        return np.column_stack((points.real, points.imag))

    def square_change_m2(offset_m: Points) -> tuple[Any, Any]:
        """The linear and the whole change of a squared distance."""
        linear = 2 * height_m * cp.sum(times(columns(offset_m), move), axis=1)
        return linear, linear + height_m**2 * cp.sum(cp.square(move), axis=1)

    steps_m = columns(np.diff(at.xy_m, prepend=mission.start_m))
    steps_m = steps_m + height_m * (move - cp.vstack([np.zeros((1, 2)), move[:-1]]))
    constraints = [
        cp.norm(steps_m / scenario.step_m, axis=1) <= 1,
        move[-1] == columns((mission.goal_m - at.xy_m[-1:]) / height_m)[0],
        times(at.power_w / scenario.radio.peak_w, power) <= 1,
        (at.power_w / scenario.radio.average_w) @ power / count <= 1,
    ]

    # Outage: the Bernstein bound, with Lemma 6's g1, and the slacks y1 and z1 at their limits.
    offset_m = at.xy_m - bob.position_m
    variance_m2 = bob.covariance.major_m2
    log_outage = math.log(scenario.bob.max_outage)
    ratio = np.exp2(at.rate_bps_hz) - 1
    reach_m2 = at.power_w * bounds.bob_gain_m2_per_w(scenario) / ratio
    legs = cp.hstack(
        [
            np.full((count, 1), math.sqrt(variance_m2) / height_m),
            columns(offset_m / height_m) + move,
        ]
    )
    spread_m2 = math.sqrt(-4 * log_outage * variance_m2) * height_m * cp.norm(legs, axis=1)
    needed_m2 = dot(offset_m, offset_m) + height_m**2 + (2 - log_outage) * variance_m2
    g1 = (
        2
        - cp.inv_pos(power)
        - times(1 + 1 / ratio, cp.exp(math.log(2) * (rate - at.rate_bps_hz)) - 1)
    )
    constraints.append(
        times(1 / reach_m2, needed_m2 + square_change_m2(offset_m)[1] + spread_m2) <= g1
    )

    # Covertness: Proposition 1 through g2 to g5. `spread` is the paper's lambda + 1.
    offset_m = at.xy_m - warden.position_m
    variance_m2 = warden.covariance.major_m2
    linear_m2, change_m2 = square_change_m2(offset_m)
    spread = dot(offset_m, offset_m) / variance_m2 + 1
    signal_m2 = bounds.warden_gain_m2_per_w(scenario) * at.power_w
    root_u1 = np.sqrt(at.u1)
    mean_m2 = (spread + 1) * variance_m2 + height_m**2
    allowed = bounds.allowed_log(scenario)
    g2 = times(
        np.sqrt(spread) * root_u1, (1 + u1 + times(1 / (variance_m2 * spread), change_m2)) / 2
    )
    g3 = np.log1p(signal_m2 / height_m**2) + times(signal_m2 / (height_m**2 + signal_m2), power - 1)
    g4 = np.log1p(signal_m2 / mean_m2) + times(
        1 / (mean_m2 + signal_m2), change_m2 + times(signal_m2, power - 1)
    )
    bound = math.sqrt(math.pi / 2) * g2 - times(root_u1, cp.sqrt(u1)) + g3
    constraints += [
        times(1 / (allowed * np.sqrt(math.pi / 2 * spread)), bound) <= cp.sqrt(u2),
        g4 - cp.log(1 + times(spread * variance_m2 / mean_m2, u2 - 1))
        <= times(root_u1, cp.sqrt(u1)),
        1 + times(1 / (variance_m2 * spread), linear_m2) >= u2,
    ]

    problem = cp.Problem(cp.Maximize(cp.sum(rate)), constraints)
    for tolerance in (1e-7, 1e-5):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # an inaccurate step is still a step
                problem.solve(
                    cp.CLARABEL,
                    tol_gap_abs=tolerance,
                    tol_gap_rel=tolerance,
                    tol_feas=tolerance,
                    max_step_fraction=0.9 if tolerance > 1e-6 else 0.99,
                )
        except cp.SolverError:
            continue
        if rate.value is not None:
            return _Point(
                at.xy_m + height_m * (move.value @ np.array([1, 1j])),
                at.power_w * np.maximum(power.value, 1e-6),
                np.maximum(rate.value, 1e-9),
                at.u1 * np.maximum(u1.value, 1e-9),
            )
    return None
