"""Plans for `mission.payload_bits`.

The least exposure that delivers the payload is the budget at which the most data is just that
payload. So a path is shaped for the budget that the last path needed, which can only need less.
"""

import math

from ...model.exposure import surprisal
from ..problem import Plan, Problem, slot_weights


def needed_surprisal(problem: Problem, plan: Plan) -> float:
    """The whole mission's surprisal if it ends with this plan. It is infinite if the plan misses
    the payload, or if there is none."""
    if problem.payload_nats == math.inf or _nats(plan) < problem.payload_nats:
        return math.inf
    return surprisal(problem.spent_exposure + slot_weights(plan.slots) @ plan.exposure)


def with_shortfall_named(problem: Problem, plan: Plan) -> Plan:
    """The plan, with a warning if it does not deliver the whole payload."""
    scenario = problem.scenario
    if scenario.payload_bits_per_hz is None:
        return plan
    planned_bits_per_hz = _nats(plan) * scenario.mission.slot_s / math.log(2)
    share = (problem.delivered_bits_per_hz + planned_bits_per_hz) / scenario.payload_bits_per_hz
    if share >= 1:
        return plan
    payload_bits = scenario.values["mission.payload_bits"]
    return plan.with_warning(
        f"the limits allow only {math.floor(share * payload_bits):,} of mission.payload_bits = "
        f"{payload_bits:,.0f}"
    )


def _nats(plan: Plan) -> float:
    return float(slot_weights(plan.slots) @ plan.rate_bps_hz) * math.log(2)
