"""The patterns that `radio.antenna` is short for, in dBi from straight down to straight up."""

import math
from collections.abc import Callable

_STEP_DEG = 5
# A dipole's null is never perfect on an airframe.
_NULL_DBI = -20.0
# A small patch, which hides less toward the horizon than one on a large ground plane.
_PATCH_PEAK_DBI = 6.0
_PATCH_WIDTH_DEG = 90.0
_PATCH_BACK_DBI = -9.0


def _dipole_dbi(from_down_deg: float) -> float:
    """A vertical half-wave dipole."""
    if from_down_deg in (0, 180):
        return _NULL_DBI
    angle_rad = math.radians(from_down_deg)
    field = math.cos(math.pi / 2 * math.cos(angle_rad)) / math.sin(angle_rad)
    return max(10 * math.log10(1.64 * field**2), _NULL_DBI)


def _patch_dbi(from_down_deg: float) -> float:
    """A parabola in dB, which is 3 dB down at half of the beam's width."""
    fall_db = 12 * (from_down_deg / _PATCH_WIDTH_DEG) ** 2
    return max(_PATCH_PEAK_DBI - fall_db, _PATCH_BACK_DBI)


def _pattern(gain_dbi: Callable[[float], float]) -> tuple[float, ...]:
    return tuple(round(gain_dbi(angle_deg), 2) for angle_deg in range(0, 181, _STEP_DEG))


# An isotropic antenna has no pattern, so the vehicle's tilt does not matter to it.
ANTENNAS = {"isotropic": None, "dipole": _pattern(_dipole_dbi), "patch": _pattern(_patch_dbi)}
