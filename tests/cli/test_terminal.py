"""What reaches the terminal: no traceback, no control character, and flags for keywords."""

import base64
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hag_gpu as hag
from hag_gpu.cli.main import main
from tests.helpers import HAG, SMALL, run_hag

CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
NASTY = "\x1b[2J\x9b\u202e"
STATS = ["stats", "e.csv", "--labels", "l.csv"]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("e.csv").write_text("source,target\na,b\nb,c\n")
    Path("l.csv").write_text("vertex,label\na,x\nb,x\nc,y\n")


@pytest.mark.parametrize(
    ("more", "status"),
    [
        (["stats"], 0),
        (["stats", "--strict"], 2),
        (["stats", "--source", "none such"], 2),
        (["stats", f"--{NASTY}"], 2),
        (["stats", "--out", f"{NASTY}.csv"], 0),
        (["detag"], 0),
        (["classify", "--preset", "typical"], 0),
        (["report", "--no-fit", "--out", "page.html"], 0),
    ],
    ids=ascii,
)
def test_control_characters_in_names_headers_ids_and_labels_are_escaped(capsys, more, status):
    graph = hag.generate(SMALL.replace(b0=4, b1=3), 1).graph
    edges, vertices = graph.to_pandas().astype(str), graph.vertex_table().astype(str)
    edges.loc[len(edges)] = "0", "stranger"
    edges = edges.replace({"0": f"v{NASTY}", "stranger": f"z{NASTY}"})
    vertices.loc[0] = f"v{NASTY}", f"x{NASTY}"
    edges.assign(**{f"note{NASTY}": "-"}).to_csv(f"e{NASTY}.csv", index=False)
    vertices.to_csv(f"l{NASTY}.csv", index=False)
    with pytest.raises(SystemExit, match=str(status)):
        sys.exit(main([more[0], f"e{NASTY}.csv", "--labels", f"l{NASTY}.csv", *more[1:]]))
    shown = "".join(capsys.readouterr())
    assert "\\x1b" in shown
    assert not CONTROL.search(shown)
    if more[0] == "report":
        page = Path("page.html").read_text()
        drawing, _ = re.findall(r"svg\+xml;base64,([^\"]+)", page)
        assert not CONTROL.search(page + base64.b64decode(drawing).decode())


def test_a_doubt_is_a_line_of_its_own_in_flags_and_a_warning_in_keywords(capsys):
    Path("l.csv").write_text("vertex,label\na,x\nb,NA\nc,NA\n")
    assert main(STATS) == 0
    [line] = [x for x in capsys.readouterr().err.splitlines() if x.startswith("warning: ")]
    assert "--missing NA" in line
    with pytest.warns(hag.InputWarning, match="missing='NA'") as caught:
        hag.read_graph("e.csv", "l.csv")
    assert [(x.filename, "--" in str(x.message)) for x in caught] == [(__file__, False)]


@pytest.mark.parametrize(
    ("closed", "edges", "status", "message"),
    [(1, "e.csv", 2, "output is closed"), (0, "-", 2, "input is closed"), (2, "e.csv", 0, "")],
)
def test_closed_streams(closed, edges, status, message):
    result = run_hag("stats", edges, *STATS[2:], "--json", preexec_fn=lambda: os.close(closed))
    assert (result.returncode, "Traceback" in result.stderr) == (status, False)
    assert message in result.stderr
    assert result.stdout.startswith("{") == (status == 0)


def test_a_reader_that_has_gone_is_no_fault_but_a_full_disk_is():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe, open("/dev/full", "wb") as full:
        results = [
            subprocess.run([*HAG, *STATS], stdout=out, stderr=subprocess.PIPE, text=True)
            for out in (pipe, full)
        ]
    assert [(x.returncode, "Error" in x.stderr) for x in results] == [(0, False), (2, False)]


@pytest.mark.parametrize("key", ["b0", "phi", "omega"])
@pytest.mark.parametrize("number", ["9" * 400, "9" * 5000, "1e999", "NaN", "[" * 10**5], ids=len)
def test_an_absurd_number_in_a_parameter_file(capsys, key, number):
    text, count = re.subn(rf'("{key}": )[\d.]+', rf"\g<1>{number}", SMALL.to_json())
    Path("p.json").write_text(text)
    assert (count, main(["generate", "--params", "p.json", "--out", "g"])) == (1, 2)
    assert len(capsys.readouterr().err) < 300
