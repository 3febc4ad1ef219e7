"""Reads Gephi's GEXF. NetworkX would refuse mixed directions, and merge edges that share an id."""

from functools import partial
from xml.etree.ElementTree import Element

from hag_gpu.reading.formats.content import Network
from hag_gpu.reading.formats.markup import Declared, XmlValues, every, has_root, parse_xml
from hag_gpu.reading.options import Request
from hag_gpu.reading.sources.source import Source
from hag_gpu.support.notices import warn


def recognises(source: Source) -> bool:
    return has_root(source, "gexf")


def values_of(element: Element, declared: Declared, built_in: str) -> XmlValues:
    """Return a node's or an edge's attributes, with GEXF's own label or weight."""
    values = declared.defaults | {key: x for key, x in element.items() if key == built_in}
    for value in element.findall("{*}attvalues/*"):
        key = value.get("for", value.get("id"))
        values[declared.names.get(key, key)] = value.get("value")
    return values


def read(source: Source, request: Request) -> Network:
    root = parse_xml(source, request.encoding)
    if any(value.get("start") or value.get("timestamp") for value in every(root, "attvalue")):
        warn(f"{source.name} has attributes that change in time. The last listed value is used.")
    of_nodes, of_edges = (
        Declared(root.findall(f".//{{*}}attributes[@class='{kind}']/*"), "title", "type")
        for kind in ("node", "edge")
    )
    nodes = [(x.get("id"), values_of(x, of_nodes, "label")) for x in every(root, "node")]
    of_nodes.spell_alike([values for _, values in nodes])
    of_edge = partial(values_of, declared=of_edges, built_in="weight")
    edges = [(x.get("source"), x.get("target"), of_edge(x)) for x in every(root, "edge")]
    return Network.of(source.name, nodes, edges)
