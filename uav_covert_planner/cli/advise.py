"""`uav-covert advise`: what it would take to deliver more."""

import logging
from argparse import ArgumentParser, Namespace

from ..studies import advice_report
from ..studies.advice import advise, summary
from ..studies.batch import workers
from ..studies.levers import LEVERS
from .command import Outcome, add_report, add_scenario, scenario_of, title_of
from .outputs import prepare_files

log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add_scenario(parser)
    add_report(parser)


def run(options: Namespace) -> Outcome:
    scenario = scenario_of(options)
    prepare_files([options.report], options.force, [options.scenario])
    with workers(len(LEVERS)) as run_all:
        advice = advise(scenario, run_all)
    for caution in advice.cautions:
        log.warning(caution)
    text = advice_report.text(advice)
    if options.report:
        advice_report.write_report(options.report, advice, title_of("Advice", options))
        text += f"\n\nreport: {options.report}"
    return Outcome(summary(advice), text)
