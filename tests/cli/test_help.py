import re
import shlex
from pathlib import Path

import pytest

from hag_gpu.cli.main import build_parser, main
from tests.helpers import damaged_graph

COMMANDS = build_parser()._subparsers._group_actions[0].choices
SLOW = ("demo", "doctor")  # other tests run these


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_described_with_its_default(name):
    text = " ".join(COMMANDS[name].format_help().split())
    for action in COMMANDS[name]._actions:
        assert len(action.help.split()) > 2, action.dest
        if action.default is not None and action.nargs != 0:
            assert f"{action.help} (default: {action.default})" in text


def test_detag_shows_the_few_common_options_first():
    usage, _, _, _, common, *others = COMMANDS["detag"].format_help().split("\n\n")
    assert usage == "usage: hag detag [options] GRAPH [GRAPH ...]"
    flags = re.findall(r"^  (?:-h, )?--(\w+)", common, re.M)
    assert flags == ["help", "json", "labels", "out", "force", "top", "explain"]
    assert [group.split()[0] for group in others[-3:]] == ["reading", "large", "where"]


def test_the_usage_line_keeps_the_required_options():
    assert COMMANDS["generate"].format_usage() == "usage: hag generate [options] --out DIR\n"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_works(cpu, hasty, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [example] = re.findall(r"example:\n  hag (.*)", COMMANDS[name].format_help())
    assert build_parser().parse_args(shlex.split(example)).run.__name__ == name
    if name not in SLOW:
        damaged_graph().to_pandas().to_csv("edges.csv", index=False)
        damaged_graph().vertex_table().to_csv("labels.csv", index=False)
        Path("baskets.csv").write_text("basket,item\na,1\na,2\nb,1\nb,3\n")
        assert main(shlex.split(example)) == 0
