"""Graphs joined by their ids."""

import json
from collections import Counter

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.cli.main import main
from tests.helpers import damaged_graph, named_edges, pairs


@st.composite
def days(draw):
    """Some labels by id, of which any but the first may be missing, and weighted edges."""
    ids = draw(st.lists(st.integers(0, 6), min_size=2, unique=True))
    labels = {x: draw(st.sampled_from(["a", "b"] + [None] * (x != ids[0]))) for x in ids}
    ends = st.lists(st.sampled_from(ids), min_size=2, max_size=2, unique=True)
    return labels, draw(st.lists(st.tuples(ends, st.integers(1, 3)), max_size=5))


def graph_of(labels, edges, as_text):
    place, names = list(labels).index, sorted(set(labels.values()) - {None}, reverse=True)
    return hag.Graph(
        *([place(ends[i]) for ends, _ in edges] for i in (0, 1)),
        [names.index(x) if x else -1 for x in labels.values()],
        [weight for _, weight in edges],
        ids=[str(x) if as_text else x for x in labels],
        label_names=names,
        keep_unlabelled=True,
    )


@given(given=st.lists(st.tuples(days(), st.booleans()), min_size=1, max_size=4))
def test_edges_add_up_and_the_last_label_counts(cpu, given):
    labels, edges = {}, Counter()
    for (of_day, rows), _ in given:
        labels |= {str(x): label or labels.get(str(x)) for x, label in of_day.items()}
        for ends, weight in rows:
            edges[frozenset(map(str, ends))] += weight
    pooled = hag.combine(graph_of(*day, as_text) for day, as_text in given)
    table = pooled.vertex_table().astype(object).replace({float("nan"): None})
    assert list(zip(map(str, table.vertex), table.label, strict=True)) == list(labels.items())
    assert named_edges(pooled) == edges


def test_parts_of_a_graph_give_the_whole_and_its_scores(backend, tmp_path):
    whole = damaged_graph()
    one, other = (
        hag.Graph(whole.source[i::2], whole.target[i::2], whole.labels * 3) for i in (0, 1)
    )
    hag.write_graph(other, tmp_path)
    expected = hag.detag(whole, backend="numpy").to_pandas().p_mislabelled
    for second in (other, hag.open_graph(tmp_path)):
        pooled = hag.combine([one, second], backend=backend)
        assert type(pooled) is type(second)
        found = hag.detag(pooled, backend=backend).to_pandas().p_mislabelled
        assert list(found) == pytest.approx(list(expected), abs=1e-6)
    plain = hag.combine([one, other], backend="cpu")
    assert (plain.ids, plain.label_names, list(plain.labels)) == (None, None, list(one.labels))


def test_kept_columns_come_from_the_last_graph_that_has_them(cpu):
    labels = pd.DataFrame({"vertex": ["a", "b"], "label": "x", "name": ["Ann", "Bo"], "age": 3})
    monday = hag.read_graph([("a", "b")], labels, label="label", keep=["name", "age"])
    labels = pd.DataFrame({"vertex": list("cba"), "label": "x", "name": ["Cy", None, "Anna"]})
    tuesday = hag.read_graph([("c", "b")], labels, label="label", keep="name")
    table = hag.combine([monday, tuesday]).vertex_table().fillna(0)
    assert (list(table.name), list(table.age)) == (["Anna", "Bo", "Cy"], [3, 3, 0])


def test_doubtful_days_get_a_warning_and_other_arguments_an_error(cpu, tmp_path):
    day = hag.read_graph([("a", "b")], {"a": 1, "b": 2})
    with pytest.warns(hag.InputWarning, match="no edges in graph 2"):
        hag.combine([day, hag.Graph([], [], [1], ids=["a"])])
    with pytest.warns(hag.InputWarning, match="No other graph has an id of graph 3, such as 'A'"):
        hag.combine([day, day, hag.read_graph([("A", "B")], {"A": 1, "B": 2})])
    for given_alone in (day, "edges.csv", day.to_pandas(), []):
        with pytest.raises(hag.ParameterError, match="takes a list"):
            hag.combine(given_alone)
    hag.write_graph(day, tmp_path)
    with pytest.raises(hag.ParameterError, match="then call simple"):
        hag.combine([day, hag.open_graph(tmp_path).simple()])


def test_a_command_joins_its_inputs(cpu, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {
        "mon.csv": "source,target\na,b\nb,c\n",
        "tue.csv": "source,target\nb,a\nc,d\n",
        "old.csv": "vertex,label\na,x\nb,x\nc,x\nd,x\n",
        "new.csv": "vertex,label\nd,y\nc,y\nb,x\na,x\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert named_edges(hag.combine(["mon.csv", "tue.csv"], "new.csv")) == pairs("ab ab bc cd")
    for options, edges, labels in [
        ("--labels old.csv", 4, 1),
        ("--labels old.csv --labels new.csv --stream", 4, 2),
        ("--labels new.csv --labels old.csv --simple", 3, 1),
    ]:
        assert not main(f"stats mon.csv tue.csv {options} --json".split())
        found = json.loads(capsys.readouterr().out)
        assert (found["n_edges"], found["n_labels"]) == (edges, labels)
    assert not main(
        ["stats", "mon.csv", "--labels", "old.csv", "tue.csv", "--labels", "new.csv", "--json"]
    )
    assert json.loads(capsys.readouterr().out)["n_labels"] == 2
    for command, message in [
        ("stats mon.csv tue.csv mon.csv --labels old.csv --labels new.csv", "each of the 3"),
        ("detag mon.csv tue.csv --labels old.csv --out tue.csv --force", "is an input"),
    ]:
        assert main(command.split()) == 2
        assert message in capsys.readouterr().err
