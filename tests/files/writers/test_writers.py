import csv
import gzip
import json
import os
import stat

import pytest
from pyarrow import parquet

from motifstream import InputError
from motifstream.files.writers.atomic import atomic_file, refuse_to_overwrite
from motifstream.files.writers.delimited import unguard
from motifstream.files.writers.output import open_output
from motifstream.stream.events import Event, EventBatch, Op, Request
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

SETTINGS = Settings(orbits=True, higher_order=True)
EVENTS = [
    Event("a", "007", 1.5, attrs={"note": 'x, "y"\n'}),
    Event("007", 2**63, None),
    Event(2**63, 'é,\t"\n', 2.0),
    Event("a", 2**63, 3.0),
    Event("a", "007", 4.0, Op.REMOVE),
    Event("a", None, 5.0, Op.RECOMMEND, request=Request(2, "triangle")),
]


def write(path, events=EVENTS, format=None):
    processor = Processor(SETTINGS)
    with open_output(str(path), format, SETTINGS) as write_batch:
        for part in (events[:2], [], events[2:]):
            write_batch(processor.process(EventBatch.from_events(part)))
    return path


def csv_rows(path, delimiter=","):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.fixture
def expected(tmp_path):
    events = list(map(json.loads, write(tmp_path / "a.jsonl").read_bytes().splitlines()))
    assert [(event["seq"], event["src"]) for event in events] == [
        (seq, event.src) for seq, event in enumerate(EVENTS)
    ]
    return events


@pytest.mark.parametrize(("name", "delimiter"), [("a.csv", ","), ("A.TSV", "\t")])
def test_csv_holds_what_json_lines_does(tmp_path, expected, name, delimiter):
    for row, event in zip(csv_rows(write(tmp_path / name), delimiter), expected, strict=True):
        event |= {f"orbit{index}": count for index, count in enumerate(event.pop("orbits", ()))}
        for field, value in event.items():
            if field in ("op", "status", "src", "dst"):
                assert row[field] == ("" if value is None else str(value))
            else:
                assert json.loads(row[field] or "null") == value, field


def test_parquet_holds_what_json_lines_does(tmp_path, expected):
    rows = parquet.read_table(write(tmp_path / "a.parquet")).to_pylist()
    for row, event in zip(rows, expected, strict=True):
        for field, value in event.items():
            if field in ("attrs", "recommendations"):
                assert json.loads(row[field]) == value
            else:
                is_label = field in ("src", "dst") and value is not None
                assert row[field] == (str(value) if is_label else value), field


def test_the_name_or_the_flag_chooses_the_format(tmp_path):
    plain = write(tmp_path / "a.csv").read_bytes()
    assert gzip.decompress(write(tmp_path / "a.csv.gz").read_bytes()) == plain
    assert write(tmp_path / "a.jsonl", format="csv").read_bytes() == plain
    with pytest.raises(InputError, match=r"cannot write \.xlsx"):
        write(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="--output-format"):
        write(tmp_path / "a", format="xml")


def test_no_label_is_a_formula_in_a_spreadsheet(tmp_path):
    dangerous = ["=1+1", "+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "\r=1", "'=1", "\uff1d1"]
    harmless = ["-1", "a=b", "'a", "007"]
    events = [Event(label, label + "x") for label in dangerous + harmless]
    cells = [row["src"] for row in csv_rows(write(tmp_path / "a.csv", events))]
    assert cells == [f"'{label}" for label in dangerous] + harmless
    assert list(map(unguard, cells)) == dangerous + harmless


@pytest.mark.parametrize("name", ["a.jsonl", "a.csv.gz", "a.parquet"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, name):
    path = tmp_path / name
    path.write_text("old")
    scored = Processor(SETTINGS).process(EventBatch.from_events(EVENTS))

    def interrupted():
        with open_output(str(path), None, SETTINGS) as write_batch:
            write_batch(scored)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_a_replaced_file_keeps_its_link_and_its_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with atomic_file(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)
    with pytest.raises(InputError, match="is the input"):
        refuse_to_overwrite(str(target), str(link))


def test_a_named_pipe_is_written_in_place(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        with atomic_file(tmp_path / "pipe") as file:
            file.write(b"through")
        assert reader.read() == b"through"


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "a.csv"):
        with pytest.raises(InputError, match=f"cannot write {path}: "):
            write(path)
