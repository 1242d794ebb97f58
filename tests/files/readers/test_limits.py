"""Input that would never end, or never fit, is refused after a bounded part of it."""

import pytest

from motifstream import InputError
from motifstream.files.readers.access.lines import Text
from motifstream.files.readers.formats import detect
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report

MEGABYTE = 1 << 20


@pytest.mark.parametrize(
    ("start", "filler", "cause", "megabytes"),
    [
        (b"", b"a", "line 1 is too long", 33),
        (b"1 2\n", b"1 ", "line 2 is too long", 33),
        (b"[", b"1,", "256 MB for JSON", 257),
        (b"", b"\n", "no rows in", 2),
        (b"1 2\n" * 3000, b" \r\n", "no rows in", 4),
        (b"1 2\n" * 3000, b"# c\n", "no rows in", 5),
        (b"1 2\n" * 3000, b"#c\n", "no rows in", 4),
        (b"a,b\n" * 3000, b",\n", "no rows in", 3),
    ],
    ids=["line", "later line", "json", "blank", "later blank", "comments", "marks", "empty cells"],
)
def test_endless_input_is_refused(start, filler, cause, megabytes):
    def pieces():
        piece = filler * (MEGABYTE // 4 // len(filler))
        yield start + piece
        yield from [piece] * 4 * megabytes
        pytest.fail("read on past the limit")

    content = detect.Content("data", pieces(), None, None)
    with pytest.raises(InputError, match=cause):
        list(detect.detect(content, ReadOptions(), Report("data")).blocks)


def test_long_stretches_under_the_limits_are_read():
    pieces = [b"a" * MEGABYTE + b" b\n", *[b"\n" * 300_000] * 3, b"c d\n"] * 2
    text = Text(iter(pieces), None, Report("data"), live=False)
    assert sum(chunk.text.count(" ") for chunk in text.chunks()) == 4
