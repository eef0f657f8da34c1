"""The real link and the calibrated warden against check values, dense grids and sampling."""

import numpy as np
import pytest
from references import brute_force, real_link
from rigs.missions import random_covariance
from scipy.special import ndtr

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.model.detectors.calibrated import Calibrated
from uav_covert_planner.model.estimate import Covariance, Estimate
from uav_covert_planner.model.exposure import ExposureBudget, pooled_detectability
from uav_covert_planner.model.geometry import Geometry
from uav_covert_planner.model.quantile import ground_quantiles_m
from uav_covert_planner.model.targets import Targets
from uav_covert_planner.model.wardens import Covertness, Detection

SHADOWED = {"channel.reference_gain_db": -43, "channel.path_loss_exponent": 2.5}
SHADOWED |= {"channel.shadowing_db": 6}
TOWN = {"channel.reference_gain_db": -40, "channel.shadowing_db": 3, "channel.terrain": "urban"}
CALIBRATED = {"willie.detector": "calibrated", "radio.bandwidth_hz": 1e6}
EVERYTHING = SHADOWED | CALIBRATED | {"radio.bandwidth_hz": 2e5, "willie.noise_dbm": -100}
EVERYTHING |= {"willie.covariance_m2": [500, 400, 400, 500]}


def seen(matrix, offsets_m, height_m):
    target = Estimate(0j, Covariance.from_matrix(*matrix))
    return Targets.of([target]).seen_from(np.asarray(offsets_m, complex), height_m)


@pytest.mark.parametrize(
    ("values", "limit", "cap_w", "gains_db"),
    [
        (SHADOWED, 0.05, 2.3249e-4, (-102.896, -109.279)),
        (TOWN, 0.05, 3.0333e-5, (-85.958, -106.775)),
        (CALIBRATED, 0.05, 6.2673e-6, None),
        (EVERYTHING, 0.1, 3.6264e-7, (-102.896, -109.279)),
    ],
)
def test_check_values_from_an_independent_quadrature(values, limit, cap_w, gains_db):
    scenario = load_scenario(overrides=values)
    warden = seen(scenario.values["willie.covariance_m2"], [-200], 100)
    found_w = Detection(scenario.wardens, warden).cap_w(Covertness(limit, None, None))
    assert 0.999 * cap_w < found_w[0] < 1.00002 * cap_w
    if gains_db:
        gain = scenario.bob.link.gain(seen((25, 0, 0, 25), [0, -150], 100).geometry).assured(0.05)
        assert 10 * np.log10(gain[0]) == pytest.approx(gains_db, abs=0.005)


@pytest.mark.parametrize(("samples", "snr"), [(100, 0.012631), (1e3, 0.0039741), (1e6, 1.2542e-4)])
def test_a_calibrated_wardens_greatest_signal_to_noise_ratio(samples, snr):
    found = Calibrated([{"noise_dbm": -90}], 1.0, samples).max_snr(0.05).item()
    assert found == pytest.approx(snr, rel=5e-5)


def test_a_calibrated_warden_does_as_well_as_sampled_energies_allow():
    rng, snr, slots = np.random.default_rng(0), np.array([0.02, 0.05, 0.1]), 200
    quiet, loud = rng.gamma(slots, size=(2, 400_000, 3))
    weights = snr / (1 + snr)  # of the likelihood ratio
    threshold = slots * np.log1p(snr).sum()
    hits = np.mean(loud * (1 + snr) @ weights > threshold) - np.mean(quiet @ weights > threshold)
    exposure = np.array([0, slots * (np.log1p(snr / 2) - np.log1p(snr) / 2).sum()])
    assert pooled_detectability(exposure) == pytest.approx(hits, abs=0.003)


def random_case(seed):
    rng = np.random.default_rng(seed)
    height_m = rng.uniform(20, 150)
    values = {
        "channel.path_loss_exponent": rng.uniform(1.6, 4),
        "channel.shadowing_db": rng.choice([0, 0, 0.5, 1, 4, 9]),
        "channel.terrain": str(rng.choice(["open", *real_link.TERRAINS])),
        "willie.detector": str(rng.choice(["noise_uncertain", "calibrated"])),
        "willie.noise_uncertainty_db": rng.uniform(0.5, 6),
        "radio.bandwidth_hz": 10 ** rng.uniform(2, 7),
        "bob.max_outage": 10 ** rng.uniform(-3.5, -0.4),
        "covertness.max_slot_detectability": 10 ** rng.uniform(-3, -0.6),
        "covertness.confidence": 1 - 10 ** rng.uniform(-3, -0.5),
    }
    matrix = random_covariance(rng, height_m * 10 ** rng.uniform(-1.5, 0.4))
    offsets_m = height_m * np.array([0, 0.5, 1.5, 6]) * np.exp(1j * rng.uniform(0, 7, 4))
    return load_scenario(overrides=values), matrix, offsets_m, height_m


@pytest.mark.parametrize("seed", range(12))
def test_every_promise_is_safe_and_close_for_any_link(seed):
    scenario, matrix, offsets_m, height_m = random_case(seed)
    values, covertness = scenario.values, scenario.covertness
    limit, view = covertness.max_slot_detectability, seen(matrix, offsets_m, height_m)
    detection = Detection(scenario.wardens, view)
    caps_w = detection.cap_w(Covertness(limit, None, None))
    assert detection.detectability(caps_w) == pytest.approx(limit, rel=1e-4)
    for offset_m, cap_w, confident_w, snr_per_w in zip(
        offsets_m,
        caps_w,
        detection.cap_w(covertness),
        scenario.bob.assured_snr_per_w(view),
        strict=True,
    ):
        view = offset_m, height_m, matrix
        assert 0.99 < brute_force.detectability(*view, cap_w, values, "willie") / limit < 1.0002
        safe, bold = (
            brute_force.outage(*view, 1.0, np.log2(1 + snr_per_w * x), values) for x in (1, 1.02)
        )
        assert safe <= 1.002 * values["bob.max_outage"] and bold > 0.9 * values["bob.max_outage"]
        safe, bold = (
            brute_force.chance_over_limit(*view, confident_w * x, values, "willie")
            for x in (1, 1.02)
        )
        assert safe <= 1.002 * (1 - covertness.confidence) and bold > 0.9 * (
            1 - covertness.confidence
        )


@pytest.mark.parametrize("matrix", [(900, -900, -900, 900), (400, 0, 0, 400), (0, 0, 0, 0)])
@pytest.mark.parametrize("shadowing_db", [0.02, 0.2])
def test_quantiles_under_slight_shadowing_match_sampling(shadowing_db, matrix):
    values = {"channel.terrain": "high_rise", "channel.shadowing_db": shadowing_db}
    scenario, rng, draws = load_scenario(overrides=values), np.random.default_rng(0), 1_000_000
    offsets_m = np.array([0, 30 + 30j, 70 - 70j])
    gain = scenario.bob.link.gain(seen(matrix, offsets_m, 100).geometry)
    error_m = rng.multivariate_normal([0, 0], np.reshape(matrix, (2, 2)), draws) @ [1, 1j]
    luck, shadow_db = rng.random(draws), rng.normal(0, shadowing_db, draws)
    for offset_m, low, high in zip(
        offsets_m, gain.assured(0.01)[0], gain.bounded(0.99)[0], strict=True
    ):
        chance, gains_db = real_link.states(scenario.values, "bob", abs(offset_m - error_m), 100)
        drawn = 10 ** ((np.where(luck < chance[0], *gains_db) + shadow_db) / 10)
        for share in (np.mean(drawn < low), np.mean(drawn > high)):
            assert 0.007 < share < 0.01 + 3 * np.sqrt(0.01 / draws)


@pytest.mark.parametrize("values", [SHADOWED, TOWN, TOWN | {"channel.shadowing_db": 0}, CALIBRATED])
def test_the_budget_bounds_a_warden_whose_link_never_changes(values):
    scenario, matrix = load_scenario(overrides=values), (400, 100, 100, 200)
    path_m = np.linspace(-300, 200 + 150j, 40)
    detection = Detection(scenario.wardens, seen(matrix, path_m, 100))
    power_w = detection.cap_w(Covertness(0.002, 0.5, None))
    bound = pooled_detectability(detection.exposure(power_w).sum(1))
    rows = [
        (xy_m, 100, w, {"willie": (0j, matrix)}) for xy_m, w in zip(path_m, power_w, strict=True)
    ]
    assert 0.8 * bound < brute_force.mission_detectability(scenario.values, rows) <= bound


@pytest.mark.parametrize("seed", range(10))
def test_a_mixed_budget_is_used_up_exactly_and_its_tangent_is_safe(seed):
    rng = np.random.default_rng(seed)
    budget = ExposureBudget.of(rng.uniform(0.2, 0.9), rng.uniform(0, [0.05, 0.002]))
    exposure, other = 10 ** rng.uniform(-4, 1, (2, 2))
    grown = budget.spent + exposure * budget.headroom(exposure) ** np.array([1, 2])
    limit = -np.expm1(-budget.max_surprisal)
    assert pooled_detectability(grown) == pytest.approx(limit, rel=1e-8)
    assert pooled_detectability(budget.spent + other / (budget.shares(exposure) @ other)) <= limit


def test_the_gates_worst_view_covers_a_climb_that_clears_the_line_of_sight():
    scenario = load_scenario(overrides=TOWN)
    (group,) = scenario.wardens
    views = [seen((0,) * 4, [300], height_m).geometry for height_m in (90, 100, 110)]
    gains = [group.link.gain(view).moment(1).item() for view in views]
    nearest = views[1].displaced(np.zeros((1, 1)), np.full((1, 1), -10.0))
    assert gains[0] < gains[2] < group.link.gain(nearest).moment(1).item()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"willie.detector": "calibrated"}, "needs radio.bandwidth_hz"),
        (CALIBRATED | {"radio.bandwidth_hz": 500, "mission.slot_s": 0.1}, "50 samples in a slot"),
        ({"bob.terrain": "forest"}, "one of open, suburban"),
    ],
)
def test_what_cannot_be_modelled_is_refused(values, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=values)


@pytest.mark.parametrize("method", ["paper", "line"])
@pytest.mark.parametrize(
    "change",
    [
        {"channel.shadowing_db": 1},
        {"bob.path_loss_exponent": 3},
        {"willie.terrain": "urban"},
        {"bob.reference_gain_db": -50},
        CALIBRATED,
    ],
)
def test_the_papers_methods_refuse_it_by_name(change, method):
    with pytest.raises(InputError, match=next(iter(change))):
        plan_mission(load_scenario(overrides=change), method)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(24))
def test_a_quadratures_quantiles_of_the_ground_distance_are_within_its_tolerance(seed):
    rng = np.random.default_rng(seed)
    height_m, std_m = 10 ** rng.uniform(0.5, 2.5), 10 ** rng.uniform(-1, 3)
    variances_m2 = (std_m * np.array([1, (0, 0.02, 0.5, 0.999)[seed % 4]])) ** 2
    offset_m = std_m * (0, 0.3, 3)[seed % 3] * complex(*rng.normal(size=2))
    parts = offset_m.real, offset_m.imag, *variances_m2, height_m, 1, height_m
    probits = np.linspace(-3, 5, 9)
    geometry = Geometry(*(np.full((1, 1), part) for part in parts))
    radii_m = ground_quantiles_m(geometry, tuple(probits))[0, 0]
    matrix, slack_m = np.diag(variances_m2).ravel(), 2e-4 * height_m
    for radius_m, probit in zip(radii_m, probits, strict=True):
        nearer, farther = (
            brute_force.beyond(offset_m, matrix, max(at_m, 0), 4000)
            for at_m in (radius_m - slack_m, radius_m + slack_m)
        )
        assert farther <= ndtr(0.003 - probit) and nearer >= ndtr(-0.003 - probit)


@pytest.mark.parametrize("seed", range(30))
def test_a_mean_is_on_the_safe_side_of_a_dense_grid_for_a_target_who_is_vague_beside_the_height(
    seed,
):
    rng = np.random.default_rng(seed)
    values = {"channel.path_loss_exponent": rng.uniform(1.6, 4), "channel.shadowing_db": 3}
    values["channel.terrain"] = str(rng.choice(["open", *real_link.TERRAINS]))
    scenario, std_m = load_scenario(overrides=values), 15 * 10 ** rng.uniform(-0.5, 0.7)
    stds_m = std_m * np.array([1, (0, 0.4, 1)[seed % 3]])
    offset_m = std_m * complex(*rng.uniform(0, 2, 2))
    steps = np.linspace(-8, 8, 1601)
    across = steps[:, None] if stds_m[1] else np.zeros((1, 1))
    ground_m = np.abs(offset_m + stds_m[0] * steps + 1j * stds_m[1] * across)
    weight = np.exp(-(steps**2 + across**2) / 2)
    chance, gain_db = real_link.states(scenario.values, "bob", ground_m, 15)
    mean = np.sum(weight * chance * 10 ** (gain_db / 5)) / weight.sum() * np.exp(2 * 0.69078**2)
    found = scenario.bob.link.gain(
        seen(np.diag(stds_m**2).ravel(), [offset_m], 15).geometry
    ).moment(2)
    assert 1 < found.item() / mean < 1.001


@pytest.mark.parametrize("seed", range(30))
def test_a_well_known_round_target_is_on_the_safe_side_of_a_dense_grid_from_any_bearing(seed):
    rng = np.random.default_rng(seed)
    values = {"channel.path_loss_exponent": rng.uniform(1.6, 4)}
    values["channel.shadowing_db"] = shadowing_db = rng.uniform(2, 8)
    values["channel.terrain"] = str(rng.choice(["open", *real_link.TERRAINS]))
    scenario, std_m = load_scenario(overrides=values), 10 ** rng.uniform(-0.3, 1.3)
    offset_m, outage = rng.uniform(0, 400) * np.exp(7j * rng.random()), 10 ** rng.uniform(-3, -1)
    steps = np.linspace(-8, 8, 201)
    errors = (steps + 1j * steps[:, None]).ravel()
    ground_m, weight = np.abs(offset_m + std_m * errors), np.exp(-(np.abs(errors) ** 2) / 2)
    weight /= weight.sum()
    gain = scenario.bob.link.gain(seen((std_m**2, 0, 0, std_m**2), [offset_m], 100).geometry)

    chance, gain_db = real_link.states(scenario.values, "bob", ground_m, 100)
    fading = np.exp(2 * (shadowing_db * np.log(10) / 10) ** 2)
    assert (
        1 < gain.moment(2).item() / np.sum(weight * chance * 10 ** (gain_db / 5) * fading) < 1.001
    )
    level_db = 10 * np.log10(gain.assured(outage).item())
    below = real_link.chance_below(scenario.values, "bob", ground_m, weight, 100, level_db)
    assert 0.99 < below / outage < 1
