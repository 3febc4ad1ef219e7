"""Reads a graph given as lists of nodes and links, by NetworkX, D3, Cytoscape or graphology."""

from collections.abc import Mapping
from typing import Any

from hag_gpu.reading.formats.content import Network
from hag_gpu.support.arrow_types import as_python_value
from hag_gpu.support.errors import InputError

LINKS = ("links", "edges", "adjacency")
END_KEYS = (("source", "target"), ("from", "to"))


def recognises(given: Mapping[Any, Any]) -> bool:
    given = unwrap_graph(given)
    lists = {key for key in ("nodes", *LINKS) if isinstance(given.get(key), list)}
    return "nodes" in lists and len(lists) > 1


def unwrap_graph(given: Mapping[Any, Any]) -> Mapping[Any, Any]:
    wrapped = (given.get(key) for key in ("elements", "graph"))
    return next((x for x in wrapped if isinstance(x, Mapping) and "nodes" in x), given)


def flattened(item: Any) -> dict[Any, Any]:
    """Return a node or a link as one dictionary, with its "data" or "attributes" merged in."""
    if not isinstance(item, Mapping):
        return {"id": item}
    holders = [key for key in ("data", "attributes") if isinstance(item.get(key), Mapping)]
    flat = {key: value for holder in holders for key, value in item[holder].items()}
    return flat | {key: value for key, value in item.items() if key not in holders}


def network_of(given: Mapping[Any, Any], name: str) -> Network:
    try:
        return parse(unwrap_graph(given), name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, StopIteration) as error:
        raise InputError(
            f"{name} has nodes and links, but not each with an id, or a source and a target. "
            "Write it with networkx.node_link_data."
        ) from error


def parse(given: Mapping[Any, Any], name: str) -> Network:
    nodes = list(map(flattened, given["nodes"]))
    key = next((k for k in ("id", "key") if all(k in node for node in nodes)), None)
    ids = [as_python_value(node.pop(key)) for node in nodes] if key else list(range(len(nodes)))
    kind = next(key for key in LINKS if isinstance(given.get(key), list))
    links = given[kind]
    if kind == "adjacency":
        pairs = zip(ids, links, strict=True)
        links = [x | {"source": vertex, "target": x["id"]} for vertex, row in pairs for x in row]
    if links and not isinstance(links[0], Mapping):
        links = [dict(zip(("source", "target", "weight"), link, strict=False)) for link in links]
    links = list(map(flattened, links))
    ends = next(pair for pair in END_KEYS if all(pair[0] in link for link in links))
    source, target = ([as_python_value(link.pop(end)) for link in links] for end in ends)
    # Links may refer to nodes by id, by name or by position. Take the first way that fits them.
    named = set(map(str, source + target))
    names = [as_python_value(node.get("name")) for node in nodes]
    for spelling in (ids, names, range(len(ids))):
        id_of = dict(zip(map(str, spelling), ids, strict=True))
        fits = named <= id_of.keys() or (spelling is ids and key and named & id_of.keys())
        if fits and len(id_of) == len(ids):
            source, target = ([id_of.get(str(x), x) for x in end] for end in (source, target))
            break
    edges = list(zip(source, target, links, strict=True))
    network = Network.of(name, list(zip(ids, nodes, strict=True)), edges)
    return network._replace(ids_are_serial=not key)
