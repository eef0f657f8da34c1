"""A validated scenario, in SI units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.airspace import Airspace
from ..model.arrays import Reals, distances_along
from ..model.detectors.calibrated import MIN_SAMPLES
from ..model.estimate import Covariance, Estimate, Geometry
from ..model.geodesy import Origin
from ..model.radio import Radio, Receiver, watts
from ..model.routes import shortest_route
from ..model.wardens import Covertness, Group, group_wardens
from . import keys, places
from .band import Band, band_of
from .data_sheet import derived_from_data_sheets, replaceable_defaults
from .links import MEASURED, channel_keys, link_of
from .modem import rate_model_of
from .parameter import refusal
from .physics import require_possible
from .required import require_complete

# Plans brake and turn at this share of the acceleration limit, which leaves the setpoint room
# to catch up with them.
ACCEL_SHARE = 0.98


@dataclass(frozen=True)
class Mission:
    start_m: complex
    goal_m: complex
    slots: int
    slot_s: float
    altitude_m: float
    altitude_tolerance_m: float
    goal_tolerance_m: float

    @property
    def duration_s(self) -> float:
        return self.slots * self.slot_s


@dataclass(frozen=True)
class Vehicle:
    max_speed_mps: float
    max_accel_mps2: float | None
    timeout_s: float
    position_std_m: float
    clearance_m: float
    max_tracking_error_m: float


@dataclass(frozen=True)
class Target:
    name: str
    source: str
    timeout_s: float
    estimate: Estimate  # the file's, at the mission's start
    max_speed_mps: float
    optional: bool = False


@dataclass(frozen=True)
class Scenario:
    """Build one with `load_scenario`; `values` gives every key's typed value, to read."""

    mission: Mission
    vehicle: Vehicle
    radio: Radio
    covertness: Covertness
    airspace: Airspace
    targets: tuple[Target, ...]  # Bob, then the wardens
    bob: Receiver
    wardens: tuple[Group, ...] = field(compare=False)
    frame_id: str
    origin: Origin | None
    band: Band | None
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
        derived = [
            k for k in keys.twinned(self._values) if self._values[keys.twin_of(k)] is not None
        ]
        stated = {key: value for key, value in self._values.items() if key not in self._defaulted}
        return stated | dict.fromkeys((*derived, *self._derived))

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return tuple(target.estimate for target in self.targets)

    @property
    def has_pattern(self) -> bool:
        return self._values["radio.antenna_pattern_db"] is not None

    @cached_property
    def is_directional(self) -> bool:
        """Whether a link may grow stronger with distance."""
        links = (channel_keys(self._values, target.name)["link"] for target in self.targets)
        return self.has_pattern or MEASURED in links

    @property
    def max_tilt_rad(self) -> float | None:
        """Of the vehicle, while the radio sends. None if its tilt does not matter."""
        matters = self.is_directional and not self._values["radio.antenna_on_gimbal"]
        return math.radians(self._values["vehicle.max_tilt_deg"]) if matters else None

    def at_worst(self, geometry: Geometry, travel_m: Reals, climb_m: Reals) -> Geometry:
        """Within these distances: Bob's worst view if they are positive, and else a warden's."""
        return (geometry.within_reach if self.is_directional else geometry.displaced)(
            travel_m, climb_m
        )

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
        if (detector := self._values.get(f"{name}.detector")) not in (None, "noise_uncertain"):
            parts.append(detector)
        is_by_law = link["link"] != MEASURED
        if is_by_law and link["path_loss_exponent"] != 2:
            parts.append(f"exponent {link['path_loss_exponent']:g}")
        if is_by_law and link["shadowing_db"]:
            parts.append(f"{link['shadowing_db']:g} dB shadowing")
        if gain_db := self._values[f"{name}.antenna_gain_db"]:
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
        accel, slot_s = self.vehicle.max_accel_mps2, self.mission.slot_s
        if accel is None:
            return np.full(slots, self.step_m)
        top_mps, edges_s = self.vehicle.max_speed_mps, slot_s * np.arange(slots + 1)

        def speeding_up_m(from_mps: float, by_mps2: float) -> Reals:
            ramp_s = np.minimum(edges_s, max(top_mps - from_mps, 0.0) / by_mps2)
            flown_m: Reals = (
                top_mps * (edges_s - ramp_s) + (from_mps + by_mps2 * ramp_s / 2) * ramp_s
            )
            return np.diff(flown_m)

        reach_m: Reals = np.minimum(
            speeding_up_m(speed_mps, accel), speeding_up_m(0.0, accel_share * accel)[::-1]
        )
        return reach_m

    def slots_to_cover(self, length_m: float, speed_mps: float = 0.0) -> int:
        length_m *= 1 - 1e-9
        slots = max(math.ceil(length_m / self.step_m), 1)
        if self.vehicle.max_accel_mps2 is not None and slots < 100 * keys.MAX_SLOTS:
            while (short_m := length_m - self.slot_reach_m(slots, speed_mps).sum()) > 0:
                slots += math.ceil(short_m / self.step_m)
        return slots

    def replaced(self, changes: Mapping[str, Any]) -> "Scenario":
        return build_scenario(keys.overridden(self.given, changes))

    def changed_in_flight(self, changes: Mapping[str, Any]) -> "Scenario":
        return build_scenario(keys.overridden(self.given, changes), in_flight=True)


def build_scenario(given: Mapping[str, Any], in_flight: bool = False) -> Scenario:
    """`in_flight`, the vehicle is not at `mission.start_m`, so the way from there is not judged."""
    require_complete(given)
    origin = _origin(values := keys.resolve(given))
    defaulted, derived = replaceable_defaults(given, values), derived_from_data_sheets(values)
    values = places.in_metres(values, origin) | derived
    wardens = values["wardens"]
    _require_bandwidth(values)
    speed_mps = values["vehicle.max_speed_mps"]
    band = band_of(values)
    scenario = Scenario(
        mission=_mission(values),
        vehicle=Vehicle(
            speed_mps,
            values["vehicle.max_accel_mps2"],
            values["vehicle.timeout_s"],
            values["vehicle.position_std_m"],
            values["vehicle.clearance_m"],
            values["vehicle.max_tracking_error_m"] or max(30.0, 6 * speed_mps),
        ),
        radio=_radio(values),
        covertness=Covertness(
            values["covertness.max_slot_detectability"],
            values["covertness.max_mission_detectability"],
            values["covertness.confidence"],
        ),
        airspace=places.airspace_of(values),
        targets=tuple(_target(values, name) for name in ("bob", *wardens)),
        bob=Receiver(
            link_of(values, "bob", bool(band)),
            watts(values["bob.noise_dbm"]),
            values["bob.max_outage"],
            rate_model_of(values, _section(values, "radio")),
        ),
        wardens=group_wardens(
            [_section(values, name) for name in wardens],
            [link_of(values, name, bool(band)) for name in wardens],
            values["mission.slot_s"],
            values["radio.bandwidth_hz"],
        ),
        frame_id=values["frame_id"],
        origin=origin,
        band=band,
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


def _refuse(values: Mapping[str, Any], key: str, remedy: str) -> InputError:
    return refusal(key, values[key], remedy)


def _mission(values: Mapping[str, Any]) -> Mission:
    slot_s, altitude_m = values["mission.slot_s"], values["mission.altitude_m"]
    count = values["mission.duration_s"] / slot_s
    slots = max(round(count), 1)
    if slots > keys.MAX_SLOTS:
        remedy = f"that is {slots} slots of mission.slot_s = {slot_s:g}, and the limit is "
        raise _refuse(values, "mission.duration_s", f"{remedy}{keys.MAX_SLOTS}")
    if abs(count - slots) > 1e-6 * slots:
        remedy = f"it must be a whole number of mission.slot_s = {slot_s:g}, such as "
        raise _refuse(values, "mission.duration_s", f"{remedy}{math.ceil(count) * slot_s:.10g}")
    return Mission(
        complex(*values["mission.start_m"]),
        complex(*values["mission.goal_m"]),
        slots,
        slot_s,
        altitude_m,
        min(values["mission.altitude_tolerance_m"], altitude_m / 2),
        values["mission.goal_tolerance_m"],
    )


def _radio(values: Mapping[str, Any]) -> Radio:
    floor_dbm, peak_dbm = values["radio.min_power_dbm"], values["radio.peak_power_dbm"]
    if floor_dbm is not None and floor_dbm > peak_dbm:
        remedy = f"it must be at most radio.peak_power_dbm = {peak_dbm:g}"
        raise _refuse(values, "radio.min_power_dbm", remedy)
    return Radio(
        watts(peak_dbm),
        watts(values["radio.average_power_dbm"]),
        0.0 if floor_dbm is None else watts(floor_dbm),
        values["radio.power_step_db"],
        values["radio.bandwidth_hz"],
    )


def _require_bandwidth(values: Mapping[str, Any]) -> None:
    bandwidth_hz, slot_s = values["radio.bandwidth_hz"], values["mission.slot_s"]
    if values["mission.payload_bits"] is not None and bandwidth_hz is None:
        raise _refuse(values, "mission.payload_bits", "that needs radio.bandwidth_hz")
    for key in (f"{name}.detector" for name in values["wardens"]):
        if values[key] != "calibrated":
            continue
        if bandwidth_hz is None:
            raise _refuse(values, key, "that needs radio.bandwidth_hz, which sets his samples")
        if bandwidth_hz * slot_s < MIN_SAMPLES * (1 - 1e-9):
            raise _refuse(
                values,
                "radio.bandwidth_hz",
                f"with mission.slot_s = {slot_s:g} that is {bandwidth_hz * slot_s:.4g} samples in "
                f"a slot, and {key} = calibrated needs at least {MIN_SAMPLES}",
            )


def _section(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The keys under one name, without that name."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): v for key, v in values.items() if key.startswith(prefix)}


def _target(values: Mapping[str, Any], name: str) -> Target:
    try:
        covariance = Covariance.from_matrix(*values[f"{name}.covariance_m2"])
    except ValueError as error:
        remedy = f"that is {error}: [xx, xy, xy, yy] needs xx, yy >= 0 and xy^2 <= xx * yy"
        raise _refuse(values, f"{name}.covariance_m2", remedy) from None
    estimate = Estimate(
        complex(*values[f"{name}.position_m"]),
        covariance,
        values[f"{name}.height_m"] or 0.0,
        velocity_mps=complex(*values[f"{name}.velocity_mps"]),
        growth_m2ps=values[f"{name}.covariance_growth_m2ps"],
    )
    top_mps = values[f"{name}.max_speed_mps"] or max(30.0, 1.5 * abs(estimate.velocity_mps))
    if abs(estimate.velocity_mps) > top_mps:
        remedy = f"it must be at least the speed of {name}.velocity_mps"
        raise _refuse(values, f"{name}.max_speed_mps", remedy)
    source, optional = values[f"{name}.source"], values.get(f"{name}.optional", False)
    if optional and source == "fixed":
        remedy = f"with {name}.source = fixed he would never be heard of"
        raise _refuse(values, f"{name}.optional", remedy)
    return Target(name, source, values[f"{name}.timeout_s"], estimate, top_mps, optional)


def _origin(values: Mapping[str, Any]) -> Origin | None:
    origin = values["origin.latitude_deg"], values["origin.longitude_deg"]
    if None not in origin:
        projection, autopilot = values["origin.projection"], values["autopilot"]
        if projection == "auto":
            projection = autopilot if autopilot in ("px4", "ardupilot") else "wgs84"
        return Origin(*origin, projection)
    for name in ("bob", *values["wardens"]):
        if values[f"{name}.source"] == "fix":
            raise _refuse(values, f"{name}.source", places.NEEDS_ORIGIN)
    return None


def require_a_way(scenario: Scenario) -> None:
    """Raises InputError unless the goal can be reached from the start in time."""
    mission, airspace, values = scenario.mission, scenario.airspace, scenario.values
    for key in ("mission.start_m", "mission.goal_m"):
        places.require_legal(values, airspace, key)
    route = shortest_route(airspace, mission.start_m, mission.goal_m)
    if route is None:
        listing = "keep_out" if values["keep_out"] else "keep_in"
        raise _refuse(
            values, listing, "the zones and fences leave no way from the start to the goal"
        )
    obstacles = ", ".join([z.name for z in airspace.zones] + [p.name for p in airspace.walled])
    length_m = distances_along(route)[-1]
    if (needed := scenario.slots_to_cover(length_m)) > mission.slots:
        way = f"around {obstacles} " if len(route) > 2 else ""
        accel = " and vehicle.max_accel_mps2" if scenario.vehicle.max_accel_mps2 else ""
        raise _refuse(
            values,
            "mission.duration_s",
            f"the {length_m:.1f} m {way}to mission.goal_m take at least "
            f"{needed * mission.slot_s:.10g} s at vehicle.max_speed_mps = "
            f"{scenario.vehicle.max_speed_mps:g}{accel}",
        )
