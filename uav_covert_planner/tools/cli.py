"""The `uav-covert` command: its arguments, its output and its exit status."""

import argparse
import gc
import json
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

from .. import __version__
from ..model.errors import InputError

_BAD_INPUT, _INTERRUPTED = 2, 130


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is not a whole number from 0 up")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="uav-covert",
        description="Plans, simulates and judges covert flights.",
        epilog="Exit status: 0 done, 1 a promise is broken (audit, simulate), 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(
        name: str, summary: str, source: tuple[str, str] | None = None
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        if source:
            sub.add_argument(source[0], metavar=source[1], type=Path)
        if name != "figures":
            sub.add_argument(
                "scenario",
                metavar="SCENARIO",
                nargs="?",
                type=Path,
                help="a ROS 2 parameter file (default: the paper's scenario)",
            )
            sub.add_argument(
                "--set",
                metavar="KEY=VALUE",
                action="append",
                default=[],
                help="override a key; repeatable",
            )
        if name in ("plan", "audit"):
            sub.add_argument("--report", metavar="F", type=Path, help="write an HTML report")
        else:
            sub.add_argument("--out", metavar="DIR", type=Path, help=f"default: out/{name}-N")
        if name in ("simulate", "replay", "audit"):
            sub.add_argument(
                "--remap",
                metavar="A:=B",
                action="append",
                default=[],
                help="read the bag's topic A as B; repeatable",
            )
        sub.add_argument("--force", action="store_true", help="replace earlier output")
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub

    plan = command("plan", "Plan the whole mission, offline.")
    plan.add_argument("--method", choices=("sca", "paper", "line"), default="sca")
    plan.add_argument("--csv", metavar="F", type=Path, help="write the plan")
    simulate = command("simulate", "Fly the real node against the simulator.")
    simulate.add_argument("--estimates", metavar="BAG", type=Path, help="take targets from a bag")
    command("replay", "Run the onboard logic on a bag's inputs.", ("bag", "BAG"))
    audit = command(
        "audit",
        "Judge a plan or a flight by simulating the wardens and Bob.",
        ("source", "CSV_OR_BAG"),
    )
    audit.add_argument("--seed", type=_seed, default=0, help="of the random draws")
    sweep = command("sweep", "Plan over a grid of values, into a table and a plot.")
    sweep.add_argument(
        "--vary", metavar="KEY=V1,V2", action="append", required=True, help="repeatable"
    )
    sweep.add_argument(
        "--method", metavar="M1,M2", action="append", help="of sca (default), paper, line"
    )
    figures = command("figures", "Redraw the paper's five result figures and test its claims.")
    figures.add_argument(
        "--slot-s", type=float, default=1.0, help="a longer slot (2, 5, 10) is quicker"
    )
    parser.set_defaults(parsers=commands.choices)
    return parser


def _options(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    parsers = parser.get_default("parsers")
    if not arguments or arguments[0] not in parsers:
        return parser.parse_args(arguments)
    # Intermixed, so that the scenario may also follow an option.
    options: argparse.Namespace = parsers[arguments[0]].parse_intermixed_args(arguments[1:])
    options.command = arguments[0]
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = _options(sys.argv[1:] if arguments is None else arguments)
    logging.basicConfig(format="warning: %(message)s", level=logging.WARNING)
    # The matrices are small: more threads would only spin. numpy reads this when it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A bag becomes a million small objects without cycles, which need not be searched often.
    gc.set_threshold(100_000)
    # A polite kill unwinds like Ctrl-C, so that child processes and drafts are cleaned up.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from . import commands

        with redirect_stdout(sys.stderr):  # whatever a library prints must not spoil the JSON
            outcome: commands.Outcome = getattr(commands, options.command)(options)
        print(
            json.dumps(outcome.data, allow_nan=False) if options.json else outcome.text, flush=True
        )
        return outcome.status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


if __name__ == "__main__":
    sys.exit(main())
