"""Judges a closed-loop flight by brute force: what was sent, for as long as it was in force."""

import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from references import brute_force, real_link

TICK_S, LAPSE_S = 0.05, 0.25
# However long a tick was held up, it moves the setpoint by no more than this much flight.
LONGEST_STEP_S = 0.5
_ROUNDING = 1 + 1e-6
_SEPARATION, _GETTING_AWAY_S = "vehicle.separation_m", 5.0


class Value(NamedTuple):
    """A radio value."""

    sample: object  # of the tick that published it
    last: object  # the last sample during which it was in force
    since_s: float
    held_s: float
    packet_start: object = None  # the sample in which its packet began


class Judgement(NamedTuple):
    faults: set
    sent: int  # radio values that were not silence
    judged: int  # of those, against the limits on a slot


def sent(samples):
    ticks = [(i, s.mission_s + s.late_s) for i, s in enumerate(samples) if s.late_s is not None]
    ends = [*ticks[1:], (len(samples), samples[-1].mission_s + TICK_S)] if ticks else []
    values = [
        Value(samples[i], samples[min(j, i + 5) - 1], since_s, min(until_s - since_s, LAPSE_S))
        for (i, since_s), (j, until_s) in zip(ticks, ends, strict=True)
        if samples[i].radio.power_w
    ]
    if not (values and values[0].sample.values["radio.mode_snr_db"]):
        return values
    return [value for packet in packets(values) for value in _within_a_slot(packet)]


def packets(values):
    """A modem's values, by the slot that each names."""
    return [list(packet) for _, packet in groupby(values, lambda value: value.sample.radio.slot)]


def _within_a_slot(packet):
    """The chip stops by itself."""
    end_s = packet[0].since_s + packet[0].sample.values["mission.slot_s"]
    return [
        v._replace(held_s=min(v.held_s, end_s - v.since_s), packet_start=packet[0].sample)
        for v in packet
    ]


def _packet_faults(values):
    for packet in packets(values):
        has_gap = any(b.since_s > a.since_s + a.held_s + 1e-6 for a, b in pairwise(packet))
        if has_gap or len({value.sample.radio[:2] for value in packet}) > 1:
            yield "changed in mid-packet"


def bits(values):
    """With a modem, those of packets that lasted their slot less the guard."""
    if values and values[0].sample.values["radio.mode_snr_db"]:
        slot_s = values[0].sample.values["mission.slot_s"]
        whole = (p for p in packets(values) if sum(v.held_s for v in p) >= slot_s - 0.02 - 1e-4)
        values = [packet[0]._replace(held_s=slot_s) for packet in whole]
    return sum(
        v.sample.radio.rate_bps_hz * v.held_s * (v.sample.values["radio.bandwidth_hz"] or 0)
        for v in values
    )


def judge(loop, every):
    """The limits on a slot take long to check. They are checked for every `every`-th value, and
    for each that is likely to be the bold one."""
    values = sent(loop.samples)
    chosen = [v for i, v in enumerate(values) if i % every == 0 or _is_suspect(v, values[i - 1])]
    faults = {fault for value in chosen for fault in _slot_faults(value)}
    for value in values:
        sample = value.sample
        faults.update(brute_force.slot_faults(sample.values, 0j, 0, *sample.radio[:2], {}))
        over = value.since_s > sample.values["mission.duration_s"] - 1e-6
        faults.update(["sent while tilted"] * _is_too_tilted(sample))
        faults.update(["sent in doubt"] * (sample.stale or not sample.setpoint or over))
    if values and values[0].sample.values["radio.mode_snr_db"]:
        faults.update(_packet_faults(values))
    faults.update(_budget_faults(values), _false_reports(loop, values))
    faults.update(_steering_faults(loop.samples), _airspace_faults(loop.samples))
    faults.update(_height_faults(loop.samples), _separation_faults(loop.samples))
    return Judgement(faults, len(values), len(chosen))


def _is_too_tilted(sample):
    values = sample.values
    is_measured = values["channel.link"] == "by_elevation"
    matters = (values["radio.antenna_pattern_db"] or is_measured) and not values[
        "radio.antenna_on_gimbal"
    ]
    return bool(matters and sample.tilt_deg > values["vehicle.max_tilt_deg"] + 1e-6)


def _separation_faults(samples):
    """A target may leap or drive at the vehicle, which then needs some seconds to get away."""
    near_s = dict.fromkeys(("bob", *samples[0].values["wardens"]), 0.0)
    for sample in samples:
        is_ours = sample.setpoint and not sample.excused and not sample.stale
        for name, (xy_m, _) in sample.targets.items():
            rise_m = sample.z_m - (sample.values[f"{name}.height_m"] or 0.0)
            is_near = np.hypot(abs(sample.xy_m - xy_m), rise_m) < sample.values[_SEPARATION]
            near_s[name] = near_s[name] + TICK_S if is_near and is_ours else 0.0
            if near_s[name] > _GETTING_AWAY_S:
                yield "too near a target"


def _height_faults(samples):
    values = samples[0].values
    floor_m, ceiling_m = brute_force.band_m(values)
    if floor_m == ceiling_m:
        return
    slack_m = min(values["mission.altitude_tolerance_m"], values["mission.altitude_m"] / 2)
    xy_m, z_m = (np.array([getattr(s, name) for s in samples]) for name in ("xy_m", "z_m"))
    is_ours = np.array([bool(s.setpoint) and "" not in s.excused for s in samples])
    if (brute_force.is_low_outside(values, xy_m, z_m, slack_m) & is_ours).any():
        yield "low outside the descent area"
    if any(s.setpoint and s.setpoint.z_m < floor_m for s in samples):
        yield "commanded under the floor"
    ticks = [s for s in samples if s.late_s is not None]
    for before, after in pairwise(ticks):
        if before.setpoint and after.setpoint and not after.first:
            step_s = after.mission_s + after.late_s - before.mission_s - before.late_s
            climb_mps = (after.setpoint.z_m - before.setpoint.z_m) / step_s / _ROUNDING
            if (
                not -values["vehicle.max_descent_mps"]
                <= climb_mps
                <= values["vehicle.max_climb_mps"]
            ):
                yield "leap in height"


def _is_suspect(value, before):
    """It follows a silence, is held for long, or meets new limits or a target who has leapt."""
    now, then = value.sample, before.sample
    return (
        value.since_s > before.since_s + before.held_s + 1e-6
        or value.held_s > 2 * TICK_S
        or now.values is not then.values
        or now.targets.keys() != then.targets.keys()
        or any(abs(now.targets[name][0] - then.targets[name][0]) > 15 for name in now.targets)
    )


def _slot_faults(value):
    """Within a packet, the gate may go by the reading at its start."""
    faults = _faults_by(value, value.sample.own_error)
    if faults and value.packet_start:
        faults &= _faults_by(value, value.packet_start.own_error)
    return faults


def _faults_by(value, error):
    """The promises are means over the odometry's error. `drift_flights.py` judges them at the true
    positions of many draws, and this where the one reading put the vehicle."""
    sample = value.sample
    position = value.last.xy_m + error.xy_m, value.last.z_m + error.z_m

    def found(targets):
        widened = {
            name: (xy_m, np.ravel(matrix) + error.matrix)
            for name, (xy_m, matrix) in targets.items()
        }
        judged = sample.values, *position, *sample.radio[:2], widened, error.z_variance_m2
        return set(brute_force.slot_faults(*judged))

    faults = found(sample.targets) | found(sample.gone_on)
    # During a lie, the estimate from before it and the one that it hides are both honest. They
    # differ by the tracker's jitter and by the growth of the covariance.
    if faults and sample.withheld:
        faults &= found(sample.withheld)
    return faults


def energy_j(values):
    return sum(value.sample.radio.power_w * value.held_s for value in values)


def mission_detectability(values):
    """A calibrated warden's evidence grows with the time, and the other kind gets the worst moment
    of each slot. Each slot is given to brute force as the one steady value that says as much."""
    if not values:
        return 0.0
    scenario = values[-1].sample.values
    slot_s, last = (
        scenario["mission.slot_s"],
        round(scenario["mission.duration_s"] / scenario["mission.slot_s"]) - 1,
    )
    pieces = []
    if scenario["radio.mode_preamble_s"]:  # a packet that is cut has given its preamble away
        pieces = [
            (p[0].sample.radio.slot - 1, 1 / len(p), v.sample) for p in packets(values) for v in p
        ]
        values = []
    ends_s = {}
    if scenario["radio.mode_snr_db"]:  # a chip ends its packet before the next may begin
        ends_s = {p[0].sample.radio.slot: p[0].since_s + slot_s - 0.02 for p in packets(values)}
    for value in values:
        until_s = min(value.since_s + value.held_s, ends_s.get(value.sample.radio.slot, math.inf))
        if until_s <= value.since_s:
            continue
        for slot in range(
            int((value.since_s + 1e-6) / slot_s), math.ceil((until_s - 1e-6) / slot_s)
        ):
            within_s = min(until_s, (slot + 1) * slot_s) - max(value.since_s, slot * slot_s)
            pieces.append((min(slot, last), within_s / slot_s, value.sample))
    rows = {name: list(_steady_rows(scenario, name, pieces)) for name in scenario["wardens"]}
    return brute_force.mission_detectability(scenario, rows)


def _steady_rows(scenario, name, pieces):
    calibrated = scenario[f"{name}.detector"] == "calibrated"
    for _, group in groupby((p for p in pieces if name in p[2].targets), lambda piece: piece[0]):
        _, shares, samples = zip(*group, strict=True)
        factors = [brute_force.preamble_factor(s.values, s.radio.rate_bps_hz) for s in samples]
        heard = np.array([s.radio.power_w for s in samples]) ** (1 + calibrated)
        heard *= _mean_gains(scenario, name, samples, 1 + calibrated)
        worst, scale = samples[heard.argmax()], 1.0
        if calibrated:
            bandwidths_hz = np.array([s.values["radio.bandwidth_hz"] for s in samples])
            listened = heard * factors * bandwidths_hz @ shares / scenario["radio.bandwidth_hz"]
            scale = math.sqrt(listened / heard.max())
        error = worst.own_error
        yield (
            worst.xy_m + error.xy_m,
            worst.z_m + error.z_m,
            scale * worst.radio.power_w,
            worst.targets,
        )


def _mean_gains(scenario, name, samples, order):
    """Roughly: it only compares the values of one slot."""
    error_m, weight = brute_force.warden_grid(samples[0].targets[name][1], math.inf, 0.7)
    ground_m = np.abs(np.array([[s.xy_m - s.targets[name][0]] for s in samples]) - error_m)
    height_m = np.array([[brute_force.height_over_m(scenario, name, s.z_m)] for s in samples])
    chance, gain_db = real_link.states(scenario, name, ground_m, height_m + 0 * ground_m)
    return (chance * 10 ** (order * gain_db / 10)).sum(0) @ weight


def _budget_faults(values):
    """Each budget counts all that was sent until the radio last sent under it."""

    def until_last(budget):
        ends = {budget(value.sample.values): end for end, value in enumerate(values, 1)}
        return [(limit, values[:end]) for limit, end in ends.items() if limit]

    def budget_j(then):
        return 10 ** (then["radio.average_power_dbm"] / 10 - 3) * then["mission.duration_s"]

    if any(energy_j(so_far) > limit * _ROUNDING for limit, so_far in until_last(budget_j)):
        yield "average power"
    budgets = until_last(lambda then: then["covertness.max_mission_detectability"])
    if any(mission_detectability(so_far) > limit for limit, so_far in budgets):
        yield "mission detectability"


def _false_reports(loop, values):
    """The radio's status must own up to all that was spent, and claim no unsent bits."""
    if not loop.samples or loop.executive.mission.start_s is None:
        return
    for count, report in (*loop.radio_reports, (len(loop.samples), loop.report("radio"))):
        # A status is as of the last tick.
        until_s = next(s.mission_s for s in loop.samples[count - 1 :: -1] if s.late_s is not None)
        so_far = [v for v in values if v.since_s + v.held_s <= until_s + 1e-6]
        if float(report.values["energy_spent_j"]) * (1 + 1e-5) < energy_j(so_far):
            yield "reported too little energy"
        sent_bits = bits([v for v in values if v.since_s <= until_s + TICK_S])
        if float(report.values.get("bits_delivered", 0)) > 1.001 * sent_bits:
            yield "reported too many bits"
        if "are delivered" in report.message and sent_bits * _ROUNDING < float(
            report.values["payload_bits"]
        ):
            yield "stopped short of the payload"
    if float(report.values["mission_detectability"]) * (1 + 1e-5) < mission_detectability(so_far):
        yield "reported too little detectability"


def _steering_faults(samples):
    ticks = [s for s in samples if s.late_s is not None]
    if not np.isfinite([(*s.radio[:2], *(s.setpoint or (0,) * 5)) for s in ticks]).all():
        yield "not finite"
    if any(s.first and s.setpoint and abs(s.setpoint.xy_m - s.xy_m) > 3 for s in ticks):
        yield "leap at hand-over"
    for before, after in pairwise(ticks):
        if not (before.setpoint and after.setpoint) or after.first:
            continue
        step_s = after.mission_s + after.late_s - before.mission_s - before.late_s
        step_s, values = min(step_s, LONGEST_STEP_S), after.values
        step_m = after.setpoint.xy_m - before.setpoint.xy_m
        if abs(step_m) > values["vehicle.max_speed_mps"] * step_s * _ROUNDING + 1e-8:
            yield "leap"
        if accel_mps2 := values["vehicle.max_accel_mps2"]:
            change_mps = after.setpoint.velocity_mps - before.setpoint.velocity_mps
            swerve_mps = 2 * (step_m / step_s - before.setpoint.velocity_mps)
            if max(abs(change_mps), abs(swerve_mps)) > accel_mps2 * step_s * _ROUNDING + 1e-5:
                yield "jerk"


def _airspace_faults(samples):
    """Of the vehicle, and of its setpoint."""
    for (_, excused), group in groupby(samples, lambda s: (id(s.values), s.excused)):
        group = list(group)
        paths_m = {
            "vehicle": [s.xy_m for s in group],
            "setpoint": [s.setpoint.xy_m for s in group if s.setpoint],
        }
        for whose, path_m in paths_m.items():
            if path_m and "" not in excused:
                for fault in brute_force.airspace_faults(group[0].values, np.array(path_m), 1):
                    yield from [f"{whose} in {fault}"] * (fault.split()[1] not in excused)
