"""What the mission sends in a tick, once nothing inhibits it."""

from functools import partial

import numpy as np

from ..model.arrays import Reals
from ..scenario.scenario import Scenario
from .inputs import VEHICLE, Inputs, Reading
from .mission_state import MissionState, Phase
from .radio.gate import RadioValue, gate, gate_margins
from .radio.ledger import NOTHING, Ledger, slot_at
from .radio.silence import Silence
from .steering.setpoints import Setpoint
from .steering.trajectory import Trajectory


def idleness(scenario: Scenario, mission: MissionState, plan: Trajectory | None) -> Silence | None:
    """Why the mission has nothing to send now, if it has not."""
    if mission.phase is Phase.WAITING:
        return Silence.NOT_STARTED
    if mission.phase is not Phase.FLYING:
        return Silence.OVER
    if mission.ledger.has_delivered(scenario):
        return Silence.DELIVERED
    return None if plan else Silence.NO_PLAN


def gated(
    mission: MissionState,
    inputs: Inputs,
    vehicle: Reading,
    setpoint: Setpoint | None,
    plan: Trajectory,
) -> tuple[RadioValue, Ledger]:
    """What may be sent of the plan now, and the mission's ledger with that paid for."""
    scenario = inputs.scenario
    ledger = mission.ledger
    margins = gate_margins(scenario, vehicle, inputs.age_s(VEHICLE, mission.now_s), setpoint)
    outlook = inputs.outlook(mission.now_s, mission.elapsed_s)
    planned = plan.radio(mission.slot)
    if mission.packets:
        return mission.packets.value(
            scenario, vehicle, margins, outlook, planned, ledger, mission.elapsed_s
        )
    value = gate(scenario, vehicle, margins, outlook, planned, partial(ledger.headroom, scenario))
    return value, ledger.charged(value, scenario.radio.bandwidth_hz)


def dearest_slot(mission: MissionState, plan: Trajectory | None, ahead_s: float) -> Reals:
    """The most that the plan spends on one slot, from now until that much later."""
    if plan is None or mission.phase is not Phase.FLYING:
        return NOTHING
    last_slot = slot_at(mission.elapsed_s + ahead_s, mission.ledger.slot_s)
    values = map(plan.radio, range(mission.slot, last_slot + 2))
    amounts = [mission.ledger.amount(value.power_w, value.exposure) for value in values]
    most: Reals = np.max(amounts, axis=0)
    return most
