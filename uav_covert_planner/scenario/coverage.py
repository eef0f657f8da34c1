"""Warns of sending from where a link's survey says nothing."""

from collections.abc import Iterator

import numpy as np

from ..model.arrays import Points, Reals
from ..model.targets import Targets
from .links import COVERAGE, channel_keys
from .scenario import Scenario

# How far past its survey a link still holds, for each of `COVERAGE`: a share, and an amount.
_ROOM = (0.1, 3.0), (0.25, 0.0), (0.0, 10.0)
_WORDS = (
    ("heights over {} of", "m"),
    ("distances from {} of", "m"),
    ("elevations from {} of", "deg"),
)
# A plan sends a trickle all along its way, which is no news.
_TRICKLE = 0.01


def outside_survey(
    scenario: Scenario, targets: Targets, xy_m: Points, z_m: Reals, data: Reals, sent: float = 0.0
) -> Iterator[str]:
    """`data` is what is sent from each place, in any unit, and `sent` what went before."""
    if not any(value for key, value in scenario.values.items() if key.endswith(COVERAGE)):
        return
    view = targets.seen_from(xy_m, z_m).geometry
    found = dict[str, list[str]]()
    ground_m, drop_m = np.broadcast_arrays(view.ground_m, view.drop_m)
    seen = drop_m, np.hypot(ground_m, drop_m), np.degrees(np.arctan2(drop_m, ground_m))
    for row, name in enumerate(target.name for target in scenario.targets):
        channel = channel_keys(scenario.values, name)
        is_there = targets.z_m[row] < 1e9
        for member, each, (share, more), (words, unit) in zip(
            COVERAGE, seen, _ROOM, _WORDS, strict=True
        ):
            ends = channel[member]
            if ends is None:
                continue
            low = ends[0] - max(share * abs(ends[0]), more)
            high = ends[1] + max(share * abs(ends[1]), more)
            beyond = ((each[row] < low) | (each[row] > high)) & is_there & (data > 0)
            if data[beyond].sum() > _TRICKLE * (total := data.sum() + sent):
                key = f"{name if scenario.values[f'{name}.{member}'] else 'channel'}.{member}"
                found.setdefault(f"{key} is {ends[0]:g} to {ends[1]:g}", []).append(
                    f"{words.format(name)} {each[row][beyond].min():.0f} to "
                    f"{each[row][beyond].max():.0f} {unit} ({data[beyond].sum() / total:.0%} "
                    "of the data)"
                )
    for covered, places in found.items():
        yield (
            f"{covered}, but the radio sends at {' and at '.join(places)}: the link was not "
            "surveyed there, so the promises may not hold"
        )
