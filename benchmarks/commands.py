"""Each command and the API as a user calls them, beside release 0.1. Prints a Markdown table.

The missions are that release's own examples, at their size and with ten times the slots.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "56a5ec3"
COMMAND = "import sys; from uav_covert_planner.cli.main import main; sys.exit(main())"
API = "import sys; from uav_covert_planner.api import *; plan_mission(load_scenario(sys.argv[1]))"
STEPS = ("api", "plan", "advise", "simulate", "replay")


def seconds(package, step, scenario, out):
    """A new process, with its start-up. A broken promise is timed like any other result."""
    arguments = {
        "api": [API, scenario],
        "plan": [COMMAND, "plan", scenario],
        "advise": [COMMAND, "advise", scenario],
        "simulate": [COMMAND, "simulate", scenario, "--out", out / "flown"],
        "replay": [COMMAND, "replay", out / "flown" / "bag", scenario, "--out", out / "replayed"],
    }[step]
    began_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", *arguments],
        cwd=package,
        env=os.environ | {"PYTHONPATH": str(package)},
        capture_output=True,
        text=True,
    )
    assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
    return time.perf_counter() - began_s


def rows(name, folder, steps, with_long):
    released = folder / "config" / f"{name}.yaml"
    text = released.read_text().replace("      slot_s: 1.0\n", "")
    text = text.replace("  ros__parameters:\n", "  ros__parameters:\n    preset: paper\n")
    ours, long = folder / f"{name}.yaml", folder / f"{name}_long.yaml"
    ours.write_text(text)
    long.write_text(text.replace("    mission:\n", "    mission:\n      slot_s: 0.1\n"))
    for step in steps:
        then_s = seconds(folder, step, released, folder / name / "then")
        now_s = seconds(ROOT, step, ours, folder / name / "now")
        longer = (
            f"{seconds(ROOT, step, long, folder / name / 'long') / now_s:.1f}" if with_long else ""
        )
        yield f"| `{name}` | {step} | {now_s:.2f} s | {then_s / now_s:.1f} | {longer} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("missions", nargs="*", default=["lora", "low_beam"])
    parser.add_argument("--steps", default=",".join(STEPS), help="replay needs simulate before it")
    parser.add_argument("--no-long", action="store_true", help="leave out ten times the slots")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(
            ["git", "archive", "-o", folder / "release.tar", RELEASE], cwd=ROOT, check=True
        )
        with tarfile.open(folder / "release.tar") as archive:
            archive.extractall(folder, filter="data")
        print("| Mission | Call | Ours | Release 0.1 / ours | Ten times the slots / ours |")
        print("|---|---|---|---|---|")
        for mission in options.missions:
            for row in rows(mission, folder, options.steps.split(","), not options.no_long):
                print(row, flush=True)


if __name__ == "__main__":
    main()
