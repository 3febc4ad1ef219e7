"""Reads GraphML without NetworkX or igraph, which lose nested graphs and stop at unknown keys."""

from contextlib import suppress
from xml.etree.ElementTree import Element

from hag_gpu.reading.formats.content import Network
from hag_gpu.reading.formats.markup import Declared, XmlValues, every, has_root, parse_xml
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.support.errors import InputError
from hag_gpu.support.notices import warn


def recognises(source: Source) -> bool:
    return has_root(source, "graphml")


class Keys(Declared):
    def __init__(self, root: Element, kind: str) -> None:
        keys = [key for key in every(root, "key") if key.get("for", "all") in (kind, "all")]
        super().__init__(keys, "attr.name", "attr.type")
        self.data = root.tag.removesuffix("graphml") + "data"

    def values_of(self, element: Element) -> XmlValues:
        values = dict(self.defaults)
        for data in element.findall(self.data):
            key, text = data.get("key"), data.text
            if len(data):  # this is yEd's drawing of a node, whose caption is its label
                if (shown := data.find(".//{*}NodeLabel")) is not None:
                    values.setdefault("label", shown.text)
                continue
            if self.types.get(key) in ("float", "double") and text:
                with suppress(ValueError, OverflowError):  # graph-tool writes them in hexadecimal
                    text = repr(float.fromhex(text)) if "0x" in text else text
                text = None if text.lower() == "nan" else text
            values[self.names.get(key, key)] = text
        return values


def read(source: Source, request: Request) -> Network:
    root = parse_xml(source, request.encoding)
    for unread in ("hyperedge", "locator"):
        if next(every(root, unread), None) is not None:
            raise InputError(f"{source.name} has a {unread}, which is not read. Use plain edges.")
    if len(graphs := root.findall("{*}graph")) > 1:
        warn(f"{source.name} holds {len(graphs)} graphs, which are read as one.")
    node_keys, of_edge = Keys(root, "node"), Keys(root, "edge").values_of
    edges = [(x.get("source"), x.get("target"), of_edge(x)) for x in every(root, "edge")]
    ends = {end for edge in edges for end in edge[:2]}
    # A node that only groups others is no vertex.
    nested = root.tag.removesuffix("graphml") + "graph"
    nodes = [x for x in every(root, "node") if x.find(nested) is None or x.get("id") in ends]
    described = [(node.get("id"), node_keys.values_of(node)) for node in nodes]
    node_keys.spell_alike([values for _, values in described])
    return Network.of(source.name, described, edges)
