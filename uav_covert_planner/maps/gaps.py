"""What a scenario on a map still lacks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.geodesy import Origin
from ..scenario import keys
from ..scenario.definitions import twin_of
from ..scenario.parameter import parse_value
from ..scenario.required import missing_keys
from ..scenario.scenario import Scenario

_IN_DEGREES = "[LATITUDE, LONGITUDE]"
# These have defaults, but a plan that does not give them was hardly drawn for those.
_EXPECTED_OF_A_PLAN = (
    ("mission.altitude_m", "METRES_ABOVE_HOME", "m"),
    ("vehicle.max_speed_mps", "METRES_A_SECOND", "m/s"),
)
# The defaults of these are cautious, so giving them is the likeliest way to more data.
_ASSUMED = ("channel.shadowing_db", "bob.noise_figure_db", "vehicle.position_std_m")


class Gap(NamedTuple):
    """A key that an imported scenario needs from its user."""

    key: str
    example: str
    meanwhile: str = "the scenario is refused"  # what happens until it is given


def require_origin(flag: str, scenario: Scenario) -> Origin:
    if scenario.origin is None:
        raise InputError(
            f"{flag} needs origin.latitude_deg and origin.longitude_deg, which place the scenario "
            "on the Earth; give them in the scenario or with --set"
        )
    return scenario.origin


def stand_ins(given: Mapping[str, Any]) -> dict[str, Any]:
    """Values for the required keys that `given` lacks, so that the rest can be checked. They are
    never written. A mission without a goal is checked as one that ends where it starts."""
    found = {each.key: parse_value(each.example) for each in missing_keys(given)}
    if found.pop("mission.goal_m", None):
        unit = "deg" if "mission.start_deg" in given else "m"
        found[f"mission.goal_{unit}"] = given.get(f"mission.start_{unit}", (0.0, 0.0))
    return found


def gaps_in(given: Mapping[str, Any]) -> list[Gap]:
    known = keys.table(given)
    gaps = [
        Gap(key, example, f"the default of {known[key].default:g} {unit} stands in")
        for key, example, unit in _EXPECTED_OF_A_PLAN
        if key not in given
    ]
    for key, example, _ in missing_keys(given):
        is_position = key.endswith("_m")
        gaps.append(Gap(twin_of(key), _IN_DEGREES) if is_position else Gap(key, example))
    return gaps


def assumed_in(given: Mapping[str, Any]) -> list[str]:
    """The keys that matter most among those that keep their defaults."""
    known = keys.table(given)
    of_wardens = (f"{name}.noise_figure_db" for name in keys.warden_names(given))
    return [
        key
        for key in (*_ASSUMED, *of_wardens)
        if key not in given and known[key].default is not None
    ]
