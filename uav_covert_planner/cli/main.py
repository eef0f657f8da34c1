"""The `uav-covert` command: its arguments, its output and its exit status."""

import argparse
import gc
import json
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from ..shown_text import log_as_text, printable

# Each is a module of this package, with `add_arguments(parser)` and `run(options)`. Only the one
# that is asked for is imported: `plan` takes less time than importing the others would.
COMMANDS = {
    "plan": "Plan the whole mission, offline.",
    "simulate": "Fly the real node against the simulator.",
    "replay": "Run the onboard logic on a bag's inputs.",
    "advise": "Find what it would take to deliver more.",
    "audit": "Judge a plan or a flight by simulating the wardens and Bob.",
    "calibrate": "Fit the link to measured flights.",
    "import": "Turn a QGroundControl plan into a scenario.",
    "sweep": "Plan over a grid of values, into a table and a plot.",
    "figures": "Redraw the paper's five result figures and test its claims.",
}
_BAD_INPUT = 2
_INTERRUPTED = 130
_NEGATIVE = re.compile(r"-\.?\d([-+.\deE]*|.*,.*)")


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in the arguments like any other bad input."""

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _parse(arguments: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The command's module and its options."""
    parser = _Parser(
        prog="uav-covert",
        description="Plans, simulates and judges covert flights.",
        epilog="Exit status: 0 done, 1 a promise is broken (audit, simulate), 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary, description=summary)
    name = parser.parse_args(arguments[:1]).command
    module = import_module(f".{name}", __package__)
    own = commands.choices[name]
    module.add_arguments(own)
    own.add_argument("--force", action="store_true", help="replace earlier output")
    own.add_argument("--json", action="store_true", help="print one JSON object")
    # Intermixed, so that the scenario may also follow an option.
    return module, own.parse_intermixed_args(_attach_negative_values(arguments[1:]))


def _attach_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse takes the value in `--station -100,300,10` for an option, unless `=` joins them."""
    joined: list[str] = []
    for word in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and _NEGATIVE.fullmatch(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    log_as_text("warning: %(message)s")
    # The matrices are small: more threads would only spin. numpy reads this when it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A bag becomes a million small objects without cycles, which need not be searched often.
    gc.set_threshold(100_000)
    # A polite kill unwinds like Ctrl-C, so that child processes and drafts are cleaned up.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        command, options = _parse(sys.argv[1:] if arguments is None else arguments)
        with redirect_stdout(sys.stderr):  # whatever a library prints must not spoil the JSON
            outcome = command.run(options)
        print(
            json.dumps(outcome.data, allow_nan=False) if options.json else printable(outcome.text),
            flush=True,
        )
        return int(outcome.status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, OSError) as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


if __name__ == "__main__":
    sys.exit(main())
