"""Inputs that invite a misreading. Each is read right, or refused or doubted for a named cause."""

import base64
import json
import re
from pathlib import Path

import pytest

from hag_gpu.cli.main import main

LINES = Path(__file__).with_name("cases.jsonl").read_text("utf-8").splitlines()
# The cases that are not simply read: what is said of each, and the options that then settle it.
DOUBTED = {
    "adjlist-full": ("error: .*lists of neighbours.*further columns", "--input-format adjlist"),
    "count-line": ("warning: .*counts of vertices and edges", "--header yes"),
    "cytoscape-edge-table": ("error: .*Cytoscape's .*both ends in one cell", None),
    "delta-deleted-rows": ("error: .*Delta Lake table.*deleted", None),
    "folder-edges-two-formats": ("error: .*counted twice", None),
    "gml-only-shape-attr": ("error: .*no obvious label", None),
    "konect-bip": ("error: .*bipartite KONECT.*project", None),
    "label-fullwidth": ("warning: .*stay apart", None),
    "label-minus100": ("warning: .*'-100' is taken for a label", "--missing -100"),
    "label-with-spaces-space-sep": ("error: .*'New York' may be one label", None),
    "labels-gephi-only-names": ("warning: .*may be names", None),
    "labels-missing-R-NA": ("warning: .*'NA' is taken for a label", "--missing NA"),
    "labels-missing-nan-numeric": ("warning: .*'nan' is taken for a label", "--missing nan"),
    "p-date-9999": ("error: Row 6 .*9999-12-31", None),
    "p-days-int": ("error: .*a spreadsheet's days", "--time-unit days"),
    "p-group-null": ("warning: .*'NULL' is taken for a group", "--missing NULL"),
    "p-incidence": ("error: .*a column for each vertex", None),
    "p-incidence-bare": ("error: .*a column for each vertex", None),
    "p-year-9999": ("error: Row 6 .*9999-12-31", None),
    "pandas-0-1-header": ("warning: .*header that pandas wrote", "--header yes"),
    "x-unnamed-sheets-same-book2": ("error: .*both the edges and the labels", None),
}


@pytest.mark.parametrize("case", list(map(json.loads, LINES)), ids=lambda case: case["name"])
def test_case(case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {name: text.encode() for name, text in case["files"].items()}
    files |= {name: base64.b64decode(data) for name, data in case.get("binary", {}).items()}
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)

    arguments = [*case["args"], "--json"]
    if case["name"] in DOUBTED:
        message, advice = DOUBTED[case["name"]]
        status, said = main(arguments), capsys.readouterr().err
        assert status == (2 if message.startswith("error") else 0)
        assert case["or"] == "warning" or status == 2
        assert re.search(f"^(hag: )?{message}", said, re.M)
        if not advice:
            return
        assert advice in said
        arguments += [*advice.split(), "--force"]
    assert main(arguments) == 0
    found = json.loads(capsys.readouterr().out)
    assert {key: found[key] for key in case["want"]} == case["want"]
