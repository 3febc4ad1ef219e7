"""``write_graph`` loses nothing: neither a name of the new graph, nor the old graph."""

import errno
import signal
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.cli.main import main
from hag_gpu.storage import staging, writing
from hag_gpu.storage.folder_writer import FolderWriter
from tests.helpers import SMALL, files_in

AWKWARD = ["b", "b ", "", "\\N", "\u00e9", "e\u0301", "1", "1.0", "=x", "'=x", "#", "-1", "NA"]
AWKWARD += ['"', "a\r\nb", "\ufeff", "\0", "source", "Total", "\u00a0"]
NAMES = st.lists(st.sampled_from(AWKWARD) | st.text(max_size=3), min_size=3, unique=True)


def path_graph(ids, names, unlabelled=0):
    ends, labels = np.arange(len(ids)), np.arange(len(ids)) % len(names)
    labels[1 : 1 + unlabelled] = -1
    options = {"ids": ids, "label_names": names, "keep_unlabelled": True}
    return hag.Graph(ends[:-1], ends[1:], labels, ends[1:], **options)


def tables(graph):
    return [x.to_dict("list") for x in (graph.to_pandas(), graph.vertex_table().fillna("none"))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", ["csv", "parquet"])
@given(ids=NAMES, names=NAMES)
@example(ids=AWKWARD, names=AWKWARD)
def test_any_names_come_back_as_they_were(format, ids, names):
    graph = path_graph(ids, names)
    with tempfile.TemporaryDirectory() as folder:
        hag.write_graph(graph, folder, format=format)
        assert tables(hag.read_graph(folder)) == tables(graph)
        assert tables(hag.open_graph(folder).load()) == tables(graph)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_unlabelled_vertex_is_not_taken_for_a_near_namesake(tmp_path, format):
    graph = path_graph(["b", "b ", "c", "d"], ["", "x"], unlabelled=1)
    hag.write_graph(graph, tmp_path, format=format)
    assert tables(hag.read_graph(tmp_path, keep_unlabelled=True)) == tables(graph)
    assert hag.read_graph(tmp_path).to_pandas().source.tolist() == ["c"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize(
    "ids",
    [
        [uuid.UUID(int=i) for i in range(3)],
        [0.5, 1, 2],
        [2**70, 1, 2],
        [b"a", b"b", b"c"],
        pd.date_range("2024-01-01", periods=3).to_numpy(),
    ],
)
def test_ids_of_other_types_stay_apart(tmp_path, format, ids):
    hag.write_graph(path_graph(ids, [True, False]), tmp_path, format=format)
    found = hag.read_graph(tmp_path)
    assert (found.source.tolist(), found.target.tolist(), found.n_labels) == ([0, 1], [1, 2], 2)


@pytest.mark.parametrize(
    ("ids", "names", "message"),
    [
        (["a", None, "c"], ["x", "y"], "ids are missing"),
        ([1.5, np.nan, 3], ["x", "y"], "ids are missing"),
        ([1e300, 2.0, 3.0], ["x", "y"], "floats too large"),
        ([b"\xff", b"a", b"b"], ["x", "y"], "type binary"),
        (["a", "b", "c"], ["x", "x"], "labels are missing, or are the same"),
    ],
)
def test_names_that_would_not_come_back_are_refused(tmp_path, ids, names, message):
    with pytest.raises(hag.InputError, match=message):
        hag.write_graph(path_graph(ids, names), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_kept_columns_come_back_under_any_title(tmp_path):
    labels = pd.DataFrame({"id": [0, 1], "label": ["x", "y"], '=a,"\nb': [2.5, 7]})
    graph = hag.read_graph([(0, 1)], labels, keep=3)
    hag.write_graph(graph, tmp_path, format="csv")
    assert tables(hag.read_graph(tmp_path, keep=3))[1]['=a,"\nb'] == [2.5, 7]


@pytest.mark.parametrize("failing", ["edges/", "labels."])
@pytest.mark.parametrize("command", ["twin old", "project rows.csv --labels old/labels.parquet"])
def test_a_full_disk_leaves_the_graph_that_was_to_be_replaced(
    tmp_path, monkeypatch, capsys, command, failing
):
    def encode(file, local, encode=staging.File.encode):
        if file.name.startswith(failing):
            raise OSError(errno.ENOSPC, "full")
        return encode(file, local)

    monkeypatch.chdir(tmp_path)
    for folder in ("old", "out"):
        hag.generate_folder(SMALL.replace(b0=2, b1=1), folder, seed=1)
    Path("rows.csv").write_text("basket,item\na,1\na,2\n")
    before = files_in(Path("out"))
    monkeypatch.setattr(staging.File, "encode", encode)
    assert main([*command.split(), "--out", "out", "--force"]) == 2
    said = capsys.readouterr().err
    assert "no room on disk" in said
    assert "--resume" not in said
    assert files_in(Path("out")) == before


def test_a_save_that_was_cut_short_is_not_said_to_resume(tmp_path, monkeypatch):
    graph = path_graph(["a", "b", "c"], ["x"])
    monkeypatch.setattr(FolderWriter, "finish", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hag.write_graph(graph, tmp_path)
    monkeypatch.undo()
    for attempt in (hag.read_graph, lambda folder: hag.write_graph(graph, folder)):
        with pytest.raises(hag.InputError, match="force=True") as refusal:
            attempt(tmp_path)
        assert "resume=" not in str(refusal.value)
    hag.write_graph(graph, tmp_path, force=True)
    assert tables(hag.read_graph(tmp_path)) == tables(graph)


HANGING_WRITER = """
import pathlib, sys, time
from hag_gpu.storage.writing import atomically
from hag_gpu.support import signals
signals.CLEANING_SECONDS = float(sys.argv[2])
with atomically(pathlib.Path(sys.argv[1])):
    try:
        print("writing", flush=True)
        time.sleep(100)
    finally:
        print("cleaning", flush=True)
        time.sleep(100)
"""


def hanging_writer(path, deadline=100):
    command = [sys.executable, "-c", HANGING_WRITER, path, str(deadline)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    assert process.stdout.readline() == b"writing\n"
    return process


@pytest.mark.parametrize(("deadline", "signals"), [(0.2, 1), (100, 2)])
def test_cleaning_that_hangs_ends_at_its_deadline_or_at_a_second_signal(
    tmp_path, deadline, signals
):
    with hanging_writer(tmp_path / "result.csv", deadline) as process:
        process.terminate()
        assert process.stdout.readline() == b"cleaning\n"
        if signals == 2:
            process.terminate()
        assert process.wait(30) == -signal.SIGTERM


def test_a_later_run_removes_the_partial_file_of_a_dead_run_and_not_of_a_living_one(tmp_path):
    result = tmp_path / "result.html"
    with hanging_writer(result) as process:
        writing.write_text(result, "first")
        assert len(list(tmp_path.glob(".partial-*"))) == 1
        process.kill()
    writing.write_text(result, "second")
    assert list(tmp_path.iterdir()) == [result]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_kept_column_that_is_made_the_label_is_read_as_any_users(tmp_path, format):
    labels = pd.DataFrame({"id": range(3), "label": list("xyy"), "team": ["q", " q", ""]})
    hag.write_graph(hag.read_graph([(0, 1)], labels, keep="team"), tmp_path, format=format)
    graph = hag.read_graph(tmp_path, label="team", source="target")
    assert (graph.label_names.tolist(), graph.source.tolist()) == (["q"], [1])
