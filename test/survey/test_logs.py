"""Logs as loggers write them: levels that were not heard, torn rows, stray quotes, other zeros."""

import numpy as np
import pytest
from rigs.surveys import STAR_M, STATION, TRUTH, along, as_csv, elevation_rad, survey
from scipy.special import ndtr, ndtri

BY_ELEVATION = *STATION, "--by-elevation"


def true_outage(fit, distance_m, lower_db):
    """Of the fitted law's promise, on the true link."""
    keys, log_m = fit["keys"], 10 * np.log10(distance_m)
    promised_db = keys["channel.reference_gain_db"] - keys["channel.path_loss_exponent"] * log_m
    promised_db += ndtri(0.05) * keys["channel.shadowing_db"] - keys.get("channel.bob_margin_db", 0)
    median_db = TRUTH["reference_gain_db"] - lower_db - TRUTH["path_loss_exponent"] * log_m
    return ndtr((promised_db - median_db) / TRUTH["shadowing_db"])


def weaker(by_db, seed=0):
    rows = survey(seed, length_m=15)
    rows[:, 3] -= by_db
    return rows


def held(rows):
    for row in np.flatnonzero(rows[1:, 3] < -112) + 1:
        rows[row, 3] = rows[row - 1, 3]
    return rows


def emptied(rows):
    rows[rows[:, 3] < -112, 3] = np.nan
    return rows


def in_noise(rows):
    wobble_db = np.random.default_rng(0).normal(0, 1, len(rows))
    rows[:, 3] = 10 * np.log10(10 ** (rows[:, 3] / 10) + 1e-11) + wobble_db
    return rows


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (held, "repeat the last level"),
        (lambda rows: held(np.round(rows)), "too weak to hear"),
        (emptied, "where the link was weak"),
        (in_noise, "noise floor"),
    ],
    ids=["held", "held in whole dB", "emptied", "in noise"],
)
def test_levels_that_were_not_heard_are_named_and_the_fit_keeps_its_outage(
    spoil, words, seed, calibrate
):
    fit = calibrate(rows := spoil(weaker(19, seed)))
    assert words in " ".join(fit["warnings"]) and fit["samples_lost"] > 60
    assert true_outage(fit, 550, 19) < 0.13 and true_outage(fit, 300, 19) < 0.1
    assert words in " ".join(calibrate(rows, *BY_ELEVATION)["warnings"])


def test_a_null_overhead_fails_the_check_at_the_top(cli, tmp_path, caplog):
    rows = survey(shadowing_db=4)
    rows[:, 3] += np.maximum(30 * np.log10(np.cos(elevation_rad(rows))), -30)
    (path := tmp_path / "null.csv").write_text(as_csv(rows))
    status, block, _ = cli("calibrate", path, *STATION, "--report", page := tmp_path / "a.html")
    top = " ".join(line.strip(" #") for line in block.splitlines()[:4])
    assert status == 0 and top.startswith("Warning: This fit fails its own check")
    assert all(
        "null overhead" in t and "--by-elevation" in t for t in (top, caplog.text, page.read_text())
    )


@pytest.mark.parametrize("run", [1, 12])
def test_blocking_fails_the_check_and_the_margin_keeps_the_outage(run, calibrate):
    rows, rng = survey(), np.random.default_rng(0)
    rows[:, 3] -= rng.uniform(15, 30, len(rows)) * (np.arange(len(rows)) // run % 8 == 3)
    fit, level = calibrate(rows), rows[rows[:, 2] > 95]
    keys, distance_m = fit["keys"], np.linalg.norm(level[:, :3] - (-100, 300, 2), axis=1)
    promised_dbm = 20 + keys["channel.reference_gain_db"] - 1.645 * keys["channel.shadowing_db"]
    promised_dbm -= 10 * keys["channel.path_loss_exponent"] * np.log10(distance_m)
    assert "fails its own check" in fit["warnings"][0] and not fit["check"]["passed"]
    assert np.mean(level[:, 3] < promised_dbm) > 0.07
    assert np.mean(level[:, 3] < promised_dbm - keys["channel.bob_margin_db"]) <= 0.05


@pytest.mark.parametrize("shadowing_db", [1, 3, 6, 9])
@pytest.mark.parametrize("seed", range(100, 103))
def test_a_clean_survey_gets_no_false_warning(seed, shadowing_db, calibrate):
    rows = survey(seed, along(STAR_M, 5 + 5 * (seed % 2)), shadowing_db=shadowing_db)
    rows = np.round(rows) if seed % 3 else np.repeat(rows, 3, axis=0)
    assert [w for w in calibrate(rows)["warnings"] if "loosely known" not in w] == []
    assert calibrate(rows, *BY_ELEVATION)["warnings"] == []


@pytest.mark.parametrize("code", ["2147483647", "-2147483648", "3.4028235e38", "inf"])
def test_a_level_of_any_size_is_a_code(code, calibrate):
    lines = as_csv(survey()).splitlines()
    lines[100:600:100] = [f"{line.rpartition(',')[0]},{code}" for line in lines[100:600:100]]
    lines[50] = f"0,0,{code},-80"
    fit = calibrate("\n".join(lines))
    assert (fit["coded_levels"], fit["position_glitches"], fit["samples"]) == (5, 1, 771)


LEVEL = survey()[35:-35]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "tail", ["-90,300,100,-8", "-90,300,100,-", "-90,30", "-90,300,100,-81.2\0\0\0", "-90,3\0\0\n"]
)
def test_a_row_that_was_cut_off_is_left_out_and_counted(tail, encoding, calibrate):
    whole, fit = calibrate(LEVEL), calibrate((as_csv(LEVEL) + tail).encode(encoding))
    assert fit["keys"] == whole["keys"] and fit["incomplete_rows"] == 1
    assert "cut off" in fit["warnings"][0] and "line 779" in fit["warnings"][0]


def test_zero_bytes_after_whole_rows_and_a_missing_line_end_cost_nothing(calibrate):
    text = as_csv(LEVEL)
    rebooted = text.replace("\n", "\n" + "\0" * 300, 401).replace("\0" * 300, "", 400)
    for torn in (text + "\0" * 4096, text.rstrip(), rebooted):
        assert calibrate(torn) == calibrate(text)
    assert "not a text file" in calibrate(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")


def with_notes(text, notes, place):
    rows = [line.split(",") for line in text.splitlines()]
    for row, cells in enumerate(rows):
        cells.insert(place, notes.get(row, "" if row else "note"))
    return "\n".join(map(",".join, rows)) + "\n"


NOTES = {
    "an open quote": {10: '"gusty'},
    "ditto marks": {9: "gusty", 10: '"', 11: '"', 19: '"'},
    "a number sign": {10: "#2 battery", 11: "#2"},
    "inches": {10: '5" antenna', 14: '7" antenna'},
    "a comma": {10: '"gusty, cold"'},
    "two lines": {10: '"gusty,\ncold"', 12: '"a\n\nb"'},
}


@pytest.mark.parametrize("place", [0, 2, 9])
@pytest.mark.parametrize("notes", NOTES)
def test_no_note_costs_a_row_of_a_survey_or_a_plan(notes, place, calibrate, cli, tmp_path):
    assert calibrate(with_notes(as_csv(LEVEL), NOTES[notes], place)) == calibrate(LEVEL)
    plan, slots = tmp_path / "plan.csv", ("--set", "mission.slot_s=10")
    cli("plan", *slots, "--csv", plan)
    plan.write_text(with_notes(plan.read_text(), NOTES[notes], place))
    assert cli("audit", plan, *slots)[0] == 0


def test_rows_behind_a_number_sign_are_counted(calibrate):
    lines = [f"{row},{line}" for row, line in enumerate(as_csv(LEVEL).splitlines())]
    lines[10:13] = [f"#{line}" for line in lines[10:13]]
    fit = calibrate("\n".join((*lines, "# landed", "")))
    assert (fit["commented_rows"], fit["samples"]) == (3, 774)


def test_a_plan_that_was_cut_off_says_so(cli, tmp_path, caplog):
    plan, slots = tmp_path / "plan.csv", ("--set", "mission.slot_s=10")
    cli("plan", *slots, "--csv", plan)
    text = plan.read_text()
    for torn in (text[:-9] + "\0" * 99, text[:-45]):
        plan.write_text(torn)
        assert "line 31: the file was cut off" in cli("audit", plan, *slots)[2]
    plan.write_text(text[:-12])
    assert cli("audit", plan, *slots)[1] and "may have been cut off" in caplog.text


@pytest.mark.parametrize(
    ("rows", "above_m"), [(survey, 850), (survey, 35), (lambda: LEVEL.copy(), 850), (survey, -400)]
)
def test_heights_from_another_zero_are_named(rows, above_m, calibrate):
    rows = rows() + np.array([0, 0, above_m, 0])
    assert all("the same zero" in str(calibrate(rows, *flags)) for flags in (STATION, BY_ELEVATION))


def test_flights_from_one_pad_must_share_their_zero(cli, tmp_path):
    for seed, above_m in enumerate((0, 12)):
        (tmp_path / f"{seed}.csv").write_text(as_csv(survey(seed) + np.array([0, 0, above_m, 0])))
    files = tmp_path / "0.csv", tmp_path / "1.csv"
    assert (
        "1.csv: It took off where 0.csv did, but +12 m"
        in cli("calibrate", *files, *BY_ELEVATION)[1]
    )
    assert "given twice" in cli("calibrate", files[0], files[0], *STATION)[2]
