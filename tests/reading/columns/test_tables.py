import bz2
import gzip
import io
import lzma
import zipfile
from collections import Counter

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.reading.formats import delimited
from tests.helpers import named_edges, named_labels

LABELS = "vertex,label\na,x\nb,x\nc,y\n"
AB, BC = frozenset("ab"), frozenset("bc")
IDS = [
    "7",
    "007",
    "NA",
    "NAN",
    "null",
    "a#b",
    "#tag",
    "x y",
    "a,b",
    "é",
    'q"t',
    "=1+1",
    "1e3",
    "9" * 25,
    "v;w",
    "-3",
]


def read(edges, labels=LABELS, **options):
    files = (io.BytesIO(x.encode() if isinstance(x, str) else x) for x in (edges, labels))
    return hag.read_graph(*files, **options)


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


PACKERS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    lambda x: pa.compress(x, "zstd", asbytes=True),
]


@st.composite
def dialects(draw):
    """A function that writes a table as some program or person might."""
    delimiter = draw(st.sampled_from([",", ";", "\t", "|", " ", "   "]))
    header, quote_all, padded, trailing, titled, commented, gaps = draw(
        st.tuples(*[st.booleans()] * 7)
    )
    endings = draw(
        st.lists(st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]), min_size=1, max_size=2)
    )
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    case, pack = (
        draw(st.sampled_from([str.lower, str.upper, str.title])),
        draw(st.sampled_from(PACKERS)),
    )

    def cell(text):
        if quote_all or any(mark in text for mark in ' ,;"'):
            text = '"' + text.replace('"', '""') + '"'
        return f" {text} " if padded else text

    def write(names, rows):
        rows = [list(map(case, names))] * header + rows
        lines = [delimiter.join(map(cell, row)) + delimiter * trailing for row in rows]
        if gaps:
            lines[2:2] = ["", delimiter]
        if commented:
            lines[1:1] = ["% a remark, with; separators"]
            lines[:0] = ["# Nodes: 3 Edges: 4"]
        lines[:0] = ["Export of the network data"] * (titled and header)
        text = "".join(line + endings[i % len(endings)] for i, line in enumerate(lines))
        return pack(text.encode(encoding))

    return write


@settings(max_examples=80)
@given(
    edges=st.lists(
        st.tuples(st.sampled_from(IDS), st.sampled_from(IDS), st.integers(1, 40)), max_size=25
    ),
    weighted=st.sampled_from([None, "{}", "{}.0"]),
    write_edges=dialects(),
    write_labels=dialects(),
    block=st.sampled_from([64, 1 << 26]),
)
def test_a_random_graph_in_a_random_dialect_reads_back(
    monkeypatch, edges, weighted, write_edges, write_labels, block
):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    edges = [("7", "#tag", 3), *edges, ("NA", "007", 2)]
    labels = {vertex: ["NA", "Big Ten", "0"][i % 3] for i, vertex in enumerate(IDS)}
    rows = [[u, v, *([weighted.format(w)] if weighted else [])] for u, v, w in edges]
    graph = read(
        write_edges(["source", "target", "weight"][: len(rows[0])], rows),
        write_labels(["vertex", "label"], list(map(list, labels.items()))),
        add_reverse=True,
    )
    expected = Counter()
    for u, v, w in edges:
        expected[frozenset((u, v))] += (w if weighted else 1) * (u != v)
    assert named_edges(graph) == +expected
    assert named_labels(graph) == labels


@pytest.mark.parametrize(
    ("edges", "weights", "notice"),
    [
        ("a,b\nb,a\na,b\nb,c\n", (3, 1), "no header"),
        ("a b\nb a\nb c\nc b\n", (1, 1), "both directions"),
        ("Weight;To;From\n2,0;a;b\n1.000,0;b;c\n", (2, 1000), "source = 'From'"),
        ("a,b,0.5\nb,c,2\n", (1, 1), "fractional"),
        ("a b 1700000000\nb c 1700000060\n", (1, 1), "looks like times"),
        ("% sym\na b 2 1700000000\nb c 3 1700000060\n", (2, 3), "weight = column 3"),
        ("# source target time\na b 5\nb c 9\n", (1, 1), "not used: 'time'"),
        (",first,second\n0,a,b\n1,b,c\n", (1, 1), "source = 'first'"),
        ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', (1, 1), "source = 'from'"),
        ("#a,c\na,b\nb,c\n", (1, 1), "1 line taken for comments"),
        ("a b  # first\nb c 4\n", (1, 4), "space-separated"),
        (
            "a,b\nb,c\nc,c\nc,z\nc,\\N\n",
            (1, 1),
            "2 rows with an unlabelled end (such as 'z') and 1 loop",
        ),
        (
            "source,target,weight\na,b,2\nsource,target,weight\nb,c,\n",
            (2, 1),
            "1 row with no weight",
        ),
        ("a,b,9007199254740993\nb,c,1\na,c,0\n", (2**53 + 1, 1), "1 row of weight 0"),
    ],
)
def test_what_rows_mean(caplog, edges, weights, notice):
    assert named_edges(read(edges)) == dict(zip((AB, BC), weights, strict=True))
    assert notice in caplog.text
    assert len(caplog.records) == 1


@pytest.mark.parametrize(
    ("edges", "labels", "message"),
    [
        ("a,b,1\nb,c,-2\n", LABELS, r"Row 2 .*'b', 'c'.* negative"),
        ("source,target,weight\na,b,many\n", LABELS, "'many', which is not a number"),
        ("a;b;1,234\nb;c;2\n", LABELS, "decimal="),
        ("1,2\n2,3\n", LABELS, "Almost no id.*'1', '2'.*'a', 'b'"),
        ("a,b\n", LABELS + "a,y\n", "vertex 'a' two labels: 'x', 'y'"),
        ("a,b\n", LABELS + "d,Korea, South\n", "has 3 cells, not 2"),
        ('a,b\n"b,c\nc,a\n', LABELS, "quote is left open"),
        ("a,b\nb,c\nc", LABELS, "truncated"),
        (gzip.compress(b"a,b\n" * 9999, mtime=0)[:-20], LABELS, "truncated"),
        (bytes(range(256)) * 9, LABELS, "binary"),
        ("a," + "b" * 2**21, LABELS, "line longer"),
        ("a," * 10_001 + "b", LABELS, "10,000 columns"),
        ("", LABELS, "empty"),
        ("a,b,1.200\nb,c,2\n", LABELS, "decimal="),
        ("a,b\n", b"v,l\n\xe8,y\n" + "é,x\n".encode(), "mixes UTF-8"),
        ("a:b\nb:c\n", LABELS, "delimiter="),
        ("a,b\n", "v,l\né,x\n".encode() + b"\xe8,y\n", "mixes UTF-8"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_cause(edges, labels, message):
    with pytest.raises(hag.InputError, match=message):
        read(edges, labels)


def test_options_settle_what_is_ambiguous():
    assert named_edges(read("a;b;1,234\n", decimal=".")) == {AB: 1234}
    assert named_edges(read("a:b\n", delimiter=":")) == {AB: 1}
    assert named_edges(read("k,l,m\n5,b,a\n", source="M", target=2, weight="k")) == {AB: 5}
    assert named_edges(read("a,b,5\n", weight="none")) == {AB: 1}
    assert (
        read("a,b\n", "v,l\na,мир\nb,мир\n".encode("cp1251"), encoding="cp1251").label_names[0]
        == "мир"
    )
    with pytest.raises(hag.InputError, match="strict=True"):
        read("a,b\nb,z\n", strict=True)
    with pytest.raises(hag.InputError, match="no column 'to' for target="):
        read("a,b\n", target="to")


def test_an_unusual_header_of_labels_is_told_from_a_vertex():
    labels = "person,team\na,x\nb,x\nc,y\n"
    assert read("a,b\n", labels).n_vertices == 3
    assert read("a,b\n", labels, label_header=False).n_vertices == 4
    assert read("a,person\n", labels).n_vertices == 4


def test_ids_are_normalised_but_keep_their_case(caplog):
    graph = read("e\u0301,\u00a0Paris\nparis,é\n", "id,class\né,x\nParis,x\nparis,X\n")
    assert len(graph.source) == 2
    assert "'Paris', 'paris'" in caplog.text
    assert "'x', 'X'" in caplog.text


def test_integers_in_parquet_join_the_same_digits_in_text(tmp_path):
    pd.DataFrame({"src": [7, 2**63 + 1], "dst": [2**62, 7]}).to_parquet(tmp_path / "e.parquet")
    (tmp_path / "l.csv").write_text(f"7,a\n007,a\n{2**62},b\n{2**63 + 1},b\n")
    graph = hag.read_graph(tmp_path / "e.parquet", tmp_path / "l.csv", strict=True)
    assert (graph.source.tolist(), graph.target.tolist()) == ([0, 3], [2, 0])


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_our_own_files_read_back_exactly_and_hold_no_formula(tmp_path, format):
    ids = [*IDS, "'=x", "@cmd", "+1", "# remark", "two\nlines", "source"]
    graph = hag.Graph(
        range(len(ids) - 1), range(1, len(ids)), [0, 1] * 11, ids=ids, label_names=["=SUM(A1)", "-"]
    )
    hag.write_graph(graph, tmp_path, format=format)
    back = hag.read_graph(tmp_path)
    assert (named_edges(back), named_labels(back)) == (named_edges(graph), named_labels(graph))
    if format == "csv":
        cells = pd.read_csv(tmp_path / "labels.csv", dtype=str, keep_default_na=False).stack()
        assert set(cells[cells.str.match(r"[=+\-@]")]) == {"-3"}


def test_a_part_too_narrow_for_the_ends_is_named(tmp_path):
    (tmp_path / "1.csv").write_text("time,source,target\n1,a,b\n")
    (tmp_path / "2.csv").write_text("a,c\nb,c\n")
    with pytest.raises(hag.InputError, match=r"2\.csv has no column 'target'"):
        hag.read_graph(tmp_path, {"a": "x", "b": "x", "c": "y"})


def test_a_header_with_no_rows_is_a_graph_with_no_edges(tmp_path):
    (tmp_path / "edges.csv").write_text("from,to,p,q\n")
    assert not len(hag.read_graph(tmp_path / "edges.csv", {"a": "x", "b": "y"}).source)


@pytest.mark.parametrize(
    "dialect", [{}, {"sep": ";"}, {"doublequote": False, "escapechar": "\\", "quoting": 1}]
)
@pytest.mark.parametrize("note", ["one\n\ntwo, three", 'a 5" pot, tall', 'say "hi"', '6"'])
def test_quoted_cells_do_not_hide_the_columns_after_them(dialect, note):
    table = {"id": range(6), "site": list("nsnsns"), "long\nnote": note, "label": list("aabbcc")}
    text = pd.DataFrame(table).to_csv(index=False, **dialect)
    graph = hag.read_graph([(0, 1)], io.StringIO(text), keep=3)
    assert graph.labels.tolist() == [0, 0, 1, 1, 2, 2]
    assert graph.vertex_table().iloc[:, 2].tolist() == [note] * 6


def test_an_empty_line_among_the_rows_makes_no_title_of_those_above():
    labels = io.StringIO("ann,red\nbo,blue\n\ncy,green\ndi,red\ned,blue\n")
    graph = hag.read_graph(io.StringIO("ann,bo\n\nx,y\ncy,di\ndi,ed\n"), labels)
    assert (graph.n_vertices, len(graph.source)) == (5, 3)


@pytest.mark.parametrize(
    "text", ["caller,callee\n\nx,y\na,b\nb,c\n", '# part "one\na b\nx y\n# its end"\nb c\n']
)
def test_gaps_and_comments_near_the_top_hide_no_edge(text):
    graph = hag.read_graph(io.StringIO(text), {"a": 0, "b": 0, "c": 1}, keep_unlabelled=True)
    assert sorted(graph.to_pandas().source) == ["a", "b", "x"]
