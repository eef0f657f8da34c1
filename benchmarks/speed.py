"""Our planner, the paper's method and IPOPT, side by side on one core. Prints a Markdown table."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import itertools
import platform
import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from peer import Peer
from rigs.missions import level_plan

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.planning.grid import FINE_SLOTS, TAIL_STEPS
from uav_covert_planner.planning.paper.schemes import plan_line
from uav_covert_planner.planning.polyline import PolylineGrid
from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.receding import RecedingPlanner

REPEATS = 21
# IPOPT gets the loosest of these tolerances at which its rate is within EQUAL of ours.
TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6)
EQUAL = 1e-4
STEPS = FINE_SLOTS + TAIL_STEPS


def timed(function, *arguments, **options):
    began_s = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began_s, result


def following(problem, plan):
    """The problem one slot later. The vehicle is ideal; the targets walk at 1 m/s, unannounced,
    and their estimates jitter. With frozen estimates the last answer would need no solver."""
    slot, scenario = int(plan.slots[1]), problem.scenario
    count, time_s = len(scenario.estimates), slot * scenario.mission.slot_s
    walked_m = 50 * (np.exp(1j * time_s / 50) - 1) * np.exp(-2j * np.arange(count))
    moves_m = walked_m + np.random.default_rng(slot).normal(0, 0.5, (count, 2)) @ [1, 1j]
    estimates = tuple(
        replace(known, position_m=known.position_m + complex(move_m))
        for known, move_m in zip(scenario.estimates, moves_m, strict=True)
    )
    return replace(problem, first_slot=slot, start_m=complex(plan.xy_m[1]), estimates=estimates)


def our_replans(scenario):
    """Yields each replan's time, problem and plan."""
    planner, problem = RecedingPlanner(), Problem.whole_mission(scenario)
    while problem.slots_left:
        took_s, plan = timed(planner.replan, problem)
        yield took_s, problem, plan
        problem = following(problem, plan)


def peer_replans(peer):
    """The same on the same grids, warm from IPOPT's last path and multipliers, while the grid keeps
    its size. Its time comes alone, and with the repair and the exact powers that ours includes."""
    problem = Problem.whole_mission(peer.scenario)
    plan, tension = RecedingPlanner().replan(problem), np.ones(STEPS)
    grid = PolylineGrid(problem, plan.slots)
    while problem.slots_left > STEPS:
        old, grid = grid, PolylineGrid.receding(problem, plan.slots)
        multipliers = np.interp(grid.slots[1:], plan.slots[1:], tension) * grid.limit_m
        arguments = peer.arguments(
            grid, grid.resampled(old, plan.xy_m, problem.start_m), multipliers
        )
        took_s, answer = timed(peer.solver, **arguments)
        tension = np.array(answer["lam_g"]).ravel() / grid.limit_m
        repair_s, xy_m = timed(peer.path, grid, answer)
        power_s, plan = timed(level_plan, problem, grid.slots, xy_m)
        yield (took_s, took_s + repair_s + power_s), problem, plan
        problem = following(problem, plan)


def shortfall(replans, judge):
    """The 95th percentile of how far plans fall short of a tight solve of their own problem."""
    gaps = []
    for _, problem, plan in replans:
        if len(plan.slots) == STEPS + 1:
            grid = PolylineGrid(problem, plan.slots)
            best = judge.mean_rate(grid, judge.solver(**judge.arguments(grid, plan.xy_m)))
            gaps += [1 - plan.mean_rate_bps_hz / best] if best else []
    return np.percentile(gaps, 95)


def side_by_side(*runs):
    """Each run's times. They take turns, so that a change in the machine's speed affects all alike.

    The first replan is cold, and is left out.
    """
    return [[took_s for took_s, _, _ in turn] for turn in zip(*runs, strict=False)][1:]


def cold_rows(scenario):
    ours = plan_mission(scenario)
    grid = PolylineGrid.even(Problem.whole_mission(scenario), scenario.mission.slots)
    for tolerance in TOLERANCES:
        peer = Peer(scenario, scenario.mission.slots, tolerance)
        arguments = peer.arguments(grid, plan_line(scenario).xy_m)
        if (rate := peer.mean_rate(grid, peer.solver(**arguments))) >= ours.mean_rate_bps_hz * (
            1 - EQUAL
        ):
            break
    longer = scenario.replaced({"mission.slot_s": scenario.mission.slot_s / 10})
    # Interleaved, so that a change in the machine's speed affects all alike.
    times = [
        (
            plan_mission(scenario).solve_s,
            timed(peer.solver, **arguments)[0],
            plan_mission(longer).solve_s,
        )
        for _ in range(REPEATS)
    ]
    ours_s, peer_s, longer_s = np.median(times, axis=0)
    paper = plan_mission(scenario, "paper")
    rates = f"rates {ours.mean_rate_bps_hz:.4f} and {rate:.4f}"
    yield ratio("Cold plan: the paper's method / ours", paper.solve_s, ours_s, at_least=300)
    yield ratio(f"Cold plan: IPOPT (tol {tolerance:g}) / ours; {rates}", peer_s, ours_s, at_least=1)
    yield ratio("Cold plan: 3,000 slots / 300 slots", longer_s, ours_s, at_most=15)


def warm_rows(scenario):
    judge = Peer(scenario, STEPS, 1e-6)
    our_gap = shortfall(our_replans(scenario), judge)
    for tolerance in TOLERANCES:
        peer = Peer(scenario, STEPS, tolerance, warm=True)
        if (gap := shortfall(peer_replans(peer), judge)) <= max(our_gap, EQUAL):
            break
    ring_m = -100 + 300j + 330 * np.exp(2j * np.pi * (np.arange(8) + 0.2) / 8)
    crowd = {"wardens": [f"w{index}" for index in range(8)]}
    for name, at_m in zip(crowd["wardens"], ring_m, strict=True):
        crowd |= {
            f"{name}.position_m": [at_m.real, at_m.imag],
            f"{name}.covariance_m2": [25, 0, 0, 25],
        }
    longer = scenario.replaced({"mission.slot_s": scenario.mission.slot_s / 10})
    crowd = load_scenario(overrides={"preset": "paper"} | crowd)
    turns = []
    for _ in range(7):
        tenths = itertools.islice(our_replans(longer), 0, None, 10)
        turns += side_by_side(peer_replans(peer), our_replans(scenario), our_replans(crowd), tenths)
    peers, ours, crowded, longers = zip(*turns, strict=True)
    ours_s, (alone_s, finished_s) = np.median(ours), np.median(peers, axis=0)
    name = f"Warm replan: IPOPT (tol {tolerance:g}) / ours; shortfalls {gap:.0e} and {our_gap:.0e}"
    yield ratio(name, alone_s, ours_s, at_least=1)
    yield ratio(
        "The same, with IPOPT's path also repaired and powered", finished_s, ours_s, at_least=1
    )
    yield ratio("Warm replan: 3,000 slots / 300 slots", np.median(longers), ours_s, at_most=1.5)
    yield ratio("Warm replan: 8 wardens / 1 warden", np.median(crowded), ours_s, at_most=4)
    yield figure("Warm replan, 99th percentile", 1e3 * np.percentile(ours, 99), 10, "ms")


def node_rows():
    from node_load import measure

    real = load_scenario(Path(__file__).parent / "missions" / "real_everything.yaml").values
    real = {key: value for key, value in real.items() if value not in (None, ())}
    for name, values in (("", {}), (", on `real_everything`", real)):
        memory_mb, share = measure(values)
        yield figure(f"Node's peak resident memory{name}", memory_mb, 200, "MB")
        yield figure(f"Node's CPU, with 50 Hz odometry{name}", 100 * share, 20, "% of a core")


def ratio(name, top_s, bottom_s, at_least=0, at_most=np.inf):
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}"
    value = top_s / bottom_s
    return (
        name,
        f"**{value:.4g}** ({1e3 * top_s:.5g} ms / {1e3 * bottom_s:.3g} ms)",
        target,
        at_least <= value <= at_most,
    )


def figure(name, value, limit, unit):
    return name, f"**{value:.3g} {unit}**", f"under {limit}", value < limit


def main():
    scenario, cores = load_scenario(overrides={"preset": "paper"}), os.sched_getaffinity(0)
    rows = list(node_rows()) if find_spec("rclpy") else []
    os.sched_setaffinity(0, {max(cores)})
    rows = [*cold_rows(scenario), *warm_rows(scenario), *rows]
    names = [
        line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line
    ]
    processor = names[0].partition(": ")[2] if names else platform.machine()
    print(f"{processor}, Python {platform.python_version()}\n")
    print("| Measure | Result | Target |\n|---|---|---|")
    for name, result, target, met in rows:
        print(f"| {name} | {result} | {target}{'' if met else ': **missed**'} |")
    return not all(row[3] for row in rows)


if __name__ == "__main__":
    sys.exit(int(main()))
