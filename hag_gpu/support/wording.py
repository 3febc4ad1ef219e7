"""Pieces of messages: options as the user spells them, and outside text made safe to print."""

import re
import shlex
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import zip_longest

# These characters could move the cursor, recolour the terminal or reorder a line. Newlines pass.
UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# In abfss://data@account, what looks like a user is a container.
NOT_A_CONTAINER = r"(?!(?:(?<=abfs://)|(?<=abfss://)|(?<=az://))[a-z0-9$-]{3,63}@)"
# A key may hold slashes.
USER_IN_URL = re.compile(rf"(?<=://){NOT_A_CONTAINER}(?:[^/\s]*|[^/\s:]*:(?!\d+/)\S*)@")
QUERY_IN_URL = re.compile(r"(://[^\s?]*\?)[^\s'\"]+")
MAX_NAME_LENGTH = 60
YES_OR_NO_OPTIONS = ("header", "label_header")

_in_command = False  # not a context variable, which the reader's threads would not inherit


@contextmanager
def options_as_flags() -> Iterator[None]:
    """Make messages inside the block spell options as command-line flags."""
    global _in_command
    before, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = before


def python_or_cli(in_python: str, in_command: str) -> str:
    return in_command if _in_command else in_python


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: object = None) -> str:
    """Spell an option: ``--weight none`` in a command, and ``weight='none'`` in Python."""
    if not _in_command:
        return f"{name}=" if value is None else f"{name}={value!r}"
    if name in YES_OR_NO_OPTIONS and value is not None:
        value = "yes" if value else "no"
    takes_no_value = value is None or value is True
    return flag(name) if takes_no_value else f"{flag(name)} {shlex.quote(str(value))}"


def printable(text: object) -> str:
    return UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def without_credentials(text: str) -> str:
    """Remove the user, the password and the query from each URL in a text."""
    return QUERY_IN_URL.sub(r"\1...", USER_IN_URL.sub("", text))


def one_line(text: object) -> str:
    return printable(text).replace("\n", "\\n")


def wrapped(lines: str) -> str:
    return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines.split("\n"))


def shortened(text: str, length: int = MAX_NAME_LENGTH) -> str:
    """Shorten a text by cutting its middle, since long names often differ only at their ends."""
    if len(text) <= length:
        return text
    tail = (length - 3) // 3
    return f"{text[: length - 3 - tail]}...{text[-tail:]}"


def short_forms(texts: Iterable[str], length: int = MAX_NAME_LENGTH) -> dict[str, str]:
    """Map each text to a distinct short form. Forms that would clash show where their texts differ,
    and are numbered if they still clash."""
    forms = {text: shortened(text, length) for text in texts}
    head = length // 4
    room = length - head - 2 * len("...")
    for alike in clashes(forms):
        differs = [len(set(characters)) > 1 for characters in zip_longest(*alike)]
        start = differs.index(True) - room // 2
        forms |= {text: f"{text[:head]}...{text[start : start + room]}..." for text in alike}
    for alike in clashes(forms):
        forms |= {text: f"{forms[text]} #{place}" for place, text in enumerate(alike, 1)}
    return forms


def clashes(forms: dict[str, str]) -> list[list[str]]:
    """Return the groups of texts that share a form, sorted so that their numbering is stable."""
    groups = defaultdict(list)
    for text, form in forms.items():
        groups[form].append(text)
    return [sorted(texts) for texts in groups.values() if len(texts) > 1]


def quoted(names: Iterable[object]) -> str:
    return ", ".join(repr(shortened(str(name))) for name in names) or "none"


def joined_with_and(items: Iterable[str]) -> str:
    """Join the items that are not empty, as in "a, b and c"."""
    *first, last = filter(None, items)
    return f"{', '.join(first)} and {last}" if first else last
