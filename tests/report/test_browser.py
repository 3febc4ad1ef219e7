"""The page in a real browser, with no network."""

import base64
import re

import pandas as pd
import pytest

import hag_gpu as hag
from tests.helpers import damaged_graph

NASTY = [
    "<script>document.title='run'</script>",
    "$5 and $\\bad{",
    "</td><img src=x onerror=\"document.title='run'\">",
    "日本 Zürich Łódź",
    "a\x07b",
    "=1+1," + "long" * 40,
]
BROKEN_IMAGES = "[...document.images].filter(image => image.naturalWidth < 100).length"
CLIPPED = """[...document.querySelectorAll('body *')].filter(element =>
    element.getBoundingClientRect().right > document.documentElement.clientWidth).length"""


@pytest.fixture(scope="module")
def graph():
    plain = damaged_graph()
    ids = [f'@<b>"{i}",\n' if i % 2 else f"v{i}" for i in range(plain.n_vertices)]
    return hag.Graph(plain.source, plain.target, plain.labels, ids=ids, label_names=NASTY)


@pytest.fixture
def tab(cpu, browser):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser)
        tab, errors = chromium.new_context(offline=True).new_page(), []
        tab.on("pageerror", lambda error: errors.append(error))
        tab.on("console", lambda message: errors.append(message.text))
        yield tab
        assert not errors


def test_a_list_can_be_sorted_searched_and_saved(tab, graph, tmp_path):
    hag.write_report(graph, page := tmp_path / "page.html", fit=False)
    tab.goto(page.as_uri())
    listed, truth = tab.locator("#mislabelled"), hag.detag(graph).mislabelled()
    rows = listed.locator("tbody tr:visible")

    def neighbours():
        return list(map(int, rows.locator("[data-title=neighbours]").all_text_contents()))

    def saved():
        with tab.expect_download() as download:
            listed.locator(".save").click()
        assert download.value.suggested_filename == "mislabelled.csv"
        return pd.read_csv(download.value.path())

    assert neighbours() == list(truth.neighbours[:10])
    assert list(saved().mislabelled_score) == pytest.approx(list(truth.mislabelled_score))
    for event, count in (("beforeprint", len(truth)), ("afterprint", 10)):
        tab.evaluate(f"dispatchEvent(new Event('{event}'))")
        assert rows.count() == count
    listed.get_by_role("button", name="Show more").click()
    for descending in (True, False):
        listed.get_by_role("button", name="neighbours").click()
        assert neighbours() == sorted(truth.neighbours, reverse=descending)

    listed.get_by_role("searchbox").fill("ZURICH lodz")
    wanted = truth[(truth.label == NASTY[3]) | (truth.suggested_label == NASTY[3])]
    assert 0 < rows.count() == len(wanted) < len(truth)
    assert list(saved().neighbours) == sorted(wanted.neighbours)

    # As a phone types quotes, and with an invisible character that came with a paste.
    listed.get_by_role("searchbox").fill("title=\u201ar\u200cun\u2019</script>")
    is_wanted = (truth.label == NASTY[0]) | (truth.suggested_label == NASTY[0])
    assert 0 < rows.count() == is_wanted.sum()

    listed.get_by_role("searchbox").fill("")
    listed.get_by_label("Show one label").select_option(label=NASTY[1])
    assert list(saved().label) == [NASTY[1]] * (truth.label == NASTY[1]).sum() != []
    listed.get_by_label("Show one label").select_option(label="any label")
    table = saved()
    assert set(table) == {*truth, "reason"}
    assert list(table)[:4] == ["vertex", "label", "suggested_label", "p_mislabelled"]
    assert not table.reason.str.contains("\u2068").any()
    assert {x.removeprefix("'") for x in table.vertex} == set(truth.vertex)
    cells = table.select_dtypes(exclude=["number", "bool"]).stack().dropna()
    assert cells.str.startswith("'=").any()
    assert not cells.str.match("[=@]").any()


def test_verdicts_given_in_the_page_come_back_as_reviews(tab, graph, tmp_path):
    hag.write_report(graph, page := tmp_path / "page.html", fit=False)
    tab.goto(page.as_uri())
    before, forms = hag.detag(graph), tab.locator("#mislabelled .verdict")
    assert not tab.locator(".save-verdicts:visible").count()
    for i, verdict in enumerate(["wrong", "right", "wrong", "wrong", "right"]):
        forms.nth(i).locator("select").select_option(verdict)
    forms.nth(4).locator("select").select_option("")
    listed, wild = before.mislabelled(), before.wild().vertex[0]
    typed = NASTY[5] if listed.label[2] != NASTY[5] else NASTY[2]
    forms.nth(2).locator("input").fill(typed)
    forms.nth(3).locator("input").fill("")
    tab.locator("#wild .verdict select").first.select_option("tame")
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Save 5 verdicts").first.click()
    download.value.save_as(saved := tmp_path / "verdicts.csv")

    cells = pd.read_csv(saved).stack().dropna()
    assert cells.str.startswith("'").any()
    assert not cells.str.match("[=@]").any()
    after = hag.detag(graph, reviews=saved).to_pandas().set_index("vertex")
    assert after.verdict.count() == len({*listed.vertex[:4], wild})
    judged = after.loc[listed.vertex[:4]]
    assert list(judged.verdict) == ["wrong", "right", "wrong", "wrong"]
    assert list(judged.suggested_label[:3]) == [listed.suggested_label[0], listed.label[1], typed]
    assert not after.likely_wild[wild]


def test_ids_and_labels_that_are_numbers_sort_as_numbers(tab, tmp_path):
    plain = damaged_graph()
    graph = hag.Graph(plain.source, plain.target, plain.labels * 7, ids=range(-200, 40))
    hag.write_report(graph, page := tmp_path / "page.html", fit=False)
    tab.goto(page.as_uri())
    tab.locator("#wild").get_by_role("button", name="vertex").click()
    shown = list(map(int, tab.locator("#wild .vertex").all_text_contents()))
    assert shown == sorted(hag.detag(graph).wild().vertex)
    _, *labels = tab.locator("#mislabelled .controls option").all_text_contents()
    assert labels == sorted(labels, key=int) != sorted(labels)


def test_nothing_is_clipped_and_no_name_runs(tab, graph, hasty, tmp_path):
    hag.write_report(graph, page := tmp_path / "page.html", title=NASTY[0], truth=graph.labels == 0)
    html = page.read_text()
    assert set(re.findall(r'(?:src|srcset|href)="(\w+)', html)) == {"data"}
    heat_map = re.search(r'src="data:image/svg\+xml;base64,([^"]+)', html)[1]
    assert NASTY[1] in base64.b64decode(heat_map).decode()

    # Without its content policy, so that escaping alone has to protect it.
    page.write_text(re.sub(r"<meta http-equiv.*", "", html))
    tab.goto(page.as_uri())
    tab.locator("summary").click()
    assert tab.title().startswith(NASTY[0])
    assert (tab.locator("script").count(), tab.locator("td img").count()) == (1, 0)
    for width in (1280, 1100, 1024, 390):
        tab.set_viewport_size({"width": width, "height": 844})
        assert tab.locator("td.reason").first.bounding_box()["width"] > 250
        tab.wait_for_function("() => [...document.images].every(image => image.complete)")
        assert (tab.evaluate(BROKEN_IMAGES), tab.evaluate(CLIPPED)) == (0, 0)
        tab.evaluate("scrollTo(0, 0)")
        screens = 1 if width > 400 else 2
        assert tab.locator("#mislabelled svg").first.bounding_box()["y"] < 844 * screens
