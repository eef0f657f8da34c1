"""A battery's charge, to and from the messages that carry it."""

import math
from typing import Any

from ..onboard.battery import Charge
from . import topics
from .encode import Encoder

_MEASURES = "temperature", "current", "charge", "capacity", "design_capacity"
_UNKNOWN = "power_supply_status", "power_supply_health", "power_supply_technology"


def charge_of(state: Any) -> Charge:
    """From a BatteryState. Unknown is NaN by its definition, negative from MAVROS, and all
    defaults from a sender who has filled in nothing. MAVROS names a battery in `location`, and
    ArduPilot in the header."""
    share = float(state.percentage)
    is_known = 0 <= share < math.inf and (state.present or share > 0)
    name = " ".join(filter(None, (state.location, state.header.frame_id))) or state.serial_number
    return Charge(name[:64], share if is_known else math.nan, float(state.voltage))


def px4_charge_of(status: Any) -> Charge:
    is_known = status.connected and status.remaining >= 0
    share = float(status.remaining) if is_known else math.nan
    return Charge(f"fmu {status.id}", share, float(status.voltage_v))


def battery_state(encode: Encoder, charge: Charge, now_s: float) -> Any:
    header = encode.header(now_s)
    header.frame_id = ""
    return encode.types[topics.TYPES[topics.BATTERY]](
        header=header,
        percentage=charge.share,
        voltage=charge.voltage_v,
        present=True,
        location=charge.battery,
        serial_number="",
        cell_voltage=encode.floats([]),
        cell_temperature=encode.floats([]),
        **dict.fromkeys(_MEASURES, math.nan),
        **dict.fromkeys(_UNKNOWN, 0),
    )
