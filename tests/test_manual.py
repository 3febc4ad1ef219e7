"""The examples in the manual and the docstrings run, and every public name is documented."""

import doctest
import inspect
import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hag_gpu
from hag_gpu import report
from hag_gpu.cli.main import build_parser, main
from hag_gpu.support.errors import require
from tests.manual import blocks_of, run_page

ROOT = Path(__file__).parents[1]
README, DOCS, RECIPES = ROOT / "README.md", ROOT / "docs", ROOT / "docs" / "recipes"
PAGES = [README, *sorted(DOCS.glob("*.md")), *sorted(RECIPES.glob("*.md"))]
COMMANDS = build_parser()._subparsers._group_actions[0].choices
PUBLIC = {name: getattr(x, name) for x in (hag_gpu, report) for name in x.__all__}


def members_of(thing):
    found = inspect.getmembers(thing) if inspect.isclass(thing) else ()
    return [member for name, member in found if not name.startswith("_")]


def is_ours(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith("hag_gpu")


CALLABLES = {
    member.__qualname__: member
    for thing in PUBLIC.values()
    for member in filter(is_ours, [thing, *members_of(thing)])
}


def in_this_process(arguments):
    assert (arguments[0], main(arguments[1:])) == ("hag", 0)


def test_the_examples_run_one_after_another_in_one_folder(cpu, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    showing_fits = [README, DOCS / "tutorial.md"]
    tested_apart = [RECIPES / f"{name}.md" for name in ("monte-carlo", "rapids", "training")]
    for page in showing_fits:
        run_page(page, in_this_process)
    request.getfixturevalue("hasty")
    for page in PAGES:
        if page not in showing_fits + tested_apart:
            run_page(page, in_this_process)
    assert len(list(tmp_path.iterdir())) > 20
    written_by_help = re.findall(r"--out (\S+)", " ".join(x.description for x in COMMANDS.values()))
    assert len(set(written_by_help)) == len(written_by_help) > 5
    assert not [name for name in written_by_help if Path(name).exists()]


def test_the_rapids_pipeline_runs_on_cuda(with_rapids, hasty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page(RECIPES / "rapids.md", in_this_process)
    assert len(pd.read_parquet("suspects.parquet")) == len(names["wild"]) == 1000


@pytest.mark.slow
def test_the_posteriors_agree_with_the_truth_and_so_does_pyabc(cpu, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.random.seed(1)  # noqa: NPY002, since pyABC draws from NumPy's global generator
    names = run_page(RECIPES / "monte-carlo.md", in_this_process)
    by_pyabc = np.average(names["draws"].phi, weights=names["weights"])
    assert [by_pyabc, names["post"].draws.phi.mean()] == pytest.approx([1.5] * 2, abs=0.2)
    assert len(pd.read_csv("draws.csv")) == len(names["post"].draws)


def test_the_parameter_file_that_is_shown_can_be_read(tmp_path):
    [text] = blocks_of(DOCS / "formats.md", "json")
    (tmp_path / "params.json").write_text(text)
    assert hag_gpu.read_params(tmp_path / "params.json").n_labels == 30


def test_every_block_of_code_has_a_test():
    """``run_page`` runs Python and sh. Any other block needs a test of its own, as these have."""
    found = [(x.name, y) for x in PAGES for y in re.findall(r"^```(\w+)", x.read_text(), re.M)]
    assert [block for block in found if block[1] not in ("python", "sh", "text")] == [
        ("README.md", "bash"),  # .ci/run, though it installs CuPy by another extra
        ("formats.md", "json"),
        ("scale.md", "bash"),  # storage/test_urls.py
        ("rapids.md", "py"),  # rapids/check_real_libraries.py
    ]


def test_the_readme_lists_every_command_and_page():
    text = README.read_text()
    assert set(re.findall(r"^\| `hag (\w+)`", text, re.M)) == set(COMMANDS)
    unlisted = {page.name for page in PAGES if f"({page.relative_to(ROOT)})" not in text}
    assert unlisted == {"README.md", "index.md", "contributing.md"}


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 15_000


def test_links_between_pages_lead_somewhere():
    pages = [*PAGES, ROOT / "CONTRIBUTING.md"]
    links = [(x, *y) for x in pages for y in re.findall(r"\]\(([^)#]*)#?(.*?)\)", x.read_text())]
    assert len(links) > 10
    for page, name, section in links:
        target = page.parent / (name or page.name)
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M) if section else [""]
        assert section in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_covers_its_arguments_and_result_and_its_example_runs(cpu, hasty, name):
    thing = CALLABLES[name]
    text = inspect.getdoc(thing)
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not is_error and thing is not hag_gpu.StreamedGraph:  # which only open_graph makes
        signature = inspect.signature(thing)
        entries = re.findall(r"^([\w*, ]+)(?: : .*)?\n    \S", text, re.M)
        arguments = {x for x in signature.parameters if x != "self" and not x.startswith("_")}
        assert arguments <= set(re.findall(r"\w+", " ".join(entries)))
        assert "Returns\n---" in text or inspect.isclass(thing) or not signature.return_annotation
    example, failures = doctest.DocTestParser().get_doctest(text, {}, name, None, 0), []
    assert example.examples
    doctest.DocTestRunner(verbose=False).run(example, out=failures.append)
    assert not failures, "".join(failures)


def test_every_property_has_a_docstring_and_every_name_is_in_the_reference():
    properties = [x for thing in PUBLIC.values() for x in members_of(thing) if type(x) is property]
    assert len(properties) > 10
    assert all(map(inspect.getdoc, properties))
    assert set(PUBLIC) <= set(re.findall(r"\w+", (DOCS / "api.rst").read_text()))


def test_the_advice_for_a_missing_extra_needs_no_checkout(monkeypatch):
    with pytest.raises(hag_gpu.BackendError, match=r"pip install 'jinja2>=[\d.]+' 'matplotlib>="):
        require("no_such_module", "plot", "This")
    monkeypatch.setattr(metadata, "requires", lambda name: None)
    with pytest.raises(hag_gpu.BackendError, match=r"pip install '\.\[plot\]'"):
        require("no_such_module", "plot", "This")
