"""Random missions with random events, flown through the onboard logic and judged by brute force.

By default it flies fresh seeds for five minutes. `--full` flies fixed seeds of every kind, and then
an hour through the node. Each failure is printed with the command that repeats it.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import logging
import secrets
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from functools import partial
from itertools import count, cycle
from pathlib import Path

import numpy as np
from rigs.drift_flights import drifting_flight
from rigs.long_flights import LEAST_SHARE, flown_share, long_scenario
from rigs.soak_flights import noisy_flight, soaked
from tqdm import tqdm

from uav_covert_planner.onboard.inputs import VEHICLE

MAX_SILENCED = 1e-3
# Besides the suspect ones, one radio value in this many is judged for the limits on a slot. Brute
# force is slow on a real link.
EVERY, REAL_EVERY = 5, 37
HOUR = {
    "mission.duration_s": 3600.0,
    "bob.source": "odometry",
    "bob.velocity_mps": [-0.05, 0.03],
    "covertness.max_mission_detectability": 0.9,
    "sim.gust_mps": 0.5,
}
FULL = {
    "free_space": 2000,
    "real_links": 100,
    "defaults": 100,
    "noisy": 200,
    "long": 40,
    "gnss": 40,
}
REPEAT = "PYTHONPATH=test .venv/bin/python benchmarks/soak.py --repeat {kind} {seed}"


def eventful(seed, **kind):
    with tempfile.TemporaryDirectory() as folder:
        faults, sent, judged = soaked(seed, Path(folder), **kind)
    return {"faults": sorted(faults), "sent": sent, "judged": judged}


def noisy(seed):
    ticks, silenced = noisy_flight(seed)
    return {"faults": [], "ticks": ticks, "silenced": silenced}


def long(seed):
    share, fallbacks, faults = flown_share(long_scenario(seed))
    too_little = [f"{share:.1%} of its plan"] if share < LEAST_SHARE else []
    return {"faults": [*too_little, *sorted(faults)], "share": share, "fallbacks": fallbacks}


def gnss(seed):
    faults, share = drifting_flight(seed)
    return {"faults": faults, "share": share}


KINDS = {
    "free_space": partial(eventful, every=EVERY),
    "real_links": partial(eventful, real=True, every=REAL_EVERY),
    "defaults": partial(eventful, defaults=True, every=REAL_EVERY),
    "noisy": noisy,
    "long": long,
    "gnss": gnss,
}


def mission(kind, seed):
    try:
        return kind, seed, KINDS[kind](seed)
    except Exception as error:  # one mission's crash must not cost the others' results
        return kind, seed, {"faults": [f"crashed: {error!r}"]}


def hour():
    from node_load import memory_mb
    from rigs.node_flight import NodeFlight

    faults, memory = set(), []
    with tempfile.TemporaryDirectory() as folder, NodeFlight(Path(folder), HOUR) as flight:
        flight.until_sending()
        for minute in tqdm(range(60), desc="node", unit="min"):
            victim = (VEHICLE, "bob", "willie")[minute % 3]
            flight.run(20)
            flight.tamper = lambda name, message, lost=victim: None if name == lost else message
            flight.run(7)
            faults |= {"sent in doubt"} if flight.power_w else set()
            flight.tamper = lambda name, message: message
            flight.run(33)
            faults |= flight.faults()
            memory.append(memory_mb(flight.process.pid, "VmRSS"))
            spent = flight.status("radio")[2]["mission_detectability"]
            flight.forget()
        faults |= {"budget"} if not 0 < float(spent) <= 0.9 else set()
    print(f"One hour through the node: {len(faults)} broken promises {sorted(faults) or ''}")
    print(f"Resident memory: {memory[0]:.1f} MB after a minute, {memory[-1]:.1f} MB at the end")
    return len(faults)


def fresh_missions(minutes, jobs):
    """Every other mission has the safe defaults, and so a fading link."""
    kinds = cycle(["defaults", "free_space", "defaults", "real_links", "defaults", "gnss"])
    seeds = count(secrets.randbelow(10**9))
    until_s = time.monotonic() + 60 * minutes
    with ProcessPoolExecutor(jobs) as pool:
        flying = {pool.submit(mission, next(kinds), next(seeds)) for _ in range(jobs)}
        while flying:
            landed, flying = wait(flying, return_when=FIRST_COMPLETED)
            for future in landed:
                yield future.result()
                if time.monotonic() < until_s:
                    flying.add(pool.submit(mission, next(kinds), next(seeds)))


def fixed_missions(journal, jobs):
    """Those that are in the journal are not flown again."""
    rows = list(map(json.loads, journal.read_text().splitlines())) if journal.is_file() else []
    yield from rows
    done = {(kind, seed) for kind, seed, _ in rows}
    due = [(kind, seed) for kind in FULL for seed in range(FULL[kind]) if (kind, seed) not in done]
    with ProcessPoolExecutor(jobs) as pool, journal.open("a") as file:
        for row in pool.map(mission, [kind for kind, _ in due], [seed for _, seed in due]):
            print(json.dumps(row), file=file, flush=True)
            yield row


def has_failed(rows):
    """Prints each failure as it comes, and then the totals of each kind."""
    found = defaultdict(lambda: defaultdict(list))
    for kind, seed, result in tqdm(rows, unit=" missions", disable=None):
        for name, value in result.items():
            found[kind][name].append(value)
        if result["faults"]:
            tqdm.write(f"{', '.join(result['faults'])}\n  {REPEAT.format(kind=kind, seed=seed)}")
    for kind, results in found.items():
        faults = results["faults"]
        print(f"{kind}: {len(faults)} missions, {sum(map(bool, faults))} failed. {totals(results)}")
    is_too_silent = sum(found["noisy"]["silenced"]) > MAX_SILENCED * sum(found["noisy"]["ticks"])
    return is_too_silent or any(any(results["faults"]) for results in found.values())


def totals(results):
    if results["ticks"]:
        return f"The guards silenced {sum(results['silenced'])} of {sum(results['ticks'])} values."
    if results["share"]:
        fallbacks = (
            f" {sum(results['fallbacks'])} replans fell back." if results["fallbacks"] else ""
        )
        return (
            f"They got {np.median(results['share']):.1%} of their plans' data at the median and "
            f"{min(results['share']):.1%} at the least.{fallbacks}"
        )
    return (
        f"Of {sum(results['sent'])} radio values, all were judged for the budgets and "
        f"{sum(results['judged'])} for the limits on a slot."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5.0, help="of fresh seeds")
    parser.add_argument("--repeat", nargs=2, metavar=("KIND", "SEED"), help="fly one mission")
    parser.add_argument("--full", action="store_true", help="the fixed seeds, and the node")
    parser.add_argument(
        "--journal", type=Path, default=Path(os.devnull), help="lets a full run go on after a break"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    options = parser.parse_args()
    logging.disable(logging.WARNING)  # the missions are meant to provoke warnings
    if options.repeat:
        kind, seed = options.repeat
        return has_failed([(kind, seed, KINDS[kind](int(seed)))])
    if options.full:
        return any([has_failed(fixed_missions(options.journal, options.jobs)), hour()])
    return has_failed(fresh_missions(options.minutes, options.jobs))


if __name__ == "__main__":
    sys.exit(main())
