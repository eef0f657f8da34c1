"""The files that say what to install agree with each other and with the code."""

import ast
import re
import sys
from xml.etree import ElementTree

from conftest import ROOT
from packaging.requirements import Requirement

REQUIRED = [
    Requirement(line)
    for line in (ROOT / "requirements.txt").read_text().splitlines()
    if not line.startswith("#")
]
DISTRIBUTIONS = {"yaml": "pyyaml", "backports": "backports.zstd"}
DISTRIBUTIONS["charset_normalizer"] = "charset-normalizer"


def test_each_requirement_has_one_floor_for_make_test_lowest_to_pin():
    for requirement in REQUIRED:
        assert [bound.operator for bound in requirement.specifier] == [">="], requirement


def test_the_pinned_versions_are_accepted_ones():
    accepted = {requirement.name: requirement.specifier for requirement in REQUIRED}
    pins = re.findall(r"^([\w.-]+)==([\w.]+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    pins = [(name.lower(), version) for name, version in pins if name.lower() in accepted]
    assert pins and all(version in accepted[name] for name, version in pins)


def test_whatever_the_package_imports_is_installed_by_pip_or_by_rosdep():
    imported = set()
    for file in (ROOT / "uav_covert_planner").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    installed = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    installed |= {requirement.name for requirement in REQUIRED}
    foreign = imported - sys.stdlib_module_names - {"compression"}  # standard since Python 3.14
    assert {DISTRIBUTIONS.get(name, name) for name in foreign} <= installed
