"""What the report costs beside detag, each as a whole command."""

import tempfile
from functools import partial
from pathlib import Path

from bench.scoreboard import DATA, check, has_data, in_own_process, in_turn, medians

GRAPHS = ("cora", "openflights", "lastfm_asia", "github")


def command_seconds(*arguments: object) -> float:
    return in_own_process("-m", "hag_gpu", *arguments, "--json").seconds


def main() -> None:
    if not has_data():
        return
    with tempfile.TemporaryDirectory() as folder:
        for name in GRAPHS:
            write = "report", DATA / name, "--out", Path(folder, "page.html"), "--force"
            detag, brief, usual = in_turn(
                partial(command_seconds, "detag", DATA / name),
                partial(command_seconds, *write, "--no-fit"),
                partial(command_seconds, *write),
                rounds=3,
            )
            check(
                f"{name}: --no-fit, over detag",
                brief / detag,
                at_most=5,
                note=medians(brief, detag),
            )
            check(f"{name}: by default, over detag", usual / detag, note=medians(usual, detag))
