"""A validated scenario, in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ..model.airspace import Airspace
from ..model.arrays import Reals, distances_along
from ..model.estimate import Estimate
from ..model.geodesy import Origin
from ..model.kinematics import distances_flown_m
from ..model.links.free_space import FreeSpace
from ..model.radio import Radio, Receiver, watts
from ..model.routes import shortest_route
from ..model.wardens import Covertness, WardenGroup, group_wardens
from . import keys, places
from .band import Band, band_of
from .data_sheet import derived_from_data_sheets, replaceable_defaults
from .definitions import MAX_SLOTS, twin_of
from .links import MEASURED, channel_keys, link_of
from .modem import rate_model_of
from .parts import (
    Mission,
    Target,
    Vehicle,
    mission_of,
    origin_of,
    radio_of,
    refusal_of,
    require_bandwidth,
    target_of,
    vehicle_of,
)
from .physics import require_possible
from .required import require_complete

# Plans brake and turn at this share of the acceleration limit, which leaves the setpoint room
# to catch up with them.
ACCEL_SHARE = 0.98


@dataclass(frozen=True)
class Scenario:
    """All that a mission is planned from. Build one with `load_scenario`. It never changes, and
    `values` gives every key's typed value."""

    mission: Mission
    vehicle: Vehicle
    radio: Radio
    covertness: Covertness
    airspace: Airspace
    targets: tuple[Target, ...]  # Bob, then the wardens
    bob: Receiver
    wardens: tuple[WardenGroup, ...] = field(compare=False)
    frame_id: str
    origin: Origin | None
    band: Band
    _values: dict[str, Any] = field(repr=False)
    _derived: frozenset[str] = field(default=frozenset(), repr=False, compare=False)
    _defaulted: frozenset[str] = field(default=frozenset(), repr=False, compare=False)
    _asked: "Scenario | None" = field(default=None, repr=False, compare=False)

    @property
    def asked(self) -> "Scenario":
        """As its user has set it, which a battery may have `shortened`."""
        return self._asked or self

    def shortened(self, duration_s: float | None) -> "Scenario":
        """What was asked, with a duration of at most that."""
        asked = self.asked
        if duration_s is None or duration_s > asked.mission.duration_s - asked.mission.slot_s / 2:
            return asked
        return replace(asked.changed_in_flight({"mission.duration_s": duration_s}), _asked=asked)

    @property
    def shortened_s(self) -> float | None:
        return None if self._asked is None else self.mission.duration_s

    @property
    def values(self) -> Mapping[str, Any]:
        return MappingProxyType(self._values)

    @property
    def given(self) -> dict[str, Any]:
        """`values` as they could be given again. What came from degrees or from a data sheet is
        unset, and a default that a data sheet could yet replace is left out."""
        derived = [k for k in keys.twinned(self._values) if self._values[twin_of(k)] is not None]
        stated = {key: value for key, value in self._values.items() if key not in self._defaulted}
        return stated | dict.fromkeys((*derived, *self._derived))

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return tuple(target.estimate for target in self.targets)

    @property
    def has_pattern(self) -> bool:
        return self._values["radio.antenna_pattern_db"] is not None

    @cached_property
    def has_closed_forms(self) -> bool:
        """Whether every link is free space, whose exact model is as quick as its smooth one."""
        links = (self.bob.link, *(group.link for group in self.wardens))
        return all(isinstance(link, FreeSpace) for link in links)

    @property
    def is_directional(self) -> bool:
        """Whether a link may grow stronger with distance."""
        links = self.bob.link, *(group.link for group in self.wardens)
        return any(link.is_directional for link in links)

    @property
    def max_tilt_rad(self) -> float | None:
        """Of the vehicle, while the radio sends. None if its tilt does not matter."""
        matters = self.is_directional and not self._values["radio.antenna_on_gimbal"]
        return math.radians(self._values["vehicle.max_tilt_deg"]) if matters else None

    @property
    def step_m(self) -> float:
        return self.vehicle.max_speed_mps * self.mission.slot_s

    @property
    def energy_budget_j(self) -> float:
        return self.radio.average_w * self.mission.duration_s

    @property
    def payload_bits_per_hz(self) -> float | None:
        bits: float | None = self._values["mission.payload_bits"]
        return (
            None if bits is None or not self.radio.bandwidth_hz else bits / self.radio.bandwidth_hz
        )

    def assumptions(self, name: str) -> str:
        """In words, a target's detector and link, where those are not the simplest ones."""
        link = channel_keys(self._values, name)
        parts = []
        detector = self._values.get(f"{name}.detector")
        if detector not in (None, "noise_uncertain"):
            parts.append(detector)
        is_by_law = link["link"] != MEASURED
        if is_by_law and link["path_loss_exponent"] != 2:
            parts.append(f"exponent {link['path_loss_exponent']:g}")
        if is_by_law and link["shadowing_db"]:
            parts.append(f"{link['shadowing_db']:g} dB shadowing")
        gain_db = self._values[f"{name}.antenna_gain_db"]
        if gain_db:
            parts.append(f"{gain_db:g} dB antenna")
        if link["link"] != "log_distance":
            parts.append(link["link"])
        if is_by_law and link["terrain"] != "open":
            parts.append(link["terrain"])
        return ", ".join(parts)

    def slot_reach_m(
        self, slots: int, speed_mps: float = 0.0, accel_share: float = ACCEL_SHARE
    ) -> Reals:
        """The longest step in each of `slots` slots, from `speed_mps` to rest at the end."""
        if not self.vehicle.has_accel_limit:
            return np.full(slots, self.step_m)
        top_mps = self.vehicle.max_speed_mps
        accel_mps2 = self.vehicle.max_accel_mps2
        edges_s = self.mission.slot_s * np.arange(slots + 1)
        from_start_m = np.diff(distances_flown_m(edges_s, speed_mps, top_mps, accel_mps2))
        # Braking to rest is setting off, backwards in time.
        from_end_m = np.diff(distances_flown_m(edges_s, 0.0, top_mps, accel_share * accel_mps2))
        reach_m: Reals = np.minimum(from_start_m, from_end_m[::-1])
        return reach_m

    def slots_to_cover(self, length_m: float, speed_mps: float = 0.0) -> int:
        """The fewest slots in which a plan covers a length, from `speed_mps` to rest."""
        length_m *= 1 - 1e-9
        slots = max(math.ceil(length_m / self.step_m), 1)
        # Beside a way that is far too long for any mission, the ramps do not matter.
        while self.vehicle.has_accel_limit and slots < 100 * MAX_SLOTS:
            short_m = length_m - self.slot_reach_m(slots, speed_mps).sum()
            if short_m <= 0:
                break
            slots += math.ceil(short_m / self.step_m)
        return slots

    def replaced(self, changes: Mapping[str, Any]) -> "Scenario":
        return build_scenario(keys.overridden(self.given, changes))

    def changed_in_flight(self, changes: Mapping[str, Any]) -> "Scenario":
        return build_scenario(keys.overridden(self.given, changes), in_flight=True)


def build_scenario(given: Mapping[str, Any], in_flight: bool = False) -> Scenario:
    """`in_flight`, the vehicle is not at `mission.start_m`, so the way from there is not judged."""
    require_complete(given)
    values = keys.resolve(given)
    origin = origin_of(values)
    defaulted = replaceable_defaults(given, values)
    derived = derived_from_data_sheets(values)
    values = places.in_metres(values, origin) | derived
    wardens = values["wardens"]
    require_bandwidth(values)
    scenario = Scenario(
        mission=mission_of(values),
        vehicle=vehicle_of(values),
        radio=radio_of(values),
        covertness=Covertness(
            values["covertness.max_slot_detectability"],
            values["covertness.max_mission_detectability"],
            values["covertness.confidence"],
        ),
        airspace=places.airspace_of(values),
        targets=tuple(target_of(values, name) for name in ("bob", *wardens)),
        bob=Receiver(
            link_of(values, "bob"),
            watts(values["bob.noise_dbm"]),
            values["bob.max_outage"],
            rate_model_of(values, _section(values, "radio")),
        ),
        wardens=group_wardens(
            [_section(values, name) for name in wardens],
            [link_of(values, name) for name in wardens],
            values["mission.slot_s"],
            values["radio.bandwidth_hz"],
        ),
        frame_id=values["frame_id"],
        origin=origin,
        band=band_of(values),
        _values=values,
        _derived=frozenset(derived),
        _defaulted=defaulted,
    )
    require_possible(values)
    if in_flight:
        places.require_legal(values, scenario.airspace, "mission.goal_m")
    else:
        require_a_way(scenario)
    return scenario


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The keys under one name, without that name."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def require_a_way(scenario: Scenario) -> None:
    """Raises InputError unless the goal can be reached from the start in time."""
    mission = scenario.mission
    airspace = scenario.airspace
    values = scenario.values
    for key in ("mission.start_m", "mission.goal_m"):
        places.require_legal(values, airspace, key)
    route = shortest_route(airspace, mission.start_m, mission.goal_m)
    if route is None:
        listing = "keep_out" if values["keep_out"] else "keep_in"
        raise refusal_of(
            values, listing, "the zones and fences leave no way from the start to the goal"
        )
    obstacles = ", ".join([z.name for z in airspace.zones] + [p.name for p in airspace.walled])
    length_m = distances_along(route)[-1]
    needed = scenario.slots_to_cover(length_m)
    if needed > mission.slots:
        way = f"around {obstacles} " if len(route) > 2 else ""
        accel = " and vehicle.max_accel_mps2" if scenario.vehicle.has_accel_limit else ""
        raise refusal_of(
            values,
            "mission.duration_s",
            f"the {length_m:.1f} m {way}to mission.goal_m take at least "
            f"{needed * mission.slot_s:.10g} s at vehicle.max_speed_mps = "
            f"{scenario.vehicle.max_speed_mps:g}{accel}",
        )
