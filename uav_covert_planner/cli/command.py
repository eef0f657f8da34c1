"""What the commands share: their common arguments, and the form of their result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..audit.report import aligned
from ..errors import InputError
from ..scenario.file import given_values
from ..scenario.parameter import parse_value
from ..scenario.scenario import Scenario, build_scenario


class Outcome(NamedTuple):
    """What a command gives: its data for `--json`, its text, and its exit status."""

    data: dict[str, Any]  # printed with --json
    text: str
    status: int = 0


def add_scenario(parser: ArgumentParser, default: str = "the paper's scenario") -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        type=Path,
        help=f"a ROS 2 parameter file (default: {default})",
    )
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="override a key; repeatable"
    )


def add_report(parser: ArgumentParser) -> None:
    parser.add_argument("--report", metavar="F", type=Path, help="write an HTML report")


def add_out(parser: ArgumentParser, command: str) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, help=f"default: out/{command}-N")


def add_remap(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--remap",
        metavar="A:=B",
        action="append",
        default=[],
        help="read the bag's topic A as B; repeatable",
    )
    parser.add_argument(
        "--namespace", metavar="NS", help="the vehicle to read, if a bag has several"
    )


def add_start(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        metavar="S",
        type=float,
        help="the mission starts S seconds after the bag's first message",
    )


def _pairs(texts: list[str], sign: str, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts:
        left, _, right = (part.strip() for part in text.partition(sign))
        if not (left and right):
            raise InputError(f"{flag} {text}: write it like {example}")
        pairs[left] = right
    return pairs


def changes_of(options: Namespace) -> dict[str, Any]:
    changes = _pairs(options.set, "=", "--set", "mission.duration_s=240")
    return {key: parse_value(text) for key, text in changes.items()}


def scenario_of(options: Namespace) -> Scenario:
    return build_scenario(given_values(options.scenario, changes_of(options)))


def recorded_scenario(options: Namespace, bag: Path) -> Scenario:
    """The one that is given, or else the bag's own."""
    from ..records.placing.flown import values_for_bag  # the bag library is slow to load

    given = values_for_bag(bag, options.scenario, changes_of(options), options.namespace)
    return build_scenario(given)


def remaps_of(options: Namespace) -> dict[str, str]:
    return _pairs(options.remap, ":=", "--remap", "/fix:=bob/fix")


def title_of(kind: str, options: Namespace, is_bag: bool = False) -> str:
    return f"{kind}; scenario: {Path(scenario_source(options, is_bag)).name}"


def scenario_source(options: Namespace, is_bag: bool) -> str:
    if options.scenario is not None:
        return str(options.scenario)
    return "the bag's own" if is_bag else "the paper's"


def labelled(figures: Mapping[str, Any]) -> str:
    return aligned([(label, str(text)) for label, text in figures.items()])
