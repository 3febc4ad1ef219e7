import io
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.projection import project as projection
from tests.helpers import named_edges, pairs

LABELS = dict(zip("abcdef", "xxxyyy", strict=True))
TOUCHES = st.lists(
    st.tuples(st.integers(0, 4), st.sampled_from("abcdef"), st.integers(0, 30)),
    min_size=1,
    max_size=50,
)


@given(
    touches=TOUCHES,
    window=st.sampled_from([None, 0, 5]),
    min_weight=st.integers(1, 2),
    largest=st.sampled_from([None, 3]),
)
def test_weights_count_shared_groups(monkeypatch, touches, window, min_weight, largest):
    monkeypatch.setattr(projection, "PAIRS_AT_ONCE", 7)
    size = Counter(group for group, _ in {touch[:2] for touch in touches})
    shared = {
        (g, frozenset((u, v)))
        for (g, u, s), (h, v, t) in combinations(touches, 2)
        if g == h
        and u != v
        and (window is None or abs(s - t) <= window)
        and size[g] <= (largest or 9)
    }
    expected = {
        pair: n for pair, n in Counter(pair for _, pair in shared).items() if n >= min_weight
    }
    frame = pd.DataFrame(touches, columns=["basket", "item", "time"])
    assert (
        named_edges(
            hag.project(frame, LABELS, window=window, min_weight=min_weight, max_group_size=largest)
        )
        == expected
    )


def within_a_quarter_hour(times, **options):
    text = "user;item;when\n" + "".join(f"u;{v};{t}\n" for v, t in zip("abc", times, strict=True))
    return set(named_edges(hag.project(io.StringIO(text), LABELS, window="15m", **options)))


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31 23:50", "2024-02-01T00:05:00Z", "2024-02-01 01:30:00+01:00"),
        ("31/01/2024 23:50", "01/02/2024 00:05", "01/02/2024 00:30"),
        ("1/31/24 11:50 PM", "2/1/24 12:05 AM", "2/1/24 12:30 AM"),
        ("31 Jan 2024 23:50", "1 Feb 2024 00:05", "February 1, 2024 00:30"),
        ("20240131235000", "20240201000500", "20240201003000"),
        (1706745000, 1706745900, 1706747400),
        (1706745000000, 1706745900000, 1706745900001 + 900_000),
    ],
)
def test_the_usual_spellings_of_time(times):
    assert within_a_quarter_hour(times) == {frozenset("ab")}


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("user,item,date,time", {}),
        ("user,item,on,at", {}),
        ("user,item,on,at", {"date": "on", "time": "at"}),
    ],
)
def test_a_date_and_a_time_in_two_columns(header, options):
    rows = "u,a,2024-01-31,23:50\nu,b,2024-02-01,00:05\nu,c,2024-02-02,00:06\n"
    graph = hag.project(io.StringIO(f"{header}\n{rows}"), LABELS, window="15m", **options)
    assert named_edges(graph) == pairs("ab")


@pytest.mark.parametrize(
    "text",
    [
        "item,shopper\na,u\nb,u\nb,v\nc,v\n",
        "row,shopper,rating,thing\n1,u,5,a\n2,u,4,b\n3,v,5,b\n4,v,5,c\n",
        "name,sku,basket\nApple,a,1\nBread,b,1.0\nBread,b,2\nCorn,c,2\n",
        "u::a::5::978300760\nu::b::3::978302109\nv::b::5::978301968\nv::c::4::978300275\n",
    ],
)
def test_columns_are_told_by_their_cells(text):
    assert named_edges(hag.project(io.StringIO(text), LABELS)) == pairs("ab bc")


def test_a_basket_a_line():
    graph = hag.project(io.StringIO("a,b,c\nb,c\nd\n"), LABELS, input_format="baskets")
    assert named_edges(graph) == pairs("ab ac bc bc")


def test_a_day_and_month_that_could_be_swapped_are_refused():
    times = "01/02/2024 23:50", "02/02/2024 00:00", "03/02/2024 00:00"
    with pytest.raises(hag.InputError, match="date_order="):
        within_a_quarter_hour(times)
    assert within_a_quarter_hour(times, date_order="dmy") == {frozenset("ab")}
    assert within_a_quarter_hour(times, date_order="mdy") == set()
    with pytest.raises(hag.InputError, match=r"Row 2 .* 'soon'"):
        within_a_quarter_hour(("2024-01-01", "soon", "2024-01-02"))


def test_a_window_in_an_unknown_unit_is_refused_even_if_it_is_zero():
    rows = io.StringIO("user,item,time\nu,a,1\nu,b,1\n")
    with pytest.raises(hag.ParameterError, match=r"must be a duration .* not '0 parsecs'"):
        hag.project(rows, LABELS, window="0 parsecs")


def test_a_spreadsheets_day_numbers_need_their_unit():
    times = 45364.5, 45364.5 + 15 / 1440, 45364.75
    with pytest.raises(hag.InputError, match="time_unit="):
        within_a_quarter_hour(times)
    assert within_a_quarter_hour(times, time_unit="days") == {frozenset("ab")}


def test_a_projection_that_cannot_fit_names_the_largest_groups(monkeypatch):
    monkeypatch.setattr(projection, "MAX_PROJECTED_PAIRS", 1e6)
    items = np.arange(2000)
    frame = pd.DataFrame({"group": np.where(items < 1998, "all", "pair"), "vertex": items})
    with pytest.raises(hag.CapacityError, match=r"'all' \(1,998 vertices\).*max_group_size="):
        hag.project(frame, items % 3)
    assert len(hag.project(frame, items % 3, max_group_size=100).source) == 1


NUMBERED = {i: "xy"[i % 2] for i in range(1, 7)}


@pytest.mark.filterwarnings("error::hag_gpu.InputWarning")
@pytest.mark.parametrize(
    "text",
    [
        "user_id,group_id\n1,1\n3,1\n3,2\n5,2\n",
        "order_id,line_item,article_id\n101,1,1\n101,2,3\n102,1,3\n102,2,5\n",
    ],
)
def test_small_numbers_in_other_columns_are_not_the_vertex(text):
    assert named_edges(hag.project(io.StringIO(text), NUMBERED)) == pairs("13 35")


@pytest.mark.parametrize(
    ("text", "window", "message"),
    [
        ("student,course\n1,1\n2,1\n3,1\n3,2\n", None, "it may be 'student'"),
        ("1 2 3\n2 4 5\n3 5 6\n4 1 6\n", None, "input_format='baskets'"),
        ("user,item,time,at\nu,1,30,2024-05-01 09:00\nu,2,4,2024-05-03 09:00\n", 9, "may be 'at'"),
    ],
)
def test_a_rival_reading_of_transactions_is_named(text, window, message):
    with pytest.warns(hag.InputWarning, match=message):
        hag.project(io.StringIO(text), NUMBERED, window=window)


def test_new_vertices_are_kept_without_a_label_if_asked(cpu):
    text = "basket,item\n1,a\n1,new\n1,b\nbasket,item\n2,new\n2,a\n2,NA\n2,\n,lost\n3,c\n"
    plain, graph = (
        hag.project(io.StringIO(text), LABELS | {"f": None}, missing="NA", keep_unlabelled=keeps)
        for keeps in (False, True)
    )
    assert named_edges(plain) == pairs("ab")
    assert named_edges(graph) == pairs(["ab", ("a", "new"), ("a", "new"), ("b", "new")])
    table = graph.vertex_table()
    assert list(table.vertex[table.label.isna()]) == ["f", "new"]
    with pytest.raises(hag.InputError, match="Almost no id"):
        hag.project({"basket": [1, 1], "item": ["x", "y"]}, LABELS, keep_unlabelled=True)


@pytest.mark.parametrize(
    "table",
    [
        {"basket": [1, 1, 2, 2], "item": list("abbc")},
        {"what": list("abbc"), "who": ["kim", "kim", "lou", "lou"]},
    ],
)
def test_transactions_given_as_edges_are_answered_with_project(cpu, table):
    with pytest.raises(hag.InputError, match=r"make a graph with hag\.project"):
        hag.detag(table, LABELS)
    with pytest.warns(hag.InputWarning, match=r"make a graph with hag\.project"):
        hag.detag(table, LABELS, keep_unlabelled=True)


def test_numbered_transactions_are_known_by_their_columns_names(cpu, recwarn):
    table, labels = {"order_id": [1, 1, 2], "product_id": [2, 3, 3]}, {1: "x", 2: "x", 3: "y"}
    hag.read_graph(table, labels, source="order_id", target="product_id")
    assert not recwarn
    for more in ({}, {"quantity": [1, 1, 2]}):
        with pytest.warns(hag.InputWarning, match=r"hag\.project"):
            hag.read_graph(table | more, labels)


def test_a_crawl_whose_targets_have_no_labels_is_not_taken_for_transactions(cpu, recwarn):
    hag.read_graph(
        {"source": list("abcdef"), "target": list("uvwxyz")}, LABELS, keep_unlabelled=True
    )
    assert not recwarn


def test_a_row_pairs_with_every_row_up_to_its_vertexs_return():
    rows = {"user": [1] * 4, "item": list("abca"), "time": [0, 1, 2, 30]}
    assert named_edges(hag.project(rows, LABELS, window=5)) == pairs("ab ac bc")


def test_a_group_that_keeps_returning_costs_its_rows_times_its_vertices(monkeypatch):
    monkeypatch.setattr(projection, "MAX_PROJECTED_PAIRS", 5 * 60_000)
    rows = {"user": [1] * 60_000, "item": list("abcdef") * 10_000, "time": np.arange(60_000)}
    graph = hag.project(rows, LABELS, window="7d")
    assert graph.weight.tolist() == [1] * 15


def visits(times):
    return pd.DataFrame({"user": [1, 1, 1], "item": list("abc"), "time": times})


MINUTES = pd.to_timedelta([0, 10, 120], "min")


@pytest.mark.parametrize(
    "times",
    [
        MINUTES,
        MINUTES.as_unit("s"),
        MINUTES.astype(str),
        (pd.Timestamp("2024-05-01") + MINUTES).to_period("min"),
        ["May 1 2024 12:00 GMT+0200", "May 1 2024 06:10 UTC-04:00", "May 1 2024 14:00 GMT+0200"],
        ["2024-05-01 12:00:00 UTC+2", "2024-05-01 10:10:00 UTC", "2024-05-01 12:00:00 UTC"],
        [f"Wed May 01 2024 {x} (Summer Time)" for x in ("12:00:00 GMT+0200", "11:10:00 GMT+0100")]
        + ["Wed May 01 2024 12:00:00 GMT+0000"],
        [202405011000, 202405011010, 202405011200],
        [2024050110, 2024050110, 2024050111],
    ],
)
@pytest.mark.filterwarnings("error")
def test_typed_and_zoned_times(times):
    for window in ("15m", np.timedelta64(900 * 10**9, "ns")):
        assert named_edges(hag.project(visits(times), LABELS, window=window)) == pairs("ab")


@pytest.mark.parametrize(
    ("times", "window", "message"),
    [
        ([2020, 2021, 2024], "400d", "first day of that year"),
        ([202012, 202101, 202104], "40d", "first day of that month"),
        ([1715680000, 1715680300_000, 1715690000_000_000], "15m", "us, ms and s"),
    ],
)
def test_numbers_that_are_not_all_seconds_are_read_with_a_warning(times, window, message):
    with pytest.warns(hag.InputWarning, match=message):
        assert named_edges(hag.project(visits(times), LABELS, window=window)) == pairs("ab")


@pytest.mark.parametrize("options", [{"window": "2s", "time_unit": "s"}, {"window": 1}])
def test_years_stay_numbers_if_their_unit_is_named_or_the_window_has_none(options):
    graph = hag.project(visits([2020, 2021, 2024]), LABELS, **options)
    assert named_edges(graph) == pairs("ab")


def test_a_zone_that_would_be_skipped_is_refused():
    times = [f"2024-05-01 12:00:00 {zone}" for zone in ("CEST", "EDT", "PDT")]
    with pytest.raises(hag.InputError, match=r"CEST.*any zone as \+02:00"):
        hag.project(visits(times), LABELS, window="15m")


def test_durations_count_from_a_date_beside_them():
    dates = pd.to_datetime(["2024-05-01", "2024-05-01", "2024-05-02"]).date
    rows = visits(pd.to_timedelta([600, 610, 605], "min")).assign(date=dates)
    assert named_edges(hag.project(rows, LABELS, window="15m")) == pairs("ab")


def test_flags_beside_a_column_of_items_are_no_incidence_table():
    rows = {"item": list("abab"), "user": [0, 0, 1, 1], "click": [1, 1, 0, 1], "buy": [0, 0, 1, 0]}
    assert hag.project(rows, LABELS).weight.tolist() == [2]
