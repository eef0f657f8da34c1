import itertools
import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MISSIONS = ROOT / "benchmarks" / "missions"
PAPER = {"preset": "paper"}
_numbers = itertools.count()

# Set before numpy or rclpy is imported, and inherited by every node that a test starts.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(ROOT / "test/rigs/prompt_discovery.xml")


def mission_file(name):
    """One that the figures are measured on. The paper's own are among the examples."""
    return (
        ROOT / "config" / f"{name}.yaml" if name.startswith("paper") else MISSIONS / f"{name}.yaml"
    )


def long(*cases):
    """Further cases of a test, for `make test-long`. A tuple is a case of several arguments."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.long) for row in rows]


@pytest.fixture(autouse=True)
def ros_home(tmp_path_factory, monkeypatch):
    """Where a node keeps its own state file. No test sees another's, or the user's."""
    home = tmp_path_factory.getbasetemp() / f"ros_home_{next(_numbers)}"
    monkeypatch.setenv("ROS_HOME", str(home))
    return home


@pytest.fixture
def cli(capsys):
    """Runs `uav-covert` and gives its exit status, standard output and standard error."""
    from uav_covert_planner.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def config():
    return ROOT / "config"


@pytest.fixture
def calibrate(cli, tmp_path):
    """Of a survey's rows, text or bytes: the JSON object, or the error."""
    from rigs.surveys import STATION, as_csv

    def run(content, *arguments):
        content = content if isinstance(content, str | bytes) else as_csv(content)
        path = tmp_path / "survey.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status, out, err = cli("calibrate", path, *(arguments or STATION), "--json")
        assert (status, bool(out)) in ((0, True), (2, False))
        return json.loads(out) if out else err

    return run


@pytest.fixture
def gnss_bag():
    """A real GNSS recording, which is not ours to ship."""
    path = ROOT.parent / "shared" / "data" / "husky_fix"
    if not path.exists():
        pytest.skip("the husky_fix recording is not beside this checkout")
    return path


@pytest.fixture
def audit_of(cli, tmp_path):
    """The exit status, output and errors of an audit of these messages, with these keys set."""
    from rigs.bags import scenario_file, write

    def audit(messages, *settings):
        source = write(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        options = [word for setting in settings for word in ("--set", setting)]
        return cli("audit", source, scenario_file(tmp_path), "--json", *options)

    return audit


@pytest.fixture
def audited(audit_of):
    def result(messages, *settings):
        status, text, err = audit_of(messages, *settings)
        assert text, err
        assert status == (not json.loads(text)["passed"])
        return json.loads(text)

    return result


@pytest.fixture
def broken(audited):
    """The slots of each check that these messages break."""
    return lambda *given: {c["name"]: c["slots"] for c in audited(*given)["checks"] if c["broken"]}
