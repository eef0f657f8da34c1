"""A user's text cannot steer the terminal."""

import subprocess
import sys

import pytest

NASTY = "a\x1b[2J\x07\x9bb"


@pytest.mark.parametrize(
    "arguments",
    [
        ["plan", "--set", f"{NASTY}=1"],
        ["plan", "--set", f"autopilot={NASTY}"],
        ["plan", f"--{NASTY}"],
        ["plan", "--csv", f"{NASTY}.csv"],
        ["audit", NASTY],
        ["calibrate", "survey.csv", "--station", "0,0,0", "--transmit-dbm", "0"],
    ],
)
def test_they_are_spelt_out(arguments, tmp_path):
    (tmp_path / "survey.csv").write_text(
        f"received_dbm,x_m,y_m,z_m\n{NASTY},1,2,3\n1,2,3,4\n", "utf-8"
    )
    command = [sys.executable, "-m", "uav_covert_planner.cli.main", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    shown = done.stdout + done.stderr
    assert "\\x1b" in shown and not set(shown) & set("\x1b\x07\x9b"), shown
