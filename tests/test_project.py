"""The manual's examples run, imports point one way, and public names are documented."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest

import hag_gpu
from hag_gpu import report
from hag_gpu.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = re.compile(r"```(python|sh)\n(.*?)```", re.S)
# A module may import from its own layer and from those before it.
LAYERS = [
    "version",
    "wording",
    "errors",
    "arrays",
    "notices",
    "signals",
    "places",
    "cluster",
    "workers",
    "model",
    "kernels",
    "backends",
    "tables",
    "graph",
    "generation",
    "storage",
    "reading",
    "projection",
    "measurement",
    "sweeping",
    "twinning",
    "fitting",
    "classification",
    "report",
    "distributed",
    "diagnosis",
    "__init__",
    "cli",
    "__main__",
]


READING_STAGES = ["sources", "formats", "meaning"]


def run_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, main(arguments)) == ("hag", 0)
    return names


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text()) and page.name != "gpus.md"],
    ids=lambda page: page.name,
)
def test_the_examples_run(cpu, hasty, page, tmp_path, monkeypatch):
    assert run_examples(page, tmp_path, monkeypatch) or any(tmp_path.iterdir())


def test_the_rapids_pipeline_runs_on_cuda(cuda, hasty, tmp_path, monkeypatch):
    names = run_examples(ROOT / "docs" / "gpus.md", tmp_path, monkeypatch)
    assert len(names["suspects"]) == names["graph"].n_vertices
    assert (tmp_path / "suspects.parquet").exists()


def test_links_between_pages_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())
    ]
    assert len(links) > 10
    assert not [link for page, link in links if not (page.parent / link).exists()]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield node.module


def test_imports_point_one_way_and_rapids_is_never_imported_outright():
    package = ROOT / "hag_gpu"
    for path in package.rglob("*.py"):
        own = LAYERS.index(path.relative_to(package).parts[0].removesuffix(".py"))
        for name in imports_of(path):
            top, layer, *_ = *name.split("."), "__init__"
            assert top not in ("cupy", "cupyx", "cudf", "cugraph", "pylibcugraph"), path
            assert top != "hag_gpu" or LAYERS.index(layer) <= own, f"{path} imports {name}"


@pytest.mark.parametrize("stage", READING_STAGES)
def test_a_stage_of_reading_imports_no_later_one(stage):
    allowed = {"options", *READING_STAGES[: READING_STAGES.index(stage) + 1]}
    paths = list((ROOT / "hag_gpu" / "reading" / stage).rglob("*.py"))
    names = {name for path in paths for name in imports_of(path) if ".reading" in name}
    assert {stage} <= {name.split(".")[2] for name in names} <= allowed


@pytest.mark.parametrize("module", [hag_gpu, report])
def test_every_public_name_has_a_docstring(module):
    for thing in filter(callable, (getattr(module, name) for name in module.__all__)):
        assert inspect.getdoc(thing), thing
        for name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not name.startswith("_") and (
                inspect.isfunction(member) or isinstance(member, property)
            ):
                assert inspect.getdoc(member), f"{thing.__name__}.{name}"
