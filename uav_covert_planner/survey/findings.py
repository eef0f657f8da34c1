"""A calibration as a whole: its flights, its fit, and what the user should know of both."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .by_elevation import ElevationFit, fit_by_elevation
from .fit import CONFIDENCE, LinkFit, fit_link
from .samples import Survey
from .strays import doubtful_floor

_LOOSE_EXPONENT = 2.0  # an interval wider than this is warned of
_FEW_INDEPENDENT = 10
# A pad lies within these of the station's antenna, and a flight within the last, unless their
# heights count from different zeros. Two flights from one pad begin within the first.
_PAD_OVER_M = 20.0
_PAD_UNDER_M = 60.0
_HIGHEST_M = 400.0
_SAME_PAD_M = 100.0


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`."""

    surveys: Sequence[Survey]
    transmit_dbm: float
    fit: LinkFit | ElevationFit

    def keys(self) -> dict[str, Any]:
        """Those under `channel`."""
        covered = {key: list(ends) for key, ends in self.fit.pool.coverage().items()}
        return self.fit.keys() | covered

    def failure(self) -> str:
        """Empty if the fit has passed its own check."""
        failures = self.fit.check.failures
        if not failures:
            return ""
        advice = " Fit it with --by-elevation instead." * isinstance(self.fit, LinkFit)
        return f"This fit fails its own check: {'; '.join(failures)}.{advice}"

    def warnings(self) -> list[str]:
        found = [*filter(None, [self.failure()]), *_of_logs(self.surveys)]
        return [*found, *_of_the_law(self)] if isinstance(self.fit, LinkFit) else found

    def left_out(self) -> dict[str, int]:
        """Rows of the files, by why they are not in the fit."""
        rows = [survey.left_out for survey in self.surveys]
        return {
            "samples from take-off, landing or other heights": sum(
                len(s.lost) for s in self.surveys
            )
            - len(self.fit.pool.lost),
            "rows without a level": sum(each.without_level for each in rows),
            "rows without a position": sum(each.without_position for each in rows),
            "rows with a glitch of the position": sum(len(each.glitch_lines) for each in rows),
            "rows with a code for no reading": sum(len(each.codes_dbm) for each in rows),
            "rows that were cut off": sum(len(each.cut_lines) for each in rows),
            "rows behind a #": sum(each.commented for each in rows),
        }

    def summary(self) -> dict[str, Any]:
        fit = self.fit
        pool = self.fit.pool
        elsewhere, unheard, unplaced, glitches, codes, cut, commented = self.left_out().values()
        found: dict[str, Any] = {}
        if isinstance(fit, LinkFit):
            found = {key: fitted.value for key, fitted in fit.channel.items()}
            found["intervals"] = {key: [each.low, each.high] for key, each in fit.channel.items()}
            found |= {"confidence": CONFIDENCE, "correlation_m": fit.correlation_m}
            found["independent_samples"] = fit.independent_samples
        height_m = float(np.median(pool.height_m))
        return found | {
            "keys": {f"channel.{key}": value for key, value in self.keys().items()},
            "check": fit.check.summary(),
            "altitude_m": height_m + self.surveys[0].station.height_m,
            "height_over_station_m": height_m,
            "min_distance_m": float(pool.distance_m.min()),
            "max_distance_m": float(pool.distance_m.max()),
            "samples": len(pool.lost),
            "samples_lost": int(pool.lost.sum()),
            "samples_left_out": elsewhere,
            "incomplete_rows": unheard + unplaced + cut,
            "position_glitches": glitches,
            "coded_levels": codes,
            "commented_rows": commented,
            "warnings": self.warnings(),
        }


def calibrated(surveys: Sequence[Survey], transmit_dbm: float, by_elevation: bool) -> Calibration:
    try:
        fit = (fit_by_elevation if by_elevation else fit_link)(surveys, transmit_dbm)
    except InputError as error:  # what is wrong with a log is often why it cannot be fitted
        raise InputError(". ".join((str(error), *(w[:-1] for w in _of_logs(surveys))))) from error
    return Calibration(surveys, transmit_dbm, fit)


def _of_logs(surveys: Sequence[Survey]) -> Iterator[str]:
    for survey in surveys:
        prefix = f"{survey.name}: " if len(surveys) > 1 else ""
        found = *_of_heights(survey, surveys[0]), *_of_lost_levels(survey), *_of_strays(survey)
        yield from (prefix + warning for warning in found)


def _of_heights(survey: Survey, first: Survey) -> Iterator[str]:
    advice = "the altitudes and the height in --station must count from the same zero."
    pad_m = survey.height_m.min()
    level_m = survey.level_altitude_m - survey.station.height_m
    is_one_pad = (np.abs(survey.pad_m[:, None] - first.pad_m) < _SAME_PAD_M).any()
    if len(survey.pad_m) and not -_PAD_UNDER_M < pad_m < _PAD_OVER_M:
        side = "above" if pad_m > 0 else "below"
        yield f"The flight took off {abs(pad_m):.0f} m {side} the station: {advice}"
    elif is_one_pad and abs(apart_m := pad_m - first.height_m.min()) > _PAD_OVER_M / 4:
        yield f"It took off where {first.name} did, but {apart_m:+.0f} m in altitude: {advice}"
    elif not len(survey.pad_m) and not 0 < level_m < _HIGHEST_M:
        side = "above" if level_m > 0 else "below"
        yield f"The flight is {abs(level_m):.0f} m {side} the station: {advice}"


def _of_lost_levels(survey: Survey) -> Iterator[str]:
    counted = "They count as too weak to hear. A survey with more power would be surer."
    if survey.held:
        yield f"{survey.held} rows repeat the last level, as when the link is down. {counted}"
    if survey.weak_gaps:
        yield f"{survey.weak_gaps} rows have no reading, where the link was weak. {counted}"
    if survey.floor_dbm is not None:
        yield (
            f"The levels flatten near {survey.floor_dbm:.0f} dBm, as at the receiver's noise floor "
            f"or its lowest level, and {survey.lost.sum()} samples lie in it. {counted}"
        )
    levels_dbm = survey.received_dbm[survey.airborne[~survey.lost[survey.airborne]]]
    for end, edge in (("lowest", np.min), ("highest", np.max)) if len(levels_dbm) else ():
        share = np.mean(levels_dbm == edge(levels_dbm))
        if share > max(0.05, 3 / len(levels_dbm)):
            yield (
                f"{share:.0%} of the samples read the {end} level, {edge(levels_dbm):g} dBm: if "
                "that is the end of the receiver's range, the fit is wrong."
            )


def _of_strays(survey: Survey) -> Iterator[str]:
    left_out = survey.left_out
    for what, lines in (
        ("as glitches: {} x a position far from the rest of the flight", left_out.glitch_lines),
        ("as cut off, where the log ends: {} x a row", left_out.cut_lines),
    ):
        if lines:
            shown = f"line {', '.join(map(str, lines[:5]))}{', ...' if len(lines) > 5 else ''}"
            yield f"Left out {what.format(len(lines))} ({shown})."
    if survey.apart:
        yield (
            f"{survey.apart} samples lie far from the rest of the flight. They are too many for "
            "glitches and are kept: delete them if the vehicle was not there."
        )
    codes_dbm, counts = np.unique(left_out.codes_dbm, return_counts=True)
    for code_dbm, count in zip(codes_dbm[:5], counts, strict=False):
        yield f"Left out as a code for no reading: {count} x the level {code_dbm:.10g} dBm."
    levels_dbm = survey.received_dbm[survey.level]
    if doubtful_floor(levels_dbm):
        yield (
            f"{np.sum(levels_dbm == levels_dbm.min())} samples read {levels_dbm.min():g} dBm, far "
            "below the rest. They are fitted as fades: empty those cells if that means no reading."
        )
    if left_out.without_level or len(left_out.codes_dbm):
        yield (
            "If the rows without a level were too weak to hear, the fit overstates the gain and "
            "understates the fading."
        )


def _of_the_law(calibration: Calibration) -> Iterator[str]:
    fit = calibration.fit
    assert isinstance(fit, LinkFit)
    exponent = fit.channel["path_loss_exponent"]
    if exponent.high - exponent.low > _LOOSE_EXPONENT:
        yield "The exponent is loosely known: stay within the distances surveyed."
    if fit.independent_samples < _FEW_INDEPENDENT:
        yield "The survey saw little of the shadowing, which may well be larger."
    share = max(survey.share_at_other_heights for survey in calibration.surveys)
    if share > 0.25:
        yield (
            f"{share:.0%} of the route was at other heights and is not fitted: give each height a "
            "file of its own, or use --by-elevation."
        )
