"""The same events, saved again as people and spreadsheets save them."""

import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motifstream import InputError

T = 1_700_000_000
EVENTS = [("José", "Zoë", T), ("Zoë", "007", T + 5), ("007", "C#", T + 9), ("C#", "José", T + 60)]
SAMPLES = {
    "csv": "source,target,time\n" + "".join(f"{u},{v},{t}\n" for u, v, t in EVENTS),
    "bare": "".join(f"{u} {v} {t}\n" for u, v, t in EVENTS),
    "json lines": "".join(
        json.dumps({"src": u, "dst": v, "ts": t}, ensure_ascii=False) + "\n" for u, v, t in EVENTS
    ),
}
SAVES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "crlf twice over": lambda text: text.replace("\n", "\r\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n  \n"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n"),
    "indented": lambda text: "  " + text.replace("\n", "\n  "),
    "comments": lambda text: "# made today\n" + text + "# the end\n",
    "dos end of file": lambda text: text + "\x1a",
    "marks of joined files": lambda text: text.replace("\n", "\n\ufeff"),
}
TABLE = SAMPLES["csv"]
TABLES = {
    "semicolons": TABLE.replace(",", ";"),
    "decimal commas": TABLE.replace(",", ";").replace("\n", ",0\n").replace("time,0", "time"),
    "tabs": TABLE.replace(",", "\t"),
    "all quoted": '"' + TABLE.replace(",", '","').replace("\n", '"\n"')[:-1],
    "capitals": TABLE.replace("source,target,time", "SOURCE,Target,TiMe"),
    "other order": "time,target,source\n" + "".join(f"{t},{v},{u}\n" for u, v, t in EVENTS),
    "title": "Calls in March,,\n,,\n" + TABLE,
    "empty rows": TABLE.replace("\n", "\n,,\n"),
    "empty columns": TABLE.replace("\n", ",,\n"),
    "padded": TABLE.replace(",", " ,\xa0"),
}


def triples(got):
    return [event[:3] for event in got.events]


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("sample", SAMPLES)
def test_any_text_as_saved(read, sample, save):
    assert triples(read(SAVES[save](SAMPLES[sample]), strict=True)) == EVENTS


@pytest.mark.parametrize("name", TABLES)
def test_tables_as_saved(read, name):
    got = read(TABLES[name], strict=True)
    assert (triples(got), got.warnings) == (EVENTS, "")


@pytest.mark.parametrize("save", ["utf-16", "crlf", "cr", "bom"])
def test_it_does_not_matter_where_pieces_are_cut(read, small_pieces, save):
    rows = '"a\nb",é,1\n' * 30
    got = read(SAVES[save](f"src,dst,w\n{rows}x\n"))
    assert got.pairs == [("a\nb", "é")] * 30
    assert "skipped line 62:" in got.warnings


def test_a_code_page_is_never_assumed_in_silence(read):
    assert "cp1252: 'José Zoë'; --encoding" in read("José Zoë\n".encode("cp1252")).warnings
    russian = "Анна Борис\n".encode("cp1251")
    with pytest.raises(InputError, match=r"line 1 is not UTF-8.*--encoding"):
        read(russian)
    assert read(russian, encoding="cp1251").pairs == [("Анна", "Борис")]
    with pytest.raises(InputError, match="not a text encoding"):
        read(russian, encoding="zip")


def test_one_line_in_another_code_page(read):
    mixed = "é b\né c\né d\n".encode() + "é e\n".encode("cp1252")
    assert read(mixed).pairs[-1] == ("é", "e")
    with pytest.raises(InputError, match="line 4 has bytes that are not UTF-8"):
        read(mixed, strict=True)


@pytest.mark.parametrize(
    ("label", "warning"),
    [
        ("1.23457E+17", "spreadsheet has rounded"),
        ("12.0", "decimal point"),
        ("e\u0301", "NFD"),
        ("a\xa0b", "no-break"),
        ("NULL", "not as a missing value"),
        ("a@x.org; b@x.org", "several addresses"),
    ],
)
def test_a_label_that_was_mangled_is_kept_and_pointed_out(read, label, warning):
    got = read(f"src,dst\nann,bob\nbob,{label}\n")
    assert got.pairs[1] == ("bob", label)
    assert warning in got.warnings


LABELS = st.text('ab1 0,;"#é\n|.', min_size=1, max_size=6).map(lambda text: f"x{text}y")


@settings(max_examples=150)
@given(
    st.lists(st.tuples(LABELS, LABELS), min_size=1, max_size=8),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_whatever_the_csv_module_writes_is_read_back(read_many, pairs, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("src", "dst"), *pairs])
    assert read_many(text.getvalue(), name="written.csv", strict=True).pairs == pairs
