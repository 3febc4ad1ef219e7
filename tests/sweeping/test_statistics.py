"""The summaries against their definitions, and statistics of a user's own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import hag_gpu as hag
from hag_gpu.backends import reference
from hag_gpu.cli.main import main
from hag_gpu.sweeping import rows as sweep_rows
from tests.helpers import SMALL, files_in, host, shuffled
from tests.strategies import trees

TINY = SMALL.replace(b0=3, b1=2)
SETS = TINY.vary(phi=[-30, 0, 1, 3], omega=[0.1, 0, 0.3, 0.1], simple=[False, False, True, False])


def by_definition(graph):
    counts = hag.measure(graph).to_pandas().query("agreement_valency + conflict_valency > 0")
    a, c = counts.agreement_valency, counts.conflict_valency
    n, log = a + c, np.log(a + c)
    found = {"seen_vertices": len(n), "seen_d_a": a.mean(), "seen_d_c": c.mean()}
    found |= {"seen_p_c": (c > 0).mean(), "seen_kappa_a": counts.clustering[a > 0].mean()}
    found |= {"log_valency_mean": log.mean(), "log_valency_sd": log.std(ddof=0)}
    found |= {"log_valency_max": log.max(), "log_valency_skew": 0}
    if n.nunique() > 1:
        found["log_valency_skew"] = stats.skew(log)
    found |= {f"share_valency_{k}": (n == k).mean() for k in (1, 2)}
    for k in (1, 2, 3):
        chance = stats.hypergeom.pmf(k, n[n >= k], c[n >= k], k)
        found[f"conflict_moment_{k}"] = pd.Series(chance, dtype=float).mean()
    for low in 2 ** np.arange(1, 8):
        octave = (a >= low) & ((a < 2 * low) | (low == 128))
        found[f"repeats_{low}"] = (1 - counts.agreement_neighbours[octave] / a[octave]).mean()
        found[f"clustering_{low}"] = counts.clustering[octave].mean()
    return pd.Series(found).fillna(0)


def assert_near_definition(graph):
    seen, expected = hag.summarise(graph), by_definition(graph)
    assert set(seen.index) - set(expected.index) == {"mixture_share", "mixture_high", "mixture_low"}
    tolerance = np.where(expected.index == "log_valency_skew", 1e-3, 1e-5)
    assert (abs(seen[expected.index] - expected) < tolerance).all()
    assert np.isfinite(seen).all()


@settings(max_examples=15)
@given(trees())
def test_the_summaries_of_any_tree_are_as_defined(params):
    assert_near_definition(hag.generate(params, 1).graph)


def test_valencies_that_differ_by_a_per_cent():
    assert_near_definition(
        hag.generate(TINY.replace(phi=9, sigma=0, omega=1), 1, method="direct").graph
    )


def test_a_function_that_changes_its_arrays_changes_nothing_else():
    def spoiling(batch):
        for array in (batch.clustering, batch.agreement_valency, batch.labels, batch.source):
            array[:] = 0
        return {}

    graph, statistics = hag.generate(TINY, 1).graph, ["summaries", hubs]
    expected = hag.summarise(graph, statistics=statistics)
    assert hag.summarise(graph, statistics=[spoiling, *statistics]).equals(expected)
    assert hag.summarise(graph, statistics=statistics).equals(expected)


def test_with_hubs_with_equal_valencies_and_with_only_conflicts():
    assert_near_definition(hag.generate(SMALL.replace(sigma=2.5), 1).graph)
    for labels in ([0, 0, 0], [0, 1, 2]):
        assert_near_definition(hag.Graph([0, 1, 2], [1, 2, 0], labels, weight=[7, 7, 7]))


@pytest.mark.parametrize(("share", "high", "low"), [(0.05, 0.3, 0.01), (0.3, 0.5, 0.1)])
def test_the_mixture_finds_two_binomials(share, high, low):
    """Edges lead to one hub of each label. With 20,000 vertices, 10% is several standard errors."""
    random, n = np.random.default_rng(1), 20_000
    valency = np.ceil(random.lognormal(2.5, 1.2, n)).astype(int)
    conflicts = random.binomial(valency, np.where(random.random(n) < share, high, low))
    weight, labels = np.append(valency - conflicts, conflicts), np.append(np.zeros(n + 1, int), 1)
    ends = np.tile(np.arange(n), 2)[weight > 0], np.repeat([n, n + 1], n)[weight > 0]
    seen = hag.summarise(hag.Graph(*ends, labels, weight=weight[weight > 0]))
    found = seen[["mixture_share", "mixture_high", "mixture_low"]].tolist()
    assert found == pytest.approx([share, high, low], rel=0.1)


def test_an_observer_gets_exactly_the_numbers_of_the_row(backend, method):
    frame = hag.sweep(SETS, seed=1, statistics="summaries", method=method, backend=backend)
    assert frame.d_a[1] < 0.9 * frame.seen_d_a[1]
    for params, row in list(zip(SETS, frame.to_dict("records"), strict=True))[1:]:
        hidden = hag.generate(params, row["seed"], method=method, hide_ancestry=True).graph
        seen = hag.summarise(shuffled(hidden)[0].collapse(), backend="numpy")
        assert seen.to_dict() == {name: row[name] for name in seen.index}
    assert not frame.loc[0, seen.index].any()  # that graph has no edge


def test_a_streamed_graph_has_the_same_summaries(tmp_path):
    hag.generate_folder(SMALL, tmp_path, 1)
    streamed = hag.summarise(hag.open_graph(tmp_path), statistics=["summaries", hubs])
    assert streamed.equals(hag.summarise(tmp_path, statistics=["summaries", hubs]))


def hubs(batch):
    first = host(batch.vertex_start)[:-1]
    ends = np.bincount(host(batch.source), minlength=len(batch.labels))
    ends += np.bincount(host(batch.target), minlength=len(batch.labels))
    largest = [np.maximum.reduceat(x, first) for x in (ends, host(batch.agreement_neighbours))]
    n_rows = batch.edge_start[1:] - batch.edge_start[:-1]
    return {
        "hub": np.column_stack(largest),
        "n rows": n_rows,
        "unknown": np.full(len(batch), np.nan),
    }


def test_a_function_treats_a_row_and_an_observed_graph_alike(backend, method):
    frame = hag.sweep(SETS, 2, seed=1, statistics=hubs, method=method, backend=backend)
    assert frame["n rows"].tolist() == frame.n_edges.tolist()
    graph = hag.generate(SETS[3], frame.seed[7], method=method).graph
    seen = hag.summarise(graph.collapse(), statistics=hubs, backend=backend)
    assert seen.index.tolist() == ["hub_0", "hub_1", "n rows", "unknown"]
    np.testing.assert_array_equal(seen, frame.loc[7, seen.index].astype(float))


def test_statistics_do_not_depend_on_the_batching(method, monkeypatch):
    options = {"seed": 1, "statistics": [hubs, "summaries"], "method": method}
    together = hag.sweep(SETS, 3, **options)
    monkeypatch.setattr(reference, "HOST_BATCH_BYTES", 1)
    monkeypatch.setattr(sweep_rows, "MAX_ROWS_PER_TASK", 5)
    pd.testing.assert_frame_equal(hag.sweep(SETS, 3, **options), together, check_exact=True)


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ("summary", 'must be "summaries"'),
        (lambda batch: batch.seeds, "must return a dict"),
        (lambda batch: {"x": 1.0}, "for each of the batch's"),
        (lambda batch: {"x": batch.labels}, "for each of the batch's"),
        (lambda batch: {"x": ["a"] * len(batch)}, "needs a number"),
        (lambda batch: {"phi": batch.seeds}, "Two columns would be called 'phi'"),
        (["summaries", lambda batch: {"seen_d_a": batch.seeds}], "Two columns"),
        (lambda batch: {"=1+1": batch.seeds}, "cannot be called"),
        (lambda batch: {f"x{batch.sets[0]}": batch.seeds}, "for some batches and not for others"),
    ],
)
def test_an_unfit_statistic_is_explained(statistics, message):
    with pytest.raises(hag.ParameterError, match=message):
        hag.sweep(SETS, seed=1, statistics=statistics)


def test_an_observed_graph_has_no_truth():
    with pytest.raises(hag.InputError, match="no wild flags"):
        hag.summarise(hag.generate(TINY, 1).graph, statistics=lambda batch: {"w": batch.wild[:1]})


@pytest.mark.parametrize("name", ["r.csv", "r.parquet"])
def test_a_sweep_with_statistics_resumes_to_the_same_bytes(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sweep_rows, "MAX_ROWS_PER_TASK", 2)

    def stopping(batch):
        if 3 in batch.sets:
            raise KeyboardInterrupt
        return hubs(batch)

    def sweep(folder, function, sets=SETS, seeds=(5, 5, 2**64 - 1, 0), **options):
        statistics, out = [function, "summaries"], folder and tmp_path / folder / name
        return hag.sweep(sets, 2, seeds=seeds, statistics=statistics, out=out, **options)

    def changed(batch):
        return hubs(batch) | {"n rows": batch.sets + 1}

    with pytest.raises(KeyboardInterrupt):
        sweep("cut", stopping)
    for function, options, message in (
        (changed, {}, "functions as they were"),
        (lambda batch: {"other": batch.sets}, {}, "another statistics"),
        (hubs, {"seeds": [5, 5, 1, 0]}, "another seeds"),
        (hubs, {"sets": SETS[::-1]}, "another sets"),
    ):
        with pytest.raises(hag.InputError, match=message):
            sweep("cut", function, resume=True, **options)
    for _ in range(2):  # the second time it only checks the file
        pd.testing.assert_frame_equal(sweep("cut", hubs, resume=True), sweep(None, hubs))
    sweep("whole", hubs)
    assert files_in(tmp_path / "cut") == files_in(tmp_path / "whole")
    with pytest.raises(hag.InputError, match="is not what these arguments give"):
        sweep("cut", changed, resume=True)


def test_the_command_takes_a_table_and_gives_the_summaries(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"phi": [1.0, 2.0], "b1": [2, 4]}).to_csv("sets.csv", index=False)
    command = "sweep --params sets.csv --b0 3 --scale 0.5 --simple --seed 1 --statistics summaries"
    assert main(command.split()) == 2
    assert "no column for b2, omega, q0, q1, q2, sigma" in capsys.readouterr().err
    assert main(f"{command} --preset typical".split()) == 0
    assert "seen_d_a" in capsys.readouterr().out
    assert main(f"{command} --preset typical --out rows.parquet".split()) == 0
    sets = hag.PRESETS["typical"].vary(phi=[1, 2], b1=[1, 2], b0=3, simple=True)
    expected = hag.sweep(sets, seed=1, statistics="summaries")
    pd.testing.assert_frame_equal(pd.read_parquet("rows.parquet"), expected)


def test_a_flag_that_replaces_a_column_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"b1": [4, 8]}).to_csv("sets.csv", index=False)
    command = "sweep --preset typical --params sets.csv --b0 3 --b1 2 --seed 1 --out rows.csv"
    assert main(command.split()) == 0
    notices = capsys.readouterr().err
    assert "--b1 replaces the column b1 of sets.csv." in notices
    assert "--b0" not in notices
    assert set(pd.read_csv("rows.csv").b1) == {2}
