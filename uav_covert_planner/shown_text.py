"""Shows a user's text so that it stays text, and cannot steer a terminal or end a comment."""

import logging
import re

# The control characters but the line's end and the tab, the marks that reorder text, and the code
# points that are no characters.
_CONTROL = re.compile(
    "[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """With its control characters spelt out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def excerpt(text: object, most: int = 80) -> str:
    """Its beginning, `printable` and on one line."""
    whole = str(text)
    line = printable(whole[:most]).replace("\n", r"\n").replace("\t", r"\t")
    return f"{line}..." if len(whole) > most else line


class _AsText(logging.Formatter):
    """Spells out the control characters in a log's records."""

    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def log_as_text(layout: str) -> None:
    """Warnings go to the standard error, and are `printable`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_AsText(layout))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
