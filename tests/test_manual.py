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
from tests.manual import run_page

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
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


def test_the_examples_run_one_after_another_in_one_folder(cpu, hasty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in PAGES:
        if page.name not in ("gpus.md", "training.md", "posteriors.md"):  # each has its own test
            run_page(page, in_this_process)
    assert len(list(tmp_path.iterdir())) > 20
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    written_by_help = re.findall(r"--out (\S+)", " ".join(parser.epilog for parser in commands))
    assert len(set(written_by_help)) == len(written_by_help) > 5
    assert not [name for name in written_by_help if Path(name).exists()]


def test_the_rapids_pipeline_runs_on_cuda(with_rapids, hasty, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page(ROOT / "docs" / "gpus.md")
    assert len(names["suspects"]) == names["graph"].n_vertices
    assert (tmp_path / "suspects.parquet").exists()


@pytest.mark.slow
def test_the_posteriors_agree_with_the_truth_and_so_does_pyabc(cpu, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.random.seed(1)  # noqa: NPY002, since pyABC draws from NumPy's global generator
    names = run_page(ROOT / "docs" / "posteriors.md", in_this_process)
    by_pyabc = np.average(names["draws"].phi, weights=names["weights"])
    assert [by_pyabc, names["post"].draws.phi.mean()] == pytest.approx([1.79] * 2, abs=0.2)
    assert len(pd.read_csv("draws.csv")) == len(names["post"].draws)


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
    assert set(PUBLIC) <= set(re.findall(r"\w+", (ROOT / "docs" / "api.rst").read_text()))


def test_the_advice_for_a_missing_extra_needs_no_checkout(monkeypatch):
    with pytest.raises(hag_gpu.BackendError, match=r"pip install 'jinja2>=[\d.]+' 'matplotlib>="):
        require("no_such_module", "plot", "This")
    monkeypatch.setattr(metadata, "requires", lambda name: None)
    with pytest.raises(hag_gpu.BackendError, match=r"pip install '\.\[plot\]'"):
        require("no_such_module", "plot", "This")
