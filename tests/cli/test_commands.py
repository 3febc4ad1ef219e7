import json
import subprocess
import sys

import pandas as pd
import pytest

import hag_gpu as hag
from hag_gpu.cli.main import main
from tests.helpers import SMALL, run_hag


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, hasty):
    """Runs a command in a folder that holds small.json and its graph, and gives the JSON."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.json").write_text(SMALL.to_json())
    hag.generate_folder(SMALL, "graph", 1)

    def run(command, status=0):
        try:
            assert main([*command.split(), "--json"]) == status
        except SystemExit as stop:
            if stop.code != status:
                raise
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("backend", "method"),
    [("numpy", "half_edges"), ("cpu", "half_edges"), ("cpu", "direct"), ("cuda", "direct")],
    indirect=True,
)
def test_the_whole_job(run, backend, method):
    on = f"--backend {backend}"
    run(
        f"generate --params small.json --b1 10 --seed 2 --method {method} --format csv --out g {on}"
    )
    stats = run(f"stats g --out vertices.parquet {on}")
    assert (
        stats == hag.measure(hag.generate(SMALL.replace(b1=10), 2, method=method).graph).to_dict()
    )
    assert run(f"stats g --stream {on}") == stats
    assert run(f"stats g --simple {on}")["n_edges"] == stats["n_distinct_edges"]
    found = run(f"classify g --params g/manifest.json --out wild.csv {on}")
    assert found["score"]["conflict"]["recall"] > 0.9
    assert pd.read_csv("wild.csv").state.sum() == found["n_wild"]
    assert len(run(f"detag g {on}")["wild_score"]) == 1500


def test_a_twin_is_a_folder_like_any_other(run, capsys):
    found = run("twin graph --scale 0.5 --seed 3 --format csv --out half")
    stats = run("stats half")
    assert (found["seed"], found["n_vertices"], found["n_edges"]) == (3, 900, stats["n_edges"])
    assert found["likeness"]["observables"]["kappa_a"]["other"] == stats["kappa_a"]
    assert (
        run("twin graph --scale 0.5 --seed 3 --stream --out again")["likeness"] == found["likeness"]
    )
    assert "--force" in run("twin graph --out half", 2)
    assert "--scale" in run("twin graph --scale -1 --out none", 2)
    assert main(["twin", "graph", "--simple", "--out", "shown"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert all(x in shown for x in ("original twin error", "top_core", "no guarantee of privacy"))


def test_a_manifest_gives_its_graph_again(run, method):
    first = run(f"generate --params small.json --seed 1 --method {method} --out first")
    assert run("generate --params first/manifest.json --seed 1 --out again") == first
    other = run("generate --params first/manifest.json --method half_edges --out other")
    assert other["method"] == "half_edges"


def test_a_fit_feeds_generate_and_the_next_fit(run):
    fitted = run("fit graph --b2 25 --out params.json")["params"]
    assert run("generate --params params.json --scale 0.5 --out twin")["n_vertices"] == 900
    again = run("fit twin --params params.json --hold b2,sigma")
    assert (again["params"]["sigma"], again["params"]["b2"]) == (fitted["sigma"], 25)
    assert run("fit graph --params params.json")["intervals"].keys() >= {"phi", "omega"}
    assert run("fit --d-a 9 --d-c 1 --p-c 0.4 --kappa-a 0.3 --b0 5 --b1 9 --b2 20 --sigma 1")[
        "good"
    ]


def test_a_batch_has_the_graphs_of_the_sweep(run, method, tmp_path):
    deep = {
        "branching": [2, 2, 3, 5],
        "q": [0.1, 0.2, 0.1, 0.6],
        "label_depth": 2,
        "phi": 1,
        "sigma": 1,
        "omega": 0.1,
    }
    deep |= {
        "marks": {"distribution": "gamma", "a": 2},
        "tribe_sizes": {"process": "chinese_restaurant", "seed": 1},
    }
    (tmp_path / "sets.json").write_text(json.dumps([SMALL.to_dict(), deep]), encoding="utf-16")
    options = f"--params sets.json --replicates 2 --seed 5 --method {method}"
    graphs, rows = (
        run(f"generate {options} --out batch")["graphs"],
        run(f"sweep {options} --out rows.csv")["rows"],
    )
    assert (
        [x["n_edges"] for x in graphs]
        == [x["n_edges"] for x in rows]
        == pd.read_csv("rows.csv").n_edges.tolist()
    )
    assert run("stats batch/graph-00003")["n_labels"] == 4
    assert "many graphs" in run("stats batch", 2)
    (tmp_path / "batch/graph-00001/labels.parquet").unlink()
    assert run(f"generate {options} --out batch --resume")["graphs"] == graphs
    assert run("stats batch/graph-00001")["n_edges"] == graphs[1]["n_edges"]
    run("generate --params small.json --replicates 1 --out batch --force")
    assert [path.name for path in tmp_path.glob("batch/graph-*")] == ["graph-00000"]


def test_known_states_and_truth_come_by_the_users_ids(run, tmp_path):
    files = {
        "t.csv": "basket,item\n1,a\n1,b\n2,b\n2,c\n",
        "l.csv": "a,x\nb,y\nc,x\n",
        "k.csv": "id,state\nb,tame\n",
        "w.csv": "id,wild\nc,true\nb,false\na,true\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    run("project t.csv --labels l.csv --out p")
    found = run("classify p --preset typical --known k.csv --truth w.csv")
    assert dict(zip(found["vertex"], found["state"], strict=True)) == {"a": 1, "b": 0, "c": 1}
    assert found["score"]["conflict"]["errors"] == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("generate --preset typical --omega 2 --out x", "omega must be"),
        ("generate --out x", "--preset"),
        ("generate --preset typical --out graph", "--force"),
        ("generate --preset typical --out small.json", "Cannot write"),
        ("generate --params graph/labels.parquet --out x", "no column for b0"),
        ("stats graph --colour", "unrecognized arguments: --colour"),
        ("stats nowhere.csv", "nowhere.csv does not exist"),
        ("stats graph/edges/part-00000.parquet", "--labels"),
        ("stats graph --out x.txt", ".csv or .parquet"),
        ("stats graph --threads 0", "threads must be"),
        ("stats graph --backend cuda", "pip install"),
        ("fit graph --out small.json", "--force"),
        ("fit --d-a 3", "all of"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, command, message):
    error = run(command, 2)
    assert message in error
    assert error.count("\n") == 1


def test_classify_runs_on_a_real_graph_and_points_to_detag(cpu, hasty, data, tmp_path, capsys):
    files = data / "cora" / "edges.csv", "--labels", data / "cora" / "labels.csv"
    assert main(["classify", *map(str, files), "--out", str(tmp_path / "wild.csv")]) == 0
    assert "Use detag" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "wild.csv")[["vertex", "label"]].equals(pd.read_csv(files[2]))


def test_standard_input_and_the_two_output_streams(tmp_path):
    (tmp_path / "labels.txt").write_text("1 a\n2 a\n")
    result = run_hag("stats", "-", "--labels", tmp_path / "labels.txt", "--json", input="1\t2\n")
    assert json.loads(result.stdout)["d_a"] == 1
    assert "tab-separated" in result.stderr


def test_without_the_compiled_kernels_it_runs_on_numpy_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("HAG_HOST_LIBRARY", str(tmp_path / "none.so"))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    result = run_hag("sweep", "--preset", "typical", "--b1", 1)
    assert (result.returncode, "Running on NumPy" in result.stderr) == (0, True)


def test_importing_loads_nothing_heavy():
    loaded = subprocess.check_output(
        [sys.executable, "-c", "import sys, hag_gpu; print(*sys.modules)"], text=True
    )
    assert not {
        "scipy",
        "pandas",
        "pyarrow",
        "matplotlib",
        "cupy",
        "distributed",
        "networkx",
    } & set(loaded.split())
