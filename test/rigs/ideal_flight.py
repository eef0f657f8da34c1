"""Plans judged by brute force, and flown slot by slot by an ideal vehicle."""

from dataclasses import replace

import numpy as np
from references import brute_force

from uav_covert_planner.planning.problem import Problem
from uav_covert_planner.planning.receding import RecedingPlanner


def faults(scenario, plan):
    return brute_force.plan_faults(
        scenario,
        plan.position_m @ [1, 1j, 0],
        plan.power_w,
        plan.rate_bps_hz,
        plan.position_m[:, 2],
    )


def recede(scenario, estimates=lambda slot, known: known):
    """An ideal vehicle: gives the flown positions, powers and rates, and every plan."""
    planner, problem, plans = RecedingPlanner(), Problem.whole_mission(scenario), []
    slot_s = scenario.mission.slot_s
    for slot in range(1, scenario.mission.slots + 1):
        plans.append(plan := planner.replan(problem))
        problem = replace(
            problem,
            estimates=estimates(
                slot, tuple(known.after(slot * slot_s) for known in scenario.estimates)
            ),
            first_slot=slot,
            start_m=complex(plan.xy_m[1]),
            velocity_mps=complex(plan.xy_m[1] - plan.xy_m[0]) / slot_s,
            velocity_is_mean=True,
            spent_energy_j=problem.spent_energy_j + plan.power_w[1] * slot_s,
            spent_exposure=problem.spent_exposure + plan.exposure[1],
        )
    return *(
        np.array([getattr(plan, name)[1] for plan in plans])
        for name in ("xy_m", "power_w", "rate_bps_hz")
    ), plans
