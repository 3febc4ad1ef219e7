"""What the formats allow and the libraries' own writers do not use, and what we refuse."""

import io
import pickle
import zipfile

import numpy as np
import pytest

import hag_gpu as hag
from tests.helpers import named_edges, named_labels, pairs

pytestmark = pytest.mark.filterwarnings("error::hag_gpu.InputWarning")

FOUR = ["x", "x", "y", "y"]
NAMED = dict(zip("abcd", FOUR, strict=True))
VERTICES = '*Vertices 4\n1 "a" 0.1 0.2 0.5\n2 b\n3 "c" box ic Red\n4 "d"\n'
GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k" for="node" attr.name="group"><default>x</default></key>
<graph edgedefault="undirected"><node id="a"><data key="undeclared">1</data></node>
<node id="b"><graph><node id="c"><data key="k">y</data></node><edge source="c" target="a"/></graph>
</node><node id="d"><data key="k">y</data></node><edge source="a" target="b"/></graph></graphml>"""
BARE = """<graphml><key id="k" for="node" attr.name="group" attr.type="int"/>
<graph edgedefault="undirected">{}</graph></graphml>"""
MTX = "%%MatrixMarket matrix coordinate pattern general\n"
GEXF = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph defaultedgetype="undirected">
<attributes class="node"><attribute id="0" title="class"><default>x</default></attribute>
</attributes><nodes><node id="a" label="Ann"/><node id="b" label="Bo"/>
<node id="c" label="Cy"><attvalues><attvalue for="0" value="y"/></attvalues></node>
<node id="d" label="Di"><attvalues><attvalue for="0" value="y"/></attvalues></node></nodes>
<edges><edge id="0" source="a" target="b" weight="2.0"/>
<edge id="0" source="b" target="c" type="directed"/></edges></graph></gexf>"""
GML = """graph [ node [ id 0 label "a" value "x" p 1e-05 ] node [ id 1 label "b" value "x" p Inf ]
node [ id 2 label "c" value "y" p NaN ] node [ id 3 label "d" value "y" p -inf ]
edge [ source 0 target 1 ] ]"""
D3 = """{"nodes": [{"name": "a", "group": "x"}, {"name": "b", "group": "x"},
{"name": "c", "group": "y"}, {"name": "d", "group": "y"}],
"links": [{"source": 0, "target": 1, "value": 2}, {"source": 3, "target": 1, "value": 1}]}"""


@pytest.fixture
def read(tmp_path):
    def read(name, content, labels=None, **options):
        (path := tmp_path / name).write_bytes(getattr(content, "encode", lambda: content)())
        return hag.read_graph(path, labels, **options)

    return read


@pytest.mark.parametrize(
    ("name", "text", "labels", "edges"),
    [
        ("g.net", VERTICES + "*Arcs\n1 2 3\n*Edges\n2 3 c Blue\n", NAMED, "ab ab ab bc"),
        ("g.net", f"% a remark\n*Network x\n{VERTICES}*Edgeslist\n1 2 4\n3 4", NAMED, "ab ad cd"),
        ("g.net", VERTICES + "*Matrix\n0 2 0 0\n2 0 0 0\n0 0 0 1\n0 0 1 0\n", FOUR, "ab ab cd"),
        ("pajek.txt", "*vertices 4\r\n*edges\r\n1 2\r\n4 2\r\n", FOUR, "12 24"),
        ("g.graph", "% a remark\n4 2\n2\n1 4\n\n2\n", FOUR, "12 24"),
        ("g.graph", "4 2 1\n2 3\n1 3 3 1\n2 1\n\n", FOUR, "12 12 12 23"),
        ("g.metis", "4 2 011 2\n9 9 2 2\n9 9 1 2 3 1\n9 9 2 1\n9 9\n", FOUR, "12 12 23"),
        ("edges.graph", "1 2\n2 3\n3 4\n", FOUR, "12 23 34"),
        ("g.lgl", "# a\nb 2\nc\n\n# d\n# b\nc\n", NAMED, "ab ab ac bc"),
        ("g.txt", "# a\nb\nc\n# b\nc\n# c\nd\n", NAMED, "ab ac bc cd"),
        ("g.adjlist", "a b\nb c\n", NAMED, "ab bc"),
        ("g.txt", "a: b c d\nb: c\nd:\n", NAMED, "ab ac ad bc"),
        ("g.txt", "a b {'weight': 2, 'note': 'x {y}'}\nb c {}\n", NAMED, "ab ab bc"),
        ("g.csv", ",a,b,c,d\nb,2,0,0,0\na,0,2,0,1\nd,1,,,\nc,0,0,0,0\n", NAMED, "ab ab ad"),
        ("g.txt", "0 1 2 3 0\n1 2 3 0 2\n", FOUR, "01 12 23 03 02"),
        ("g.json", '{"a": ["b", "c"], "b": ["a"], "c": ["a"], "d": []}', NAMED, "ab ac"),
        ("g.jsonl", '{"from": "a", "to": "b"}\n{"to": "c", "from": "b"}\n', NAMED, "ab bc"),
        ("g.json", D3, None, "ab ab bd"),
        ("g.xml", GRAPHML, None, "ab ac"),
        ("g.xml", GEXF, None, "ab ab bc"),
        ("g.gml", GML, None, "ab"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_files_as_their_formats_allow(read, name, text, labels, edges):
    graph = read(name, text, labels)
    assert named_edges(graph) == pairs(edges)
    assert list(named_labels(graph).values()) == FOUR


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ("*Vertices 4\n7\n7\n8\n8\n", "7788"),
        ("x\nx\ny\ny\n", "xxyy"),
        ("class\n0\n0\n1\n1\n", "0011"),
        ('{"d": "y", "a": "x", "b": "x", "c": "y"}', "xxyy"),
        ('["x", "x", "y", "y"]', "xxyy"),
    ],
)
def test_files_of_labels(read, labels, names):
    graph = read("g.net", VERTICES + "*Edges\n1 2\n", io.StringIO(labels))
    assert named_labels(graph) == dict(zip("abcd", names, strict=True))


def test_gml_with_a_preamble_repeats_directions_and_ragged_attributes(read):
    text = """Creator "graph [ of mine"\nVersion 2\ngraph [ directed 1 # a remark
        node [ id 9007199254740993 value "é" ] node [ id 2 value "é" graphics [ x 1.5 ] ]
        node [ id 3 ]
        edge [ source 2 target 9007199254740993 ] edge [ source 2 target 9007199254740993 value 4 ]
        edge [ source 9007199254740993 target 2 ] edge [ source 2 target 3 ] ]"""
    with pytest.warns(hag.InputWarning, match="1 row with an unlabelled end"):
        assert named_edges(read("g", text)) == {frozenset(["2", "9007199254740993"]): 6}


def test_graphml_with_no_namespace_and_repeated_edge_ids(read):
    edge = '<edge id="e" directed="true" source="1" target="01"/>'
    nodes = "".join(f'<node id="{i}"><data key="k">07</data></node>' for i in ("1", "01"))
    graph = read("g", BARE.format(nodes + edge * 2))
    assert (named_edges(graph), graph.label_names.tolist()) == ({frozenset(["1", "01"]): 2}, ["07"])


def test_a_pajek_project_holds_its_partition(read):
    text = f"*Network n\n{VERTICES}*Edges\n1 2\n*Partition club\n*Vertices 4\n1\n1\n2\n2\n"
    assert named_labels(read("g.paj", text)) == dict(zip("abcd", "1122", strict=True))


def saved(save, *arrays):
    save(buffer := io.BytesIO(), *arrays)
    return buffer.getvalue()


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), "1 2\n")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.net", "*Vertices 4\n*Edges\n1 5\n", "damaged"),
        ("g.net", "*Vertices 4\n*Edges\n1 2\n3", "one end"),
        ("g.net", "*Vertices 4\n*Edges\n1 2\n" * 2, "several networks"),
        ("g.net", "*Vertices 5\n*Edges\n1 2\n", "4 labels.* 5 vertices"),
        ("g.metis", "4 3\n2\n1 4\n\n2\n", "declares 3 edges"),
        ("g.metis", "4 2\n2\n1 4\n2\n\n", "both its ends"),
        ("g", '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY e "x">]>' + BARE, "entities"),
        ("g", BARE.format("<a>" * 500 + "</a>" * 500), "nests more than"),
        ("g", BARE.format('<node id="1"/>')[:-12], "truncated or damaged"),
        ("g", "graph [ " + "a [ " * 5000, "nests more than"),
        ("g", "graph [ node [ id 1 value 1 ] node [ id", "truncated or damaged"),
        ("g", MTX + "9 9 99999999999\n1 2\n", "more entries"),
        ("g", MTX + "9 9 3\n1 2\n", "truncated or damaged"),
        ("g", MTX + "9 8 1\n1 2\n", "square"),
        ("g.gexf", GEXF[:-30], "truncated"),
        ("g.json", D3[:-30], "truncated"),
        ("g.json", '{"1": ["2"], "1": ["3"]}', "two values"),
        ("g.npy", saved(np.save, np.eye(4))[:-9], "truncated"),
        ("g.npy", saved(np.save, np.array([[1, None]])), "pickled"),
        ("g.npz", saved(np.savez, np.eye(4), np.eye(4)), "several arrays"),
        ("g.txt", "0 1 0 0 1\n1 0 0 1 1\n0 0 1 0 1\n1 1 0 0 0\n", "square"),
        ("g.txt", pickle.dumps([(1, 2)], 4), "pickle"),
        ("g.pt", zipped("g/data.pkl", "g/version"), "PyTorch"),
        ("g.h5", b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        ("g.txt", "// drawn\ngraph G {\n1 -- 2;\n2 -- 3;\n}\n", "Graphviz"),
        ("g.txt", "c a remark\np edge 4 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("g.txt", "dl n=4\nformat = nodelist1\ndata:\n1 2\n", "UCINET"),
        ("g.txt", "nodedef>name,class\n1,x\n2,y\n", "GDF"),
        ("g.sif", "1 pp 2\n2 pp 3\n", "SIF.*input_format='table'"),
        ("g.csv", "<!DOCTYPE html><title>404</title>", "web page"),
        ("g.csv", "version https://git-lfs.github.com/spec/v1\noid sha256:1\nsize 2\n", "Git LFS"),
    ],
    ids=lambda value: ascii(value)[:14],
)
def test_broken_and_unread_files_are_refused_by_name(read, name, content, message):
    with pytest.raises(hag.InputError, match=message):
        read(name, content, FOUR)


def test_a_format_may_be_named(read):
    text = "4 2\n2\n1\n4\n3\n"
    assert named_edges(read("g", text, FOUR, input_format="metis")) == pairs("12 34")
    assert named_edges(read("g.sif", "1 2\n4 2\n", FOUR, input_format="table")) == pairs("12 24")
    for content in ("1 2\n4 2\n".encode("utf-16"), saved(np.save, np.array([[1, 2], [4, 2]]))):
        assert named_edges(read("g", content, FOUR, input_format="table")) == pairs("12 24")
    with pytest.raises(hag.ParameterError, match=r"input_format= must be one of .*pajek"):
        read("g", text, FOUR, input_format="csv2")


TYPED = {
    "g.graphml": (
        '<graphml><key id="k" for="node" attr.name="class" attr.type="{}"/><graph>{}'
        '<edge source="0" target="1"/></graph></graphml>',
        '<node id="{}"><data key="k">{}</data></node>',
    ),
    "g.gexf": (
        '<gexf><graph><attributes class="node"><attribute id="k" title="class" type="{}"/>'
        '</attributes><nodes>{}</nodes><edges><edge source="0" target="1"/></edges></graph></gexf>',
        '<node id="{}"><attvalues><attvalue for="k" value="{}"/></attvalues></node>',
    ),
}


@pytest.mark.parametrize("name", TYPED)
@pytest.mark.parametrize(
    ("declared", "written", "labels"),
    [
        ("boolean", "true 1 FALSE 0", "true true FALSE FALSE"),
        ("long", "1 01 2 +2", "1 1 2 2"),
        ("double", "0.5 .5 2.5 25e-1", "0.5 0.5 2.5 2.5"),
        ("string", "1 01 true 1", "1 01 true 1"),
    ],
)
def test_spellings_of_one_typed_value_are_one_label(tmp_path, name, declared, written, labels):
    document, node = TYPED[name]
    nodes = "".join(node.format(*pair) for pair in enumerate(written.split()))
    (tmp_path / name).write_text(document.format(declared, nodes))
    assert list(hag.read_graph(tmp_path / name).vertex_table().label) == labels.split()


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("g.dl", "dl n=3\nformat = edgelist1\ndata:\n"),
        ("g.txt", "DL N=3 NM=1\nFORMAT = EDGELIST1\nLABELS:\nx\ny\nz\nDATA:\n"),
        ("g.vna", "*Node data\nID\n1\n2\n3\n*Tie data\nfrom to weight\n"),
        ("g.gdf", "nodedef>name VARCHAR\n1\n2\n3\nedgedef>node1 node2 weight\n"),
        ("g.tgf", "1 x\n2 y\n3 z\n#\n"),
        ("g.gr", "c a comment\np tw 3 2\n"),
    ],
)
def test_a_table_of_edges_below_a_formats_preamble(tmp_path, name, head):
    (tmp_path / name).write_text(f"{head}1 2 5\n2 3 1\n")
    graph = hag.read_graph(tmp_path / name, {1: "a", 2: "a", 3: "b"}, strict=True)
    assert graph.to_pandas().to_numpy().tolist() == [[1, 2, 5], [2, 3, 1]]
