"""A scenario key's type and range, and how a value of it is read or refused."""

import math
import re
from dataclasses import dataclass
from typing import Any, Literal

from ..errors import InputError

MAX_COORDINATE_M = 1e8

Kind = Literal["number", "integer", "flag", "text", "numbers", "names"]


@dataclass(frozen=True)
class Parameter:
    """The definition of one key."""

    key: str
    kind: Kind
    default: Any
    meaning: str
    low: float = -MAX_COORDINATE_M
    high: float = MAX_COORDINATE_M
    count: int | None = None
    choices: tuple[str, ...] = ()
    required: bool = False  # it has no default, and a scenario without it is refused
    can_be_lifted: bool = False  # `none` unsets it, although it has a default
    live: bool = False  # may be set in flight
    tighter: int = 0  # of a limit: 1 if a greater value is, and -1 if a smaller one is

    @property
    def expects(self) -> str:
        """What a right value looks like, in words."""
        span = (
            f"from {self.low:.10g} to {self.high:.10g}"
            if self.kind == "integer"
            else f"from {self.low:g} to {self.high:g}"
        )
        return {
            "number": f"a number {span}",
            "integer": f"a whole number {span}",
            "flag": "true or false",
            "text": f"one of {', '.join(self.choices)}" if self.choices else "text",
            "numbers": f"a list of {f'{self.count} ' if self.count else ''}numbers {span}, in [ ]",
            "names": f"a list of {self.low:g} to {self.high:g} different names "
            "(letters, digits and single _, starting with a letter)",
        }[self.kind]

    @property
    def unset(self) -> Any:
        """The typed value of `none`."""
        if self.default is None:
            return None
        return {"text": "", "names": ()}.get(self.kind)

    def parse(self, value: Any) -> Any:
        """The typed value. Text is accepted for numbers: PyYAML reads `5e-2` as text."""
        value = value.tolist() if hasattr(value, "tolist") else value  # numpy's, or ROS's arrays
        if self.kind in ("numbers", "names") and isinstance(value, str):
            value = parse_value(value)  # ROS has no type for a list that mixes 5 with 5.5
        if not is_set(value) and (self.can_be_lifted or self.default in (None, "", ())):
            return self.unset
        if value == "" == self.default:
            return value
        if value is None:
            raise InputError(f"{self.key} has no value; it must be {self.expects}")
        try:
            return self._typed(value)
        except (TypeError, ValueError, KeyError, OverflowError):
            raise refusal(self.key, value, f"it must be {self.expects}") from None

    def _typed(self, value: Any) -> Any:
        if self.kind == "number":
            return self._number(value)
        if self.kind == "integer":
            return int(_require(self._number(value), self._number(value).is_integer()))
        if self.kind == "flag":
            return _FLAGS[str(value).lower()]
        if self.kind == "text":
            return _require(value, isinstance(value, str) and value in (self.choices or (value,)))
        _require(value, isinstance(value, list | tuple))
        if self.kind == "numbers":
            return _require(tuple(map(self._number, value)), self.count in (None, len(value)))
        distinct = self.low <= len(value) <= self.high and len(set(value)) == len(value)
        return _require(tuple(value), distinct and all(map(NAME.fullmatch, value)))

    def _number(self, value: Any) -> float:
        number = float(_require(value, not isinstance(value, bool)))
        _require(number, math.isfinite(number) and self.low <= number <= self.high)
        return number


NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9]){0,63}")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def parse_value(text: str) -> Any:
    """One value as typed on a command line: `300`, `[0, 100]`."""
    text = text.strip()
    if text.startswith("[") and text.endswith("]"):
        return [item.strip() for item in text[1:-1].split(",") if item.strip()]
    return text


def says_unset(value: Any) -> bool:
    """`ros2 param dump` writes `null`, which ROS's own parser then reads as text."""
    return isinstance(value, str) and value.lower() in ("none", "null", "~")


def is_set(value: Any) -> bool:
    is_empty_list = isinstance(value, list | tuple) and not value
    return not (value is None or is_empty_list or says_unset(value))


def _require(value: Any, holds: bool) -> Any:
    if not holds:
        raise ValueError
    return value


def refusal(key: str, value: Any, remedy: str) -> InputError:
    shown = f"[{', '.join(map(str, value))}]" if isinstance(value, list | tuple) else str(value)
    shown = shown if len(shown) <= 120 else shown[:117] + "..."
    return InputError(f"{key} is {shown or 'empty'}; {remedy}")
