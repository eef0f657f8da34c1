"""The keys that have no default, because only the user can know them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from . import keys
from .links import MEASURED, channel_keys
from .parameter import is_set

# For each key, or each member of a target: an example of a value, and what it means.
_HINTS = {
    "mission.goal_m": ("[200.0, 0.0]", "where the mission ends: metres east and north"),
    "radio.frequency_hz": ("2.4e+9", "or the link that `uav-covert calibrate` fits"),
    "radio.bandwidth_hz": ("1.0e+6", "of the signal"),
    "radio.antenna": ("dipole", "isotropic, dipole or patch; or give radio.antenna_pattern_db"),
    "radio.mode_preamble_s": ("[{preambles}]", "of each mode; this is LoRa's at SF7 and 125 kHz"),
    "wardens": ("[{wardens}]", "a name for each one who may listen"),
    "bob.position_m": ("[100.0, 50.0]", "where the receiver stands"),
    "position_m": ("[100.0, 1500.0]", "where this warden stands"),
    "covariance_m2": ("[25.0, 0.0, 0.0, 25.0]", "xx, xy, yx, yy: this one is known to 5 m"),
}
_FIRST_WARDEN = "willie"


class MissingKey(NamedTuple):
    """A key that a scenario lacks, with an example of its value as YAML."""

    key: str
    example: str
    meaning: str

    @property
    def line(self) -> str:
        return f"{self.key}: {self.example}  # {self.meaning}"


def missing_keys(given: Mapping[str, Any]) -> list[MissingKey]:
    """Raises InputError if one of the keys that are given is unknown or has a bad value."""
    wardens = keys.warden_names(given) or (_FIRST_WARDEN,)
    listed = {**given, "wardens": wardens}
    values = keys.resolve(listed)
    known = keys.table(listed)
    lacking = {key for key, spec in known.items() if spec.required and values[key] is None}
    if known["wardens"].required and not is_set(given.get("wardens")):
        lacking.add("wardens")

    # A measured link has no need of the frequency, and one by elevation has its antenna in it.
    links = [channel_keys(values, name) for name in ("bob", *wardens)]
    by_law = [link for link in links if link["link"] != MEASURED]
    if all(link["reference_gain_db"] is not None for link in by_law):
        lacking.discard("radio.frequency_hz")
    if not by_law:
        lacking.discard("radio.antenna")
    modes = values["radio.mode_snr_db"] or ()
    if not modes:
        lacking.discard("radio.mode_preamble_s")

    missing = []
    lists = {"wardens": ", ".join(wardens), "preambles": ", ".join("0.012544" for _ in modes)}
    for key in known:
        if key in lacking:
            example, meaning = _HINTS.get(key) or _HINTS[key.partition(".")[2]]
            missing.append(MissingKey(key, example.format(**lists), meaning))
    return missing


def require_complete(given: Mapping[str, Any]) -> None:
    """Raises one InputError that lists every missing key."""
    missing = missing_keys(given)
    if missing:
        lines = "".join(f"    {each.line}\n" for each in missing)
        raise InputError(
            f"the scenario lacks {', '.join(each.key for each in missing)}. Paste this under "
            f"ros__parameters, and put in your own values:\n\n{lines}\n"
            "To study the source paper, or to open a scenario of version 0.1 as it was, add "
            "`preset: paper` instead."
        )
