"""Missions as people fly them, beside fatrop and IPOPT. Prints Markdown tables.

Times are processor times on one core, and the contenders take turns.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import json
import sys
import time
from pathlib import Path

import numpy as np
from layouts import compare, field_layout
from link_cost import TimedLoop, soak_costs_s
from rigs.courtyard import courtyard
from rigs.long_flights import LEAST_SHARE, flown_share
from stage_peer import StagePeer

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.links import tabulated

HERE = Path(__file__).resolve().parent
BEST_KNOWN = json.loads((HERE / "missions" / "best_known.json").read_text())
REPEATS = 5
# A peer that needs longer than this is not timed again.
PATIENCE_S = 1.0


def timed(function, *arguments, **options):
    began_s = time.process_time()
    result = function(*arguments, **options)
    return time.process_time() - began_s, result


def cold(scenario):
    """Our plan, and each contender's time and share of our rate, which is 0 if it failed."""
    plan, slots = plan_mission(scenario), scenario.mission.slots
    peers = {
        name: StagePeer(scenario, name, slots, 0.01, crude=True) for name in ("fatrop", "ipopt")
    }
    starts = {name: peer.by_way_of_bob() for name, peer in peers.items()}
    finer = scenario.replaced({"mission.slot_s": 0.05})
    times, shares = {name: [] for name in ("ours", "finer", *peers)}, {}
    for _ in range(REPEATS):
        times["ours"].append(timed(plan_mission, scenario)[0])
        took_s, fine = timed(plan_mission, finer)
        times["finer"].append(took_s)
        shares["finer"] = fine.mean_rate_bps_hz / plan.mean_rate_bps_hz
        for name, peer in peers.items():
            if min(times[name], default=0) < PATIENCE_S:
                took_s, answer = timed(peer.solver, **starts[name])
                times[name].append(took_s)
                shares[name] = peer.mean_rate(answer) / plan.mean_rate_bps_hz
    return plan, {name: np.median(each) for name, each in times.items()}, shares


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n", flush=True)


def peer_cell(name, times, shares):
    outcome = f"{shares[name]:.1%} of our rate" if shares[name] else "no legal path"
    return f"{times[name] / times['ours']:.3g} ({outcome})"


def cold_table(paths):
    rows, ratios, missed = [], [], []
    for path in paths:
        scenario = load_scenario(path)
        plan, times, shares = cold(scenario)
        share = plan.mean_rate_bps_hz / BEST_KNOWN.get(path.stem, np.nan)
        growth, more_slots = times["finer"] / times["ours"], scenario.mission.slot_s / 0.05
        ratios.append(times["fatrop"] / times["ours"])
        rows.append(
            [
                path.stem,
                f"{plan.mean_rate_bps_hz:.4f}" + f" ({share:.2%})" * (path.stem in BEST_KNOWN),
                f"{1e3 * times['ours']:.0f} ms",
                *(peer_cell(name, times, shares) for name in ("fatrop", "ipopt")),
                f"{growth:.2g} for {more_slots:g} times the slots; rate {shares['finer']:.2%}",
            ]
        )
        missed += [f"{path.stem}: rate under 99.7%"] * bool(share < 0.997)
        missed += [f"{path.stem}: fatrop / ours under 0.9"] * bool(ratios[-1] < 0.9)
        missed += [f"{path.stem}: time outgrows the slots"] * bool(growth > more_slots)
    header = "Mission", "Rate (of the best known)", "Cold plan", "fatrop / ours", "IPOPT / ours"
    table([*header, "Time in slots of 0.05 s"], rows)
    print(f"fatrop / ours at the median: {np.median(ratios):.3g}\n")
    return missed + ["fatrop / ours under 6 at the median"] * bool(np.median(ratios) < 6)


def replan_table(paths):
    rows, missed = [], []
    for path in paths:
        loop = TimedLoop(scenario := load_scenario(path)).finish()
        median_s, tail_s, worst_s = np.percentile(loop.replans_s[1:], [50, 95, 100])
        share = plan_mission(scenario).mean_rate_bps_hz / BEST_KNOWN.get(path.stem, np.nan)
        fallbacks = loop.report("solver").values["fallbacks"]
        cells = f"{1e3 * median_s:.1f} ms", f"{tail_s / median_s:.1f}", f"{1e3 * worst_s:.0f} ms"
        rows.append([path.stem, f"{share:.2%}".replace("nan%", "none is known"), *cells, fallbacks])
        missed += [f"{path.stem}: 95th percentile over 4 medians"] * bool(tail_s > 4 * median_s)
        missed += [f"{path.stem}: fallbacks"] * (int(fallbacks) > len(loop.replans_s) / 100)
        missed += [f"{path.stem}: rate under 99.7%"] * bool(share < 0.997)
    header = "Mission", "Of the best known rate", "Median replan", "95th percentile / median"
    table([*header, "Worst", "Fallbacks"], rows)
    return missed


def low_over_high(altitude_m):
    """The cold plan of the surveyed example, its link's tables included, over that at 100 m."""
    high = load_scenario(HERE / "missions" / "surveyed.yaml")
    scenarios, times_s = (high.replaced({"mission.altitude_m": altitude_m}), high), []
    for scenario in scenarios * REPEATS:
        tabulated._row.cache_clear(), tabulated._stacked.cache_clear()
        times_s.append(timed(plan_mission, scenario)[0])
    return np.median(times_s[::2]) / np.median(times_s[1::2])


def other_missions():
    """Each measure's name, its value, and the bounds that it should keep."""
    for duration_s in (600, 3600):
        share = flown_share(courtyard(duration_s))[0]
        yield f"The tutorial's map for {duration_s} s: flown / planned", share, LEAST_SHARE, np.inf
    for altitude_m in (40, 15):
        name = f"`surveyed.yaml`, cold plan: at {altitude_m} m / at 100 m"
        yield name, low_over_high(altitude_m), 0, 3
    costs_s = soak_costs_s(range(100))
    ratios = np.percentile(costs_s[:, 0] / costs_s[:, 1], 95, axis=0)
    for name, ratio, most in zip(("Tick", "Replan"), ratios, (3, 8), strict=True):
        yield f"{name}: real link / free space, 95th percentile", ratio, 0, most
    shares = [compare(seed, 5, field_layout) for seed in range(3000, 3012)]
    yield "Twelve more field missions: our rate / IPOPT's, the least", np.nanmin(shares), 0.997, 9


def main():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    field, real = (sorted((HERE / "missions").glob(f"{kind}_*.yaml")) for kind in ("field", "real"))
    missed, others = cold_table(field) + replan_table(field + real), list(other_missions())
    table(["Measure", "Ratio"], [[name, f"{value:.4g}"] for name, value, *_ in others])
    missed += [name for name, value, least, most in others if not least <= value <= most]
    print("\n".join(f"**Missed:** {target}" for target in missed) or "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(int(main()))
