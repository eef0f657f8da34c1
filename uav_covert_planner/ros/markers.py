"""What RViz shows: covariance ellipses, the airspace, and the planned power along the path."""

from typing import Any

import numpy as np

from ..model.arrays import Points, Reals
from ..onboard.executive import Executive
from ..planning.problem import Plan
from ..wire.encode import Encoder
from .endpoints import TYPES

_CIRCLE = np.exp(2j * np.pi * np.arange(49) / 48)
# The ellipse that holds a target with probability 0.95.
_SIGMAS = 2.448
_BOB = (0.1, 0.6, 1.0)
_WARDEN = (1.0, 0.2, 0.2)
_AIRSPACE = (1.0, 0.7, 0.0)


def markers(executive: Executive, plan: Plan, encode: Encoder, ever_drawn: set[str]) -> Any:
    """`ever_drawn` names regions: those that are gone are erased."""
    scenario = executive.scenario
    kind = TYPES["visualization_msgs/msg/Marker"]
    altitude_m = scenario.mission.altitude_m
    found = []

    def colour(rgb: tuple[float, float, float]) -> Any:
        return TYPES["std_msgs/msg/ColorRGBA"](r=rgb[0], g=rgb[1], b=rgb[2], a=1.0)

    def add(
        name: str, shape: int, xy_m: Points, z_m: Reals | float, size_m: float, **fields: Any
    ) -> None:
        found.append(
            kind(
                header=encode.header(executive.mission.now_s),
                ns=name,
                id=shape,
                type=shape,
                scale=encode.vector(size_m * (1 + 1j), size_m),
                points=[encode.vector(at, z, "Point") for at, z in np.broadcast(xy_m, z_m)],
                **fields,
            )
        )

    for target, known in zip(scenario.targets, executive.estimates(), strict=True):
        if known.is_out_of_range:
            continue
        tint = colour(_BOB if target.name == "bob" else _WARDEN)
        outline_m: Points = known.position_m + known.covariance.spread(_SIGMAS * _CIRCLE)
        add(target.name, kind.LINE_STRIP, outline_m, known.z_m, 2.0, color=tint)
        label = encode.pose(known.position_m, known.z_m + 20)
        add(
            target.name,
            kind.TEXT_VIEW_FACING,
            _CIRCLE[:0],
            0.0,
            20.0,
            color=tint,
            text="\n".join(filter(None, (target.name, scenario.assumptions(target.name)))),
            pose=label,
        )
    for region in scenario.airspace.regions:
        add(
            region.name, kind.LINE_STRIP, region.outline_m, altitude_m, 2.0, color=colour(_AIRSPACE)
        )
    band = scenario.band
    for area in band.area.regions:
        add(area.name, kind.LINE_STRIP, area.outline_m, band.floor_m, 2.0, color=colour(_BOB))
    for name in sorted(ever_drawn - {region.name for region in scenario.airspace.regions}):
        add(name, kind.LINE_STRIP, _CIRCLE[:0], altitude_m, 2.0, action=kind.DELETE)
    shares = (plan.power_w / max(plan.power_w.max(), 1e-300)).tolist()
    tints = [colour((share, 0.8 * share, 1 - share)) for share in shares]
    add(
        "plan.power",
        kind.SPHERE_LIST,
        plan.xy_m,
        plan.z_m,
        5.0,
        color=tints[0],
        colors=tints,
    )
    return TYPES["visualization_msgs/msg/MarkerArray"](markers=found)
