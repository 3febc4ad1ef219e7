import json
import re

import numpy as np
import pytest

import hag_gpu as hag
from hag_gpu.cli.main import main
from hag_gpu.fitting.ordering import clustering
from hag_gpu.fitting.ordering.degrees import AgreementLevels, Setting
from hag_gpu.model.expectations import expected_degrees

NAMES = ("n_vertices", "n_labels", "mean_degree", "clustering", "conflict_share")
FIGURES = NAMES[2:]
FLAGS = "--n-vertices 1001 --n-labels 4 --mean-degree 8 --clustering 0.3 --conflict-share 0.1"
pytestmark = pytest.mark.usefixtures("cpu")


@pytest.fixture
def rough(monkeypatch):
    """A smaller simulation, whose clustering is good to about 3%."""
    monkeypatch.setattr(clustering, "CLUSTERING_LOAD", 4e4)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def wish_of(*values, **more):
    return dict(zip(NAMES, values, strict=True)) | more


def assert_met(wish, within, edges=2e5):
    """Compare each wished figure with its mean over graphs that have about this many edges."""
    params = hag.params_for(**wish)
    assert (params.n_vertices, params.b0) == (wish["n_vertices"], wish["n_labels"])
    count = int(edges / (params.n_vertices * (4 + wish["mean_degree"] / 2))) + 1
    mean = hag.sweep(params, count, seed=7, method="direct").mean(numeric_only=True)
    degree, share = 2 * mean.n_distinct_edges / mean.n_vertices, mean.d_c / (mean.d_a + mean.d_c)
    for name, value in zip(FIGURES, (degree, mean.kappa_a, share), strict=True):
        assert wish[name] is None or value == pytest.approx(wish[name], rel=within), (name, wish)
    return params


def range_of(name, wish):
    with pytest.raises(hag.ParameterError, match="out of reach") as caught:
        hag.params_for(**wish)
    return map(float, re.findall(rf"{name} from (\S+) to (\S*\d)", str(caught.value))[0])


@pytest.mark.parametrize("simple", [slow(False), True])
def test_one_graph_of_the_other_sampler_has_the_figures(rough, simple):
    params = hag.params_for(**wish_of(10_000, 20, 20, 0.3, 0.05), simple=simple)
    stats = hag.measure(hag.generate(params, seed=3).graph)
    assert (stats.n_vertices, stats.n_labels) == (10_000, 20)
    assert (stats.n_edges == stats.n_distinct_edges) == simple
    assert 2 * stats.n_distinct_edges / 10_000 == pytest.approx(20, rel=0.03)
    assert stats.kappa_a == pytest.approx(0.3, rel=0.04)
    assert stats.d_c / (stats.d_a + stats.d_c) == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize(
    "wish",
    [
        wish_of(2, 1, 0.5, 0, 0),
        wish_of(7, 3, 1, None, 0.3, simple=True),
        slow(wish_of(31, 3, 4, 0.5, 0.1)),
        wish_of(3001, 1, 10, 0.2, 0),
        wish_of(3000, 3, 1.5, 0.15, 0.1),
        wish_of(2000, 5, 30, 0.3, 0.8, simple=True),
        slow(wish_of(2000, 5, 10, None, 1)),
        slow(wish_of(2000, 4, 12, 0.4, 0.02, b2=20, sigma=1, omega=0.3)),
    ],
    ids=lambda wish: " ".join(map(str, wish.values())),
)
def test_awkward_wishes_are_met(rough, wish):
    params = assert_met(wish, within=0.08)
    assert all(getattr(params, x) == wish[x] for x in ("b2", "sigma", "omega") if x in wish)
    assert "omega" in wish or params.omega >= wish["conflict_share"]
    assert (params.q0 == 0) == (wish["conflict_share"] == 0)


@pytest.mark.parametrize("seed", [*range(2), *map(slow, range(2, 12))])
def test_a_random_wish_is_met_or_else_the_middle_of_its_range_is(rough, seed):
    random = np.random.default_rng(seed)
    n, degree, share = np.exp(random.uniform(np.log([30, 3, 0.02]), np.log([5000, 30, 0.6])))
    wish = wish_of(round(n), random.integers(2, 9), degree, random.random(), share)
    wish["simple"] = bool(seed % 2)
    for _ in FIGURES:
        try:
            assert_met(wish, within=0.08)
            return
        except hag.ParameterError as error:
            name, low, high = re.findall(r"ask for (\w+) \w+ (\S*\d)(?: to (\S*\d))?", str(error))[
                0
            ]
            wish[name] = (float(low) + float(high or low)) / 2
    pytest.fail(f"{wish} is still refused.")


@pytest.mark.parametrize(
    ("name", "wish"),
    [
        slow("clustering", wish_of(1000, 4, 10, 0, 0.1, simple=True)),
        ("clustering", wish_of(400, 4, 10, 0.9, 0.1, b2=25)),
        ("mean_degree", wish_of(100, 10, 20, None, 0.05)),
        slow("conflict_share", wish_of(100, 10, 20, None, 0.05, simple=True)),
        slow("conflict_share", wish_of(200, 2, 20, None, 0.9, omega=0.05)),
    ],
)
def test_the_ends_of_a_range_are_in_reach_and_beyond_them_is_not(rough, name, wish):
    low, high = range_of(name, wish)
    for end in (high,) if name == "mean_degree" else (low, high):
        assert_met(wish | {name: end}, within=0.08)
    beyond = high * 1.03 if wish[name] > high else low * 0.97
    assert list(range_of(name, wish | {name: beyond})) == [low, high]


def test_no_clustering_means_no_clans_and_defaults_give_way(rough):
    params = hag.params_for(**wish_of(20_000, 2, 6, 0, 0.05))
    assert params.q2 == 0
    assert hag.measure(hag.generate(params, seed=1).graph).kappa_a < 0.002
    assert [hag.params_for(n_vertices=n).b0 for n in (3, 50)] == [1, 2]
    assert hag.params_for(n_vertices=50, omega=0).q0 == 0


def test_a_vast_graph_is_exact_in_size_and_has_the_share(rough):
    wish = wish_of(10**9 + 7, 20, 500, 0.3, 0.05)
    params = hag.params_for(**wish)
    assert params.n_vertices == 10**9 + 7
    d_a, d_c = map(sum, expected_degrees(params.as_tree()))
    assert d_c / (d_a + d_c) == pytest.approx(0.05, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "wish",
    [
        wish_of(200_000, 1, 30, 0.01, 0),
        wish_of(30_000, 2, 300, 0.1, 0.1, simple=True),
        wish_of(300_000, 1, 20, 0.0003, 0, b2=75_000),
    ],
    ids=["fewer clans", "lower degree", "smaller clans"],
)
def test_each_way_of_cutting_down_the_simulation_keeps_the_clustering(wish):
    assert_met(wish, within=0.06)


@pytest.mark.parametrize("sigma", [0, 1, 2.5])
@pytest.mark.parametrize("n_vertices", [23, 10**7])
def test_the_quadrature_agrees_with_the_models_own_expected_valency(n_vertices, sigma):
    setting = Setting(n_vertices, 3, sigma, 0, False)
    [d_a, _] = map(sum, expected_degrees(setting.params(4, 0, 3, 5, 0).as_tree()))
    assert AgreementLevels(setting, 4).expected(3, 5).copies == pytest.approx(d_a, rel=0.02)


@pytest.mark.parametrize(
    ("wish", "message"),
    [
        ({"n_vertices": 1}, "n_vertices must be a whole number from 2"),
        ({"n_vertices": 10, "n_labels": 6}, "With 10 vertices, n_labels .* from 1 to 5"),
        ({"mean_degree": float("nan")}, "mean_degree must be a finite number"),
        ({"clustering": 30}, "clustering must be a finite number from 0 to 1"),
        ({"sigma": 3}, "sigma must be a finite number from 0 to 2.5"),
        ({"simple": "yes"}, "simple must be true or false"),
        ({"n_labels": 1, "conflict_share": 0.1}, "conflict_share of 0, or raise n_labels"),
        ({"omega": 0, "conflict_share": 0.1}, "raise omega"),
    ],
)
def test_an_error_names_its_cause(wish, message):
    with pytest.raises(hag.ParameterError, match=message):
        hag.params_for(**wish)


@pytest.fixture
def run(rough, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command: (main(command.split()), *capsys.readouterr())


def test_the_command_reports_what_it_found(run):
    command = f"generate {FLAGS} --simple --b2 12 --sigma 0.3 --omega 0.5 --json"
    status, out, err = run(f"{command} --out one")
    wanted = hag.params_for(
        **wish_of(1001, 4, 8, 0.3, 0.1), simple=True, b2=12, sigma=0.3, omega=0.5
    )
    assert (status, hag.Params.from_dict(json.loads(out)["params"])) == (0, wanted)
    assert f"phi={wanted.phi}" in err


def test_a_batch_resumes(run):
    command = "generate --n-vertices 40 --n-labels 4 --json"
    first = run(f"{command} --replicates 2 --out two")
    again = run(f"{command} --replicates 2 --out two --resume")
    assert (again[0], json.loads(again[1])) == (0, json.loads(first[1]))


@pytest.mark.slow
def test_a_sweep_takes_a_wish_too(run):
    [row] = json.loads(run("sweep --n-vertices 77 --json")[1])["rows"]
    assert row["n_vertices"] == 77


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--preset typical", "--n-vertices .* not allowed with --preset"),
        ("--params x.json --scale 2 --phi 1", "not allowed with --params, --scale and --phi"),
        ("--mean-degree 2000", "ask for --mean-degree from 0.01 to"),
    ],
)
def test_the_command_refuses_a_clash_or_a_wish_out_of_reach(run, tmp_path, flags, message):
    status, out, err = run(f"generate {FLAGS} {flags} --out graph")
    assert (status, out, list(tmp_path.iterdir())) == (2, "", [])
    assert re.search(message, err)
