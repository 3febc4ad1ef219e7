"""The review loop: verdicts, the list to review, and what has changed since an earlier run."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.cli.main import main
from hag_gpu.detagging.reviewing import verdicts
from tests.helpers import damaged_graph, host

NAMES = np.array(["=a", "b", "007", "d, e", "é", "f"], object)


@pytest.fixture(scope="module")
def sparse():
    """A graph with weak evidence, where the rate of errors rests on a few glaring ones."""
    params = hag.Params.block_model(6, 300, within=3, anywhere=2)
    return hag.plant(hag.generate(params, 1, backend="numpy").graph, "relabel", 0.05, seed=1)


@pytest.fixture(scope="module")
def named():
    plain = damaged_graph()
    ids = [f"v{i}" for i in range(plain.n_vertices)]
    return hag.Graph(plain.source, plain.target, plain.labels, ids=ids, label_names=NAMES)


def filled_in(sheet, truth):
    is_wrong = truth.mislabelled[sheet.vertex]
    verdict = np.where(is_wrong, "wrong", "right")
    return sheet.assign(verdict=verdict, label=truth.labels[sheet.vertex])


def relabelled(graph, vertex, label):
    labels = graph.labels.copy()
    labels[vertex] = label
    return hag.Graph(graph.source, graph.target, labels)


def test_errors_that_were_found_go_on_counting(cpu, sparse):
    graph, truth = sparse
    first = hag.detag(graph)
    reviews = filled_in(first.to_review(45), truth)
    left = truth.mislabelled.copy()
    left[reviews.vertex] = False
    corrected = relabelled(graph, reviews.vertex, reviews.label)
    second, unrecorded = hag.detag(corrected, reviews=reviews), hag.detag(corrected)

    assert (second.likely_mislabelled & left).sum() >= 0.9 * (first.likely_mislabelled & left).sum()
    assert second.to_dict()["expected_mislabelled"] == pytest.approx(left.sum(), rel=0.4)
    assert second.to_dict()["is_rate_known"]
    assert unrecorded.to_dict()["expected_mislabelled"] < 0.5 * left.sum()
    assert not unrecorded.to_dict()["is_rate_known"]
    assert "cannot tell how many" in " ".join(str(unrecorded).split())
    # It makes no difference whether the labels' table has been corrected yet.
    assert np.array_equal(hag.detag(graph, reviews=reviews).p_mislabelled, second.p_mislabelled)


def test_false_alarms_cost_little_as_reviews_and_are_named_as_known(cpu, sparse, caplog):
    graph, truth = sparse
    first = hag.detag(graph)
    sheet = first.to_review(200)
    alarms = sheet.vertex[~truth.mislabelled[sheet.vertex]][:10]
    second = hag.detag(graph, reviews={"vertex": alarms, "verdict": ["right"] * 10})
    assert second.score(truth).recall >= 0.85 * first.score(truth).recall
    assert not second.likely_mislabelled[alarms].any()
    hag.detag(graph, known=list(alarms))
    assert "give them the verdict right in reviews=" in caplog.text


def test_every_backend_gives_the_same_result_with_reviews(backend, sparse):
    graph, truth = sparse
    first = hag.detag(graph, backend="numpy")
    reviews = filled_in(first.to_review(30), truth)
    reviews.loc[:3, "label"], reviews.loc[4, ["verdict", "label"]] = None, ("wild", None)
    one, other = (
        hag.detag(graph, reviews=reviews, previous=first, backend=x) for x in (backend, "numpy")
    )
    assert host(one.mislabelled_score) == pytest.approx(other.mislabelled_score, abs=1e-6)
    assert list(one.to_review(9).reason) == list(other.to_review(9).reason)
    assert one.to_dict()["changes"] == other.to_dict()["changes"]
    assert str(one) == str(other)


def test_a_judged_vertex_is_listed_again_only_if_its_label_changes(cpu):
    first = hag.detag(graph := damaged_graph())
    sheet, wild = first.to_review(2), first.to_review(1, "wild")
    reviews = pd.concat([sheet.assign(verdict="right"), wild.assign(verdict="tame")])
    second = hag.detag(graph, reviews=reviews)
    listed = second.to_review(10**6, "either").vertex
    assert set(listed) == set(range(graph.n_vertices)) - set(reviews.vertex)
    assert second.p_wild[wild.vertex[0]] < 0.01 < 0.5 < first.p_wild[wild.vertex[0]]
    assert "was reviewed as tame" in second.explain(wild.vertex[0])

    other = min({0, 1, 2} - {sheet.was[0], sheet.suggested_label[0]})
    third = hag.detag(relabelled(graph, sheet.vertex[0], other), reviews=reviews)
    assert list(third.likely_mislabelled[sheet.vertex]) == [True, False]


ROWS = st.lists(
    st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(-1, 2), st.integers(0, 2)),
    max_size=8,
)


@given(rows=ROWS)
def test_the_last_verdict_on_the_present_label_stands(rows):
    rows = [
        (v, x, new if x == verdicts.WRONG and new != was else -1, was) for v, x, new, was in rows
    ]
    label = [0, 1, 2, 0]
    on_label, on_wildness, corrected = [-1] * 4, [-1] * 4, label.copy()
    for vertex, verdict, new, was in rows:
        if label[vertex] not in (was, new):
            continue
        if verdict > verdicts.WRONG:
            on_wildness[vertex] = verdict
        else:
            on_label[vertex] = verdict
            corrected[vertex] = new if verdict == verdicts.WRONG else label[vertex]
    last = {(vertex, was): x for vertex, x, _, was in rows if x <= verdicts.WRONG}
    errors = {vertex for (vertex, _), verdict in last.items() if verdict == verdicts.WRONG}

    table = verdicts.ReviewRows(*np.array(rows, int).reshape(-1, 4).T)
    found = verdicts.verdicts_from(table, np.array(label))
    assert [x.tolist() for x in found[:3]] == [on_label, on_wildness, corrected]
    assert found.n_errors == len(errors)


def test_the_list_to_review_is_ranked_explained_and_left_to_fill_in(cpu):
    graph = hag.generate(hag.Params.block_model(4, 60, within=9, anywhere=2), 1).graph
    ranking = hag.detag(graph)
    sheet = ranking.to_review(7)
    assert not ranking.likely_mislabelled.any()
    assert list(sheet)[:4] == ["vertex", "verdict", "label", "was"]
    assert list(sheet.p_mislabelled) == sorted(ranking.p_mislabelled, reverse=True)[:7]
    assert sheet[["verdict", "label"]].isna().all(axis=None)
    assert (sheet.suggested_label != sheet.was).all()
    assert sheet.reason.str.startswith("of its").all()
    assert np.array_equal(hag.detag(graph, reviews=sheet).p_mislabelled, ranking.p_mislabelled)
    assert len(ranking.to_review(0)) == 0
    with pytest.raises(hag.ParameterError, match="n must"):
        ranking.to_review(-1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"vertex": ["v1"], "verdict": ["maybe"]}, "'v1' has the verdict 'maybe'. Use one of"),
        ({"vertex": ["v1"], "opinion": ["right"]}, "needs a header with vertex and verdict"),
        ({"vertex": ["v1", None], "verdict": ["right"] * 2}, "row 2 has a verdict but no vertex"),
        ({"vertex": ["v1"], "verdict": ["right"], "label": ["f"], "was": ["b"]}, "a new label"),
        ({"vertex": ["v1"], "verdict": [None], "label": ["f"], "was": ["b"]}, "a new label"),
        ({"vertex": ["v1"], "verdict": ["wrong"], "label": ["b"], "was": ["b"]}, "to itself"),
        ({"vertex": [f"v{i}" for i in range(240)], "verdict": ["wrong"] * 240}, "every label"),
    ],
)
def test_faulty_reviews_are_refused(cpu, named, table, message):
    with pytest.raises(hag.InputError, match=message):
        hag.detag(named, reviews=pd.DataFrame(table))


def test_ids_that_have_gone_and_unknown_labels_are_reported(cpu, named, caplog):
    table = {"vertex": ["old", "older", "v1"], "verdict": ["right", "wrong", " Wrong"]}
    with pytest.warns(hag.InputWarning, match="labels that no vertex has, such as 'g'"):
        ranking = hag.detag(named, reviews=table | {"label": [None, "b", "g"]})
    assert "left out 2 verdicts on ids that the graph no longer has" in caplog.text
    assert ranking.to_dict()["verdicts"] == {"right": 0, "wrong": 1, "wild": 0, "tame": 0}


def test_labels_that_were_respelt_are_matched_or_reported(cpu, named, caplog):
    vertex, was, label = hag.detag(named).to_review(1).loc[0, ["vertex", "was", "suggested_label"]]
    table = {
        "vertex": [vertex, "vertex"],
        "verdict": ["wrong", "verdict"],
        "label": [label, "label"],
    }
    ranking = hag.detag(named, reviews=table | {"was": [was.upper(), "was"]})
    assert ranking.to_dict()["verdicts"]["wrong"] == 1
    with pytest.warns(hag.InputWarning, match="Under was, reviews has labels that no vertex has"):
        ranking = hag.detag(named, reviews=table | {"was": ["?", "was"]})
    assert "No verdict of the reviews applies" in str(ranking)
    hag.detag(named, reviews=table | {"label": [was, "label"]})
    assert "taken to be corrected already" in caplog.text


def test_a_score_leaves_out_the_vertices_that_were_reviewed(cpu, sparse):
    graph, truth = sparse
    first = hag.detag(graph)
    score = hag.detag(graph, reviews=filled_in(first.to_review(30), truth)).score(truth)
    assert score.n_vertices == first.score(truth).n_vertices - 30
    assert score.roc_auc > 0.9


def test_changes_are_new_persisting_or_gone(cpu, named):
    today = hag.detag(named).to_pandas().set_index("vertex")
    is_suspect = today.likely_mislabelled | today.likely_wild
    new, cleared = today.index[0], today.index[-1]
    earlier = today.drop(new)
    earlier.loc[cleared, "likely_wild"] = True
    earlier.loc["retired"] = earlier.loc[cleared]
    ranking = hag.detag(named, previous=earlier.reset_index())
    expected = dict.fromkeys(today.index[is_suspect], "persists")
    expected |= {new: "new", cleared: "gone", "retired": "gone"}
    assert ranking.changes().set_index("vertex").change.to_dict() == expected
    del expected["retired"]
    assert ranking.to_pandas().set_index("vertex").change.dropna().to_dict() == expected
    with pytest.raises(hag.ParameterError, match="previous="):
        hag.detag(named).changes()
    with pytest.raises(hag.InputError, match="takes an earlier result"):
        hag.detag(named, previous=ranking.to_review(3))


def test_a_ranking_pickled_before_there_were_reviews_still_serves(cpu, named):
    ranking = hag.detag(named)
    text, table = str(ranking), ranking._table
    table.evidence = type(table.evidence)(*table.evidence[:14])
    del table.earlier, table.is_open
    old = pickle.loads(pickle.dumps(ranking))
    assert str(old) == text
    assert set(hag.detag(named, previous=old).changes().change) == {"persists"}


@pytest.mark.parametrize("saved_as", ["csv", "semicolons", "xlsx", "parquet"])
def test_a_sheet_goes_to_a_spreadsheet_and_comes_back(
    cpu, named, tmp_path, monkeypatch, capsys, saved_as
):
    monkeypatch.chdir(tmp_path)
    hag.write_graph(named, "day")
    assert not main(
        ["detag", "day", "--out", "all.csv", "--review", "6", "--review-out", "sheet.csv"]
    )
    assert "To review: 6 vertices" in capsys.readouterr().out
    sheet = pd.read_csv("sheet.csv", dtype=str)
    assert not sheet.stack().dropna().str.startswith("=").any()
    sheet[["verdict", "label"]] = [["wrong", x] for x in sheet.suggested_label]
    if saved_as in ("xlsx", "parquet"):  # a spreadsheet hides the apostrophe
        sheet = sheet.replace("'=a", "=a").iloc[:, ::-1]
    if saved_as == "xlsx":
        with pd.ExcelWriter(name := "done.xlsx", engine="openpyxl") as book:
            sheet.to_excel(book, index=False)
            for cell in (cell for row in book.sheets["Sheet1"] for cell in row):
                cell.data_type = "s"
    elif saved_as == "parquet":
        sheet.to_parquet(name := "done.parquet")
    else:
        options = {"sep": ";", "encoding": "cp1252"} if saved_as == "semicolons" else {}
        sheet.to_csv(name := "done.csv", index=False, **options)

    assert not main(f"detag day --reviews {name} --previous all.csv --review 4 --json".split())
    output = capsys.readouterr()
    found = json.loads(output.out)
    assert "warning" not in output.err
    assert found["verdicts"]["wrong"] == 6
    assert set(sheet.vertex) <= set(found["changes"]["gone"])
    assert len({row["vertex"] for row in found["to_review"]} - set(sheet.vertex)) == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--review 5 --reviews r.csv --out r.csv --force", "is an input"),
        ("--review 5 --reviews r.csv --review-out r.csv --force", "is an input"),
        ("--previous r.csv --out r.csv --force", "is an input"),
        ("--review 5 --review-out r.csv", "exists"),
        ("--review 5 --review-out a.csv --out ./a.csv", "different files"),
        ("--review-out a.csv", "Say how many"),
    ],
)
def test_the_command_keeps_the_reviews_safe(named, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    hag.write_graph(named, "day")
    (reviews := tmp_path / "r.csv").write_text(text := "vertex,verdict\nv1,right\n")
    assert main(["detag", "day", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert reviews.read_text() == text


def test_a_day_with_no_edges_is_no_clean_bill(cpu):
    with pytest.warns(hag.InputWarning, match="no edges"):
        ranking = hag.detag(hag.Graph([], [], [0, 1, 1]))
    assert "Likely" not in str(ranking)
    assert not ranking.to_dict()["is_rate_known"]
