import datetime
import io

import pytest

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers.reading import read_data, read_source

pytest.importorskip("python_calamine")
xlsxwriter = pytest.importorskip("xlsxwriter")

ROWS = [["Time (h)", "Status"], [1.234, "F"], [30, "S"], [1400, "F"]]
DATA = LifeData([1.234, 30, 1400], [1, 0, 1])


def workbook(corner=(0, 0), **sheets):
    """Write sheets of rows. A pair is a formula with its stored value."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows, corner[0]):
                for column, cell in enumerate(cells, corner[1]):
                    if isinstance(cell, tuple):
                        sheet.write_formula(row, column, cell[0], None, cell[1])
                    else:
                        sheet.write(row, column, cell)
    stream.seek(0)
    return stream


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        ROWS[1:],
        [["Fan test"], ["Date", datetime.date(2021, 3, 4)], [], *ROWS[:2], [], *ROWS[2:]],
        [["time", "failed"], ["hours"], [1.234, True], [30, False], [1400, True]],
        [["time", "event"], [1.234, 1], ["30", "0"], ["1 400,0", 1]],
        [["time"], [1.234], ["30+"], [("=700*2", 1400)]],
        [["time,status"], ["1.234,1"], ["30,0"], ["1400,1"]],
        [["time", "status", "ratio"], [1.234, "F", ("=1/0", "#DIV/0!")], [30, "S", 1], [1400, "F", 2]],
    ],
)
def test_reads(rows):
    assert read_data(workbook(data=rows)) == DATA


def test_rows_and_columns_are_those_that_the_spreadsheet_shows():
    assert read_data(workbook((4, 2), data=ROWS), time=3, status=4) == DATA
    with pytest.raises(DataError, match=r"Row 9, column 'Time \(h\)'"):
        read_data(workbook((4, 2), data=[*ROWS, ["x", "F"]]))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (("=1/0", "#DIV/0!"), "'#DIV/0!' is a formula"),
        (("=A2*2", 0), "formula with no value"),
        (datetime.date(2021, 3, 4), "date"),
        (True, "not a number"),
    ],
)
@pytest.mark.parametrize("after", [[], [[7]]])
def test_a_bad_cell_is_not_taken_for_an_empty_one(cell, message, after):
    with pytest.raises(DataError, match=f"Row 3, column 'time': .*{message}"):
        read_data(workbook(data=[["time"], [5], [cell], *after]))


def test_a_total_is_left_out_with_a_warning():
    with pytest.warns(FastmixWarning, match="row 5"):
        assert read_data(workbook(data=[*ROWS, ["Total", 3]])) == DATA


def test_finds_the_only_sheet_with_a_table():
    reading = read_source(workbook(notes=[["Fan test"], ["Version", 2]], data=ROWS, empty=[]))
    assert reading.data == DATA
    assert "sheet 'data'" in reading.describe()
    assert "'notes'" in reading.describe()


def test_several_tables_need_a_choice():
    sheets = {"old": [[1], [2]], "New": ROWS}
    with pytest.raises(DataError, match="'old', 'New'.*--sheet old"):
        read_data(workbook(**sheets))
    assert [read_data(workbook(**sheets), sheet=sheet) for sheet in ("new", 2, "2")] == [DATA] * 3
    with pytest.raises(DataError, match="Unknown sheet"):
        read_data(workbook(**sheets), sheet=3)


def test_refuses_a_stray_cell_that_would_fill_the_memory():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, 1)
        sheet.write(20_000, 16_000, 1)
    with pytest.raises(DataError, match="past the limit"):
        read_data(io.BytesIO(stream.getvalue()))


def test_refuses_damaged_and_empty_workbooks():
    with pytest.raises(DataError, match="damaged"):
        read_data(io.BytesIO(workbook(data=ROWS).getvalue()[:-100]))
    with pytest.raises(DataError, match="password"):
        read_data(io.BytesIO(b"\xd0\xcf\x11\xe0" + bytes(600)))
    with pytest.raises(DataError, match="empty"):
        read_data(workbook(data=[]))


@pytest.mark.parametrize("number", [-1e20, 1e20, 5e9, -3e6])
def test_a_date_cell_far_outside_the_calendar(number):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate(ROWS):
            sheet.write_row(row, 0, cells)
        sheet.write(0, 2, "Notes")
        sheet.write(1, 2, number, book.add_format({"num_format": "yyyy-mm-dd"}))
    stream.seek(0)
    assert read_data(stream) == DATA


def test_a_panic_in_calamine_is_a_data_error(monkeypatch):
    def panic(*arguments):
        raise type("PanicException", (BaseException,), {})("out of range")

    monkeypatch.setattr("fastmix.readers.workbooks._grid", panic)
    with pytest.raises(DataError, match=r"cannot be read \(out of range\)"):
        read_data(workbook(Data=ROWS))
