"""Random missions with random events through the onboard logic, then an hour through the node.

Each kind of mission takes a range of seeds, and a journal lets an interrupted run go on.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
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


def mission(seed, real=False):
    with tempfile.TemporaryDirectory() as folder:
        try:
            faults, sent, judged = soaked(seed, Path(folder), real, REAL_EVERY if real else EVERY)
        except Exception as error:  # one mission's crash must not cost the others' results
            return [f"crashed: {error!r}"], 0, 0
    return sorted(faults), sent, judged


def real_mission(seed):
    return mission(seed, real=True)


def long_mission(seed):
    share, fallbacks, faults = flown_share(long_scenario(seed))
    return share, fallbacks, sorted(faults)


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


def flown(fly, seeds, options):
    """Each seed's result. Those in the journal are not flown again."""
    done, journal = {}, options.journal or Path(os.devnull)
    if journal.is_file():
        rows = map(json.loads, journal.read_text().splitlines())
        done = {seed: result for kind, seed, result in rows if kind == fly.__name__}
    due = [seed for seed in seeds if seed not in done]
    with ProcessPoolExecutor(options.jobs) as pool, journal.open("a") as file:
        results = tqdm(pool.map(fly, due), total=len(due), desc=fly.__name__)
        for result, seed in zip(results, due, strict=True):
            done[seed] = result
            print(json.dumps([fly.__name__, seed, result]), file=file, flush=True)
    return {seed: done[seed] for seed in seeds}


def faulty(fly, count, kind, options):
    results = flown(fly, range(options.first, options.first + count), options)
    broken = {seed: faults for seed, (faults, _, _) in results.items() if faults}
    sent, judged = (sum(result[column] for result in results.values()) for column in (1, 2))
    print(
        f"{len(results)} missions {kind}: {len(broken)} broke a promise. Of {sent} radio values, "
        f"all were judged for the budgets and {judged} for the limits on a slot."
    )
    for seed, faults in broken.items():
        print(f"  seed {seed}: {', '.join(faults)}")
    return len(broken)


def noisy(options):
    results = flown(noisy_flight, range(options.first, options.first + options.noisy), options)
    ticks, silenced = (sum(result[column] for result in results.values()) for column in (0, 1))
    share = silenced / max(ticks, 1)
    print(
        f"{len(results)} missions on clean but noisy input, {ticks} radio values: "
        f"the guards silenced {silenced} ({share:.4%})"
    )
    return share >= MAX_SILENCED


def long(options):
    results = flown(long_mission, range(options.first, options.first + options.long), options)
    if not results:
        return False
    shares, fallbacks, _ = zip(*results.values(), strict=True)
    print(
        f"{len(results)} long missions got {np.median(shares):.1%} of their plans' data at the "
        f"median and {min(shares):.1%} at the least; {sum(fallbacks)} replans fell back"
    )
    failed = {seed: found for seed, found in results.items() if found[0] < LEAST_SHARE or found[2]}
    for seed, (share, _, faults) in failed.items():
        print(f"  seed {seed}: {', '.join([f'{share:.1%} of its plan', *faults])}")
    return bool(failed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", type=int, nargs="?", default=2000, help="in free space")
    parser.add_argument("--real", type=int, default=100, help="missions on real links and maps")
    parser.add_argument("--noisy", type=int, default=200, help="missions on clean, noisy input")
    parser.add_argument("--long", type=int, default=40, help="long missions on concave maps")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--journal", type=Path, help="a file that keeps each mission's result")
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument("--no-node", action="store_true", help="leave out the hour in the node")
    options = parser.parse_args()
    broken = faulty(mission, options.missions, "in free space", options)
    broken += faulty(real_mission, options.real, "on real links and maps", options)
    return int(any([broken, noisy(options), long(options), not options.no_node and hour()]))


if __name__ == "__main__":
    sys.exit(main())
