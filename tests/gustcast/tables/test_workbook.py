import openpyxl
import pytest

from gustcast.io import ReadOptions, read_cases
from gustcast.tables import limits
from tests.gustcast.tables.samples import CLEAN, as_frame, assert_clean, read, refusal


@pytest.fixture
def book(tmp_path):
    """Notes on the first sheet, and the table from cell B4 of the second, below a title."""
    frame = as_frame(read(tmp_path, CLEAN))
    book = openpyxl.Workbook()
    book.active.append(["Notes on each station"])
    sheet = book.create_sheet("Data")
    sheet["B2"] = "Gusts"
    for row, cells in enumerate(
        [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()], 4
    ):
        for column, cell in enumerate(cells, 2):
            sheet.cell(row, column, cell)
    return book


def saved(folder, book):
    book.save(folder / "cases.xlsx")
    return folder / "cases.xlsx"


def test_the_sheet_with_the_table_is_found(tmp_path, book):
    assert_clean(read_cases(saved(tmp_path, book)))


def test_numbers_typed_as_text_do_not_change_the_others(tmp_path, book):
    book["Data"]["E5"] = "7,5"
    assert_clean(read_cases(saved(tmp_path, book), ReadOptions(decimal=",")))


def test_an_id_with_grouped_digits_is_restored(tmp_path, book):
    book["Data"]["B6"] = "2\u00a0013"
    assert read_cases(saved(tmp_path, book)).station[1] == "2013"


def test_an_error_names_the_sheets_row(tmp_path, book):
    book["Data"]["F6"] = "calm"
    assert "row 6, column 'ens_1'" in refusal(saved(tmp_path, book))


def test_a_failed_formula_is_a_gap_with_a_warning(tmp_path, book, capsys):
    book["Data"]["E6"] = "#DIV/0!"
    assert_clean(read_cases(saved(tmp_path, book)))
    assert "#DIV/0!" in capsys.readouterr().err


def test_several_tables_need_a_choice(tmp_path, book):
    book.copy_worksheet(book["Data"])["E5"] = 1
    assert "Data, Data Copy. Choose one with --variable" in refusal(saved(tmp_path, book))
    assert_clean(read_cases(tmp_path / "cases.xlsx", ReadOptions(variable="Data")))


def test_limits(tmp_path, book, monkeypatch):
    book["Data"]["BZ700000"] = "stray"
    assert "50,000,000 cells" in refusal(saved(tmp_path, book))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "1,000 bytes" in refusal(tmp_path / "cases.xlsx")
