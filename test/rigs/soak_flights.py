"""The soak's flights: every feature of a scenario and every event, in random combination."""

import contextlib
from dataclasses import replace

import numpy as np
from references import real_link

from rigs import events, lies
from rigs.closed_loop import Loop
from rigs.deep_missions import band_values, pattern_values
from rigs.judge import judge
from rigs.missions import random_scenario, random_values
from rigs.modems import modem_values
from rigs.real_missions import real_values
from rigs.surveys import measured_values
from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.onboard.inputs import VEHICLE
from uav_covert_planner.onboard.mission_state import Phase
from uav_covert_planner.scenario.links import COVERAGE
from uav_covert_planner.scenario.separation import separated_offline

_LEFT_OUT = (
    *("reference_gain_db", "shadowing_db", "noise_dbm", "noise_figure_db", "noise_uncertainty_db"),
    *("detector", "max_mission_detectability", "max_accel_mps2", "position_std_m"),
)


def soak_values(rng, real):
    """`real` adds the links and the maps that brute force is slow on."""
    values = real_values(rng) if real else random_values(rng)
    altitude_m, speed_mps = values["mission.altitude_m"], values["vehicle.max_speed_mps"]
    middle_m = np.mean([values["mission.start_m"], values["mission.goal_m"]], axis=0)
    more = [
        {"mission.goal_m": values["mission.start_m"]},
        {"mission.slot_s": 10.0, "mission.duration_s": 60.0},
        {"vehicle.clearance_m": rng.uniform(3, 8)},
        {"vehicle.timeout_s": rng.uniform(0.3, 1)},
        {"vehicle.position_std_m": rng.uniform(0.25, 2)},
        {"vehicle.max_tracking_error_m": speed_mps * rng.uniform(4, 10)},
        {"planner.solver": "clarabel"},
        {"sim.lag_s": rng.uniform(0.3, 0.9)},
        {
            "keep_in": ["range"],
            "range.center_m": middle_m.tolist(),
            "range.radius_m": 30 * speed_mps,
        },
        {"radio.bandwidth_hz": 1e3, "mission.payload_bits": 10 ** rng.uniform(3, 5)},
        {"bob.noise_dbm": rng.uniform(-120, -100)},
    ]
    for name in ("bob", *values["wardens"]):
        more.append({f"{name}.height_m": rng.uniform(-0.3, 0.5) * altitude_m})
        more.append({f"{name}.max_speed_mps": rng.uniform(10, 40)})
    for name in values["wardens"]:
        more.append({f"{name}.optional": values[f"{name}.source"] != "fixed"})
        more.append({f"{name}.noise_dbm": rng.uniform(-100, -85)})
        more.append({f"{name}.detector": "calibrated", "radio.bandwidth_hz": 1e3} if real else {})
    for keys in more:
        values |= keys if rng.random() < 0.2 else {}
    if rng.random() < 0.3:
        values |= {"sim.push_m": rng.normal(0, 8, 2).tolist(), "sim.push_start_s": 5}
        values |= {"sim.push_duration_s": 6}
    values["sim.tracker_noise"] = rng.choice([0, 0.1])
    own = rng.spawn(1)[0]  # so that the other keys' draws do not depend on these
    values |= band_values(own, values) if own.random() < 0.3 else {}
    values |= pattern_values(own) if real and own.random() < 0.4 else {}
    values |= _radio_values(rng.spawn(1)[0], values, real)
    values |= _battery_values(np.random.default_rng([values["sim.seed"], 5]), values)
    values |= _height_error_values(np.random.default_rng([values["sim.seed"], 9]), values)
    values |= _high_target_values(np.random.default_rng([values["sim.seed"], 6]), values)
    return _surveyed(rng.spawn(1)[0], values) if real else values


def _height_error_values(rng, values):
    keys = (f"{name}.height_std_m" for name in ("vehicle", "bob", *values["wardens"]))
    return {key: rng.uniform(0.1, 2) for key in keys if rng.random() < 0.1}


def _high_target_values(rng, values):
    """Somebody who stands at a height that the vehicle flies at."""
    if rng.random() > 0.1:
        return {}
    altitude_m = values["mission.altitude_m"]
    height_m = rng.uniform(values.get("mission.min_altitude_m", altitude_m) - 3, altitude_m + 3)
    name = rng.choice(["bob", "bob", values["wardens"][0]])
    return {f"{name}.height_m": height_m, "vehicle.separation_m": rng.uniform(3, 8)}


def _battery_values(rng, values):
    """One that reaches its reserve at about the mission's end, or well before."""
    if rng.random() > 0.15:
        return {}
    reserve, spare = rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.6)
    return {
        "vehicle.battery_reserve": reserve,
        "sim.battery_level": reserve + spare,
        "sim.battery_endurance_s": values["mission.duration_s"] * rng.uniform(0.6, 1.2) / spare,
        "sim.battery_sag": rng.uniform(0, 0.05),
    }


def _surveyed(rng, values):
    """With a link that was measured by elevation, or with a fit's margins and coverage."""
    if (draw := rng.random()) < 0.15:
        of_the_law = (*real_link.KEYS, "antenna_pattern_db")
        values = {key: v for key, v in values.items() if not key.endswith(of_the_law)}
        return values | measured_values(rng)
    if draw < 0.3:
        values |= {f"channel.{who}_margin_db": rng.uniform(0, 4) for who in ("bob", "warden")}
        values |= {f"channel.{key}": [20, 60] for key in COVERAGE}
    return values


def _radio_values(rng, values, real):
    """A modem whose modes lie about the signals that such missions have, or a gap; and figures
    from data sheets."""
    bandwidth_hz, found = values.get("radio.bandwidth_hz", 1e3), {}
    if (draw := rng.random()) < 0.15:
        found = modem_values(rng, 10 ** rng.uniform(-3 if real else -0.5, 0.6), bandwidth_hz)
        found |= _preamble_values(rng.spawn(1)[0], values, found) if real else {}
    elif draw < 0.25:
        found = {"radio.snr_gap_db": rng.uniform(1, 10)}
    if real and rng.random() < 0.2:
        found |= {"bob.noise_dbm": None, "bob.noise_figure_db": rng.uniform(3, 12)}
        found |= {"channel.reference_gain_db": None, "radio.frequency_hz": 10 ** rng.uniform(9, 10)}
        found |= {f"{name}.antenna_gain_db": rng.uniform(-3, 9) for name in ("bob", "w0")}
    return found


def _preamble_values(rng, values, modem):
    """Half of the modems have one, of up to some times the root of a slot's samples."""
    if rng.random() < 0.5:
        return {}
    bandwidth_hz, modes = modem["radio.bandwidth_hz"], len(modem["radio.mode_snr_db"])
    known = np.sqrt(bandwidth_hz * values["mission.slot_s"]) * rng.uniform(0.1, 3, modes)
    calibrated = {f"{name}.detector": "calibrated" for name in values["wardens"]}
    return calibrated | {"radio.mode_preamble_s": (known / bandwidth_hz).tolist()}


def default_values(rng):
    """A real link with no preset. The keys that a newcomer leaves out keep their safe defaults, and
    the wardens stand as far off as those need for anything to be sent."""
    values = soak_values(rng, real=True)
    values = {key: value for key, value in values.items() if not key.endswith(_LEFT_OUT)}
    if values.get("channel.link") != "by_elevation":
        values["radio.frequency_hz"] = 10 ** rng.uniform(8.6, 9.8)
        if "radio.antenna_pattern_db" not in values:
            values["radio.antenna"] = str(rng.choice(["isotropic", "dipole", "patch"]))
    if "radio.mode_snr_db" in values:
        values.setdefault("radio.mode_preamble_s", [0.0] * len(values["radio.mode_snr_db"]))
    start_m = np.array(values["mission.start_m"])
    for name in values["wardens"]:
        offset_m = (values[f"{name}.position_m"] - start_m) * 10 ** rng.uniform(0, 1.3)
        values[f"{name}.position_m"] = (start_m + offset_m).tolist()
    return values | {"preset": "none"}


def soak_scenario(seed, real, defaults=False, **changes):
    rng = np.random.default_rng([seed, 17])
    for _ in range(100):
        with contextlib.suppress(InputError):  # the start lies in a zone, or the like
            drawn = (
                default_values(rng) if defaults else {"preset": "paper"} | soak_values(rng, real)
            )
            separated_offline(scenario := load_scenario(overrides=drawn | changes))
            return scenario
    raise AssertionError("every scenario that was drawn was refused")


def eventful_flight(seed, folder, real=False, defaults=False):
    """A random mission in three spells of events. It may also begin with a false message, and its
    optional wardens may turn up late, fall silent or leave their stamps at 0. `loop.events` names
    what happened."""
    rng = np.random.default_rng([seed, 1])
    loop = Loop(soak_scenario(seed, real, defaults, state_file=str(folder / f"state-{seed}.json")))
    loop.events = []
    _choose_gauge(loop, np.random.default_rng([seed, 7]))
    if any(push_m := loop.scenario.values["sim.push_m"]):
        events.excuse(loop, np.hypot(*push_m) + 6 * loop.scenario.vehicle.max_speed_mps)
    _report_optional_wardens_for_a_while(loop, rng)
    loop.unstamped = {t.name for t in loop.scenario.targets if t.optional and seed % 3 == 0}
    if rng.random() < 0.25:
        lie = lies.moved(10 ** rng.uniform(3, 6.5) * events.direction(rng))
        loop.lie = events.only(events.any_input(loop, rng), lie)
        loop.run(0.05).calm()
    for _ in range(3):
        loop.run(rng.uniform(1, 6))
        heard = events.LIES if rng.random() < 0.5 else events.INPUTS
        _perhaps(loop, rng, {0.7: heard, 0.4: events.LOAD, 0.6: events.CHANGES})
        length_s = rng.uniform(1, events.LONGEST_S)
        _perhaps(loop.run(before_s := length_s * rng.random()), rng, {0.35: events.RESTARTS})
        loop.run(length_s - before_s).calm()
    if rng.random() < 0.3:
        events.LOAD[str(rng.choice(["late ticks", "missed ticks"]))](loop, rng)
    if (own := np.random.default_rng([seed, 8])).random() < 0.05:
        _step_height_for_good(loop, own)
    return loop.finish()


def _choose_gauge(loop, rng):
    """Some report in coarse steps, some are wrong now and then, and some get stuck."""
    step, glitches = rng.choice([0.01, 0.01, 0.05, 0.1]), rng.choice([0, 0.03])
    stuck_at = loop.world.battery.share - rng.choice([1, 1, 1, 0.08])

    def reported(charge):
        share = step * round(max(charge.share, stuck_at) / step)
        return [charge._replace(share=rng.random() if rng.random() < glitches else share)]

    loop.batteries = reported


def _step_height_for_good(loop, rng):
    """From some moment on the odometry's height is off, and the autopilot steers by it too. A step
    that comes while there is no odometry cannot be seen, so this one comes after the spells."""
    step_m, from_s = rng.choice([-1, 1]) * rng.uniform(6, 15), loop.now_s + rng.uniform(2, 5)
    readings, command = loop.world.readings, loop.world.command

    def reported(now_s):
        for name, reading in readings(now_s):
            has_stepped = name == VEHICLE and now_s >= from_s
            yield name, replace(reading, z_m=reading.z_m + step_m) if has_stepped else reading

    def obeyed(xy_m, z_m):
        if from_s <= loop.now_s < from_s + 0.1:  # it sinks before anything can be done
            events.excuse(loop, 20 * loop.scenario.vehicle.max_speed_mps)
        command(xy_m, z_m - step_m * (loop.now_s >= from_s))

    loop.world.readings, loop.world.command = reported, obeyed


def _perhaps(loop, rng, groups):
    for chance, group in groups.items():
        if rng.random() < chance:
            loop.events.append((loop.now_s, name := str(rng.choice(list(group)))))
            group[name](loop, rng)


def _report_optional_wardens_for_a_while(loop, rng):
    spans_s = {
        target.name: loop.now_s + np.sort(rng.uniform(-10, 40, 2))
        for target in loop.scenario.targets
        if target.optional
    }
    readings = loop.world.readings

    def reported(now_s):
        """Until he turns up, his tracker says that he is absent, with pauses."""
        for name, reading in readings(now_s):
            if name not in spans_s or spans_s[name][0] <= now_s <= spans_s[name][1]:
                yield name, reading
            elif now_s < spans_s[name][0] and now_s % 10 < 6:
                loop.say_absent(name)

    loop.world.readings = reported


def soaked(seed, folder, real=False, every=5, defaults=False):
    """The judgement on an eventful flight. Not reaching the goal in the end is a fault too."""
    loop = eventful_flight(seed, folder, real, defaults).calm()
    found, mission = judge(loop, every), loop.scenario.mission
    taken_s = [time_s - loop.world.start_s for time_s, name in loop.events if "pilot" in name]
    if (
        loop.scenario.shortened_s
        and max(taken_s, default=-9) + events.LONGEST_S > mission.duration_s
    ):
        return found  # a battery has ended the mission while the pilot had the vehicle
    for _ in range(round(2 * mission.duration_s)):
        if abs(loop.world.xy_m - mission.goal_m) <= mission.goal_tolerance_m:
            return found._replace(faults=found.faults | set(_faults_afterwards(loop)))
        loop.run(1)
    return found._replace(faults=found.faults | {"never reached the goal"})


def _faults_afterwards(loop):
    """The next goal is set and the node restarts. Nobody has asked for another mission."""
    goal_m, limits = loop.scenario.mission.goal_m, loop.scenario.vehicle
    with contextlib.suppress(InputError):  # it lies in a zone, or the like
        loop.run(1).reroute({"mission.goal_m": events.pair(goal_m + 4 * limits.max_speed_mps)})
        loop.run(0.2).respawn()
        since = len(loop.samples)
        after = loop.run(3).samples[since:]
        held_m = [sample.setpoint.xy_m for sample in after if sample.setpoint]
        if held_m and abs(held_m[-1] - held_m[0]) > 1.5 * limits.max_speed_mps:
            yield "flew on unasked"
        if any(sample.radio.power_w for sample in after):
            yield "sent after the mission"


def noisy_flight(seed):
    """Flies a random mission on honest inputs that are as noisy as they say, afresh in each
    message. Gives how many radio values there were, and how many of them a guard silenced."""
    rng = np.random.default_rng([seed, 2])
    noise = {"sim.odometry_noise_m": 10 ** rng.uniform(-2, 0.5), "sim.tracker_noise": 0}
    loop, silenced = Loop(random_scenario(seed, **noise)), 0
    velocity_std_mps = rng.uniform(0, 0.2)

    def jitter(name, reading):
        error, slip = rng.standard_normal((2, 2)) @ [1, 1j]
        error_m = 0 if name == VEHICLE else complex(reading.covariance.spread(error))
        slip_mps = complex(velocity_std_mps * slip) * bool(reading.velocity_mps)
        return replace(
            reading, xy_m=reading.xy_m + error_m, velocity_mps=reading.velocity_mps + slip_mps
        )

    loop.tamper = jitter
    while loop.executive.mission.phase is not Phase.DONE:
        assert loop.ticks < 20 * (loop.scenario.mission.duration_s + 30), loop.report("mission")
        loop.step()
        reason = loop.silence
        silenced += bool(loop.samples) and ("dispute" in reason or "no fresh input" in reason)
    return len(loop.samples), silenced
