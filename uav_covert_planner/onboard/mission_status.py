"""The mission in one status, for programs that sequence missions."""

import math

from ..model.exposure import ExposureBudget, pooled_detectability, surprisal
from .executive import Executive
from .mission_state import Phase
from .status import Report, Severity, mission_report

_PART = "mission"


def mission_status(executive: Executive | None, trouble: str, cancel_is_pending: bool) -> Report:
    """`trouble` is what keeps the node from running the mission, if anything."""
    if executive is None:
        values = {"state": Phase.WAITING.value, "end_reason": ""}
        if cancel_is_pending:
            values = {"state": Phase.CANCELLED.value, "end_reason": "cancelled"}
        return Report(_PART, Severity.WARN, trouble, values)
    mission = executive.mission
    scenario = executive.scenario
    ledger = mission.ledger
    left_s = 0.0 if mission.is_over else scenario.mission.duration_s - mission.elapsed_s
    values = {
        "state": mission.phase.value,
        "end_reason": _end_reason(executive),
        "time_left_s": f"{max(left_s, 0.0):.2f}",
        "bits_delivered": str(math.floor(ledger.bits)),
        "energy_spent_j": f"{ledger.energy_j:.6g}",
        "mission_detectability": f"{pooled_detectability(ledger.exposure):.6g}",
    }
    limit = scenario.covertness.max_mission_detectability
    if limit is not None:
        spent = surprisal(ledger.exposure) / ExposureBudget.of(limit).max_surprisal
        values["max_mission_detectability"] = f"{limit:.6g}"
        values["budget_spent"] = f"{spent:.4f}"
    if scenario.payload_bits_per_hz:
        values["payload_delivered"] = str(ledger.has_delivered(scenario)).lower()
    if trouble:
        return Report(_PART, Severity.WARN, trouble, values)
    return mission_report(executive)._replace(values=values)


def _end_reason(executive: Executive) -> str:
    if executive.mission.phase is Phase.CANCELLED:
        return "cancelled"
    if executive.mission.phase is Phase.DONE:
        return "battery" if executive.scenario.shortened_s else "time"
    return ""
