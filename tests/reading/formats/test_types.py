"""Every Arrow type, in every role, is read right or is refused by its name."""

import datetime as dt
import io
import uuid
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag

SOURCE, TARGET = [0, 0, 1, 2, 3, 3, 4, 5, 6, 1], [1, 2, 2, 3, 4, 5, 5, 6, 7, 7]
LABEL = [0, 0, 0, 1, 1, 1, 2, 2]
FAR_DAY = dt.datetime(9999, 12, 1)


def typed(kind, value=lambda n: n):
    return lambda numbers: pa.array(list(map(value, numbers)), kind)


def by_pandas(column):
    return lambda numbers: pa.array(column(pd.Series(numbers)))


# Each turns small numbers into a column, in which different numbers have different values.
NUMBERS = {
    **{f"{sign}int{bits}": typed(f"{sign}int{bits}") for sign in ("", "u") for bits in (8, 64)},
    "float16": typed(pa.float16(), np.float16),
    "float32": typed(pa.float32()),
    "float64": typed(pa.float64()),
    "decimal32": typed(pa.decimal32(8, 2), Decimal),
    "decimal64": typed(pa.decimal64(12, 0), Decimal),
    "decimal128": typed(pa.decimal128(38, 10), Decimal),
    "decimal256": typed(pa.decimal256(76, 40), Decimal),
    **{name: typed(name, str) for name in ("string", "large_string", "string_view")},
    **{name: typed(name, b"%d".__mod__) for name in ("binary", "large_binary", "binary_view")},
    "fixed binary": typed(pa.binary(1), b"%d".__mod__),
}
NAMES = {
    "huge uint64": typed(pa.uint64(), lambda n: 2**63 + n),
    "fractions": typed(pa.float32(), lambda n: n + 0.1),
    "decimal fractions": typed(pa.decimal128(5, 2), lambda n: Decimal(n) / 4),
    "uuid": typed(pa.uuid(), lambda n: uuid.UUID(int=n << 70).bytes),
    "bare uuid": typed(pa.binary(16), lambda n: uuid.UUID(int=n << 70).bytes),
    "date32": typed(pa.date32(), lambda n: FAR_DAY.date() + dt.timedelta(n)),
    "date64": typed(pa.date64(), lambda n: FAR_DAY.date() + dt.timedelta(n)),
    "far timestamp": typed(pa.timestamp("us"), lambda n: FAR_DAY + dt.timedelta(n)),
    "zoned timestamp": typed(pa.timestamp("ns", "UTC")),
    "time32": typed(pa.time32("s")),
    "time64": typed(pa.time64("ns")),
    "duration": typed(pa.duration("ms")),
    "long duration": typed(pa.duration("s"), lambda n: 2**62 + n),
    "period": by_pandas(lambda n: pd.PeriodIndex.from_ordinals(n, freq="M").array),
    "interval": by_pandas(lambda n: pd.arrays.IntervalArray.from_arrays(n, n + 1)),
    "json": lambda numbers: typed(pa.string(), "{}0".format)(numbers).cast(pa.json_()),
}
LISTS = {
    f"{kind.__name__} of {item}": typed(kind(item), lambda n: [str(n), "x"])
    for kind in (pa.list_, pa.large_list, pa.list_view, pa.large_list_view)
    for item in (pa.string(), pa.string_view())
} | {"fixed list": typed(pa.list_(pa.int8(), 2), lambda n: [n, 1])}
UNREAD = {
    "struct": typed(pa.struct({"a": pa.string_view()}), lambda n: {"a": str(n)}),
    "map": typed(pa.map_(pa.string(), pa.int8()), lambda n: [("a", n)]),
    "month_day_nano_interval": typed(pa.month_day_nano_interval(), lambda n: (n, 0, 0)),
    "binary, no text": typed(pa.binary(), lambda n: bytes([255, n])),
    "sparse_union": lambda numbers: pa.UnionArray.from_sparse(
        pa.array([0] * len(numbers), pa.int8()), [pa.array(numbers)]
    ),
}
TYPES = NUMBERS | NAMES | LISTS | UNREAD
WRAPPINGS = {
    "plain": lambda x: x,
    "chunks": lambda x: pa.chunked_array([x[:3], x[3:3], x[3:]]),
    "offset": lambda x: pa.concat_arrays([x, x])[len(x) :],
    "dictionary": lambda x: pa.DictionaryArray.from_arrays(np.arange(len(x)), x),
    "runs": lambda x: pa.RunEndEncodedArray.from_arrays(np.arange(len(x)) + 1, x),
    "column vector": lambda x: pa.FixedSizeListArray.from_arrays(x, 1),
}
ROLES = "ids", "label", "label list", "weight", "keep", "unused", "group", "time"


def use_in_role(role, column):
    """Return a graph for which ``column`` made one column, and the edges that it should have."""
    edges, labels = {"source": SOURCE, "target": TARGET}, {"id": range(8), "label": LABEL}
    options = {}
    if role in ("group", "time"):
        rows = {"user": [*range(10)] * 2, "item": SOURCE + TARGET, "time": [1] * 20}
        rows |= {"time": column([1] * 20)} if role == "time" else {"user": column(rows["user"])}
        return hag.project(pa.table(rows), pa.table(labels), window=1), 10
    if role == "label list":
        return hag.read_graph(pa.table(edges), column(LABEL)), 10
    if role == "ids":
        edges, labels["id"] = {name: column(x) for name, x in edges.items()}, column([*range(8)])
    elif role == "label":
        labels["label"] = column(LABEL)
    elif role == "weight":
        edges["weight"] = column([3] * 10)
    else:
        edges["note"], labels["note"] = column([9] * 10), column([9] * 8)
        options = {"keep": "note"} if role == "keep" else {}
    graph = hag.read_graph(pa.table(edges), pa.table(labels), **options)
    return graph, 30 if role == "weight" else 10


def check(name, wrapping, role):
    try:
        with warnings.catch_warnings(action="ignore", category=hag.InputWarning):
            graph, n_edges = use_in_role(role, lambda x: WRAPPINGS[wrapping](TYPES[name](x)))
    except hag.InputError as error:
        message = str(error)
    else:
        assert name not in UNREAD or role in ("keep", "unused")
        assert name not in LISTS or "label" not in role
        assert graph.labels.tolist() == LABEL
        assert (graph.source.tolist(), graph.target.tolist()) in (
            (SOURCE, TARGET),
            tuple(map(list, zip(*sorted(zip(SOURCE, TARGET, strict=True)), strict=True))),
        )
        assert hag.measure(graph).n_edges == n_edges or (role == "weight" and name not in NUMBERS)
        return
    assert role not in ("keep", "unused")
    if name in UNREAD:
        assert name.partition(",")[0] in message
    elif "label" in role:
        assert name in LISTS
        assert "two labels" in message
    else:
        assert name not in NUMBERS
        assert role in ("weight", "time")
        assert role in message


@pytest.mark.parametrize("name", TYPES)
def test_each_type_as_ids_and_as_labels(name):
    check(name, "plain", "ids")
    check(name, "plain", "label")


@settings(max_examples=150)
@given(*map(st.sampled_from, map(list, (TYPES, WRAPPINGS, ROLES))))
def test_any_type_in_any_wrapping_and_role(name, wrapping, role):
    check(name, wrapping, role)


@pytest.mark.slow
@pytest.mark.parametrize("role", ROLES)
def test_every_type_in_every_wrapping(role):
    for name in TYPES:
        for wrapping in WRAPPINGS:
            check(name, wrapping, role)


def saved(write, table):
    write(table, file := io.BytesIO())
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("name", NUMBERS)
def test_a_whole_number_of_any_type_joins_its_digits(name):
    edges = pa.table({"source": NUMBERS[name](SOURCE), "target": NUMBERS[name](TARGET)})
    graph = hag.read_graph(edges, {str(i): label for i, label in enumerate(LABEL)}, strict=True)
    assert (graph.source.tolist(), graph.target.tolist()) == (SOURCE, TARGET)


def test_uuids_come_back_as_they_are_usually_written():
    ids = [uuid.uuid5(uuid.NAMESPACE_OID, str(i)) for i in range(8)]
    column = pa.array([None, *(x.bytes for x in ids)], pa.uuid())
    edges = pa.table({"source": column[1:].take(SOURCE), "target": column[1:].take(TARGET)})
    labels = pa.table({"id": column, "label": [0, *LABEL]})
    graph = hag.read_graph(saved(pq.write_table, edges), labels)
    assert graph.ids.tolist() == list(map(str, ids))
    assert len(graph.source) == 10


@pytest.mark.parametrize("right", [True, False])
@pytest.mark.parametrize("as_file", [True, False])
def test_the_bins_of_pandas_cut_keep_their_names(right, as_file):
    bins = pd.cut(pd.Series([*LABEL, 99]) + 0.5, [0, 1, 2, 3], right=right)
    labels = pd.DataFrame({"id": range(9), "label": bins})
    given = saved(pyarrow.feather.write_feather, labels) if as_file else labels
    graph = hag.read_graph((SOURCE, TARGET), given)
    names = [name.replace(".0", "") for name in graph.label_names]
    assert names == bins.cat.categories.astype(str).tolist()
    assert graph.labels.tolist() == LABEL


def test_polars_and_lazy_frames():
    edges = pl.DataFrame({"source": SOURCE, "target": TARGET}).cast(pl.String)
    labels = pl.Series(LABEL).cast(pl.String).cast(pl.Categorical)
    pyarrow_dataset = pytest.importorskip("pyarrow.dataset")
    for table in (edges, edges.lazy(), pa.table(edges), pyarrow_dataset.dataset(pa.table(edges))):
        assert hag.read_graph(table, labels).source.tolist() == SOURCE


def test_a_dask_frame():
    dask_frames = pytest.importorskip("dask.dataframe")
    edges = dask_frames.from_pandas(pd.DataFrame({"source": SOURCE, "target": TARGET}), 2)
    assert hag.read_graph(edges, LABEL).target.tolist() == TARGET


def test_a_networkx_graph_of_uuids():
    nx = pytest.importorskip("networkx")
    ids = [uuid.uuid5(uuid.NAMESPACE_OID, str(i)) for i in range(8)]
    graph = nx.Graph()
    graph.add_nodes_from((x, {"label": label}) for x, label in zip(ids, LABEL, strict=True))
    graph.add_edges_from((ids[a], ids[b]) for a, b in zip(SOURCE, TARGET, strict=True))
    found = hag.read_graph(graph)
    assert (found.ids.tolist(), len(found.source)) == (list(map(str, ids)), 10)


@pytest.mark.parametrize("several", [["a", "b"], np.array(["a", "b"])])
@pytest.mark.parametrize("single", ["a", ["a"]])
def test_a_list_of_labels_is_refused(several, single):
    labels = pd.DataFrame({"id": range(8), "label": [single] * 7 + [several]})
    with pytest.raises(hag.InputError, match=r"gives vertex '7' two labels: '[ab]', '[ab]'"):
        hag.read_graph((SOURCE, TARGET), labels)


def test_a_list_of_one_label_or_none_is_read_and_a_tuple_is_one_label():
    lists = pd.DataFrame({"id": range(8), "label": [[x] for x in LABEL[:7]] + [[]]})
    graph = hag.read_graph((SOURCE, TARGET), lists, keep_unlabelled=True)
    assert graph.labels.tolist() == [*LABEL[:7], -1]
    tuples = pd.DataFrame({"id": range(8), "label": [(x, "a") for x in LABEL]})
    assert hag.read_graph((SOURCE, TARGET), tuples).label_names[0] == "(0, 'a')"


@pytest.mark.parametrize("text", ["['a', 'b']", '["a","b"]', "[a, b]", "{a,b}"])
def test_a_list_that_was_saved_as_text_is_doubted(text):
    with pytest.warns(hag.InputWarning, match="is taken for one label. If it lists several"):
        hag.read_graph((SOURCE, TARGET), ["a"] * 7 + [text])


@pytest.mark.parametrize("marks", [[-100, -100], [-1, -100], [-999, -999]])
@pytest.mark.parametrize("first", [0, 1])
def test_a_negative_mark_among_classes_is_doubted(marks, first):
    with pytest.warns(hag.InputWarning, match=f"'{marks[1]}' is taken for a label"):
        hag.read_graph((SOURCE, TARGET), [x + first for x in LABEL[:6]] + marks)


def test_signed_labels_are_not_doubted():
    assert hag.read_graph((SOURCE, TARGET), [1, 1, 1, 1, -1, -1, -1, -1]).n_labels == 2


def test_one_hot_labels():
    names = np.array(["red", "blue", "green"])[LABEL]
    with_ids = pd.get_dummies(pd.DataFrame({"id": range(8), "team": names}))[::-1]
    for labels in (pd.get_dummies(names), with_ids, with_ids.set_index("id").astype(int)):
        found = hag.read_graph((SOURCE, TARGET), labels).vertex_table().sort_values("vertex")
        assert found.label.tolist() == names.tolist()
    flags = np.eye(3)[LABEL] * (np.arange(8) < 7)[:, None]
    graph = hag.read_graph((SOURCE, TARGET), flags, keep_unlabelled=True)
    assert graph.labels.tolist() == [*LABEL[:7], -1]
    flags[1] = 1
    with pytest.raises(hag.InputError, match="more than one way"):
        hag.read_graph((SOURCE, TARGET), flags)


@pytest.mark.parametrize("names", [[1, 2, 3], ["group", "team", "type"]])
def test_one_hot_labels_keep_any_names_through_a_file(names):
    flags = pd.get_dummies(np.array(names)[LABEL])
    for labels in (flags, io.StringIO(flags.to_csv())):
        graph = hag.read_graph((SOURCE, TARGET), labels)
        assert (graph.label_names.tolist(), graph.labels.tolist()) == ([*map(str, names)], LABEL)


@pytest.mark.parametrize("other", [0, 1])
def test_a_label_of_two_values_beside_a_constant_flag(other):
    table = pd.DataFrame({"id": range(8), "is_fraud": [1] * 7 + [0], "is_active": other})
    assert hag.read_graph((SOURCE, TARGET), table).labels.tolist() == [1] * 7 + [0]


def test_dummies_that_lack_their_first_class_are_doubted():
    with pytest.warns(hag.InputWarning, match="a row with no flag set has no label"):
        hag.read_graph((SOURCE, TARGET), pd.get_dummies(list("abbbcccd"), drop_first=True))


def test_the_set_of_a_communitys_members_is_one_label():
    sets = pd.DataFrame({"id": range(8), "label": [{0, 8}, {8, 0}, *[{1}] * 6]})
    assert hag.read_graph((SOURCE, TARGET), sets).label_names.tolist() == ["{0, 8}", "{1}"]


def test_a_type_that_arrow_lacks_is_refused():
    edges = pl.DataFrame({"source": SOURCE, "target": TARGET}).cast(pl.Int128)
    with pytest.raises(hag.InputError, match="a type that Arrow lacks"):
        hag.read_graph(edges, LABEL)


def test_flags_beside_a_label_are_not_one_hot_labels():
    table = pd.DataFrame({"id": range(8), "a": [0, 1] * 4, "b": [1, 0] * 4, "dept": LABEL})
    assert hag.read_graph((SOURCE, TARGET), table).labels.tolist() == LABEL


def test_text_comes_back_composed_and_joins_either_spelling():
    composed, decomposed = "Jos\u00e9", "Jose\u0301"
    graph = hag.read_graph(
        [(decomposed, "한"), (composed, "한")], {composed: decomposed, "한": "x"}
    )
    assert (graph.ids.tolist(), graph.label_names[0]) == ([composed, "한"], composed)
    assert len(graph.source) == 2
    # Earlier releases stored the other spelling, with some versions of Arrow.
    stored = hag.Graph([0], [1], [0, 1], ids=[decomposed, "x"])
    assert hag.combine([stored, graph]).ids.tolist() == [composed, "x", "한"]
    with pytest.warns(hag.InputWarning, match="every labelled vertex"):
        hag.detag(stored, known=[composed, "x"])
