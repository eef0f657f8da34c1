"""Finds the Gazebo that is installed."""

import os
import re
import subprocess
from typing import NamedTuple

FORTRESS = 6  # the oldest release that the world loads in, and the last that was called Ignition
_COMMANDS = (("gz", "sim"), ("ign", "gazebo"))


class GazeboInstall(NamedTuple):
    """The command that starts Gazebo, and its major version."""

    command: tuple[str, str]
    major: int


def find_gazebo() -> GazeboInstall | None:
    """`gz sim` comes first, unless GZ_VERSION names Fortress, as it does for a ros_gz build.

    Each command is tried, since being on the PATH proves nothing: `ign` outlives Fortress, and
    beside Fortress `gz` may be Gazebo Classic's.
    """
    fortress_first = os.environ.get("GZ_VERSION", "").lower() == "fortress"
    for command in reversed(_COMMANDS) if fortress_first else _COMMANDS:
        major = _newest_major(command)
        if major >= FORTRESS:
            return GazeboInstall(command, major)
    return None


def _newest_major(command: tuple[str, str]) -> int:
    try:
        listed = subprocess.run(
            [*command, "--versions"], capture_output=True, text=True, timeout=30
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return 0
    return max(map(int, re.findall(r"^(\d+)\.\d+\.\d+\S*$", listed, re.MULTILINE)), default=0)
