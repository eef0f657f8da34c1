"""`uav-covert calibrate`, on surveys of a known link and on real flights."""

import json

import numpy as np
import pymap3d
import pytest
from conftest import ROOT
from rigs.surveys import SHIPPED, STAR_M, STATION, TRUTH, along, as_csv, shipped, survey

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.targets import Targets

AERPAW = ROOT.parent / "shared" / "data" / "aerpaw"
TOWER = 35.727451, -78.695974


def values(fit):
    return [fit[key] for key in TRUTH]


def pasted(block, path, overrides=None):
    path.write_text(
        f"/**:\n  ros__parameters:\n    preset: paper\n    mission: {{slot_s: 10}}\n{block}"
    )
    return load_scenario(path, overrides)


def test_without_shadowing_the_fit_is_the_truth_and_take_off_is_left_out(calibrate):
    # It waits on the pad for four times as long as it flies.
    fit = calibrate(survey(shadowing_db=0, pad=1500))
    assert values(fit) == pytest.approx([-43, 2.5, 0], abs=0.01)
    assert (fit["samples"], fit["samples_left_out"]) == (777, 3030)
    assert fit["altitude_m"] == pytest.approx(100, abs=0.1) and not fit["warnings"]
    assert (fit["min_distance_m"], fit["max_distance_m"]) == pytest.approx((99, 608), abs=1)


@pytest.mark.long
def test_the_intervals_hold_the_truth_as_often_as_they_say(calibrate):
    rng, hits, errors = np.random.default_rng(0), [], []
    for seed in range(80):
        route_m = along(STAR_M[: rng.choice([7, 16])], 12)
        fit = calibrate(survey(seed, route_m, length_m=rng.uniform(30, 120), shared=0.9))
        hits.append([low <= TRUTH[key] <= high for key, (low, high) in fit["intervals"].items()])
        low, high = fit["intervals"]["path_loss_exponent"]
        errors.append((fit["path_loss_exponent"] - 2.5) / ((high - low) / 2 / 1.96))
    # 95% of 80 is 76, and 70 or fewer happen by chance less than once in 100.
    assert np.sum(hits, 0).min() > 70
    assert 0.7 < np.std(errors) < 1.2  # nor do they hold it by being needlessly wide


def test_logging_faster_or_in_another_order_adds_no_certainty(calibrate):
    rows = survey()
    once, often = calibrate(rows), calibrate(np.repeat(rows, 10, axis=0))
    widths = [np.ptp(fit["intervals"]["path_loss_exponent"]) for fit in (once, often)]
    assert widths[1] == pytest.approx(widths[0], rel=0.15)
    shuffled = calibrate(np.random.default_rng(0).permutation(rows))
    assert shuffled["intervals"]["shadowing_db"] == pytest.approx(once["intervals"]["shadowing_db"])


def test_a_long_hover_does_not_hide_the_shadowing(calibrate):
    rows = survey()
    fit = calibrate(np.concatenate((rows, np.tile(rows[100], (20_000, 1)))))
    assert fit["shadowing_db"] == pytest.approx(6, rel=0.1)


def test_degrees_give_the_same_fit_as_metres(calibrate):
    rows = survey()
    latitude, longitude, _ = pymap3d.enu2geodetic(
        rows[:, 0] + 100, rows[:, 1] - 300, 0, -33.9, 179.999, 0
    )
    both = np.column_stack((latitude, longitude, rows[:, 2] + 850, rows))
    both[5, :2] = 0  # no fix yet
    header = "latitude_deg,longitude_deg,altitude_m,x_m,y_m,z_m,received_dbm"
    text = as_csv(both, header, (8, 8, 1, 1, 1, 1, 2))
    expected = pytest.approx(values(calibrate(rows)), abs=0.01)
    in_degrees = calibrate(text, "--station", "-33.9,179.999,852", "--transmit-dbm", "20")
    assert values(in_degrees) == expected and in_degrees["incomplete_rows"] == 1
    assert values(calibrate(text)) == expected
    for station, words in (("33.9,-0.001,2", "100 km from the station"), ("179,-33,2", "latitude")):
        error = calibrate(text.replace("x_m", "x"), "--station", station, "--transmit-dbm", "-1e1")
        assert words in error


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("Flug März\n\n" + text + ",,,\n").encode("cp1252"),
        lambda text: text.replace("x_m,y_m,z_m,received_dbm", "X [m],Y [m],Z [m],Received (dBm)"),
        lambda text: text.replace("-", "\N{MINUS SIGN}"),
        lambda text: text.replace("_dbm\n", "_dbm\nm,m,m,dBm\n"),
        lambda text: text.replace("_dbm\n", "_dbm\n[metres],,(m AGL),[dBm]\n"),
    ],
    ids=["semicolons", "UTF-16 tabs", "title", "bracketed", "typeset minus", "units", "some units"],
)
def test_a_survey_as_people_save_it_reads_the_same(save, calibrate):
    text = as_csv(survey())
    assert calibrate(save(text)) == calibrate(text)


TEN = slice(100, 700, 60)


# So much power that levels around 0 dBm are possible.
LOUD = *STATION[:3], "60"


def spoilt(column, value, where=TEN, **truth):
    rows = survey(**truth)
    rows[where, column] = value
    return rows


def with_units(units):
    return as_csv(survey()).replace("\n", f"\n{units}\n", 1)


@pytest.mark.parametrize("x_m", [2500, 75e3, 5e6, np.geomspace(3e3, 9e4, 10)])
def test_glitches_of_the_position_are_left_out_and_counted(x_m, calibrate):
    fit = calibrate(spoilt(0, x_m))
    assert values(fit) == values(calibrate(np.delete(survey(), TEN, 0)))
    assert fit["position_glitches"] == 10 and "10 x a position" in fit["warnings"][0]
    assert "line 102, 162" in fit["warnings"][0]


@pytest.mark.parametrize("latitude_deg", [0, 10.7, -10, 214.7483647])
def test_a_glitch_in_degrees_is_left_out_wherever_it_lands(latitude_deg, calibrate):
    rows = survey()
    rows[:, 0], rows[:, 1], _ = pymap3d.enu2geodetic(
        rows[:, 0] + 100, rows[:, 1] - 300, 0, 10, 5, 0
    )
    rows[100, 0] = latitude_deg
    header = "latitude_deg,longitude_deg,altitude_m,received_dbm\ndeg,\N{DEGREE SIGN},m,dBm"
    fit = calibrate(as_csv(rows, header, (8, 8, 1, 2)), "--station", "10,5,2", *STATION[2:])
    assert values(fit) == pytest.approx(values(calibrate(np.delete(survey(), 100, 0))), abs=0.01)
    assert fit["position_glitches"] == 1


def test_a_long_leg_is_no_glitch_even_where_nothing_was_heard(calibrate):
    leg_m = along(np.array([15, 4000]), 100)
    rows = survey(route_m=np.concatenate((along(STAR_M, 10), leg_m)))
    rows[(rows[:, 0] > 600) & (rows[:, 0] < 3500), 3] = np.nan
    fit = calibrate(rows)
    assert not fit["position_glitches"] and fit["max_distance_m"] > 3800


def test_a_second_site_is_kept_with_a_warning(calibrate):
    fit = calibrate(np.concatenate((survey(), survey(1, 5000 + along(STAR_M[:3], 5)))))
    assert not fit["position_glitches"] and "too many for glitches" in str(fit["warnings"])


@pytest.mark.parametrize(
    ("code", "gain_db"),
    [
        *((code, -43) for code in (0, -1, 99, 127, -128, -200, -999, 9999)),
        (0, 15),  # the strongest level is 8 dB below it
        (0, 35),  # it lies amid the levels
        (-99, 15),
    ],
)
def test_codes_for_no_reading_are_left_out_and_counted(code, gain_db, calibrate):
    fit = calibrate(spoilt(3, code, reference_gain_db=gain_db), *LOUD)
    assert values(fit) == values(calibrate(spoilt(3, np.nan, reference_gain_db=gain_db), *LOUD))
    assert fit["coded_levels"] == 10 and f"10 x the level {code} dBm" in fit["warnings"][0]


@pytest.mark.parametrize(
    ("rows", "is_doubted"),
    [
        (lambda: spoilt(3, survey()[TEN, 3] - 60), False),
        (lambda: spoilt(3, -128, 100), False),
        (lambda: spoilt(3, -140), True),
        (lambda: np.round(survey()), False),  # with many a true -99
        (lambda: np.round(survey(reference_gain_db=35)), False),  # and many a true 0
    ],
)
def test_deep_fades_and_true_round_levels_are_fitted(rows, is_doubted, calibrate):
    fit = calibrate(rows(), *LOUD)
    assert fit["samples"] == 777 and ("fitted as fades" in str(fit["warnings"])) == is_doubted


def floored(rows):
    rows[:, 3] = np.maximum(rows[:, 3], -92)
    return rows


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: as_csv(survey()) + "0,0,100,\n0,0,100,NaN\n0,0,100", "too weak to hear"),
        (lambda: floored(survey()), "lowest level"),
        (
            lambda: np.concatenate((survey(), survey(1, along(STAR_M[:10] * 1j, 10), 40))),
            "at other heights",
        ),
        (
            lambda: survey(1, along(STAR_M[:2], 3), length_m=150, shared=1, shadowing_db=2),
            "saw little",
        ),
    ],
    ids=["gaps", "floor", "two heights", "short"],
)
def test_a_doubtful_fit_says_why(content, words, calibrate):
    assert words in " ".join(calibrate(content())["warnings"])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: survey(route_m=200 * np.exp(1j * np.arange(0, 6, 0.01))), "too narrow"),
        (lambda: survey(route_m=along(np.array([200, 260]), 0.2)), "too narrow"),
        (lambda: survey(route_m=np.full(300, 200.0)), "too narrow"),
        (lambda: survey(route_m=np.repeat([100.0, 500], 200)), "visits 2 places"),
        (lambda: survey(0, along(np.array([150, 300]), 1), shadowing_db=15), "anything from"),
        (lambda: survey()[100:700:30], "at least 30"),
        (lambda: survey(path_loss_exponent=-1, reference_gain_db=-110), "falls with distance"),
        (lambda: survey(reference_gain_db=90, shadowing_db=1), "check --transmit-dbm"),
        (lambda: survey(reference_gain_db=-210), "it must be from -250 to 100"),
        (lambda: spoilt(3, -999, slice(None)), "line 2: received_dbm is -999"),
        (lambda: with_units("m,m,ft,dBm"), "units gives z_m in 'ft'"),
        (lambda: with_units("m,m,m,mW"), "units gives received_dbm in 'mW'"),
        (lambda: as_csv(survey()) + "0,0,100,weak", "line 849: received_dbm is 'weak'"),
        (lambda: as_csv(survey()) + "5e6,0,100,-80\n" * 200, "line 849: the position"),
        (lambda: as_csv(survey()).replace("z_m", "z"), "column z_m nowhere"),
        (lambda: as_csv([]), "no row"),
        (lambda: "", "the header must name"),
        (lambda: b"0" * (16 * 2**20 + 1), "limit of 16 MiB"),
    ],
)
def test_a_survey_that_cannot_be_fitted_is_refused_with_the_reason(content, words, calibrate):
    assert words in calibrate(content())


@pytest.mark.parametrize("wrong", [("--station", "1,2"), ("--transmit-dbm", "nan")])
def test_a_bad_argument_is_named(wrong, cli, config, capsys):
    with pytest.raises(SystemExit, match="2"):
        cli("calibrate", config / "synthetic_survey.csv", *STATION, *wrong)
    assert "{}: {} is not".format(*wrong) in capsys.readouterr().err


def test_the_shipped_survey_gives_a_block_that_loads_and_a_page(cli, config, tmp_path):
    assert all((config / name).read_text() == text() for name, text in SHIPPED.items())
    (path := tmp_path / "<img src=x>.csv").write_text(shipped())
    status, block, _ = cli("calibrate", *STATION, path, "--report", tmp_path / "fit.html")
    assert status == 0 and "take-off" in block and "altitude of 100 m" in block
    fit = json.loads(cli("calibrate", path, *STATION, "--json")[1])
    loaded = pasted(block, tmp_path / "site.yaml").values
    assert [loaded[f"channel.{key}"] for key in TRUTH] == pytest.approx(values(fit), abs=0.006)
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert page.count("<svg") == 3 and "<img" not in page and "&lt;img" in page
    assert cli("calibrate", path, *STATION, "--report", path, "--force")[0] == 2


@pytest.mark.skipif(not AERPAW.exists(), reason="the AERPAW flights are not beside this checkout")
@pytest.mark.parametrize("name", ["40m_a", "40m_b", "100m"])
def test_nothing_of_a_clean_real_flight_is_a_glitch_or_a_code(name, calibrate):
    station = "--station", "{},{},10".format(*TOWER), "--transmit-dbm", 0
    fit = calibrate((AERPAW / f"{name}.csv").read_bytes(), *station)
    assert (fit["position_glitches"], fit["coded_levels"], fit["samples_lost"]) == (0, 0, 0)
    assert fit["check"]["passed"] and "zero" not in str(fit["warnings"])


@pytest.mark.skipif(not AERPAW.exists(), reason="the AERPAW flights are not beside this checkout")
@pytest.mark.parametrize(("fitted", "flown"), [("40m_a", "40m_b"), ("40m_b", "40m_a")])
def test_a_fit_to_one_real_flight_keeps_the_outage_on_another(fitted, flown, cli, tmp_path):
    station = "--station", "{},{},10".format(*TOWER), "--transmit-dbm", 0
    block = cli("calibrate", AERPAW / f"{fitted}.csv", *station)[1]
    tower = {"bob.position_m": [0, 0], "bob.covariance_m2": [0] * 4, "bob.max_outage": 0.05}
    scenario = pasted(block, tmp_path / "site.yaml", tower)
    rows = np.loadtxt(AERPAW / f"{flown}.csv", delimiter=",", skiprows=1)
    _, latitude, longitude, altitude_m, received_dbm = rows[np.abs(rows[:, 3] - 40) < 2].T
    east_m, north_m, _ = pymap3d.geodetic2enu(latitude, longitude, 0, *TOWER, 0)
    bob = Targets.of(scenario.estimates[:1]).seen_from(east_m + 1j * north_m, altitude_m - 10)
    assured_dbm = 10 * np.log10(scenario.bob.assured_snr_per_w(bob) * scenario.bob.noise_w)
    outage = np.mean(received_dbm < assured_dbm)
    print(f"{fitted} on {flown}: outage {outage:.4f}")
    assert 0.03 <= outage <= 0.07
