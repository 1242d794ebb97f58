"""Lines that cannot be read: reported, skipped, counted, or refused."""

import random
from contextlib import suppress

import pytest

from motifstream import InputError
from tests.files.readers.test_formats import NAMED, NUMBERED, TIMED

T = 1_300_000_000
# A first line, a pattern for the rows, and lines that do not belong among them.
FILES = {
    "numbers": ("# a", "{n} {m}", ["7", "oops", "not an edge", "7 \\N", "Connection closed."]),
    "timed": ("# a", "{n} {m} {t}", ["7 8", "7 8 soon", "src dst time"]),
    "names": ("# a", "a{n} a{m}", ["alone", "this is no edge"]),
    "csv": (
        "src,dst,ts",
        "a{n},a{m},{t}",
        ["a", "a,b", f",b,{T}", f"a,b,c,{T}", f'"a,b,{T}', "src,dst,ts", f"a,#N/A,{T}"],
    ),
    "json": (
        "# a",
        '{{"src": {n}, "dst": {m}}}',
        ['{"src": 1, "ds', '{"src": 1}', '{"src": [1], "dst": 2}', "[1, 2]", "oops"],
    ),
    "sif": ("# a", "a{n} pp a{m}", ["a pp"]),
    "pajek": ("*Vertices 99\n*Edges", "{n} {m}", ["7", "a b"]),
}


def lines_of(kind, count=20):
    first, row, _ = FILES[kind]
    return [*first.split("\n"), *(row.format(n=n, m=n + 1, t=T + n) for n in range(1, count + 1))]


@pytest.mark.parametrize("at", [2, 9, 99])
@pytest.mark.parametrize(("kind", "bad_line"), [(k, s) for k in FILES for s in FILES[k][2]])
def test_a_bad_line_is_named_and_skipped(read, kind, bad_line, at):
    lines = lines_of(kind)
    clean = read("\n".join(lines)).events
    at = min(at, len(lines))
    text = "\n".join([*lines[:at], bad_line, *lines[at:]])
    got = read(text)
    assert got.events == clean
    assert got.data_set.warnings[0].startswith(f"skipped line {at + 1}: ")
    assert got.data_set.warnings[-1].startswith("skipped 1 unreadable line in all")
    with pytest.raises(InputError, match=f"data: line {at + 1}: "):
        read(text, strict=True)


@pytest.mark.parametrize("order", ["time", "file"])
def test_many_bad_lines_are_counted_but_not_all_listed(read, small_pieces, order):
    got = read("1 2\n2 3\n3 4\nx\n" * 50, order=order)
    assert (len(got.events), got.data_set.skipped) == (150, 50)
    assert len(got.data_set.warnings) == 12
    assert "skipped line 40:" in got.warnings
    assert "skipped 50 unreadable lines in all" in got.warnings


@pytest.mark.parametrize("kind", ["numbers", "csv", "json"])
def test_a_file_that_is_mostly_unreadable_is_refused(read, kind, caplog):
    with pytest.raises(InputError, match=r"30 of 50 lines could not be read; the first is line 22"):
        read("\n".join([*lines_of(kind), *["oops"] * 30]))
    assert not caplog.messages


def test_control_codes_never_reach_the_terminal(read, caplog):
    read("1 2\n2 3\n3 4\n\x1b[2Jboo\n", name="a\x1b[31m")
    assert "boo" in caplog.text
    assert all(message.isprintable() for message in caplog.messages)


def test_damage_of_any_kind_ends_in_events_or_an_input_error(read):
    draw = random.Random(0)
    marks = [b"", b"\n", b'"', b",", b" ", b"\t", b"\0", b"\xff", b"#", b"{", b"[", b"-", b"9" * 30]
    readable = 0
    for text in [*NAMED.values(), *NUMBERED.values(), *TIMED.values()] * 4:
        data = bytearray(text.encode())
        for _ in range(draw.randint(1, 4)):
            at = draw.randrange(len(data) + 1)
            data[at : at + draw.choice([0, 1, 5])] = draw.choice(marks)
        with suppress(InputError):
            # No reading of such a file is the right one, so a release may have another.
            readable += bool(read(bytes(data), compare_releases=False).events)
    assert readable > 200
