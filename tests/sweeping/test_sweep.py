import numpy as np
import pandas as pd
import pytest

import hag_gpu as hag
from hag_gpu.backends import reference
from hag_gpu.batching import drawing
from hag_gpu.batching.schedule import Schedule
from tests.helpers import SMALL

SETS = [
    SMALL.replace(b1=3),
    hag.TreeParams((2, 2, 3, 10), (0.1, 0.2, 0.1, 0.6), 2, phi=1, sigma=1, omega=0.2),
    SMALL.replace(b0=2, b1=3, phi=0.5, root_agreement=0.2, tribe_omega=[0, 1]),
    SMALL.replace(b0=2, b1=3, simple=True),
    SMALL.replace(b0=1, phi=-30),
]


def test_any_row_can_be_regenerated_alone_from_its_seed(backend, method):
    frame = hag.sweep(SETS, 2, seed=1, method=method, backend=backend)
    assert frame.seed.is_unique
    assert set(frame.method) == {method}
    assert frame.set.tolist() == sorted([*range(5)] * 2)
    for row in frame.to_dict("records"):
        sample = hag.generate(SETS[row["set"]], row["seed"], method=row["method"], backend=backend)
        stats = hag.measure(sample.graph).to_dict()
        shared = stats.keys() & row.keys()
        assert len(shared) == 8
        assert {k: row[k] for k in shared} == {k: stats[k] for k in shared}


def test_rows_do_not_depend_on_the_batching(method, monkeypatch):
    together = hag.sweep(SETS, 2, seed=1, method=method)
    monkeypatch.setattr(reference, "HOST_BATCH_BYTES", 1)
    apart = hag.sweep(SETS, 2, seed=1, method=method)
    pd.testing.assert_frame_equal(apart, together, check_exact=True)


def test_small_graphs_share_their_launches(device, method):
    device.clear_counts()
    hag.sweep(SMALL.replace(b1=1), 100, seed=1, method=method)
    assert device.count["launches"] < 50


@pytest.mark.parametrize(
    "sets",
    [
        SETS[0].vary(b0=[2, 5, 3], b1=[1, 3, 2], b2=[30, 4, 1], q0=[0.19, 0.185, 0.2]),
        SETS[1].vary(b1=[1, 3], q0=[0.1, 0.3], q1=[0.2, 0.0], omega=0.5),
        SETS[0].replace(b0=2, tribe_sizes=[90, 7]).vary(b2=[3, 200], root_agreement=[0, 0.5]),
        SETS[0].replace(marks={"distribution": "expon", "scale": 9}).vary(b0=[2, 3]),
    ],
)
def test_columns_give_the_table_that_a_list_does(sets, method):
    ours, listed = (hag.sweep(x, 2, seed=1, method=method) for x in (sets, list(sets)))
    pd.testing.assert_frame_equal(ours, listed, check_exact=True)


def test_a_table_needs_no_model_if_it_has_every_parameter(tmp_path):
    sets = SETS[0].vary(phi=[1, 2])
    frame, expected = pd.DataFrame([one.to_dict() for one in sets]), hag.sweep(sets, seed=1)
    frame.to_csv(tmp_path / "sets.csv", index=False)
    for table in (frame, frame.to_dict("list"), tmp_path / "sets.csv"):
        pd.testing.assert_frame_equal(hag.sweep(table, seed=1), expected)
    with pytest.raises(hag.ParameterError, match=r"no column for b0, .*vary\(table\)"):
        hag.sweep(frame[["phi"]])


def test_a_sweeps_own_columns_give_its_rows_again():
    frame = hag.sweep([SETS[0], SETS[3]], seed=1)
    again = hag.sweep(frame.loc[:, "b0":"simple"], seeds=frame.seed)
    assert again.n_edges.tolist() == frame.n_edges.tolist()


def test_no_object_is_made_for_a_set(monkeypatch, tmp_path):
    sets = SETS[0].replace(b1=1).vary(phi=np.linspace(0, 1, 50))
    monkeypatch.setattr(hag.ParamSets, "__getitem__", None)
    assert len(hag.sweep(sets, statistics="summaries", out=tmp_path / "rows.csv")) == 50
    assert sum(map(len, hag.generate_many(sets))) == 50


def test_sets_with_one_seed_share_their_random_numbers():
    sets = SETS[0].vary(omega=[0.1, 0.1, 0.1, 0.2])
    frame = hag.sweep(sets, 3, seeds=np.array([7, 8, 7, 7]))
    seeds = frame.seed.to_numpy().reshape(4, 3)
    assert (seeds[:, 0].tolist(), len(set(seeds.flat))) == ([7, 8, 7, 7], 6)
    assert seeds[0].tolist() == seeds[2].tolist() == seeds[3].tolist()
    assert frame.n_edges[:3].tolist() == frame.n_edges[6:9].tolist()
    assert frame.n_edges[10] == len(hag.generate(sets[3], frame.seed[10]).graph.source)
    assert hag.sweep(sets, 3, seeds=7).seed.tolist() == seeds[0].tolist() * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": [1]}, "each of the 5 parameter sets"),
        ({"seeds": np.array([1, 2, -3, 4, 5])}, r"seeds\[2\]"),
        ({"seeds": [1, 2, 3, 2**64, 5]}, r"seeds\[3\]"),
        ({"seeds": np.ones(5, np.float32)}, "must be integers"),
        ({"seeds": range(5), "seed": 1}, "not both"),
    ],
)
def test_bad_seeds_are_named(options, message):
    with pytest.raises(hag.ParameterError, match=message):
        hag.sweep(SETS, **options)


@pytest.mark.parametrize("verb", [hag.sweep, hag.generate_many])
@pytest.mark.parametrize("column", [{"phi": [1, 2, 30, 1]}, {"b1": [1, 2, 10**15, 1]}])
def test_a_set_too_large_to_draw_is_named_before_any_work(monkeypatch, verb, column):
    monkeypatch.setattr(Schedule, "draw", None)
    with pytest.raises(hag.CapacityError, match=rf"set 2 \({next(iter(column))}=.*too large"):
        verb(SMALL.vary(**column))


def test_a_rare_draw_that_is_too_large_is_named_with_its_seed(monkeypatch, method):
    monkeypatch.setattr(Schedule, "refuse_oversized", lambda *_: None)
    monkeypatch.setattr(drawing, "peak_bytes", lambda _, trees, __: np.ones(len(trees)))
    with pytest.raises(hag.CapacityError, match=r"set 3 \(phi=32.0\) drew .* from seed 13\."):
        hag.sweep(SETS[0].vary(phi=[1, 1, 1, 32, 1]), seeds=range(10, 15), method=method)
