import io
import zipfile

import openpyxl
import pytest

import hag_gpu as hag
from tests.helpers import named_edges, named_labels, pairs

pytestmark = pytest.mark.filterwarnings("error::hag_gpu.InputWarning")

LABELS = {"a": "x", "b": "x", "c": "y"}


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path := tmp_path / "book.xlsx")
        return path

    return workbook


def test_a_title_and_a_sheet_of_labels(workbook):
    book = workbook(
        Nodes=[("Id", "Class"), (1, "x"), (2, "x"), ("007", 3)],
        Edges=[("Our network",), (), ("From", "To", "Count"), (1, 2, 3.0), (2, "007", 1)],
    )
    assert named_edges(hag.read_graph(book)) == {frozenset("12"): 3, frozenset(["2", "007"]): 1}


def test_each_table_has_its_sheet(workbook):
    book = workbook(May=[("a", "b"), ("b", "c")], June=[("a", "c")] * 3, Who=LABELS.items())
    graph = hag.read_graph(book, sheet="may", label_sheet="Who")
    assert (named_edges(graph), named_labels(graph)) == (pairs("ab bc"), LABELS)
    with pytest.warns(hag.InputWarning, match=r"longest sheet, 'June'.*sheet="):
        hag.read_graph(book, LABELS)
    with pytest.raises(hag.InputError, match=r"no sheet 'July'.*'May', 'June'"):
        hag.read_graph(book, LABELS, sheet="July")
    with pytest.raises(hag.InputError, match="not a workbook"):
        hag.read_graph(io.StringIO("a,b\n"), LABELS, sheet="May")


def test_half_a_matrix_with_empty_cells(workbook):
    book = workbook(Ties=[(None, "a", "b", "c"), ("a", None, 2), ("b", None, None, 1), ("c",)])
    assert named_edges(hag.read_graph(book, LABELS)) == pairs("ab ab bc")


def test_one_far_cell_is_refused_before_the_grid_is_made(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", "b"
    book.save(tmp_path / "far.xlsx")
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    with zipfile.ZipFile(tmp_path / "far.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<table:table><table:table-row>{cell}</table:table-row>"
            '<table:table-row table:number-rows-repeated="1048574"/><table:table-row>'
            f'<table:table-cell table:number-columns-repeated="16383"/>{cell}',
        )
    for name in ("far.xlsx", "far.ods"):
        with pytest.raises(hag.InputError, match="row 1,048,576 and column 16,384"):
            hag.read_graph(tmp_path / name, LABELS)
