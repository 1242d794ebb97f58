"""Parquet and Excel, whose cells have types."""

import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as arrow
import pytest
from pyarrow import parquet

from motifstream import InputError

MOMENT = datetime(2004, 4, 15, 14, 56, 1, tzinfo=UTC)


@pytest.fixture
def table(tmp_path):
    def table(**columns):
        parquet.write_table(arrow.table(columns), tmp_path / "table")
        return tmp_path / "table"

    return table


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book")
        return tmp_path / "book"

    return workbook


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (arrow.array([2**64 - 1, 2**53 + 1], arrow.uint64()), [2**64 - 1, 2**53 + 1]),
        (arrow.array([7.0, 8.0]), [7, 8]),
        (arrow.array(["007", "é"]).dictionary_encode(), ["007", "é"]),
        (arrow.array([b"ab", b"\xff\x00"]), ["ab", "ff00"]),
        (arrow.array([Decimal(7), Decimal(10**25)]), ["7", str(10**25)]),
    ],
)
def test_parquet_labels(read, table, labels, expected):
    assert read(table(dst=labels, src=["a", "b"])).pairs == list(zip("ab", expected, strict=True))


@pytest.mark.parametrize(
    "times",
    [
        arrow.array([MOMENT], arrow.timestamp("ns", "Asia/Tokyo")),
        arrow.array([MOMENT], arrow.timestamp("ms")),
        [MOMENT.isoformat()],
        [int(MOMENT.timestamp()) * 1000],
    ],
)
def test_parquet_times(read, table, times):
    assert read(table(a=[1], b=[2], created=times)).times == [MOMENT.timestamp()]


def test_parquet_nulls_nesting_and_attrs(read, table):
    ends = [{"from": 1, "to": 2}, {"from": None, "to": 3}, {"from": 2, "to": 3}]
    days = [date(1969, 12, 31), None, date(1970, 1, 2)]
    got = read(table(edge=ends, day=days, w=[0.5, 1, float("nan")], tags=[["x"], [], None]))
    assert (got.pairs, got.times) == ([(1, 2), (2, 3)], [-86400, 86400])
    assert got.attrs == [{"w": 0.5, "tags": ["x"]}, None]
    assert "skipped row 2: no node in column 1 'edge.from'" in got.warnings


def test_damaged_and_empty_parquet(read, table):
    with pytest.raises(InputError, match="Parquet data is damaged or truncated"):
        read(table(src=[1], dst=[2]).read_bytes()[:-9])
    with pytest.raises(InputError, match="holds no edges"):
        read(table(src=arrow.array([], arrow.int64()), dst=arrow.array([], arrow.int64())))


def test_a_sheet_as_people_lay_it_out(read, workbook):
    rows = [
        ["Calls"],
        [],
        [None, "When", "To", "From", "Cost"],
        [None, MOMENT.replace(tzinfo=None), 7, "007", 1.5],
        [],
        [None, MOMENT.replace(tzinfo=None), 8.0, " ann ", None],
        [None, None, None, "Total", 1.5],
    ]
    got = read(workbook(Nodes=[["Id", "Label"], [7, "x"]], Calls=rows))
    assert (got.pairs, got.times) == ([("007", 7), ("ann", 8)], [MOMENT.timestamp()] * 2)
    assert got.attrs == [{"Cost": 1.5}, None]
    assert "sheet 'Calls', header on row 3" in got.summary
    assert "skipped row 7" in got.warnings


def test_equal_sheets_need_a_choice(read, workbook):
    path = workbook(May=[[1, 2]], June=[[3, 4]])
    with pytest.raises(InputError, match="--member: 'May', 'June'"):
        read(path)
    assert read(path, member="June").pairs == [(3, 4)]


def test_a_missing_extra_is_named(read, workbook, monkeypatch):
    path = workbook(May=[[1, 2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'motifstream\[xlsx\]'"):
        read(path, compare_releases=False)  # they have the module
