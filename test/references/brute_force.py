"""Brute-force references that share no code with the package's model."""

from functools import lru_cache, partial

import numpy as np
import shapely
from scipy.special import ndtr

from . import real_link


def _axes(matrix):
    return _principal(*np.ravel(matrix).tolist())


@lru_cache(maxsize=64)
def _principal(*entries):
    variances, vectors = np.linalg.eigh(np.reshape(entries, (2, 2)))
    return np.sqrt(np.maximum(variances, 0)), vectors


def warden_grid(matrix, height_m, least=1.3):
    """Errors (complex) and their probabilities, finely enough spaced for the height."""
    height_m = max(abs(height_m), 1.0)  # one who is level with the vehicle is not under it
    counts = (int(13 * max(least, 2.2 * std_m / height_m)) | 1 for std_m in _axes(matrix)[0])
    return _grid(tuple(np.ravel(matrix).tolist()), *counts)


@lru_cache(maxsize=8)
def _grid(matrix, *counts):
    (stds, vectors), parts = _axes(matrix), []
    for std_m, vector, count in zip(stds, vectors.T, counts, strict=True):
        u = np.linspace(-6.5, 6.5, count)
        weight = np.exp(-u * u / 2)
        parts.append((u * std_m * complex(*vector), weight / weight.sum()))
    (a, a_weight), (b, b_weight) = parts
    return np.add.outer(a, b).ravel(), np.outer(a_weight, b_weight).ravel()


def advantage(square_m2, power_w, values, name):
    """One minus the least error rate at a known distance: the paper's Lemma 1."""
    rho = 10 ** (values[f"{name}.noise_uncertainty_db"] / 10)
    noise_w = 10 ** (values[f"{name}.noise_dbm"] / 10 - 3)
    received_w = 10 ** (values["channel.reference_gain_db"] / 10) * power_w / square_m2
    error = np.log(rho * noise_w / (received_w + noise_w / rho)) / (2 * np.log(rho))
    return 1 - np.maximum(error, 0)


def detectability(offset_m, height_m, matrix, power_w, values, name):
    if not real_link.is_papers(values, name):
        error_m, weight = warden_grid(matrix, height_m / 3, 6)
        ground_m = np.abs(offset_m - error_m)
        return real_link.mean_advantage(values, name, ground_m, weight, height_m, power_w)
    error_m, weight = warden_grid(matrix, height_m)
    return weight @ advantage(np.abs(offset_m - error_m) ** 2 + height_m**2, power_w, values, name)


def beyond(offset_m, matrix, radius_m, points=1000):
    """The probability that the target is horizontally farther away than `radius_m`, which may be
    an array. The circle is cut into strips by even steps of its angle, so they are thin where its
    chords change fast."""
    (small, large), vectors = _axes(matrix)
    across, along = np.array([offset_m.real, offset_m.imag]) @ vectors
    if large == 0:
        return 1.0 * (abs(offset_m) > radius_m)
    radius_m = np.maximum(radius_m, 1e-30)[..., None]
    small = max(small, 1e-9 * (abs(across) + large))
    first, last = (np.arcsin(np.clip((across + u * small) / radius_m, -1, 1)) for u in (-8, 8))
    edges = first + (last - first) * np.linspace(0, 1, points + 1)
    under = ndtr((radius_m * np.sin(edges) - across) / small)
    half = radius_m * np.cos((edges[..., 1:] + edges[..., :-1]) / 2)
    missed = ndtr((along - half) / large) + ndtr((-along - half) / large)
    return under[..., 0] + (1 - under[..., -1]) + (np.diff(under) * missed).sum(-1)


def chance_of_gain_below(offset_m, height_m, matrix, level_db, values, name):
    _, exponent, shadowing_db, _ = real_link.channel(values, name)
    if values["radio.antenna_pattern_db"] is not None and shadowing_db < 2:
        spread_m = _axes(matrix)[0][1] * np.linspace(-7, 7, 701)
        edges_m = np.unique(np.maximum(abs(offset_m) + spread_m, 0))
        chance = [1, *beyond(offset_m, matrix, edges_m[1:], 200)]
        # A pattern may cross the level anywhere, so the rings are cut much thinner.
        thin_m = np.linspace(edges_m[0], edges_m[-1], 30001)
        weight = -np.diff(np.interp(thin_m, edges_m, chance), append=0)
        ground_m = np.append((thin_m[1:] + thin_m[:-1]) / 2, thin_m[-1])
    elif shadowing_db:
        error_m, weight = warden_grid(matrix, height_m * min(shadowing_db / exponent, 1) / 3, 6)
        ground_m = np.abs(offset_m - error_m)
    else:
        # A step in the gain needs rings that end exactly there.
        spread_m = _axes(matrix)[0][1] * np.linspace(-7, 7, 225)
        steps_m = real_link.reaches_m(values, name, height_m, level_db)
        edges_m = np.unique(np.maximum([0, *(abs(offset_m) + spread_m), *steps_m], 0))
        weight = -np.diff([1, *beyond(offset_m, matrix, edges_m[1:], 400), 0])
        ground_m = np.append((edges_m[1:] + edges_m[:-1]) / 2, edges_m[-1] + 1e-6)
        if not np.any(matrix):
            ground_m, weight = np.array([abs(offset_m)]), np.ones(1)
    return real_link.chance_below(values, name, ground_m, weight, height_m, level_db)


def modes(values):
    """The ratio that each rate in bit/s/Hz needs."""
    pairs = zip(values["radio.mode_rate_bps"] or (), values["radio.mode_snr_db"] or (), strict=True)
    by_need = sorted(pairs, key=lambda pair: -pair[1])
    return {rate / values["radio.bandwidth_hz"]: 10 ** (snr_db / 10) for rate, snr_db in by_need}


def preamble_factor(values, rate_bps_hz):
    """How many times its evidence a slot at this rate gives for the part that is known."""
    if not (values["radio.mode_preamble_s"] and rate_bps_hz):
        return 1.0
    rates_bps_hz = np.array(values["radio.mode_rate_bps"]) / values["radio.bandwidth_hz"]
    known_s = values["radio.mode_preamble_s"][np.abs(rates_bps_hz - rate_bps_hz).argmin()]
    known, samples = known_s * values["radio.bandwidth_hz"], real_link.samples(values)
    return max((samples - known + known**2) / samples, 1.0)


def needed_snr(values, rate_bps_hz):
    if known := modes(values):
        return known[min(known, key=lambda rate: abs(rate - rate_bps_hz))]
    return np.expm1(rate_bps_hz * np.log(2)) * 10 ** (values["radio.snr_gap_db"] / 10)


def outage(offset_m, height_m, matrix, power_w, rate_bps_hz, values):
    if rate_bps_hz == 0:
        return 0.0
    if not real_link.is_papers(values, "bob"):
        snr_db = 10 * np.log10(needed_snr(values, rate_bps_hz) / power_w)
        level_db = snr_db + values["bob.noise_dbm"] - 30
        return chance_of_gain_below(offset_m, height_m, matrix, level_db, values, "bob")
    gain = 10 ** ((values["channel.reference_gain_db"] - values["bob.noise_dbm"] + 30) / 10)
    reach_m2 = power_w * gain / needed_snr(values, rate_bps_hz) - height_m**2
    return beyond(offset_m, matrix, np.sqrt(reach_m2)) if reach_m2 > 0 else 1.0


def chance_over_limit(offset_m, height_m, matrix, power_w, values, name):
    """The probability that the warden stands where he passes the slot limit."""
    if not real_link.is_papers(values, name):
        level_db = 10 * np.log10(real_link.loudest_w(values, name) / (power_w + 1e-300))
        return 1 - chance_of_gain_below(offset_m, height_m, matrix, level_db, values, name)
    rho = 10 ** (values[f"{name}.noise_uncertainty_db"] / 10)
    noise_w = 10 ** (values[f"{name}.noise_dbm"] / 10 - 3)
    loudest_w = noise_w / rho * (rho ** (2 * values["covertness.max_slot_detectability"]) - 1)
    near_m2 = 10 ** (values["channel.reference_gain_db"] / 10) * power_w / loudest_w - height_m**2
    return 1 - beyond(offset_m, matrix, np.sqrt(near_m2)) if near_m2 > 0 else 0.0


def target_at(values, name, time_s):
    """A file's target: its mean and covariance at a time."""
    mean_m = (
        complex(*values[f"{name}.position_m"]) + complex(*values[f"{name}.velocity_mps"]) * time_s
    )
    growth = values[f"{name}.covariance_growth_m2ps"] * time_s * np.array([1, 0, 0, 1])
    return mean_m, np.array(values[f"{name}.covariance_m2"]) + growth


def height_over_m(values, name, z_m):
    return z_m - (values[f"{name}.height_m"] or 0)


def _over_heights(figure, view, z_variance_m2, values, name):
    """A figure's mean over the error in height. A link that hardly fades would need too many
    heights, and is judged at the mean one."""
    offset_m, height_m, *rest = view
    std_m = np.sqrt(z_variance_m2 + values[f"{name}.height_std_m"] ** 2)
    is_measured = values["channel.link"] == "by_elevation"
    if std_m < 0.03 * abs(height_m) or is_measured or real_link.channel(values, name)[2] < 2:
        return figure(*view)
    sigmas, weights = np.polynomial.hermite_e.hermegauss(4)
    found = [figure(offset_m, height_m + each * std_m, *rest) for each in sigmas]
    return weights @ found / weights.sum()


def slot_faults(values, xy_m, z_m, power_w, rate, targets, z_variance_m2=0.0):
    """The slot promises broken at one place; `targets` maps names to (mean, covariance)."""
    if power_w > 10 ** (values["radio.peak_power_dbm"] / 10 - 3) * (1 + 1e-4):
        yield "peak power"
    if floor_dbm := values["radio.min_power_dbm"]:
        yield from ["floor"] * bool(0 < power_w < 10 ** (floor_dbm / 10 - 3) * (1 - 1e-6))
    if (step_db := values["radio.power_step_db"]) and power_w > 0:
        steps = (10 * np.log10(power_w) + 30 - (floor_dbm or 0)) / step_db
        yield from ["step"] * bool(abs(steps - round(steps)) > 1e-6)
    if (known := modes(values)) and (rate or power_w):
        yield from ["no such mode"] * (not np.isclose(rate, list(known), 1e-9, 0).any())
    for name, (mean_m, matrix) in targets.items():
        heard_w = power_w if name == "bob" else power_w * preamble_factor(values, rate) ** 0.5
        view = xy_m - mean_m, height_over_m(values, name, z_m), matrix, heard_w
        if name == "bob":
            fault, figure = "outage", partial(outage, rate_bps_hz=rate, values=values)
            limit = values["bob.max_outage"] * 1.005
        elif confidence := values["covertness.confidence"]:
            fault, figure = "confidence at ", partial(chance_over_limit, values=values, name=name)
            limit = (1 - confidence) * 1.005
        else:
            fault, figure = "detectability at ", partial(detectability, values=values, name=name)
            limit = values["covertness.max_slot_detectability"] * 1.001
        if _over_heights(figure, view, z_variance_m2, values, name) > limit:
            yield fault + name * (name != "bob")


def mission_detectability(values, rows):
    """`rows` are (xy, z, power, targets), one for each slot; or a dict of each warden's own. His
    standardised error is the same in all."""
    error, calibrated = 1.0, []
    for name in values["wardens"]:
        u = np.linspace(-5, 5, 41 if real_link.is_papers(values, name) else 13)
        weight = np.outer(*[np.exp(-u * u / 2)] * 2).ravel()
        standard, slots = np.array(np.meshgrid(u, u)).reshape(2, -1), []
        for xy_m, z_m, power_w, targets in rows[name] if isinstance(rows, dict) else rows:
            # An optional warden hears nothing until he is there.
            mean_m, matrix = targets.get(name, (1e9, (0, 0, 0, 0)))
            stds, vectors = _axes(matrix)
            places_m = mean_m + np.array([1, 1j]) @ (vectors * stds @ vectors.T) @ standard
            slots.append((np.abs(xy_m - places_m), height_over_m(values, name, z_m), power_w))
        if not slots:
            continue
        total, chance = real_link.evidence(values, name, slots, weight / weight.sum())
        if values[f"{name}.detector"] == "calibrated":
            calibrated.append((total, chance))
        else:
            error *= chance @ np.exp(-total)
    return 1 - error * real_link.calibrated_error(calibrated)


def is_inside(values, name, xy_m, slack_m):
    """Whether each point is at least `slack_m` inside a zone or a fence; for a negative slack, at
    most that far outside."""
    corners = values["geofence_m"] if name == "geofence_m" else values[f"{name}.polygon_m"]
    if corners is None:
        return (
            np.abs(xy_m - complex(*values[f"{name}.center_m"]))
            <= values[f"{name}.radius_m"] - slack_m
        )
    shape = shapely.Polygon(np.reshape(corners, (-1, 2))).buffer(-slack_m)
    return shapely.contains_xy(shape, xy_m.real, xy_m.imag)


def airspace_faults(values, path_m, step=0.02):
    """The path is looked at every `step` of the way from one point to the next."""
    places = np.arange(0, len(path_m) - 1 + step / 2, step)
    dense_m = np.interp(places, np.arange(len(path_m)), path_m)
    for name in values["keep_out"]:
        if is_inside(values, name, dense_m, 1e-4).any():
            yield f"zone {name}"
    for name in (*values["keep_in"], *["geofence_m"] * bool(values["geofence_m"])):
        if not is_inside(values, name, dense_m, -1e-4).all():
            yield f"fence {name}"


def band_m(values):
    altitude_m = values["mission.altitude_m"]
    return values["mission.min_altitude_m"] or altitude_m, values[
        "mission.max_altitude_m"
    ] or altitude_m


def is_low_outside(values, xy_m, z_m, slack_m):
    """Whether each place is more than `slack_m` under the altitude, outside the descent area."""
    area = values["mission.descent_area"]
    is_outside = ~is_inside(values, area, xy_m, -1e-3) if area else False
    return is_outside & (z_m < values["mission.altitude_m"] - slack_m)


def height_faults(values, path_m, z_m):
    """Both begin with the start."""
    floor_m, ceiling_m = band_m(values)
    climb_mps = np.diff(z_m) / values["mission.slot_s"]
    accel_mps2 = np.abs(np.diff(climb_mps, prepend=0, append=0)) / values["mission.slot_s"]
    places = np.arange(0, len(z_m) - 1, 0.05)
    dense = (np.interp(places, np.arange(len(z_m)), part) for part in (path_m, z_m))
    broken = {
        "band": z_m.min() < floor_m or z_m.max() > ceiling_m,
        "last height": z_m[-1] != z_m[0],
        "climb": climb_mps.max() > values["vehicle.max_climb_mps"] * (1 + 1e-4),
        "descent": -climb_mps.min() > values["vehicle.max_descent_mps"] * (1 + 1e-4),
        "vertical acceleration": accel_mps2.max()
        > values["vehicle.max_vertical_accel_mps2"] * (1 + 1e-4),
        "descent area": is_low_outside(values, *dense, 1e-3).any(),
    }
    return {name for name, is_broken in broken.items() if is_broken}


def plan_faults(scenario, xy_m, power_w, rate, heights_m=None):
    """Every promise that a plan breaks. The arrays have a row for each slot."""
    values = scenario.values
    slot_s, altitude_m = values["mission.slot_s"], values["mission.altitude_m"]
    heights_m = np.full(len(xy_m), altitude_m) if heights_m is None else heights_m
    path_m = np.concatenate(([complex(*values["mission.start_m"])], xy_m))
    faults, rows = set(airspace_faults(values, path_m)), []
    faults |= height_faults(values, path_m, np.append(altitude_m, heights_m))
    slots = zip(xy_m, heights_m, power_w, rate, strict=True)
    for slot, (at_m, z_m, watts, bits) in enumerate(slots, 1):
        targets = {
            name: target_at(values, name, slot * slot_s) for name in ("bob", *values["wardens"])
        }
        faults.update(slot_faults(values, at_m, z_m, watts, bits, targets))
        rows.append((at_m, z_m, watts * preamble_factor(values, bits) ** 0.5, targets))
    velocity_mps = np.diff(path_m) / slot_s
    accel_mps2 = np.abs(np.diff(velocity_mps, prepend=0, append=0)).max() / slot_s
    budget = values["covertness.max_mission_detectability"]
    broken = {
        "slots": len(xy_m) != round(values["mission.duration_s"] / slot_s),
        "goal": xy_m[-1] != complex(*values["mission.goal_m"]),
        "speed": np.abs(velocity_mps).max() > values["vehicle.max_speed_mps"] * (1 + 1e-4),
        "acceleration": accel_mps2 > (values["vehicle.max_accel_mps2"] or np.inf) * (1 + 1e-4),
        "average power": power_w.mean()
        > 10 ** (values["radio.average_power_dbm"] / 10 - 3) * (1 + 1e-4),
        "negative power": power_w.min() < 0,
        "mission detectability": budget and mission_detectability(values, rows) > budget * 1.001,
    }
    return faults | {name for name, is_broken in broken.items() if is_broken}
