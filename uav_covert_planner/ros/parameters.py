"""Declares the scenario's keys on a node, and vets changes to them."""

import sys
from array import array
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..errors import InputError
from ..scenario import keys, parameter
from ..scenario.changes import is_route_key, is_shape_key, live_changes, without_drafts
from ..scenario.definitions import NAMING_KEYS
from ..scenario.file import read_sections
from ..scenario.scenario import Scenario, build_scenario
from ..scenario.sections import Sections, matches, overlooked
from ..shown_text import printable


class EveryOverride:
    """Makes a node declare whatever its files give, so that a misspelt key is seen and refused."""

    def __init__(self, name: str, **options: Any) -> None:
        options["automatically_declare_parameters_from_overrides"] = True
        super().__init__(name, **options)  # type: ignore[call-arg]

    def declare_parameters(
        self, namespace: str, parameters: list[Any], *more: Any, **named: Any
    ) -> Any:
        """ROS reads an empty list as no value, which only a parameter of any type may have."""
        loose = ParameterDescriptor(dynamic_typing=True)
        parameters = [
            (p[0], None, loose) if p[1:2] == (None,) and not _is_loose(p) else p for p in parameters
        ]
        return super().declare_parameters(namespace, parameters, *more, **named)  # type: ignore[misc]


def _is_loose(declaration: tuple[Any, ...]) -> bool:
    return len(declaration) > 2 and bool(declaration[2].dynamic_typing)


class _PlainNode(EveryOverride, Node):
    """A node without a lifecycle, for the simulator and its like."""


class NodeParameters:
    """The node must be an `EveryOverride`."""

    def __init__(self, node: Any, on_change: Callable[[Scenario], None] | None = None) -> None:
        self._node = node
        self._on_change = on_change
        self.scenario: Scenario | None = None  # while configured
        self._given = {key: _plain(p.value) for key, p in node.get_parameters_by_prefix("").items()}
        self._refusal = ""
        self.drafts: dict[str, str] = {}  # zones that are not in force, and what each lacks
        self._rerouted = False  # in flight, so that the file's start says nothing any more
        files = _parameter_files()
        try:
            skipped = _skipped_by_ros(files, node.get_fully_qualified_name())
        except InputError as error:
            skipped = {}
            self._refusal = str(error)
        # ROS has acted on its own parameters already.
        skipped = {key: value for key, value in skipped.items() if not keys.belongs_to_ros(key)}
        self._given = keys.overridden(self._given, skipped)
        self._launch_given = self._given
        self._in_force: Scenario | None = None  # when a draft was last changed
        self._described: set[str] = set()
        self._declaring = False
        self._declare()
        node.add_on_set_parameters_callback(self._vet)
        for service in node.services:
            if service.srv_type is SetParameters:
                service.callback = partial(self._set_together, service.callback)

    @property
    def values(self) -> dict[str, Any]:
        """Typed, but not yet judged as a whole. Raises InputError."""
        return keys.resolve(self._given)

    def configure(self, complete: Callable[[dict[str, Any]], dict[str, Any]] = dict) -> Scenario:
        if self._refusal:
            raise InputError(self._refusal)
        whole, drafts = self._without_earlier_drafts()
        drafted = {key: v for key, v in self._given.items() if whole.get(key, ()) is not v}
        whole = complete(whole)
        self._given = whole | drafted
        self._declare()
        self.scenario = build_scenario(whole, self._rerouted)
        self.drafts = drafts
        return self.scenario

    def _without_earlier_drafts(self) -> tuple[dict[str, Any], dict[str, str]]:
        """What was a draft in flight still is one. Any other unfinished zone is refused."""
        if self.drafts and self._in_force is not None:
            whole, drafts = without_drafts(self._given, self._in_force)
            if drafts.keys() <= self.drafts.keys():
                return whole, drafts
        return self._given, {}

    def as_launched(self) -> Scenario:
        """The configured scenario without the live keys that have been set since the launch."""
        assert self.scenario is not None
        known = keys.table(self._given)
        fixed = {key: v for key, v in self._given.items() if key in known and not known[key].live}
        try:
            launched = build_scenario(keys.overridden(self._launch_given, fixed))
        except InputError:
            return self.scenario  # a restarted node cannot do without those keys either
        return launched if live_changes(self.scenario, launched) else self.scenario

    def adopt(self, scenario: Scenario) -> None:
        """Takes over changes that came from elsewhere, so that the parameters tell the truth."""
        assert self.scenario is not None
        before = self.scenario.given
        self.scenario = scenario
        changes = {key: v for key, v in scenario.given.items() if v != before.get(key)}
        self._rerouted |= any(map(is_route_key, changes))
        self._given = keys.overridden(self._given, changes)
        self._declare()

    def restore_unset(self) -> None:
        """rclpy removes a parameter that is set to nothing, and it could not be set again."""
        if not all(map(self._node.has_parameter, self._described)):
            self._declare()

    def _declare(self) -> None:
        try:
            known = keys.table(self._given)
        except InputError:
            known = keys.table({})  # `configure` names the fault
        self._declaring = True
        node = self._node
        for key in self._described - known.keys() - self._given.keys():
            if node.has_parameter(key):
                node.undeclare_parameter(key)  # of a warden or a zone that was struck off
        for key, spec in known.items():
            try:
                value = ros_value(spec.parse(self._given.get(key, spec.default)))
            except InputError:
                value = _plain(node.get_parameter_or(key).value)  # `configure` names the fault
            if node.has_parameter(key):
                if key in self._described and value == _plain(node.get_parameter(key).value):
                    continue
                node.undeclare_parameter(key)
            node.declare_parameter(key, value, _descriptor(spec), ignore_override=True)
        self._described = set(known)
        self._declaring = False

    def _vet(self, changed: list[Any]) -> Any:
        if self._declaring:
            return SetParametersResult(successful=True)
        try:
            self.apply({parameter.name: _plain(parameter.value) for parameter in changed})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _set_together(
        self, one_by_one: Callable[[Any, Any], Any], request: Any, response: Any
    ) -> Any:
        """`ros2 param load` sends a file in one request, whose keys rclpy sets one by one. Those
        that are valid together are taken together first, so that their order does not matter."""
        changes = {
            p.name: _plain(Parameter.from_parameter_msg(p).value) for p in request.parameters
        }
        if len(changes) > 1:
            with suppress(InputError):  # then each key stands or falls by itself
                known = keys.table(keys.overridden(self._given, changes))
                self.apply({k: v for k, v in changes.items() if self._is_settable(k, v, known)})
        response = one_by_one(request, response)
        self._declare()  # a list that came as text is shown as the list that it is
        return response

    def _is_settable(self, key: str, value: Any, known: Mapping[str, parameter.Parameter]) -> bool:
        try:
            self._require_settable(key, value, known)
        except InputError:
            return False
        return not keys.belongs_to_ros(key)

    @property
    def draft_notice(self) -> str:
        return "; ".join(f"{name} is not in force: {why}" for name, why in self.drafts.items())

    def apply(self, changes: Mapping[str, Any]) -> None:
        """Raises InputError, and then changes nothing."""
        given = keys.overridden(self._given, changes)
        known = keys.table(given)
        for key, value in changes.items():
            self._require_settable(key, value, known)
            if key not in known and value is None:
                given.pop(key, None)  # the way to take back a misspelt key
        rerouting = any(map(is_route_key, changes))
        if self.scenario is not None:
            in_force, drafts = without_drafts(given, self.scenario)
            scenario = build_scenario(in_force, in_flight=True)
            if self._on_change is not None:
                self._on_change(scenario)
            self.scenario = scenario
            self._rerouted = self._rerouted or rerouting
            self._in_force = scenario
            # With `keep_out: none` a file may keep zones for another day, which is no news.
            touched = self.drafts.keys() | {key.partition(".")[0] for key in changes}
            listed = {key.partition(".")[0] for key in known}
            self.drafts = {name: why for name, why in drafts.items() if name in touched | listed}
        self._given = given
        if rerouting or changes.keys() & NAMING_KEYS:
            self._declare()

    def _require_settable(
        self, key: str, value: Any, known: Mapping[str, parameter.Parameter]
    ) -> None:
        spec = known.get(key)
        if spec is None and is_shape_key(key):  # of a zone that has yet to be listed
            spec = keys.table({"keep_out": [key.partition(".")[0]]})[key]
        if spec is None and not (self._node.has_parameter(key) or keys.belongs_to_ros(key)):
            raise keys.no_such_key(key, value, known)
        typed = spec.parse(value) if spec else value
        if self.scenario is None or (spec and spec.live):
            return
        if typed != self.scenario.given.get(key, self._given.get(key, spec and spec.default)):
            remedy = "it cannot change while the node is configured: clean up first"
            raise InputError(f"{key} cannot be set to {value}; {remedy}")


def run_configured(name: str, work: Callable[[Any, Any, Scenario], None]) -> int:
    """Runs work(node, executor, scenario) in a plain node, and gives the exit status."""
    node = _PlainNode(name)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        work(node, executor, NodeParameters(node).configure())
    except InputError as error:
        node.get_logger().error(printable(str(error)))
        return 2
    finally:
        node.destroy_node()
    return 0


def ros_value(value: Any) -> Any:
    """ROS has no tuples, and no type for an empty list."""
    return (list(value) or None) if isinstance(value, tuple) else value


def _descriptor(spec: parameter.Parameter) -> Any:
    # Dynamic typing lets 5 stand for 5.0; `Parameter.parse` does the checking.
    return ParameterDescriptor(
        name=spec.key,
        description=spec.meaning,
        additional_constraints=spec.expects + ("; may be set in flight" if spec.live else ""),
        dynamic_typing=True,
    )


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array) else value


def _parameter_files() -> dict[str, Sections]:
    files: dict[str, Sections] = {}
    for flag, text in pairwise(sys.argv):
        if flag == "--params-file":
            with suppress(InputError):  # ROS has parsed it, and its reading stands
                files[text] = read_sections(Path(text))
    return files


def _skipped_by_ros(files: Mapping[str, Sections], node: str) -> dict[str, Any]:
    """What the files on the command line mean for the node beyond what ROS has given it."""
    values: dict[str, Any] = {}
    for flag, text in pairwise(sys.argv):
        if flag in ("-p", "--param"):
            values.pop(text.partition(":=")[0].rpartition(":")[2], None)
        elif flag == "--params-file" and (sections := files.get(text)):
            later = {key for name in sections if matches(name, node) for key in sections[name]}
            values = {key: value for key, value in values.items() if key not in later}
            values |= overlooked(sections, node, text)
    return values
