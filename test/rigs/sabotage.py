"""Faults to plant in the onboard logic. A soak that passes with one of them is too kind."""

import math
from dataclasses import replace

from uav_covert_planner.onboard import sending
from uav_covert_planner.onboard.inputs import feeds
from uav_covert_planner.onboard.persistence import Persistence
from uav_covert_planner.onboard.radio import ledger
from uav_covert_planner.onboard.radio.gate import gate


def the_gate_ignores_the_peak_power(patch):
    def faulty(scenario, *rest):
        return gate(replace(scenario, radio=replace(scenario.radio, peak_w=math.inf)), *rest)

    patch(sending, "gate", faulty)


def the_gate_ignores_the_energy_that_is_left(patch):
    sound = ledger._is_within
    patch(ledger, "_is_within", lambda scenario, total: sound(scenario, total * [0, 1, 1]))


def the_gate_ignores_the_places_that_are_not_believed(patch):
    def faulty(scenario, vehicle, margins_m, outlook, *rest):
        believed = [places[:1] for places in outlook]
        return gate(scenario, vehicle, margins_m, believed, *rest)

    patch(sending, "gate", faulty)


def the_ledger_charges_a_slots_last_value(patch):
    sound = ledger.Ledger.charged

    def faulty(self, *value):
        charged = sound(self, *value)
        charged._worst = charged._in_force
        return charged

    patch(ledger.Ledger, "charged", faulty)


def the_state_file_is_not_written_again(patch):
    sound = Persistence._is_due

    def faulty(self, mission, *rest):
        is_spending = self._written.start_s is not None and not mission.is_over
        is_changed = self._written.changed != self.lasting(rest[0].scenario, mission.phase)
        return sound(self, mission, *rest) and (is_changed or not is_spending)

    patch(Persistence, "_is_due", faulty)
    patch(Persistence, "_covers", lambda self, mission, _: self._written.start_s == mission.start_s)


def a_stamp_from_the_future_is_taken(patch):
    patch(feeds, "MAX_LEAD_S", math.inf)
