import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter

from fedrevoke import LimitError, load
from fedrevoke.tables import workbooks
from tests.files.samples import CSV, ROWS, assert_is_sample, refusal, written


def workbook(path, cells=None, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets or {"Users": ROWS}).items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for address, value in (cells or {}).items():
        sheet[address] = value
    book.save(path)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "users.xlsx"


SHIFTED = [[], [None, "Clinics"], [], *([None, None, *row] for row in [*ROWS[:2], [], *ROWS[2:]])]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"Users": SHIFTED},
        {"Notes": [["theta", "the cost of unlearning"]], "Empty": [], "Users": ROWS},
        {"Users": ROWS, "Old": ROWS[:2], "hidden": ["Old"]},
        {"Users": [list(map(str, row)) for row in ROWS]},
        {"cells": {"B3": " 1.250,5 ", "C3": "0,5"}},
        {"cells": {"G1": "check", "G2": "#N/A", "G3": "=1+1", "AB2": "far note"}},
    ],
)
def test_a_workbook_gives_the_clean_game(path, options):
    assert_is_sample(load(workbook(path, **options)))


def test_the_content_decides_the_format(tmp_path):
    assert_is_sample(load(workbook(tmp_path / "users.csv")))


def test_numbers_keep_their_digits_and_are_never_in_doubt(path):
    game = load(workbook(path, {"A2": 7, "A3": "NA", "B2": 1.125, "B3": 0.1234567890123456, "B4": "0,5"}))
    assert game.d_max.tolist() == [1.125, 0.1234567890123456, 0.5]
    assert list(game.users) == ["7", "NA", "007"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "is empty"),
        (True, "is 'true'"),
        (datetime.date(2024, 2, 1), "2024-02-01"),
        (datetime.time(12, 30), "plain number"),
        (datetime.timedelta(hours=30), "column d_max"),
        ("#DIV/0!", "cell B3 holds the error '#DIV/0!'"),
        ("=1+1", "cell B3 holds a formula with no saved result"),
        ("1.000", "could mark thousands"),
        ("1,000", "could mark thousands"),
        (-1, "must be above 0"),
    ],
)
def test_a_cell_that_is_no_number_is_refused(path, value, cause):
    message = refusal(load, workbook(path, {"B3": value}))
    assert message.startswith(f"{path}, sheet 'Users', row 3, column d_max: ")
    assert cause in message


def test_places_are_the_spreadsheets_own(path):
    assert "row 7, column d_max" in refusal(load, workbook(path, {"D7": -1}, Users=SHIFTED))
    assert "row 7, column d_max: cell D7" in refusal(load, workbook(path, {"D7": "#REF!"}, Users=SHIFTED))


@pytest.mark.parametrize("value", ["#N/A", "=B2"])
def test_a_whole_row_without_values_is_not_taken_for_blank(path, value):
    assert "row 5" in refusal(load, workbook(path, Users=[*ROWS, [value] * 6]))


def with_formula(path, **result):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(ROWS):
            sheet.write_row(index, 0, row)
        sheet.write_formula("D3", "=1/8", **result)
    return path


def test_a_formula_counts_only_once_it_was_calculated(path):
    assert_is_sample(load(with_formula(path, value=0.125)))
    assert "cell D3 holds a formula with no saved result" in refusal(load, with_formula(path))
    assert "xi" not in load(path, payoff="theta*d").parameters
    assert load(path, parameters={"xi": 1}).parameters["xi"].tolist() == [1, 1, 1]


def test_two_tables_need_a_choice(path):
    workbook(path, Old=ROWS[:2], New=ROWS)
    assert "sheets 'Old' and 'New'" in refusal(load, path)
    game_file = path.with_suffix(".toml")
    assert_is_sample(load(written(game_file, 'users = "users.xlsx"\nsheet = "New"')))
    assert "Did you mean 'New'?" in refusal(load, written(game_file, 'users = "users.xlsx"\nsheet = "Neww"'))


def test_passing_over_a_similar_sheet_is_announced(path, caplog):
    assert_is_sample(load(workbook(path, Notes=[["theta", "a cost"]], Old=ROWS)))
    assert not caplog.text
    assert_is_sample(load(workbook(path, New=[[*ROWS[0][:-1], "thetta"], ROWS[1]], Old=ROWS)))
    assert "sheet 'Old' is read, since sheet 'New' lacks" in caplog.text


def test_what_is_no_workbook_is_refused(path):
    whole = workbook(path).read_bytes()
    assert "damaged" in refusal(load, written(path, whole[: len(whole) // 2]))
    assert "not an xlsx workbook" in refusal(load, written(path, CSV))
    assert "password-protected" in refusal(load, written(path, b"\xd0\xcf\x11\xe0" + bytes(100)))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("users.csv", CSV)
    assert "zip archive" in refusal(load, path)
    assert "holds no text" in refusal(load, workbook(path, Empty=[]))


def test_size_limits(path, monkeypatch):
    with pytest.raises(LimitError, match="stray cells"):
        load(workbook(path, {"XFD1048576": 1}))
    with zipfile.ZipFile(workbook(path), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(3_000_000))
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2_000_000)
    with pytest.raises(LimitError, match=r"unpacked, it is 3\.0 MB"):
        load(path)
    monkeypatch.setattr(workbooks, "MAX_BYTES", 1000)
    with pytest.raises(LimitError, match="the workbook is"):
        load(path)


def test_shared_text_counts_once_for_each_use(path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1_000_000)

    def with_notes(notes):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for index, row in enumerate(ROWS):
                sheet.write_row(index, 0, row)
            book.add_worksheet().write_column(0, 0, notes)
        return path

    assert_is_sample(load(with_notes(["x" * 30_000] + ["y"] * 100)))
    with pytest.raises(LimitError, match=r"its text is 3\.0 MB"):
        load(with_notes(["x" * 30_000] * 100))


def test_an_absurd_number_of_texts_is_refused(path):
    with zipfile.ZipFile(with_formula(path, value=0.125)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b'uniqueCount="', b'uniqueCount="400000000'))
    assert "damaged" in refusal(load, path)


def test_a_part_that_understates_its_size_is_refused(path):
    with zipfile.ZipFile(workbook(path), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(3_000_000))
        archive.getinfo("padding").file_size = 10
    assert "damaged" in refusal(load, path)
