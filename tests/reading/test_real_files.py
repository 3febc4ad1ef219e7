"""The public graphs, whose right values were computed with pandas and NetworkX."""

import pytest

import hag_gpu as hag

VALUES = {
    "football": (115, 12, 613, 6.8522, 3.8087, 1.0000, 0.8020),
    "polbooks": (105, 3, 441, 7.0667, 1.3333, 0.4667, 0.4603),
    "cora": (2708, 7, 5278, 3.1573, 0.7408, 0.3442, 0.2519),
    "email_eu_core": (1005, 42, 16064, 10.7323, 21.2358, 0.8826, 0.6241),
    "lastfm_asia": (7624, 18, 27806, 6.3743, 0.9200, 0.3881, 0.2437),
    "openflights": (3262, 225, 18930, 5.5040, 6.1024, 0.3593, 0.4602),
}


def values(graph, backend="auto"):
    s = hag.measure(graph.simple(), backend=backend)
    return pytest.approx(
        (s.n_vertices, s.n_labels, s.n_edges, s.d_a, s.d_c, s.p_c, s.kappa_a), abs=5e-5
    )


@pytest.mark.parametrize("name", VALUES)
def test_normalised_graphs(data, backend, name):
    graph = hag.read_graph(data / name / "edges.csv", data / name / "labels.csv", backend=backend)
    assert values(graph, backend) == VALUES[name]


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("football", ["football.gml"]),
        ("polbooks", ["polbooks.gml"]),
        ("cora", ["cora.cites", "cora.id_label.tsv"]),
        ("email_eu_core", ["email-Eu-core.txt", "email-Eu-core-department-labels.txt"]),
        ("lastfm_asia", ["lastfm_edges.csv", "lastfm_target.csv"]),
    ],
)
def test_the_same_graphs_as_published(data, name, files):
    assert values(hag.read_graph(*(data / "as_published" / file for file in files))) == VALUES[name]


@pytest.mark.parametrize(
    ("file", "ids", "distinct", "edges"),
    [
        ("karate.csv", range(34), 78, 78),
        ("comments.edgelist", range(1, 11), 10, 10),
        ("alphabet.edgelist", "abcde", 4, 11),
        ("chesapeake.mtx", range(1, 40), 170, 170),
        ("chesapeake.mtx", range(39), 170, 170),
        ("test.graphml", [f"n{i}" for i in range(6)], 7, 7),
    ],
)
def test_files_that_come_with_no_labels(data, file, ids, distinct, edges):
    stats = hag.measure(
        hag.read_graph(data / "as_published" / file, dict.fromkeys(ids, "x"), strict=True)
    )
    assert (stats.n_vertices, stats.n_distinct_edges, stats.n_edges) == (len(ids), distinct, edges)


def test_graphml_defaults_fill_in_labels(data):
    graph = hag.read_graph(data / "as_published" / "test.graphml", label="color")
    assert graph.vertex_table().label[1] == "yellow"


def test_routes_need_their_columns_named(data, caplog):
    files = data / "as_published" / "routes.dat", data / "as_published" / "airports.dat"
    with pytest.raises(hag.InputError, match=r"vertex=.*Greenland.*label=4"):
        hag.read_graph(*files)
    graph = hag.read_graph(*files, source=3, target=5, vertex=5, label=4)
    assert hag.measure(graph).n_distinct_edges == 18_930
    assert "729 rows with an unlabelled end" in caplog.text


def test_namibia_is_a_label(data):
    table = hag.read_graph(
        data / "openflights" / "edges.csv", data / "openflights" / "labels_iso.csv"
    ).vertex_table()
    assert (len(table), (table.label == "NA").sum()) == (3262 - 65, 8)
    assert {"NAN", "NUL"} <= set(table.vertex)


@pytest.mark.parametrize(("labels", "count"), [("labels.csv", 10), ("labels_level2.csv", 55)])
def test_groceries(data, labels, count):
    graph = hag.project(data / "groceries" / "transactions.csv", data / "groceries" / labels)
    assert (graph.n_vertices, graph.n_labels, len(graph.source)) == (169, count, 9636)
