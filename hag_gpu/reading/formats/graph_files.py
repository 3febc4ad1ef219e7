"""GML and GraphML through NetworkX, and Matrix Market through SciPy.

Each text is first eased into the form that its library insists on.
"""

import io
import re
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from hag_gpu.errors import InputError, require
from hag_gpu.notices import notice
from hag_gpu.reading.formats.objects import ForeignGraph, from_networkx
from hag_gpu.reading.sources.source import Source
from hag_gpu.reading.sources.text import Text

LARGEST_FILE = 1 << 30
DEEPEST_NESTING = 100
GRAPHML = "http://graphml.graphdrawing.org/xmlns"


def text_of(source: Source, encoding: str | None) -> str:
    text = Text(source, encoding)
    content = text.whole(LARGEST_FILE)
    for remark in text.remarks():
        notice(f"{source.name}: {remark}.")
    return content.replace("\r\n", "\n").replace("\r", "\n")


def check_nesting(source: Source, opens: Any) -> None:
    if len(opens) and np.cumsum(np.where(opens, 1, -1)).max() > DEEPEST_NESTING:
        raise InputError(
            f"{source.name} nests more than {DEEPEST_NESTING} levels deep. No graph needs that."
        )


def read_gml(source: Source, encoding: str | None) -> ForeignGraph:
    networkx = require("networkx", "formats", f"Reading {source.name}")
    text = text_of(source, encoding)
    strings = re.compile(r'"[^"]*"|^\s*#[^\n]*', re.M)
    start = re.search(r"(^|\s)graph\s*\[", strings.sub(lambda found: " " * len(found[0]), text))
    if not start:
        raise source.damaged(ValueError("a quote is left open before the graph"))
    # One line for each string; no comments; and repeated or reversed edges allowed.
    body = strings.sub(
        lambda x: x[0].replace("\n", " ") if x[0][0] == '"' else "", text[start.end() :]
    )
    check_nesting(source, np.array(re.findall(r"[\[\]]", strings.sub("", body))) == "[")
    eased = "graph [ multigraph 1 directed 1\n" + body
    try:
        graph = networkx.parse_gml(eased.encode("ascii", "xmlcharrefreplace").decode(), label=None)
    except (networkx.NetworkXError, TypeError, AttributeError, ValueError) as error:
        raise source.damaged(error) from error
    return from_networkx(graph, source.name)._replace(ids_are_serial=True)


def read_graphml(source: Source, encoding: str | None) -> ForeignGraph:
    networkx = require("networkx", "formats", f"Reading {source.name}")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", source.head)
    declared_name = declared[1].decode().lower() if declared else ""
    text = text_of(
        source, encoding or (declared_name if declared_name[:3] not in ("", "utf") else None)
    )
    if "<!ENTITY" in text:
        raise InputError(
            f"{source.name} declares XML entities, which are never expanded. Write their text out."
        )
    text = re.sub(r"<\?xml[^>]*>|<!--.*?(-->|$)|<!DOCTYPE[^>\[]*>", "", text, flags=re.S).strip()
    if not re.match(r"<(\w+:)?graphml", text):
        raise InputError(
            f"{source.name} is XML but not GraphML. Export the graph as GraphML or CSV."
        )
    check_nesting(source, np.array(re.findall(r"<(/?)[^<>!?]*(?<!/)>", text)) == "")
    if not re.search(rf"""xmlns(:\w+)?\s*=\s*["']{GRAPHML}["']""", text):
        text = re.sub(
            r"""<graphml(\s+xmlns=["'][^"']*["'])?""", f'<graphml xmlns="{GRAPHML}"', text, count=1
        )
    # Values stay text; edges keep neither a direction nor an id, by which repeats would merge.
    text = re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text)
    text = re.sub(r"""edgedefault\s*=\s*["']\w+["']""", 'edgedefault="directed"', text)
    for _ in range(2):
        text = re.sub(
            r"""(<(?:\w+:)?edge\b[^>]*?)\s(?:id|directed)\s*=\s*("[^"]*"|'[^']*')""", r"\1", text
        )
    try:
        graph = networkx.parse_graphml(text, force_multigraph=True)
    except (networkx.NetworkXError, ParseError, ValueError, KeyError) as error:
        raise source.damaged(error) from error
    return from_networkx(graph, source.name)


def read_matrix_market(source: Source, encoding: str | None) -> Any:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    text = re.sub(r"[ \t]+$|^[ \t]+", "", text_of(source, encoding).strip(), flags=re.M)
    content = re.sub(r"\n+", "\n", text).encode() + b"\n"
    try:
        if mminfo(io.BytesIO(content))[2] > len(content):  # it would be allocated unread
            raise ValueError("it declares more entries than it could hold")
        return coo_array(mmread(io.BytesIO(content)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise source.damaged(error) from error
