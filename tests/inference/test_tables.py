"""A saved table serves tomorrow's graph, and is refused if it does not suit."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

import hag_gpu as hag
from bench.fitting import observed
from bench.posteriors import from_prior
from hag_gpu.cli.main import main
from tests.helpers import FIVE_TRIBES


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_a_table_gives_the_same_posterior_with_no_simulation(
    first_day, table, form, tmp_path, monkeypatch
):
    graph, path = observed(FIVE_TRIBES, 1), tmp_path / f"table.{form}"
    monkeypatch.delattr(sys.modules["hag_gpu.inference.posterior"], "Simulations")
    if form != "frame":
        getattr(table, f"to_{form}")(path)
    post = hag.posterior(graph, b2=25, simulations=table if form == "frame" else path)
    pd.testing.assert_frame_equal(post.draws, first_day.draws, rtol=1e-3)
    assert table.equals(first_day.table)


def test_a_sweep_of_your_own_is_a_table(cpu):
    shape = FIVE_TRIBES.replace(b1=3)
    rows = hag.sweep(from_prior(shape, 500, 1), seed=1, method="direct", statistics="summaries")
    post = hag.posterior(observed(shape, 1), simulations=rows)
    assert post.draws.phi.median() == pytest.approx(shape.phi, abs=0.25)
    assert post.prior["phi"].startswith("from 0.5")


@pytest.mark.parametrize(
    ("changes", "held", "message"),
    [
        ({"simple": True}, {}, "repeated edges, and this graph has each pair once"),
        ({"b0": 10, "b1": 4}, {}, "5 labels, and this graph's 10 divide its vertices"),
        ({"tribe_sizes": [600] + [100] * 4}, {}, "in other shares"),
        ({"b1": 20}, {}, r"vertices have an edge, and in this graph 2,\d+ do"),
        ({}, {"b2": 20}, "does not hold b2"),
        ({}, {"sigma": 1}, "does not hold sigma"),
    ],
)
def test_a_table_of_other_graphs_is_refused(table, changes, held, message):
    with pytest.raises(hag.InputError, match=f"{message}.*To simulate afresh"):
        hag.posterior(observed(FIVE_TRIBES.replace(**changes), 2), simulations=table, **held)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: x[:100], "has 100 rows"),
        (lambda x: x.drop(columns="log_valency_mean"), "lacks 1 column.*log_valency_mean"),
        (lambda x: x.assign(phi=x.phi.mask(x.index == 3)), "faulty phi in row 3"),
        (
            lambda x: x.assign(omega=np.where(x.index == 4, "high", x.omega)),
            "faulty omega in row 4",
        ),
        (lambda x: x.assign(branching="[2, 3]"), "models with branching"),
        (lambda x: x.assign(q0=0.2, q1=0.2, q2=0.6, phi=1, sigma=1, omega=0.1), "no parameter"),
    ],
)
def test_a_damaged_table_is_refused(table, damage, message):
    with pytest.raises(hag.InputError, match=message):
        hag.posterior(observed(FIVE_TRIBES, 2), simulations=damage(table))


@pytest.fixture
def monday(cpu, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hag.generate_folder(FIVE_TRIBES.replace(b1=3), "monday", 1)


def test_the_command_saves_a_table_and_takes_it_again(monday, capsys, tmp_path):
    def run(options):
        assert main(["posterior", "monday", "--json", *options.split()]) == 0
        return json.loads(capsys.readouterr().out)

    first = run("--b2 25 --prior phi=1:2.5 --simulations 500 --save-table table.csv")
    again = run("--table table.csv --out draws.parquet --figure posterior.svg")
    assert first["prior"]["phi"] == "uniform from 1 to 2.5"
    assert again["intervals"] == first["intervals"] != {}
    assert list(pd.read_parquet("draws.parquet")) == list(first["intervals"])
    assert "<svg" in (tmp_path / "posterior.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior phi=1", "a range such as"),
        ("--prior phi=1:2 --prior phi=2:3", "phi twice"),
        ("--table mine.csv --simulations 500", "either --table or --simulations"),
        ("--table mine.csv --out mine.csv --force", "mine.csv"),
        ("--save-table mine.csv", "--force"),
        ("--out a.csv --save-table a.csv", "different files"),
        ("--figure figure.doc", ".png"),
    ],
)
def test_the_command_refuses_before_any_work(monday, capsys, tmp_path, options, message):
    (mine := tmp_path / "mine.csv").write_text("mine")
    assert main(["posterior", "monday", *options.split()]) == 2
    assert message in capsys.readouterr().err
    assert mine.read_text() == "mine"
