"""Random missions with a vehicle at 70% to 100% of its stated speed, through the onboard logic.

Usage: slow_vehicle.py [COUNT [FIRST_SEED]]

It fails if a vehicle breaks a promise, or misses the goal by much more than an ideal one would
have from where its slowness could be seen. `rigs/slow_flights.py` has the vehicles and the judge.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from rigs.slow_flights import CAUSES, OUTCOMES, informed_rate, judge, random_flight, slow_loop
from tqdm import tqdm


def mission(seed):
    scenario, airframe, cause = random_flight(seed)
    loop = slow_loop(scenario, airframe).finish()
    verdict = judge(loop)
    best = informed_rate(scenario, airframe) if verdict.outcome == "on time" else None
    return cause, verdict, best and loop.mean_rate / best, sorted(loop.faults(every=100))


def main(count=100, first=0):
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        results = list(tqdm(pool.map(mission, seeds), total=count, desc="missions", disable=None))
    causes, verdicts, shares, faults = zip(*results, strict=True)
    counts = Counter(zip(causes, (verdict.outcome for verdict in verdicts), strict=True))
    print(f"| Cause | {' | '.join(OUTCOMES)} |\n|{'---|' * (len(OUTCOMES) + 1)}")
    for cause in CAUSES:
        print(f"| {cause} | {' | '.join(str(counts[cause, each]) for each in OUTCOMES)} |")
    print(f"Least clearance from a zone: {min(v.clearance_m for v in verdicts):.2f} m")
    print(f"Of the straight way to the setpoint: {min(v.sight_m for v in verdicts):.2f} m")
    if shares := [share for share in shares if share]:
        least, tenth, median = np.percentile(shares, [0, 10, 50])
        print(
            "Rate of those on time, over a plan's that knew the worst speed: "
            f"median {median:.3f}, 10th percentile {tenth:.3f}, least {least:.3f}"
        )
    failed = False
    print("| Seed | Cause | Miss (m) | The ideal vehicle's (m) | Outcome |\n|---|---|---|---|---|")
    for seed, cause, verdict, broken in zip(seeds, causes, verdicts, faults, strict=True):
        fails = verdict.outcome == "late" or verdict.clearance_m < 0 or bool(broken)
        words = ", ".join([verdict.outcome, *broken]) + ": FAILED" * fails
        print(f"| {seed} | {cause} | {verdict.miss_m:.1f} | {verdict.ideal_miss_m:.1f} | {words} |")
        failed |= fails
    return failed


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
