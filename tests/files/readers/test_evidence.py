"""Which columns are the endpoints and the time, on made-up tables of the kinds people publish."""

# ruff: noqa: E501

import random
import re
import shlex
from datetime import UTC, datetime

import pytest

from motifstream import InputError

T = 1_600_000_000


def moment(seconds, pattern="%Y-%m-%d %H:%M:%S"):
    return datetime.fromtimestamp(seconds, UTC).strftime(pattern)


def day(seconds):
    return moment(seconds, "%Y-%m-%d")


def table(header, row, size=300):
    """`row` gets the row's number, two nodes of skewed degree, and a source of whole numbers."""
    draw = random.Random(size)

    def node():
        return int(max(12, size // 5) * draw.random() ** 2.5)

    rows = [list(map(str, row(n, node(), node(), draw.randint))) for n in range(size)]
    return "".join(f"{line}\n" for line in [*[header] * bool(header), *map(",".join, rows)]), rows


def chosen(got):
    reading = got.data_set.reading
    roles = (reading.src, reading.dst, reading.time)
    return tuple(int(re.search(r"\d+", role)[0]) if role else None for role in roles)


def flags(text):
    return dict(re.findall(r"--(src|dst|time) ([^\s,;)]+)", text))


# A header, a row, and the columns of the source, the destination and the time.
CLEAR = {
    "taxi": ("Anbieter,Abfahrt,Tarif,Einstieg,Ausstieg,Preis", lambda n, u, v, r: (r(1, 2), moment(T + 99 * n), r(1, 3), u, v, r(1, 999) / 7), (4, 5, 2)),
    "banks": ("From Bank,Account,To Bank,Account.1", lambda n, u, v, r: (u % 5, f"A{u}", v % 5, f"A{v}"), (2, 4, None)),
    "transaction ids": ("tx,konto,gegenkonto,art", lambda n, u, v, r: (900 + 7 * n, u, v, "ab"[r(0, 1)]), (2, 3, None)),
    "calls": ("编号,主叫,被叫,时间", lambda n, u, v, r: (n + 1, 138_000 + u, 138_000 + v, moment(T + n)), (2, 3, 4)),
    "ratings of players": ("white,black,white_elo,black_elo", lambda n, u, v, r: (f"p{u}", f"p{v}", r(1500, 1600), r(1500, 1600)), (1, 2, None)),
    "quadruples": ("", lambda n, u, v, r: (f"Q{u}", f"P{r(1, 4)}", f"Q{v}", day(T + 9999 * n)), (1, 3, 4)),
    "index": ("", lambda n, u, v, r: (n, u, v), (2, 3, None)),
    "weights among the ids": ("", lambda n, u, v, r: (u, v, r(1, 100)), (1, 2, None)),
    "two weights": ("", lambda n, u, v, r: (u, v, r(1, 50), r(1, 50)), (1, 2, None)),
    "tree": ("", lambda n, u, v, r: (n + 1, r(0, n), r(1, 30)), (1, 2, None)),
    "hubs in order": ("", lambda n, u, v, r: (n // 50, n + 1, r(1, 999) / 1000), (1, 2, None)),
    "tags": ("userId,movieId,tag,timestamp", lambda n, u, v, r: (u, 9000 + v, f"t{r(1, 99)}", T + r(0, 10**7)), (1, 2, 4)),
    "year of the book": ("user_id,book_id,year,added", lambda n, u, v, r: (f"u{u}", f"b{v}", 1950 + v % 60, moment(T + r(0, 10**7))), (1, 2, 4)),
    "date of the film": ("user,movie,estreno,visto", lambda n, u, v, r: (f"u{u}", f"m{v}", day(T - v * 999_999), moment(T + r(0, 10**7))), (1, 2, 4)),
    "citations": ("citing,cited,year", lambda n, u, v, r: (u, v, 1990 + u % 20), (1, 2, 3)),
    "a day and its moment": ("from,to,date,sent_at", lambda n, u, v, r: (u, v, day(T - 9999 * n), moment(T - 9999 * n)), (1, 2, 4)),
    "parts and the whole": ("year,month,day,from,to,hora", lambda n, u, v, r: (moment(T + 5000 * n, "%Y,%m,%d"), u, v, moment(T + 5000 * n)), (4, 5, 6)),
    "start and end": ("from,to,pickup_at,dropoff_at", lambda n, u, v, r: (u, v, moment(T + 99 * n), moment(T + 99 * n + r(1, 900))), (1, 2, 3)),
    "parts in another language": ("von,nach,tag,monat,jahr", lambda n, u, v, r: (u, v, 1 + n % 28, 1 + n % 12, r(2010, 2020)), (1, 2, 5)),
    "steps in no order": ("src,dst,time_step", lambda n, u, v, r: (u, v, r(1, 49)), (1, 2, 3)),
    "addresses like numbers": ("", lambda n, u, v, r: (f"192.168.100.{u % 250}", f"192.168.101.{v % 250}", r(1024, 65000), 53), (1, 2, None)),
    "addresses and packets": ("IPV4_SRC_ADDR,IPV4_DST_ADDR,IN_PKTS,OUT_PKTS", lambda n, u, v, r: (f"10.0.1.{u}", f"10.0.2.{v}", r(1, 40), r(1, 40)), (1, 2, None)),
    "countries and their sizes": ("year,iso3_o,iso3_d,pop_o,pop_d", lambda n, u, v, r: (r(2000, 2004), f"L{u}", f"L{v}", 9000 + 7 * u + r(0, 1), 9000 + 7 * v + r(0, 1)), (2, 3, 1)),
    "teams and their goals": ("Team,Goals,Opponent,Goals Against", lambda n, u, v, r: (f"Club {u}", r(5, 20), f"Club {v}", r(5, 20)), (1, 3, None)),
    "a number and its handset": ("msisdn,imei,other_party", lambda n, u, v, r: (49_000 + u, 350_000 + u, 49_000 + v), (1, 3, None)),
    "papers in order": ("author,paper,year", lambda n, u, v, r: (f"A{u}", f"W{n // 3}", 1990 + n // 3 * 7 % 30), (1, 2, 3)),
    "plain names and shared codes": ("user,item,user_city,item_city", lambda n, u, v, r: (f"u{u}", f"i{v}", f"c{r(1, 40)}", f"c{r(1, 40)}"), (1, 2, None)),
    "durations": ("src,dst,travel_time", lambda n, u, v, r: (u, v, r(1, 300)), (1, 2, None)),
}  # fmt: skip
CLOSE = {
    "numbered triples": ("", lambda n, u, v, r: (u, r(0, 4), v), (1, 3, None)),
    "layers": ("", lambda n, u, v, r: (1 + n // 100, u + 1, v + 1, 1), (2, 3, None)),
    "contacts from zero": ("", lambda n, u, v, r: (n // 15, u, v), (2, 3, 1)),
    "countries of accounts": ("src_country,payer_acct,dst_country,payee_acct", lambda n, u, v, r: (f"C{u % 6}", u, f"C{v % 6}", v), (2, 4, None)),
    "nothing shared": ("kunde,artikel,filiale", lambda n, u, v, r: (f"K{u}", f"A{v}", f"F{r(1, 40)}"), (1, 2, None)),
}  # fmt: skip


@pytest.mark.parametrize("size", [60, 2500])
@pytest.mark.parametrize("kind", CLEAR)
@pytest.mark.misread_by_release_1("took other columns for the nodes", kind=["taxi"])
@pytest.mark.misread_by_release_1(
    "took other columns for the nodes",
    kind=["banks", "index", "tags", "a number and its handset", "plain names and shared codes"],
    size=[60],
)
@pytest.mark.misread_by_release_1(
    "took a coarser time, or the node's",
    kind=["year of the book", "a day and its moment", "parts and the whole"],
)
@pytest.mark.misread_by_release_1(
    "found no time", kind=["parts in another language", "steps in no order"]
)
def test_a_clear_winner_is_read_without_a_warning(read, kind, size):
    header, row, expected = CLEAR[kind]
    got = read(table(header, row, size)[0])
    assert (chosen(got), got.warnings) == (expected, "")


@pytest.mark.parametrize("kind", CLOSE)
@pytest.mark.misread_by_release_1(
    "took other columns for the nodes", kind=["contacts from zero", "countries of accounts"]
)
def test_a_close_second_is_named_with_flags_that_give_it(read, kind):
    header, row, expected = CLOSE[kind]
    text, rows = table(header, row)
    got = read(text)
    assert chosen(got) == expected
    other, own = re.findall(r"--src (\d) --dst (\d)", got.warnings)
    counts = re.findall(r"\((\d+) nodes", got.warnings)
    for (src, dst), count in zip((own, other), counts, strict=True):
        followed = read(text, src=src, dst=dst, order="file")
        assert followed.pairs == [(row[int(src) - 1], row[int(dst) - 1]) for row in rows]
        assert len({node for pair in followed.pairs for node in pair}) == int(count)
        assert "for the nodes" not in followed.warnings


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.misread_by_release_1("took the times for nodes", seed=[0, 1, 2, 3, 5, 6, 7])
def test_a_few_contacts_whose_times_span_the_ids_are_never_misread_in_silence(read, seed):
    draw = random.Random(seed)
    rows = [(n * 20 // 30, *draw.sample(range(20), 2)) for n in range(30)]
    got = read("".join(f"{t} {i} {j}\n" for t, i, j in rows))
    assert "--src 2 --dst 3" in got.warnings


def test_an_edge_list_whose_first_nodes_are_zero_is_no_matrix(read):
    pairs = [("0", "0")] * 4 + [("0", "1"), ("1", "0"), ("2", "0"), ("2", "3")]
    text = "".join(f"{u} {v} {n} {37 * n}\n" for n, (u, v) in enumerate(pairs))
    assert read(text).pairs == pairs


def test_a_lone_row_of_titles_is_pointed_out(read):
    assert "--header" in read("user,mentions,created_at\n").warnings
    for text in ("a b", "ann bob", "user1 user2"):
        got = read(text)
        assert (got.pairs, got.warnings) == ([tuple(text.split())], "")


def test_a_sorted_file_is_judged_on_more_than_its_first_rows(read):
    draw = random.Random(0)
    got = read("".join(f"{n // 150} {n % 150} {draw.randint(1, 150)}\n" for n in range(22_500)))
    assert (chosen(got), got.warnings) == ((1, 2, None), "")


def test_no_good_reading_is_refused_with_a_command_that_works(read, tmp_path):
    text, rows = table("aa,bb,cc", lambda n, u, v, r: (7000 + u, f"x{v}", r(9000, 9002)))
    with pytest.raises(InputError, match="ambiguous columns") as refusal:
        read(text, name="my file")
    command = str(refusal.value).partition("as in: ")[2]
    assert shlex.split(command)[:3] == ["motifstream", "inspect", str(tmp_path / "my file")]
    assert read(text, **flags(command)).pairs == [tuple(row[:2]) for row in rows]


def test_two_times_that_disagree_are_both_named(read):
    text, _ = table("from,to,seen,paid", lambda n, u, v, r: (u, v, day(T + r(0, 10**8)), day(T - 10**8 - r(0, 10**8))))  # fmt: skip
    assert "--time 4 reads that, and --time 3 confirms" in read(text).warnings
    followed = read(text, time="4")
    assert (max(followed.times) < T, followed.warnings) == (True, "")


def test_a_lone_date_that_a_node_fixes_is_pointed_out(read):
    text, rows = table("user,movie,release_date", lambda n, u, v, r: (f"u{u}", f"m{v}", day(T - v * 10**6)))  # fmt: skip
    assert "may date the node and not the event: --time none" in read(text).warnings
    assert read(text, time="none").pairs == [tuple(row[:2]) for row in rows]


@pytest.mark.parametrize(
    ("name", "value", "least"),
    [
        ("week", lambda r: r(5, 6), 5),
        ("snapshot_id", lambda r: r(5, 6), 5),
        ("zeitpunkt", lambda r: 1000 * (T + r(0, 9)), T),
        ("uhrzeit", lambda r: f"0{r(1, 2)}:00:00", 3600),
    ],
)
def test_an_unused_time_gets_a_hint_that_works(read, name, value, least):
    text, _ = table(f"src,dst,{name}", lambda n, u, v, r: (u, v, value(r)))
    got = read(text)
    assert set(got.times) == {None}
    assert read(text, **flags(got.warnings.partition(" if ")[0])).times[0] == least
    assert not read(text, time="none").warnings


@pytest.mark.misread_by_release_1("found no time")
def test_the_hour_can_be_joined_to_a_date_in_parts(read):
    text = "src,dst,at_day,at_month,at_year,at_hour,at_minute\na,b,2,1,1970,3,4\n"
    got = read(text)
    assert got.times == [86_400]
    assert read(text, **flags(got.summary)).times == [86_400 + 3 * 3600 + 4 * 60]


@pytest.mark.parametrize(
    ("name", "cells", "first"),
    [
        ("time", ["2023010106", "2023020215", "2023030319"], "2023-01-01 06:00:00"),
        ("month", ["202005", "202112"], "2020-05-01 00:00:00"),
        ("q", ["2020Q2", "Q1 2021"], "2020-04-01 00:00:00"),
        ("woche", ["2021-W01", "2021-W30"], "2021-01-04 00:00:00"),
        ("created", ["01-JAN-23 06.16.00.000000 PM"], "2023-01-01 18:16:00"),
        ("reviewTime", ['"09 13, 2022"'], "2022-09-13 00:00:00"),
    ],
)
@pytest.mark.misread_by_release_1(
    "found no time, or epoch seconds", name=["time", "month", "q", "woche", "created"]
)
def test_calendar_spellings(read, name, cells, first):
    got = read(f"src,dst,{name}\n" + "".join(f"a,b,{cell}\n" for cell in cells), strict=True)
    assert moment(got.times[0]) == first


@pytest.mark.parametrize("header", ["", "user_id:token,item_id:token,rating:float,timestamp:float"])
def test_users_and_items_that_share_numbers_get_a_hint(read, header):
    text, _ = table(header, lambda n, u, v, r: (u, v, r(1, 5), T + n))
    assert "--bipartite" in read(text).warnings
    assert not read(text, bipartite=True).warnings


def test_counts_and_signed_ratings_get_no_hint(read):
    for weight in (lambda r: r(-10, 10), lambda r: min(r(1, 5), r(1, 5), r(1, 5), r(1, 9))):
        assert not read(table("", lambda n, u, v, r, w=weight: (u, v, w(r), T + n))[0]).warnings


def test_labels_that_differ_only_in_case_or_spaces(read):
    assert "'ANN' and 'ann' differ only in case" in read("src,dst\nANN,bob\nbob,ann\n").warnings
    assert "'ann' and 'ann '" in read('{"src": "ann", "dst": "ann "}\n').warnings
    assert not read("src,dst\nAnn,bob\nbob,Ann\n").warnings


@pytest.mark.parametrize(("early", "late"), [("ann", "ANN"), ("ANN", "ann"), ("ANN", "Ann")])
def test_case_is_compared_across_many_labels(read, early, late):
    filler = "".join(f"u{n},v{n}\n" for n in range(30_000))
    got = read(f"src,dst\n{early},bob\n{filler}{late},bob\n")
    assert "{!r} and {!r} differ only in case".format(*sorted((early, late))) in got.warnings


def test_another_delimiter_inside_labels(read):
    assert read("a|ID_1|7,b|ID_2|8,0.5\nb|ID_2|8,c|ID_3|9,0.1\n").pairs[0] == (
        "a|ID_1|7",
        "b|ID_2|8",
    )


QUOTES = 'src,dst,note\na,b,"Best ever\nb,c,fine\nc,d,fine\nd,e,is 15"\ne,f,fine\n'


@pytest.mark.misread_by_release_1("lost the rows between the quotes")
def test_rows_between_stray_quotes_are_read_in_a_tsv_and_reported_in_a_csv(read):
    tabbed = read(QUOTES.replace(",", "\t"))
    assert (len(tabbed.pairs), "line 2: a quote" in tabbed.warnings) == (5, True)
    assert "line 2: a quoted field runs to line 5 and holds 3 lines" in read(QUOTES).warnings
    assert len(read(QUOTES.replace('"', "")).pairs) == 5
    with pytest.raises(InputError, match="stray quotes"):
        read(QUOTES, strict=True)


def test_prose_over_several_lines_gets_no_warning(read):
    got = read('src,dst,note\na,b,"Dear Bo,\nwell, well, well\nAl"\nb,c,x\n', strict=True)
    assert (len(got.pairs), got.warnings) == (2, "")


LISTED = [("ann", "bob"), ("bob", "ann"), ("bob", "cy"), ("cy", "ann"), ("cy", "bob")]


LISTS_IN_TABLES = [
    "from,to\nann,bob\nbob,ann; cy\ncy,ann;bob\n",
    'from,to\nann,bob\nbob,"ann, cy"\ncy,"ann, bob"\n',
    "from,to\nann,{bob}\nbob,\"{ann,cy}\"\ncy,\"['ann', 'bob']\"\n",
]
LISTS_IN_JSON = '{"from": "ann", "to": ["bob"]}\n{"from": "bob", "to": ["ann", "cy"]}\n{"from": "cy", "to": ["ann", "bob"]}\n'


@pytest.mark.parametrize("text", [*LISTS_IN_TABLES, LISTS_IN_JSON])
@pytest.mark.misread_by_release_1("took a list for one node", text=LISTS_IN_TABLES)
def test_a_list_gives_an_event_for_each_member(read, text):
    assert read(text, strict=True).pairs == LISTED


@pytest.mark.misread_by_release_1("took a list for one node")
def test_empty_lists_are_counted_and_lists_can_be_refused_or_forced(read):
    text = "from,to,ts\na,['b'],1\nb,[],2\nc,[],3\n"
    assert "2 lines gave no event, having an empty list in column 2 'to' (from line 3)" in read(text).warnings  # fmt: skip
    assert read(text, lists=False).pairs[0] == ("a", "['b']")
    unsure = "from,to\na,b;x\nb,c;y\n"
    assert "--lists splits them" in read(unsure).warnings
    assert read(unsure, lists=True).pairs == [("a", "b"), ("a", "x"), ("b", "c"), ("b", "y")]
    assert read("from;to\nx;Li, A\ny;Wu, B\n").pairs == [("x", "Li, A"), ("y", "Wu, B")]


@pytest.mark.misread_by_release_1("split at the spaces")
def test_words_in_the_names_of_a_tsv_are_not_its_columns(read):
    assert read("From Bank\tAcct\tTo Bank\tAcct\nX Y\ta\tX Y\tb\nX Y\tb\tX Y\tc\n").pairs == [("a", "b"), ("b", "c")]  # fmt: skip


@pytest.mark.misread_by_release_1("took a list for one node")
def test_a_list_is_the_destination_wherever_it_stands(read):
    assert read("tags,who\n\"['x', 'y']\",a\n['x'],b\n").pairs == [
        ("a", "x"),
        ("a", "y"),
        ("b", "x"),
    ]
