"""A model's probabilities and the checked vertices, in the forms that people have them."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import hag_gpu as hag
from hag_gpu.graph import vertices_of
from hag_gpu.reading.labels.checked_vertices import read_checked
from hag_gpu.reading.labels.predictions import read_predictions

IDS = ["New York", "b", "c", "u"]
GRAPH = hag.Graph(
    [0, 1, 2], [1, 2, 3], [0, 1, 0, -1], ids=IDS, label_names=["x", "y"], keep_unlabelled=True
)
CHANCES = np.array([[0.9, 0.1], [0.25, 0.75], [0.5, 0.5], [0, 0]])
FRAME = pd.DataFrame(CHANCES[:3], IDS[:3], ["x", "y"])
TURNED = FRAME.iloc[::-1, ::-1]


def as_input(given):
    return io.StringIO(given) if isinstance(given, str) else given


def saved(save, *arguments):
    save(file := io.BytesIO(), *arguments)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "given",
    [
        CHANCES[:3],
        [*CHANCES[:3].tolist(), [np.nan, np.nan]],
        pd.DataFrame(CHANCES[:3]),
        pd.DataFrame(CHANCES[:3], IDS[:3]).iloc[::-1],
        TURNED,
        TURNED.rename_axis("id").reset_index().assign(label="x"),
        (TURNED / 2).assign(z=0.5),
        FRAME.to_csv(index=False),
        FRAME.reset_index(drop=True).to_csv(),
        pd.DataFrame(CHANCES[:3]).to_csv(index=False),
        TURNED.to_csv(),
        TURNED.add_prefix("p_").to_csv(index_label="airport", sep=";", decimal=","),
        FRAME.iloc[::-1].to_csv(header=False),
        TURNED.to_csv() + "u,,\nelsewhere,0.5,0.5\n",
        saved(np.save, CHANCES[:3].astype(np.float32)),
        saved(np.savetxt, CHANCES[:3]),
        saved(TURNED.to_parquet),
    ],
)
def test_probabilities_find_their_vertices_and_labels(given):
    np.testing.assert_allclose(read_predictions(as_input(given), vertices_of(GRAPH)), CHANCES, 1e-6)


def test_labels_that_are_numbers_go_by_name_or_by_their_gaps():
    vertices = vertices_of(hag.Graph([0], [1], [0, 1], label_names=["10", "2"]))
    by_name = pd.DataFrame([[0.2, 0.8], [0.7, 0.3]], columns=[2, 10])
    for given in (by_name, io.StringIO(by_name.to_csv(index=False))):
        assert read_predictions(given, vertices).tolist() == [[0.8, 0.2], [0.3, 0.7]]
    gaps = vertices_of(hag.Graph([0], [1], [0, 2]))
    assert read_predictions([[0.25, 0.5, 0.25], [1, 0, 0]], gaps).tolist() == [[0.5, 0.5], [1, 0]]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (CHANCES[:2], "2 rows, and the graph 4 vertices, 3 of them labelled"),
        (np.full((4, 4), 0.25), "4 columns, and the graph 2 labels"),
        (CHANCES[:, 0], "shape"),
        ([[1], [0, 1]], "one length"),
        (CHANCES, "Row 4 .* add up to 1"),
        (np.log(CHANCES[:3]), "softmax"),
        ([[np.nan, 1]] * 4, "Row 1"),
        (np.full((4, 2), np.nan), "no probabilities"),
        (FRAME.rename(columns={"y": "Y"}), "no column for 1 label, such as 'y'"),
        (FRAME.rename(index={"b": "c"}), "several rows for vertex 'c'"),
        (FRAME.rename(index=str.upper), "No id"),
        ("id,x,y\nb,high,0.1\n", "not a number"),
        ("id,x,y,y\nb,0.5,0.2,0.3\n", "two columns for 'y'"),
    ],
)
def test_bad_probabilities_are_refused(given, message):
    with pytest.raises(hag.InputError, match=message):
        hag.detag(GRAPH, pred_probs=as_input(given))


@pytest.mark.filterwarnings("error")
def test_probabilities_that_look_misordered_or_in_sample_are_doubted():
    graph, random = (
        hag.generate(hag.Params.block_model(4, 100, within=5, anywhere=1), 1).graph,
        np.random.default_rng(1),
    )
    one_hot = np.eye(4)[graph.labels]
    good = softmax(2 * one_hot + random.normal(size=one_hot.shape), axis=1)
    hag.detag(graph, pred_probs=good)
    for bad, message in (
        (good[:, [1, 0, 2, 3]], "another order"),
        (random.permutation(good), "no better than chance"),
        (np.vstack([1 / 3 - one_hot[:2] / 3, one_hot[2:]]), "99.5% of the labels"),
    ):
        with pytest.raises(hag.InputWarning, match=message):
            hag.detag(graph, pred_probs=bad)


@pytest.mark.parametrize(
    "given",
    [
        ["c", "New York", "c"],
        {"c", "New York"},
        np.array([True, False, True, False]),
        pd.Series(["c", "New York"], [5, 9]),
        pd.Series([False, True, True], ["b", "c", "New York"]),
        pd.DataFrame({"id": ["c", "New York"]}, [5, 9]),
        pd.DataFrame({"vertex": ["c", "New York"], "label": "x", "note": ["ok", "fine"]}),
        {"c": "x", "New York": "x"},
        "New York\nc\n",
        "id,\nNew York,\nc,\n",
        '\ufeffVertex\r\n"New York"\r\n\r\nc',
        "id,label\nc,x\nNew York,x\n",
        saved(pd.DataFrame({"id": ["c", "New York"]}).to_parquet),
    ],
)
def test_checked_vertices_are_found(given):
    assert read_checked(as_input(given), vertices_of(GRAPH)).tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["c", "d"], "1 id that the graph lacks, such as 'd'"),
        ("d\nc\n", "such as 'd'"),
        (["u"], "no label"),
        ([True, False], "each of the 4 vertices"),
        ([1, 0, 1, 0], "state for each vertex"),
        ("id,checked\nb,1\nc,0\n", "row 'b', '1', and the graph labels that vertex 'y'"),
        ("id,label,checked\nb,y,True\nc,x,False\n", "'checked' of .* says yes or no"),
        (pd.DataFrame({"id": ["b"], "label": ["x"]}), "^known= has the row"),
        (7, "not a list"),
    ],
)
def test_bad_checked_vertices_are_refused(given, message):
    with pytest.raises(hag.InputError, match=message):
        hag.detag(GRAPH, known=as_input(given))


def test_checking_every_vertex_is_doubted():
    with pytest.warns(hag.InputWarning, match="every labelled vertex"):
        hag.detag(GRAPH, known=GRAPH.vertex_table()[:3].set_index("vertex").label)


@pytest.mark.parametrize(
    ("classes", "columns"),
    [
        (range(12), range(12)),
        (range(12), sorted(range(12), key=str)),
        ([0, 2, 10, 11], range(14)),
        ([0, 2, 10, 11], [0, 2, 10, 11]),
        ([1, 2, 10], range(1, 12)),
        ([-1, 2, 10], [-1, 2, 10]),
    ],
)
def test_unnamed_columns_go_by_number_unless_the_labels_fit_another_order(classes, columns):
    label = np.tile(classes, 10)
    text = "id,label\n" + "".join(f"{i},{x}\n" for i, x in enumerate(label))
    vertices = vertices_of(hag.read_graph([(0, 1)], io.StringIO(text)))
    chances = softmax(3.0 * (label[:, None] == np.array(columns)), axis=1)
    assert np.array_equal(read_predictions(chances, vertices).argmax(axis=1), vertices.labels)


def test_columns_that_say_nothing_of_their_order_go_by_number():
    graph = hag.Graph([0], [1], [0, 1, 2], label_names=["1", "10", "2"])
    found = read_predictions([[0.2, 0.3, 0.5]] * 3, vertices_of(graph))
    np.testing.assert_allclose(found[0], [0.2, 0.5, 0.3])


@pytest.mark.parametrize(
    ("names", "titles"), [([False, True], [True, False]), ([0, 1], ["p_1.0", "p_0.0"])]
)
def test_columns_named_by_a_models_classes(names, titles):
    graph = hag.read_graph([(0, 1), (1, 2)], [names[0], names[1], names[0]])
    frame = pd.DataFrame(CHANCES[:3, ::-1], columns=titles).assign(confidence=0.9)
    for given in (frame, io.StringIO(frame.to_csv(index=False))):
        np.testing.assert_allclose(read_predictions(given, vertices_of(graph)), CHANCES[:3])


def test_a_rest_that_rounds_below_zero_is_zero():
    found = read_predictions([[1, 1 - 0.8 - 0.2]] * 3, vertices_of(GRAPH))
    assert found[0].tolist() == [1, 0]


def test_text_order_that_only_a_few_vertices_show_is_taken_with_a_warning():
    graph = hag.Graph([0], [1], [0] * 50 + [1, 2], label_names=["1", "10", "2"])
    with pytest.warns(hag.InputWarning, match=r"fit the labels best in this order.*'10', '2'"):
        found = read_predictions(np.eye(3)[graph.labels], vertices_of(graph))
    assert np.array_equal(found.argmax(axis=1), graph.labels)


def test_an_array_that_is_mostly_of_other_classes_is_doubted():
    with pytest.warns(hag.InputWarning, match="labels that no vertex has"):
        read_predictions(np.full((2, 50), 0.02), vertices_of(hag.Graph([0], [1], [0, 1])))
