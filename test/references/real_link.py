"""The real link and the calibrated warden from their definitions, on dense grids."""

from functools import cache

import numpy as np
from scipy.special import erf, gammainc, ndtr, ndtri

# a, b, and the excess loss in dB when clear and when blocked.
TERRAINS = {
    "suburban": (4.88, 0.43, 0.1, 21),
    "urban": (9.61, 0.16, 1, 20),
    "dense_urban": (12.08, 0.11, 1.6, 23),
    "high_rise": (27.23, 0.08, 2.3, 34),
}
KEYS = "reference_gain_db", "path_loss_exponent", "shadowing_db", "terrain"
_SNR_DB = np.arange(-130, 50, 0.02)  # from nothing that can be heard to certainty


def channel(values, name):
    if is_measured(values, name):  # only for the sizes of grids
        return [0.0, 2, 3.0, "open"]
    return [
        key(values, name, KEYS[0]) + offset_db(values, name),
        *(key(values, name, k) for k in KEYS[1:]),
    ]


def key(values, name, member):
    own = values[f"{name}.{member}"]
    return values[f"channel.{member}"] if own is None else own


def offset_db(values, name):
    bob_db, warden_db = (key(values, name, f"{who}_margin_db") for who in ("bob", "warden"))
    return values[f"{name}.antenna_gain_db"] + (-bob_db if name == "bob" else warden_db)


def is_measured(values, name):
    return key(values, name, "link") == "by_elevation"


def measured_db(values, name, table_db, ground_m, height_m):
    """A table's gain, at the target."""
    degrees = np.degrees(np.arctan2(height_m, ground_m))
    from_down_db = np.interp(
        np.linspace(90, -90, 1801), key(values, name, "elevation_deg"), table_db
    )
    worst_db = _tilted_db(tuple(from_down_db), values["vehicle.max_tilt_deg"], name == "bob")
    at_one_db = np.interp(90 - degrees, np.arange(1801) / 10, worst_db)
    return at_one_db + offset_db(values, name) - 20 * np.log10(np.hypot(ground_m, height_m))


def log_normal_db(values, name, ground_m, height_m):
    """The median and the spread of the log-normal gain that has the measured moments."""
    mean_db, rms_db = (
        measured_db(values, name, key(values, name, table), ground_m, height_m)
        for table in ("mean_gain_db", "rms_gain_db")
    )
    return 2 * mean_db - rms_db, np.sqrt(np.maximum(rms_db - mean_db, 0) * 20 / np.log(10))


def spread_db(values, name, ground_m, height_m):
    if is_measured(values, name):
        return log_normal_db(values, name, ground_m, height_m)[1]
    return channel(values, name)[2] + 0 * ground_m


def is_papers(values, name):
    usual = [values["channel.reference_gain_db"], 2, 0, "open"]
    is_plain = values["radio.antenna_pattern_db"] is None
    return (
        is_plain
        and channel(values, name) == usual
        and values.get(f"{name}.detector") != "calibrated"
    )


@cache
def _tilted_db(gains_db, tilt_deg, is_bob):
    """By tenths of a degree from straight down."""
    degrees = np.arange(1801)[:, None] / 10 + np.linspace(-tilt_deg, tilt_deg, 601)
    seen_db = np.interp(degrees, np.linspace(0, 180, len(gains_db)), gains_db)
    return seen_db.min(1) if is_bob else seen_db.max(1)


def antenna_db(values, name, from_down_deg):
    if (gains_db := values["radio.antenna_pattern_db"]) is None:
        return 0.0
    worst_db = _tilted_db(gains_db, values["vehicle.max_tilt_deg"], name == "bob")
    return np.interp(from_down_deg, np.arange(1801) / 10, worst_db)


def states(values, name, ground_m, height_m):
    """Probabilities and median gains in dB, with the states along the first axis."""
    if is_measured(values, name):
        return np.ones_like(ground_m)[None], log_normal_db(values, name, ground_m, height_m)[0][
            None
        ]
    reference_db, exponent, _, terrain = channel(values, name)
    gain_db = reference_db - 10 * exponent * np.log10(np.hypot(ground_m, height_m))
    gain_db = gain_db + antenna_db(values, name, np.degrees(np.arctan2(ground_m, height_m)))
    if terrain == "open":
        return np.ones_like(gain_db)[None], gain_db[None]
    a, b, clear_db, blocked_db = TERRAINS[terrain]
    clear = 1 / (1 + a * np.exp(-b * (np.degrees(np.arctan2(np.abs(height_m), ground_m)) - a)))
    return np.array([clear, 1 - clear]), np.array([gain_db - clear_db, gain_db - blocked_db])


def shadows(values, name, points=161):
    """Offsets in dB, and their probabilities."""
    return _shadows(channel(values, name)[2], points)


def _shadows(shadowing_db, points):
    u = np.linspace(-6, 10, points) if shadowing_db else np.zeros(1)
    return shadowing_db * u, np.exp(-u * u / 2) / np.exp(-u * u / 2).sum()


def samples(values):
    return values["radio.bandwidth_hz"] * values["mission.slot_s"]


def distance(values, name, received_w):
    """Bhattacharyya's, for a calibrated warden in one slot."""
    snr = received_w / 10 ** (values[f"{name}.noise_dbm"] / 10 - 3)
    return samples(values) * (np.log1p(snr / 2) - np.log1p(snr) / 2)


def advantage(values, name, received_w):
    """One minus a warden's least error rate in one slot."""
    snr = received_w / 10 ** (values[f"{name}.noise_dbm"] / 10 - 3) + 1e-300
    return _advantage(_detector(values, name), snr)


def _detector(values, name):
    """A calibrated warden's samples in a slot, or else the other kind's uncertainty."""
    if values[f"{name}.detector"] == "calibrated":
        return samples(values), None
    return None, 10 ** (values[f"{name}.noise_uncertainty_db"] / 10)


def _advantage(detector, snr):
    count, rho = detector
    if count:
        threshold = count * np.log1p(snr) / snr
        return gammainc(count, (1 + snr) * threshold) - gammainc(count, threshold)
    return np.minimum(np.log1p(snr * rho) / (2 * np.log(rho)), 1)


def mean_advantage(values, name, ground_m, weight, height_m, power_w):
    if is_measured(values, name):
        offsets_db, shares = shadows(values, name)
        rings_m = np.linspace(ground_m.min(), ground_m.max() + 1e-9, 400)
        median_db, std_db = log_normal_db(values, name, rings_m[:, None], height_m)
        heard_w = power_w * 10 ** ((median_db + std_db * offsets_db / 3) / 10)
        return weight @ np.interp(ground_m, rings_m, advantage(values, name, heard_w) @ shares)
    chance, gain_db = states(values, name, ground_m, height_m)
    curve = _log_shadowed(_detector(values, name), channel(values, name)[2])
    heard_db = gain_db + 10 * np.log10(power_w + 1e-300) - values[f"{name}.noise_dbm"] + 30
    return np.sum(weight * chance * np.exp(np.interp(heard_db, _SNR_DB, curve, left=-np.inf)))


@cache
def _log_shadowed(detector, shadowing_db):
    """ln(the mean advantage under shadowing), for each median in `_SNR_DB`."""
    plain, total = np.log(np.maximum(_advantage(detector, 10 ** (_SNR_DB / 10)), 1e-300)), 0
    for offset_db, share in zip(*_shadows(shadowing_db, 161), strict=True):
        total += share * np.exp(np.interp(_SNR_DB + offset_db, _SNR_DB, plain))
    return np.log(total)


def chance_below(values, name, ground_m, weight, height_m, level_db):
    if is_measured(values, name):
        probits = ndtri(key(values, name, "probabilities"))
        table_db = np.reshape(key(values, name, "quantile_gain_db"), (len(probits), -1))
        rows_db = np.array([measured_db(values, name, row, ground_m, height_m) for row in table_db])
        row, each = (
            np.clip((rows_db <= level_db).sum(0) - 1, 0, len(probits) - 2),
            range(len(weight)),
        )
        share = (level_db - rows_db[row, each]) / (np.diff(rows_db, axis=0)[row, each] + 1e-9)
        return weight @ ndtr(probits[row] + share * np.diff(probits)[row])
    chance, gain_db = states(values, name, ground_m, height_m)
    return np.sum(weight * chance * ndtr((level_db - gain_db) / (channel(values, name)[2] + 1e-12)))


def reaches_m(values, name, height_m, level_db):
    """The ground distances at which a state's median gain falls to a level."""
    exponent = channel(values, name)[1]
    above_db = states(values, name, np.zeros(1), height_m)[1].ravel() - level_db
    return abs(height_m) * np.sqrt(np.maximum(10 ** (above_db / (5 * exponent)) - 1, 0))


def loudest_w(values, name):
    """The received power at which a warden reaches the slot limit."""
    snr = _loudest_snr(_detector(values, name), values["covertness.max_slot_detectability"])
    return snr * 10 ** (values[f"{name}.noise_dbm"] / 10 - 3)


@cache
def _loudest_snr(detector, limit):
    low, high = -30.0, 30.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _advantage(detector, 10**middle) <= limit else (low, middle)
    return 10**low


def evidence(values, name, slots, weight):
    """What a warden may gather in all, and the chance of each. `slots` are (ground distances,
    height, power), with `weight` for each distance. His shadowing and his luck with the line of
    sight last the whole mission."""
    offsets_db, shares = shadows(values, name, 41)
    strata = 1 if channel(values, name)[3] == "open" else 5
    calibrated, total = values[f"{name}.detector"] == "calibrated", 0.0
    for ground_m, height_m, power_w in slots:
        chance, gain_db = states(values, name, ground_m, height_m)
        # Each stratum of luck is clear for the share of it that the probability covers.
        clear = np.clip(chance[0][:, None] * strata - np.arange(strata), 0, 1)[..., None]
        scale = spread_db(values, name, ground_m, height_m) / (channel(values, name)[2] or 1)
        received_w = power_w * 10 ** (
            (gain_db[..., None, None] + scale[:, None, None] * offsets_db) / 10
        )
        if calibrated:
            each = distance(values, name, received_w)
        else:
            each = -np.log1p(-np.minimum(advantage(values, name, received_w), 1 - 1e-16))
        total = total + clear * each[0] + (1 - clear) * each[-1]
    return total.ravel(), (weight[:, None, None] * np.ones((strata, 1)) / strata * shares).ravel()


def calibrated_error(each):
    """Of wardens who pool their samples, so that their independent distances add up."""
    total, chance = np.zeros(1), np.ones(1)
    for own in each:
        (total, chance), (more, odds) = _binned(total, chance), _binned(*own)
        total, chance = np.add.outer(total, more).ravel(), np.outer(chance, odds).ravel()
    return chance @ (1 - erf(np.sqrt(total)))


def _binned(total, chance):
    """Totals within 3% of each other become their mean."""
    bins = np.unique(np.floor(33 * np.log(np.maximum(total, 1e-30))), return_inverse=True)[1]
    mass = np.bincount(bins, chance) + 1e-300
    return np.maximum(np.bincount(bins, chance * total) / mass, 0), mass
