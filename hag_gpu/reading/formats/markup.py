"""Parses XML for GraphML and GEXF, refusing entities and deep nesting."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from hag_gpu.reading.sources.source import Source
from hag_gpu.reading.sources.text import whole_text
from hag_gpu.support.errors import InputError

MAX_NESTING = 100
NUMERIC_TYPES = ("boolean", "int", "integer", "long", "float", "double")
XmlValues = dict[str | None, str | None]  # by the name of an attribute


def too_deep_error(source: Source) -> InputError:
    return InputError(f"{source.name} nests more than {MAX_NESTING} levels deep. Flatten it.")


def has_root(source: Source, tag: str) -> bool:
    prolog = r"(<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(\[.*?\])?\s*>|\s)*+"
    return bool(re.match(rf"{prolog}<(\w+:)?{tag}\b", source.opening, re.S))


def parse_xml(source: Source, encoding: str | None) -> Element:
    declared = re.match(r"""<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", source.opening, re.I)
    text = whole_text(source, encoding or (declared[1] if declared else None))
    if "<!ENTITY" in text:
        raise InputError(
            f"{source.name} declares XML entities, which are never expanded. Write their text out."
        )
    with source.damaged_on(ElementTree.ParseError):
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    level = [root]
    for _ in range(MAX_NESTING):
        if not (level := [child for element in level for child in element]):
            return root
    raise too_deep_error(source)


def every(element: Element, tag: str) -> Iterator[Element]:
    """Yield the descendants, at any depth, that have this tag in the element's namespace."""
    return element.iter(element.tag[: element.tag.find("}") + 1] + tag)


class Declared:
    """The attributes that a file declares for nodes or for edges. Their values stay text."""

    def __init__(self, declarations: list[Element], title: str, kind: str) -> None:
        """``title`` and ``kind`` are what the format calls an attribute's name and its type."""
        self.names = {x.get("id"): x.get(title, x.get("id")) for x in declarations}
        self.types = {x.get("id"): x.get(kind) for x in declarations}
        defaults = {x.get("id"): item.text for x in declarations for item in every(x, "default")}
        self.defaults = {self.names[key]: text for key, text in defaults.items()}

    def spell_alike(self, described: list[XmlValues]) -> None:
        """Give equal numeric values, such as "true" and "1", their first spelling."""
        for name in (self.names[key] for key, kind in self.types.items() if kind in NUMERIC_TYPES):
            holders = [values for values in described if values.get(name)]
            first: dict[Decimal | str, str | None] = {}
            spellings = dict.fromkeys(values[name] for values in holders)
            chosen = {text: first.setdefault(typed_value(str(text)), text) for text in spellings}
            for values in holders:
                values[name] = chosen[values[name]]


def typed_value(text: str) -> Decimal | str:
    text = text.strip().lower()
    with suppress(ArithmeticError):
        if (number := Decimal({"true": "1", "false": "0"}.get(text, text))).is_finite():
            return number
    return text
