"""What the page says, read without a browser."""

import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from html import unescape
from itertools import combinations
from unittest.mock import Mock

import matplotlib
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hag_gpu as hag
from hag_gpu.detagging.explanation import Explainer, Explanation
from hag_gpu.detagging.ranking import table_of
from hag_gpu.report import analyse, analysis, page, plot_supergraph
from hag_gpu.report.names import mark_name, name_text, sentence_html
from hag_gpu.report.neighbourhood import MAX_DRAWN_NEIGHBOURS, drawing_of
from hag_gpu.report.suspects import suspect_lists
from tests.helpers import SMALL, damaged_graph

pytestmark = pytest.mark.usefixtures("hasty")


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Give a function that writes a graph's page, with each figure's name in its place."""
    monkeypatch.setattr(page, "figure_url", lambda analysis, name: f"figure:{name}")

    def write(graph, **options):
        findings = hag.write_report(graph, tmp_path / "page.html", force=True, **options)
        return (tmp_path / "page.html").read_text(), findings

    return write


def test_the_lists_and_their_reasons_are_detags(backend):
    ranking = hag.detag(damaged_graph(), backend=backend)
    tables = ranking.mislabelled(), ranking.wild()
    for found, table in zip(suspect_lists(table_of(ranking), 5), tables, strict=True):
        assert found.total == len(table) > 5
        assert [x.row["vertex"] for x in found.suspects] == list(table.vertex[:5])
        assert ranking.explain(table.vertex[4]).endswith(f": {found.suspects[4].row['reason']}.")


@pytest.mark.parametrize("seed", range(3))
def test_a_drawing_shows_the_true_neighbourhood(cpu, seed):
    network, random = nx.barabasi_albert_graph(120, 4, seed), np.random.default_rng(seed)
    labels = random.integers(-1, 12, len(network))
    graph = hag.Graph(*np.transpose(network.edges), labels, keep_unlabelled=True)
    vertices = np.flatnonzero(labels >= 0)[:25]
    explainer = Explainer(table_of(hag.detag(graph)), vertices)
    assert max(dict(network.degree(vertices)).values()) > MAX_DRAWN_NEIGHBOURS
    for vertex in vertices:
        drawing, theirs = drawing_of(Explanation(explainer, vertex)), labels[list(network[vertex])]
        assert len(drawing.dots) == min(len(theirs), MAX_DRAWN_NEIGHBOURS)
        assert len({entry.colour for entry in drawing.key}) == len(drawing.key)
        assert drawing.key[0][:2] == (drawing.colour, str(labels[vertex]))
        assert sum(entry.n_neighbours for entry in drawing.key) == len(theirs)
        for colour, name, count in drawing.key:
            dots = sum(dot.colour == colour for dot in drawing.dots)
            assert 0 < dots <= count or dots == count == 0
            assert not name.isdigit() or count == (theirs == int(name)).sum()
        if len(theirs) <= MAX_DRAWN_NEIGHBOURS:
            joined = sum(network.has_edge(*pair) for pair in combinations(network[vertex], 2))
            assert drawing.chords.count("M") == joined


def test_the_answer_comes_first_and_the_model_last(cpu, written):
    sample = hag.generate(SMALL.replace(b1=4), 1)
    html, findings = written(sample.graph, truth=sample.truth)
    sections = ["mislabelled", "wild", "labels", "twin", "model"]
    assert re.findall(r'<section id="(\w+)"', html) == sections
    assert re.findall(r'href="#(\w+)"', html) == sections
    assert ("mislabelled" in findings[0], "wild" in findings[1]) == (True, True)
    assert all(x in html.partition('id="model"')[2] for x in ("sigma", "truly wild", "separation"))


def test_a_large_graph_is_fitted_only_on_request_and_gets_a_small_twin(cpu, written, monkeypatch):
    monkeypatch.setattr(page, "MAX_FITTED_VERTICES", 100)
    monkeypatch.setattr(analysis, "MAX_TWIN_EDGES", 2000)
    html, _ = written(graph := damaged_graph(), top=2)
    assert ("was not fitted" in html, "this twin has only" in html) == (True, True)
    assert ("deepest core" in html, html.count("Only the likeliest 2 of")) == (False, 2)
    monkeypatch.setattr(analysis, "fit_survey", Mock(side_effect=hag.InputError("It was tried.")))
    assert "could not be fitted. It was tried." in written(graph, fit=True)[0]


def test_unlabelled_vertices_count_for_the_lists_alone(cpu, written):
    graph = damaged_graph()
    labels = np.where(np.arange(graph.n_vertices) % 3, graph.labels, -1)
    graph = hag.Graph(graph.source, graph.target, labels, keep_unlabelled=True)
    _, findings = written(graph, fit=False)
    assert findings[0].startswith(f"{len(hag.detag(graph).mislabelled())} vertices are")
    assert re.match("80 vertices have no label.* labelled part .* has 160 vertices", findings[2])


def test_an_empty_list_is_no_all_clear(cpu, written):
    params = hag.Params.block_model(3, 100, within=0, anywhere=8)
    html, findings = written(hag.generate(params, 1).graph, fit=False)
    assert re.match("No vertex is likely mislabelled. But .* may go unseen", findings[0])
    assert "with most edges between them" in html
    params = hag.Params.block_model(3, 100, within=12, anywhere=0.5)
    _, findings = written(hag.generate(params, 1).graph, fit=False)
    assert re.match("No vertex is likely mislabelled. But .* agree with each other", findings[0])


def test_long_labels_stay_apart_and_keep_their_backslashes(cpu, written):
    graph = damaged_graph()
    form = r"CORP\sales of every kind, all regions, in the year {}, by month and by size of order"
    names = [form.format(2010 + label) for label in range(graph.n_labels)]
    graph = hag.Graph(graph.source, graph.target, graph.labels, label_names=names)
    ranking = hag.detag(graph)
    first = ranking.to_dict()["top_mislabelled"][0]
    years = [re.search(r"\d{4}", first[key])[0] for key in ("label", "suggested_label")]
    _, findings = written(graph, fit=False)
    for text in findings[0], ranking.explain(first["vertex"]), str(ranking), ranking._repr_html_():
        assert all(f"year {year}" in text for year in years)
        assert "\\\\" not in text
    ticks = plot_supergraph(analyse(graph, fit=False)).axes[0].get_yticklabels()
    assert len({tick.get_text() for tick in ticks}) == len(ticks) == graph.n_labels


def test_the_rest_appears_when_there_is_no_twin_and_no_fit(backend, written):
    html, findings = written(hag.Graph([], [], [0, 1, 1]), backend=backend)
    assert findings[0].startswith("The graph has no edges, so no vertex could be checked.")
    assert all(x in html for x in ("There is no twin", "could not be fitted", "edges inside"))


def text_of(html):
    return re.sub(r"<[^>]*>", "", html)


def test_an_empty_list_shows_the_likeliest_all_the_same(cpu, written):
    graph = hag.generate(hag.Params.block_model(4, 60, within=9, anywhere=2), 1).graph
    ranking = hag.detag(graph)
    assert not ranking.likely_mislabelled.any()
    html, _ = written(graph, fit=False)
    section = html.split('<section id="mislabelled">')[1].split("</section>")[0]
    shown = re.findall(r'<td class="vertex"><b><bdi>(\d+)', section)
    assert list(map(int, shown)) == list(ranking.to_review(10).vertex)
    assert "None has a chance above 50%" in section


def test_the_page_says_what_was_reviewed_and_what_is_new(cpu, written):
    graph = damaged_graph()
    earlier = hag.detag(graph).to_pandas()
    gone, new = hag.detag(graph).mislabelled().vertex[:2]
    reviews = {"vertex": [gone], "verdict": ["wrong"]}
    html, findings = written(
        graph, reviews=reviews, previous=earlier[earlier.vertex != new], fit=False
    )
    assert "keep 1 vertex off the lists" in " ".join(findings)
    assert f"1 gone ({gone})" in " ".join(findings)
    assert f"<bdi>{new}</bdi></b> <mark>new" in html
    assert f"<b><bdi>{gone}</bdi>" not in html


def test_kept_numbers_are_shown_as_they_were_given(cpu, written):
    graph = damaged_graph()
    labels = graph.vertex_table().assign(born=1953, fee=12345.678)
    html, _ = written(graph.to_pandas(), labels=labels, keep=["born", "fee"], fit=False)
    assert "born: 1953 fee: 12345.678" in text_of(html)


def test_the_lists_use_checked_labels_and_a_models_chances(cpu, written):
    graph = damaged_graph()
    plain = hag.detag(graph).mislabelled()
    sure_of_labels = 0.7 * np.eye(graph.n_labels)[graph.labels] + 0.3 / graph.n_labels
    for evidence, named in [
        ({"known": list(plain.vertex[:4])}, "rest on 4 checked vertices"),
        ({"pred_probs": sure_of_labels}, f"probabilities for {graph.n_vertices} vertices"),
    ]:
        listed = len(hag.detag(graph, **evidence).mislabelled())
        assert listed != len(plain)
        html, _ = written(graph, **evidence, fit=False)
        assert f"Likely mislabelled ({listed})" in html
        assert named in text_of(html)


@given(name=st.text(st.sampled_from("ab_/ <&\xa0\u3000\u05d0\u200c\u2068\u2069"), max_size=80))
def test_a_name_stays_whole_and_isolated_in_a_sentence(name):
    shown = name_text(name)
    html = str(sentence_html(f"<{mark_name(shown)}>"))
    [inside] = re.fullmatch("&lt;<bdi>(.*)</bdi>&gt;", html).groups()
    assert unescape(inside.replace("<wbr>", "")) == shown
    assert shown == name or "\u2068" in name or "\u2069" in name


@pytest.mark.slow
def test_reports_on_several_threads_are_alike_and_leave_the_callers_settings(tmp_path):
    graph = hag.generate(hag.Params.block_model(3, 20, within=6, anywhere=1), seed=1).graph
    pages = [tmp_path / f"{i}.html" for i in range(5)]
    write = partial(hag.write_report, graph, fit=False, backend="cpu")
    write(pages[0])
    before = dict(matplotlib.rcParams.items()), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, pages[1:]))
    assert len({page.read_bytes() for page in pages}) == 1
    assert (dict(matplotlib.rcParams.items()), warnings.filters) == before
