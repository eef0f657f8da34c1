"""Runs mutmut as pyproject.toml configures it, and fails if a survivor is not explained.

A survivor is named by its function and its changed lines, which outlast mutmut's numbering.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import subprocess
import sys
from collections import Counter
from pathlib import Path

from mutmut.mutation.diff_apply import get_diff_for_mutant

EXPLAINED = Path(__file__).with_name("harmless_mutants.txt")
CAUGHT = ("killed", "timeout")


def mutmut(*arguments, **options):
    return subprocess.run([sys.executable, "-m", "mutmut", *arguments], check=True, **options)


def described(mutant):
    function = mutant.rpartition(".")[2].partition("__mutmut")[0]
    lines = get_diff_for_mutant(mutant).splitlines()[2:]
    added, removed = ([line[1:].strip() for line in lines if line[:1] == sign] for sign in "+-")
    change = " ".join(added) or f"without {' '.join(removed)}"
    return f"{function[2:].replace('ǁ', '.')}: {change}"


def run(*mutants):
    mutmut("run", *mutants)
    listed = mutmut("results", "--all", "true", capture_output=True, text=True).stdout
    return dict(line.strip().split(": ") for line in listed.splitlines())


def main():
    # mutmut keeps a verdict until the source changes, so survivors must meet any new tests.
    results = run(*(mutant for mutant, result in run().items() if result not in CAUGHT))
    survivors = {described(mutant) for mutant, result in results.items() if result not in CAUGHT}
    explained = {line for line in EXPLAINED.read_text().splitlines() if line[:1] not in ("", "#")}
    print(", ".join(f"{count} {result}" for result, count in Counter(results.values()).items()))
    for survivor in sorted(survivors - explained):
        print(f"Not explained: {survivor}")
    for survivor in sorted(explained - survivors):
        print(f"No longer survives: {survivor}")
    return int(survivors != explained)


if __name__ == "__main__":
    sys.exit(main())
