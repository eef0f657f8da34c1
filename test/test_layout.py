"""The package's layers and what the node imports."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

PACKAGE = ROOT / "uav_covert_planner"
TABLE = (
    (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Layers")[1].split("\n## ")[0]
)
# From the bottom up. The page is the one place that lists them.
LAYERS = re.findall(r"^\| `(\w+)(?:/|\.py)`", TABLE, re.MULTILINE)[::-1]


def imported(file):
    """The package's own modules that a file imports from, as tuples of names."""
    folder = file.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = folder[: len(folder) + 1 - node.level] + tuple((node.module or "").split("."))
            yield from (tuple(filter(None, (*module, alias.name))) for alias in node.names)


def test_imports_point_down_and_only_one_package_imports_ros():
    for file in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = file.relative_to(PACKAGE).with_suffix("").parts[0]
        allowed = {"__version__", *LAYERS[: LAYERS.index(layer) + 1]}
        assert {name[0] for name in imported(file)} <= allowed, file
        assert layer == "ros" or not re.search(
            r"(import|from) (rclpy|launch|\w+_msgs)", file.read_text()
        ), file


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        file.relative_to(PACKAGE).with_suffix("").parts: file for file in PACKAGE.rglob("*.py")
    }

    def module_of(name):
        options = name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__")
        return next(option for option in options if option in modules)

    graph = {name: set(map(module_of, imported(file))) - {name} for name, file in modules.items()}
    assert graph["scenario", "file"] >= {("scenario", "scenario")}
    TopologicalSorter(graph).prepare()


def test_the_node_imports_only_what_it_needs_in_flight():
    pytest.importorskip("rclpy")
    code = "import sys, uav_covert_planner.ros.planner_node; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in modules and not modules & {
        "clarabel",
        "cvxpy",
        "matplotlib",
        "rosbags",
        "tqdm",
        "scipy.stats",
        "px4_msgs",
    }


def test_the_audit_samples_without_the_models_formulas():
    formulas = {"links", "detectors", "wardens", "exposure", "radio", "quantile", "transform"}
    formulas |= {"geometry", "corners"}
    # Only the pictures, which show the planner's own caps, may use the model.
    for file in set((PACKAGE / "audit").glob("*.py")) - {PACKAGE / "audit" / "plots.py"}:
        assert not {name[1] for name in imported(file) if name[0] == "model"} & formulas, file
    # Nor may they reach the model through a scenario or a flight.
    reached = {
        "seen_from",
        "wardens",
        "link",
        "detection",
        "assured_snr_per_w",
        "worst_detectability",
    }
    reached |= {"mission_detectability", "calibrated_detectability", "detectability"}
    for name in ("channel", "radiometer", "sights", "trials"):
        tree = ast.parse((PACKAGE / "audit" / f"{name}.py").read_text())
        used = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        assert not used & reached, name


def test_each_class_has_a_docstring():
    bare = [
        f"{file.name}: {node.name}"
        for file in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert bare == []
