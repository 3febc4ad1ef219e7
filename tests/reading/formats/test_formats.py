import io

import networkx as nx
import polars
import pytest
import scipy.io

import hag_gpu as hag
from tests.helpers import named_edges, named_labels

GRAPH = hag.Graph(
    [0, 1, 1], [1, 2, 0], [0, 0, 1, 1], ids=["a", "b", "ç", "d"], label_names=["x", "y"]
)
GRAPHML = """<graphml><key id="k" for="node" attr.name="group" attr.type="int"/>
<graph edgedefault="undirected">{}</graph></graphml>"""


def read(text, labels=None, **options):
    return hag.read_graph(io.StringIO(text), labels, **options)


def written(write, thing):
    write(thing, buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize(
    "convert",
    [
        lambda g: (g.to_pandas(), g.vertex_table()),
        lambda g: (g.collapse().to_arrow(), g.vertex_table().set_index("vertex").label),
        lambda g: (polars.from_arrow(g.to_arrow()), polars.from_pandas(g.vertex_table())),
        lambda g: (g.to_pandas().astype("category"), named_labels(g)),
        lambda g: (g.to_pandas().to_numpy().tolist(), g.vertex_table()),
        lambda g: (g.to_networkx(),),
        lambda g: (g.to_igraph(),),
        lambda g: (written(nx.write_graphml, g.to_networkx()),),
    ],
)
def test_there_and_back(convert):
    back = hag.read_graph(*convert(GRAPH))
    assert (named_edges(back), named_labels(back)) == (named_edges(GRAPH), named_labels(GRAPH))


def test_matrices_there_and_back():
    matrix = GRAPH.to_scipy()
    as_file = written(lambda x, file: scipy.io.mmwrite(file, x), matrix)
    for given in (matrix, as_file):
        assert (hag.read_graph(given, GRAPH.labels).to_scipy() != matrix).nnz == 0


def test_gml_with_a_preamble_repeats_directions_and_ragged_attributes():
    graph = read(
        """Creator "graph [ of mine"\nVersion 2\ngraph [ directed 1 # a remark
        node [ id 9007199254740993 value "é" ] node [ id 2 value "é" graphics [ x 1.5 ] ]
        node [ id 3 ]
        edge [ source 2 target 9007199254740993 ] edge [ source 2 target 9007199254740993 value 4 ]
        edge [ source 9007199254740993 target 2 ] edge [ source 2 target 3 ] ]"""
    )
    assert named_edges(graph) == {frozenset(["2", "9007199254740993"]): 6}


def test_graphml_with_no_namespace_and_repeated_edge_ids():
    nodes = "".join(f'<node id="{i}"><data key="k">07</data></node>' for i in ("1", "01"))
    graph = read(
        GRAPHML.format(nodes + '<edge id="e" directed="true" source="1" target="01"/>' * 2)
    )
    assert (named_edges(graph), graph.label_names.tolist()) == ({frozenset(["1", "01"]): 2}, ["07"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY e "x">]>' + GRAPHML.format("&e;"), "entities"),
        (GRAPHML.format("<a>" * 500 + "</a>" * 500), "nests more than"),
        (GRAPHML.format('<node id="1"/>')[:-12], "truncated or damaged"),
        ("graph [ " + "a [ " * 5000, "nests more than"),
        ("graph [ node [ id 1 value 1 ] node [ id", "truncated or damaged"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n9 9 99999999999\n1 2\n",
            "more entries",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n9 9 3\n1 2\n", "truncated or damaged"),
        ("%%MatrixMarket matrix coordinate pattern general\n9 8 1\n1 2\n", "square"),
    ],
    ids=lambda value: value[:24],
)
def test_unsafe_and_broken_files_are_refused(text, message):
    with pytest.raises(hag.InputError, match=message):
        read(text, {1: "x", 2: "x"})
