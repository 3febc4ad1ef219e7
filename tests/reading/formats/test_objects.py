"""What Python programs hand over."""

import io
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.io

import hag_gpu as hag
from tests.helpers import SMALL, named_edges, named_labels, pairs, rows

pytestmark = pytest.mark.filterwarnings("error::hag_gpu.InputWarning")

GRAPH = hag.generate(SMALL.replace(b0=3, b1=3), 1, backend="numpy").graph
ENDS, LABELS = rows(GRAPH), GRAPH.labels
NAMED = hag.Graph([0, 1, 1], [1, 2, 0], [0, 0, 1, 1], ids=list("abçd"), label_names=["x", "y"])


class Tensor:
    """As much of torch's as we call."""

    __module__ = "torch"

    def __init__(self, values):
        self.values = np.asarray(values)
        self.ndim = self.values.ndim

    def __len__(self):
        return len(self.values)

    def __iter__(self):
        return map(Tensor, self.values)

    def __dlpack__(self, **options):
        return self.values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self.values.__dlpack_device__()


class Data:
    __module__ = "torch_geometric.data.data"
    edge_index, y, num_nodes = Tensor(ENDS.T), Tensor(LABELS[:, None]), len(LABELS)


EDGE_FORMS = {
    "E x 2": ENDS,
    "2 x E": ENDS.T,
    "2 x E floats": ENDS.T.astype(float),
    "2 x E lists": ENDS.T.tolist(),
    "2 x E frame": pd.DataFrame(ENDS.T),
    "2 x E both ways": np.hstack([ENDS.T, ENDS.T[::-1]]),
    "pair of arrays": (ENDS[:, 0], ENDS[:, 1]),
    "pair of series": [pd.Series(x) for x in ENDS.T],
    "pair of tensors": tuple(map(Tensor, ENDS.T)),
    "tensor": Tensor(ENDS.T),
    "tuples": list(map(tuple, ENDS)),
    "counter": Counter(map(tuple, ENDS.tolist())),
    "columns": {"dst": ENDS[:, 1], "src": ENDS[:, 0]},
    "index": pd.DataFrame(ENDS, columns=["u", "v"]).value_counts(),
    "dense": GRAPH.to_scipy().toarray(),
    "dense frame": pd.DataFrame(GRAPH.to_scipy().toarray()),
    "dense tensor": Tensor(GRAPH.to_scipy().toarray()),
    "upper triangle": np.triu(GRAPH.to_scipy().toarray()),
}
LABEL_FORMS = {
    "list": LABELS.tolist(),
    "column": LABELS[:, None],
    "series": pd.Series(LABELS),
    "shuffled series": pd.Series(LABELS).sample(frac=1, random_state=0),
    "frame of one column": pd.DataFrame({"y": LABELS}),
    "frame of features": pd.DataFrame({"size": np.linspace(0, 1, len(LABELS)), "class": LABELS}),
    "one-hot": np.eye(3)[LABELS],
    "tensor": Tensor(LABELS),
    "sets": [set(np.flatnonzero(label == LABELS).tolist()) for label in range(3)],
}


def assert_is_the_graph(graph):
    assert (named_edges(graph), named_labels(graph)) == (named_edges(GRAPH), named_labels(GRAPH))


@pytest.mark.parametrize("form", EDGE_FORMS)
def test_forms_of_edges(form):
    assert_is_the_graph(hag.read_graph(EDGE_FORMS[form], LABELS))


@pytest.mark.parametrize("form", LABEL_FORMS)
def test_forms_of_labels(form):
    assert_is_the_graph(hag.read_graph(ENDS, LABEL_FORMS[form]))


def test_pytorch_geometrics_data():
    assert_is_the_graph(hag.read_graph(Data()))


def test_arrays_too_small_to_tell_by_their_shape():
    with pytest.warns(hag.InputWarning, match="2 × 2"):
        assert named_edges(hag.read_graph(np.array([[0, 1], [2, 3]]), LABELS)) == pairs("01 23")
    small = np.array([[0, 1, 2], [3, 4, 5]])
    with pytest.raises(hag.InputError, match=r"input_format='table'.*input_format='edge_index'"):
        hag.read_graph(small, LABELS)
    graph = hag.read_graph(small, LABELS, input_format="edge_index")
    assert named_edges(graph) == named_edges(hag.read_graph(Tensor(small), LABELS))
    assert named_edges(graph) == pairs("03 14 25")


def test_a_list_of_labels_follows_the_order_of_the_vertices():
    network = nx.Graph([(2, 0), (0, 1)])
    named = igraph.Graph([(0, 1), (1, 2)], vertex_attrs={"name": [2, 0, 1]})
    for given in (network, named):
        graph = hag.read_graph(given, ["x", "y", "y"])
        assert named_labels(graph) == {"2": "x", "0": "y", "1": "y"}
        assert named_edges(graph) == pairs("20 01")
        with pytest.raises(hag.InputError, match=r"2 labels.* 3 vertices"):
            hag.read_graph(given, ["x", "y"])


def test_tuples_are_ids():
    grid = nx.grid_2d_graph(2, 3)
    labels = {vertex: vertex[0] for vertex in grid}
    for edges in (grid, grid.edges, list(grid.edges)):
        graph = hag.read_graph(edges, labels)
        assert named_edges(graph) == {frozenset(map(str, edge)): 1 for edge in grid.edges}


@pytest.mark.parametrize("name", [None, "person"])
def test_ids_in_an_index(tmp_path, name):
    frame = pd.DataFrame(
        {"age": [31, 45, 52], "label": list("xxy")}, pd.Index([7, 5, 2], name=name)
    )
    frame.to_parquet(tmp_path / "labels.parquet")
    for labels in (frame, frame[["label"]], frame.label, tmp_path / "labels.parquet"):
        graph = hag.read_graph([(7, 5), (5, 2)], labels)
        assert named_labels(graph) == {"7": "x", "5": "x", "2": "y"}


@pytest.mark.parametrize(
    "verb",
    [
        lambda *given, **options: hag.measure(*given, **options).to_pandas(),
        lambda *given, **options: hag.detag(*given, **options).to_pandas(),
        lambda *given, **options: hag.classify(*given, SMALL, **options).to_pandas(),
        lambda *given, **options: pd.Series(hag.fit(*given, **options).params.to_dict()),
    ],
    ids=["measure", "detag", "classify", "fit"],
)
def test_every_verb_takes_what_read_graph_takes(hasty, verb):
    network = nx.karate_club_graph()
    options = {"labels": dict(network.nodes(data="club")), "weight": "none"}
    assert verb(network, **options).equals(verb(hag.read_graph(network, **options)))
    with pytest.raises(hag.ParameterError, match="labels= is for reading"):
        verb(GRAPH, labels=LABELS)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: hag.Graph([0], [1], [0, 0], ids=["a", "a"]), "must all differ"),
        (lambda: hag.read_graph(nx.Graph([(1, "1")]), ["x", "y"]), "both called '1'"),
        (lambda: hag.read_graph(ENDS[:, 0], LABELS), "shape"),
        (lambda: hag.read_graph(ENDS, {"x", "y"}), "no order"),
        (lambda: hag.read_graph(ENDS), "labels="),
        (lambda: hag.read_graph((ENDS[:, 0], ENDS[1:, 1]), LABELS), "length"),
    ],
)
def test_refusals_name_keywords(attempt, message):
    with pytest.raises(hag.HagError, match=message) as refusal:
        attempt()
    assert "--" not in str(refusal.value)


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
    back = hag.read_graph(*convert(NAMED))
    assert (named_edges(back), named_labels(back)) == (named_edges(NAMED), named_labels(NAMED))


def test_matrices_there_and_back():
    matrix = NAMED.to_scipy()
    as_file = written(lambda x, file: scipy.io.mmwrite(file, x), matrix)
    for given in (matrix, as_file):
        assert (hag.read_graph(given, NAMED.labels).to_scipy() != matrix).nnz == 0
