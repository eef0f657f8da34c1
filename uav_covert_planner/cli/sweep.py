"""`uav-covert sweep`: plans over a grid of values."""

from argparse import ArgumentParser, Namespace

from ..api import METHODS
from ..errors import InputError
from ..scenario.file import given_values
from ..studies.sweep import Sweep
from .command import Outcome, add_out, add_scenario, changes_of
from .outputs import draw, output_folder


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario(parser)
    add_out(parser, "sweep")
    parser.add_argument(
        "--vary", metavar="KEY=V1,V2", action="append", required=True, help="repeatable"
    )
    parser.add_argument(
        "--method", metavar="M1,M2", action="append", help="of sca (default), paper, line"
    )


def run(options: Namespace) -> Outcome:
    methods = list(
        dict.fromkeys(name.strip() for name in ",".join(options.method or ["sca"]).split(","))
    )
    unknown = set(methods) - METHODS.keys()
    if unknown:
        raise InputError(
            f"--method is {min(unknown)}; it must be one or more of {', '.join(METHODS)}"
        )
    study = Sweep(given_values(options.scenario, changes_of(options)), options.vary, methods)
    with output_folder(
        options.out, "sweep", ["sweep.csv"], options.force, pictures=["sweep.png"]
    ) as (folder, drafts):
        study.run()
        study.write_csv(drafts / "sweep.csv")
    written = "table and plot" if draw(folder / "sweep.png", study.write_plot) else "table"
    return Outcome({"rows": study.rows, "out": str(folder)}, f"{study.text()}\n{written}: {folder}")
