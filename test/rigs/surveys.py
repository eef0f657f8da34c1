"""Synthetic surveys of a known link. Run as a script, it writes those in config/."""

from pathlib import Path

import numpy as np
from scipy.special import ndtri

TRUTH = {"reference_gain_db": -43.0, "path_loss_exponent": 2.5, "shadowing_db": 6.0}
STATION_M = (-100.0, 300.0, 2.0)
TRANSMIT_DBM = 20.0
STATION = "--station", "-100,300,2", "--transmit-dbm", "20"
# From the station: out and back in five directions.
PETAL_M = np.array([600, 600 * np.exp(0.2j * np.pi), 15])
STAR_M = np.append(15, np.outer(np.exp(0.4j * np.pi * np.arange(5)), PETAL_M))


def along(corners_m, step_m):
    flown_m = np.concatenate(([0], np.cumsum(np.abs(np.diff(corners_m)))))
    return np.interp(np.arange(0, flown_m[-1], step_m), flown_m, corners_m)


def shadowing(ground_m, rng, length_m, shared, waves=400):
    """Of unit variance. The shared part is a field with correlation exp(-distance / length_m),
    made of plane waves drawn from that correlation's spectrum."""
    wavenumber = np.sqrt(1 / rng.random(waves) ** 2 - 1) / length_m
    heading, phase = 2 * np.pi * rng.random((2, waves))
    angle = (ground_m[:, None] * (wavenumber * np.exp(1j * heading))).real + phase
    field = np.sqrt(2 / waves) * np.cos(angle).sum(1)
    return np.sqrt(shared) * field + np.sqrt(1 - shared) * rng.standard_normal(len(ground_m))


def survey(seed=0, route_m=None, altitude_m=100.0, length_m=50.0, shared=0.8, pad=20, **truth):
    """Rows of x_m, y_m, z_m and received_dbm. The take-off and landing are 25 dB weaker."""
    rng, truth = np.random.default_rng(seed), TRUTH | truth
    route_m = along(STAR_M, 10) if route_m is None else route_m
    climb_m = np.concatenate((np.zeros(pad), np.linspace(0, 0.85 * altitude_m, 15)))
    ground_m = np.pad(route_m, len(climb_m), "edge")
    z_m = np.concatenate((climb_m, rng.normal(altitude_m, 0.3, len(route_m)), climb_m[::-1]))
    distance_m = np.hypot(np.abs(ground_m), z_m - STATION_M[2])
    gain_db = truth["reference_gain_db"] - 10 * truth["path_loss_exponent"] * np.log10(distance_m)
    gain_db += truth["shadowing_db"] * shadowing(ground_m, rng, length_m, shared)
    gain_db -= 25 * (z_m < 0.86 * altitude_m)
    ground_m = ground_m + complex(*STATION_M[:2])
    return np.column_stack((ground_m.real, ground_m.imag, z_m, TRANSMIT_DBM + gain_db))


def as_csv(rows, header="x_m,y_m,z_m,received_dbm", decimals=(1, 1, 1, 2)):
    lines = (",".join(map("{:.{}f}".format, row, decimals)) for row in rows)
    return "\n".join((header, *lines, ""))


def shipped():
    return (
        "# SYNTHETIC: no radio measured this. Made by test/rigs/surveys.py.\n"
        "# The truth: reference_gain_db -43; path_loss_exponent 2.5; shadowing_db 6.\n"
        "# The station is at x -100; y 300; height 2. It sends 20 dBm.\n" + as_csv(survey())
    )


def elevation_rad(rows):
    ground_m = rows[:, :2] - STATION_M[:2]
    return np.arctan2(rows[:, 2] - STATION_M[2], np.hypot(*ground_m.T))


def shipped_beam(altitude_m):
    """The same site, with a beam of 60 degrees that points down and a little blocking."""
    rng, seed = np.random.default_rng(altitude_m), altitude_m
    near_m = along(
        STAR_M * altitude_m / 400 * np.exp(1j * seed) - 15 * altitude_m / 400, altitude_m / 10
    )
    route_m = np.concatenate((along(STAR_M[:7] * np.exp(1j * seed), 15), near_m))
    rows = survey(seed, route_m, altitude_m, altitude_m / 5, shadowing_db=3, path_loss_exponent=2.1)
    rows[:, 3] += 9 - np.minimum(12 * ((90 - np.degrees(elevation_rad(rows))) / 60) ** 2, 25)
    rows[:, 3] -= rng.uniform(5, 15, len(rows)) * (rng.random(len(rows)) < 0.02)
    return (
        "# SYNTHETIC: no radio measured this. Made by test/rigs/surveys.py.\n"
        f"# A drone at {altitude_m} m whose antenna points down.\n"
        "# The station is at x -100; y 300; height 2. It sends 20 dBm.\n" + as_csv(rows)
    )


def measured_values(rng):
    """A random link by elevation, with steep stretches and one-sided fades."""
    degrees = np.unique(np.round([0, *rng.uniform(1, 89, rng.integers(1, 9)), 90], 1))
    tails = np.array([0.001, 0.01, 0.05, 0.2])
    chances = np.concatenate((tails, [0.5], 1 - tails[::-1]))
    median_db = rng.uniform(-62, -50) + rng.normal(0, 5, len(degrees))
    down_db, up_db = rng.uniform(1, 10, len(degrees)), rng.uniform(1, 4, len(degrees))
    probits = ndtri(chances)[:, None]
    tables = {
        "elevation_deg": degrees,
        "probabilities": chances,
        "quantile_gain_db": median_db + probits * np.where(probits < 0, down_db, up_db),
        "mean_gain_db": median_db + 0.05 * up_db**2,
        "rms_gain_db": median_db + 0.2 * up_db**2,
    }
    found = {f"channel.{key}": table.ravel().tolist() for key, table in tables.items()}
    return found | {"channel.link": "by_elevation"}


SHIPPED = {"synthetic_survey.csv": shipped}
SHIPPED |= {
    f"synthetic_beam_{z_m}m.csv": lambda z_m=z_m: shipped_beam(z_m) for z_m in (15, 40, 100)
}

if __name__ == "__main__":
    for name, text in SHIPPED.items():
        (Path(__file__).resolve().parents[2] / "config" / name).write_text(text())
