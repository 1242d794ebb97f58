import random
from datetime import UTC, datetime

import pytest

from motifstream import InputError

MOMENT = datetime(2004, 4, 15, 14, 56, 1, tzinfo=UTC).timestamp()
DAY = datetime(2004, 4, 15, tzinfo=UTC).timestamp()


def column(*times, name="time"):
    return f"src,dst,{name}\n" + "".join(f'a{n},b,"{time}"\n' for n, time in enumerate(times))


def seconds(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2004-04-15T14:56:01Z", MOMENT),
        ("2004-04-15 14:56:01.25", MOMENT + 0.25),
        ("2004-04-15T20:26:01+05:30", MOMENT),
        ("2004-04-15 16:56:01+02", MOMENT),
        ("2004-04-15 14:56:01 UTC", MOMENT),
        ("2004-04-15 10:56:01 -0400", MOMENT),
        ("2004-04-15 2:56:01 PM", MOMENT),
        ("2004/4/15 14:56", MOMENT - 1),
        ("15.04.2004 14:56:01", MOMENT),
        ("4/15/2004 2:56:01 pm", MOMENT),
        ("4/15/04 12:00 AM", DAY),
        ("15-Apr-04", DAY),
        ("15 April 2004", DAY),
        ("April 15th, 2004", DAY),
        ("15 avril 2004", DAY),
        ("2004年4月15日", DAY),
        ("Thu, 15 Apr 2004 07:56:01 -0700 (PDT)", MOMENT),
        ("Thu Apr 15 14:56:01 +0000 2004", MOMENT),
        ("Thu Apr 15 10:56:01 EDT 2004", MOMENT),
        ("15/Apr/2004:14:56:01 +0000", MOMENT),
        ("20040415", DAY),
        ("20040415145601", MOMENT),
        ("20040415T145601Z", MOMENT),
        ("2004-04", seconds(2004, 4, 1)),
        ("1585-01-03", seconds(1585, 1, 3)),
        ("1082040961.5", MOMENT + 0.5),
        ("1082040961,5", MOMENT + 0.5),
        ("1,082,040,961", MOMENT),
        ("1082040961500", MOMENT + 0.5),
        ("1082040961500000", MOMENT + 0.5),
        ("1.082040961e18", MOMENT),
        ("-86400", -86400),
        ("01:00:30", 3630),
    ],
)
def test_spellings(read, text, expected):
    assert read(column(text), strict=True).times == [pytest.approx(expected, abs=1e-6)]


def test_the_unit_is_that_of_the_whole_column(read):
    assert read(column(5 * 10**10, 2 * 10**11, 10**12)).times == [5e7, 2e8, 1e9]
    assert read(column(1500, 2500), time_unit="ms").times == [1.5, 2.5]
    assert read(column(1500, 2500, name="time_ms")).times == [1.5, 2.5]


def test_a_time_in_another_unit_is_never_silent(read):
    late = read(column(10**9, 10**9 + 1, 10**12))
    assert late.times == [1e9, 1e9 + 1]
    assert "line 4" in late.warnings
    assert (
        "line 4: the time '1082'"
        in read(f"1 2 {10**9}\n2 3 {10**9}\n3 1 {10**9}\n3 4 1082").warnings
    )


def test_years_and_serial_days(read):
    assert read(column(1999, name="Year")).times == [seconds(1999, 1, 1)]
    assert read("year,month,day,from,to\n2004,4,15,a,b\n").times == [DAY]
    assert read(column(38092.5, name="date")).times == [DAY + 43200]
    assert "--time-format excel" in read(column(38092.5)).warnings
    assert read(column(38092.5), time_format="excel").times == [DAY + 43200]
    assert read(column("106 of 2004"), time_format="%j of %Y").times == [DAY]


def test_day_and_month_are_never_guessed(read):
    text = column("01/02/2024", "03/02/2024")
    with pytest.raises(InputError, match=r"'01/02/2024'.*--date-order dmy or mdy"):
        read(text)
    assert read(text, date_order="dmy").times[0] == seconds(2024, 2, 1)
    assert read(text, date_order="mdy").times[0] == seconds(2024, 1, 2)
    with pytest.raises(InputError, match="mixes"):
        read(column("13/02/2024", "02/13/2024"))
    with pytest.raises(InputError, match="dmy or ymd"):
        read(column("24-01-13"))


@pytest.mark.parametrize("first", ["01/02/2024", "01/01/2024"])
def test_one_date_far_down_settles_the_order(read, small_pieces, first):
    got = read(column(*[first] * 40, "03/02/2024", "13/02/2024"), strict=True)
    assert got.times[-2:] == [seconds(2024, 2, 3), seconds(2024, 2, 13)]


def test_json_times_may_be_spelled_as_in_tables(read):
    text = '{"from": "a", "to": "b", "sent": "15 Apr 2004"}\n'
    assert read(text).events[0][:3] == ("a", "b", DAY)


def test_a_named_time_that_is_no_time_is_refused(read):
    with pytest.raises(InputError, match=r"'morning'.*--time none"):
        read(column("morning", "noon"))
    assert read(column("morning"), time="none").attrs == [{"time": "morning"}]


def test_a_missing_time_keeps_its_event_and_a_bad_one_is_skipped(read):
    got = read(column(30, 10, "\\N", 40, "", "soon", 20, 50))
    assert got.times == [10, 20, 30, None, 40, None, 50]
    assert "line 7: 'soon' is not a time" in got.warnings
    assert "2 events had no time" in got.warnings


def third_column(values):
    draw = random.Random(0)
    return "".join(f"{draw.randrange(90)} {draw.randrange(90)} {value}\n" for value in values)


DRAW = random.Random(1)
NOT_TIMES = {
    "ratings": [DRAW.randint(1, 5) for _ in range(300)],
    "sorted ratings": sorted(DRAW.randint(1, 10) for _ in range(300)),
    "sorted signed ratings": sorted(DRAW.randint(-10, 10) for _ in range(300)),
    "sorted probabilities": sorted(DRAW.random() for _ in range(300)),
    "sorted distances": sorted(DRAW.uniform(0, 500) for _ in range(300)),
    "counts": [int(DRAW.paretovariate(0.7)) for _ in range(300)],
    "sorted counts": sorted(int(DRAW.paretovariate(0.7)) for _ in range(300)),
    "falling weights": list(range(900, 600, -1)),
    "large amounts": [int(10 ** DRAW.uniform(8, 12)) for _ in range(300)],
    "all ones": [1] * 300,
}
TIMES = {
    "from zero": sorted(DRAW.randrange(10**6) for _ in range(300)),
    "steps": [step // 10 for step in range(300)],
    "shuffled epochs": [DRAW.randrange(10**9, 14 * 10**8) for _ in range(300)],
    "some unknown": [DRAW.choice([0, DRAW.randrange(10**9, 14 * 10**8)]) for _ in range(300)],
}


@pytest.mark.parametrize("name", NOT_TIMES)
def test_a_weight_is_not_taken_for_the_time(read, name):
    assert set(read(third_column(NOT_TIMES[name])).times) == {None}


@pytest.mark.parametrize("name", TIMES)
def test_times_are_found_by_content(read, name):
    assert read(third_column(TIMES[name])).times == sorted(TIMES[name])


@pytest.mark.parametrize("name", ["weight", "amount", "id", "travel_time", "phone"])
def test_a_column_called_something_else_is_not_the_time(read, name):
    values = (30, 10, 20) if name == "travel_time" else (10**9, 10**9 + 1, 10**9 + 2)
    assert read(column(*values, name=name)).times == [None] * 3


def test_contact_lists_lead_with_seconds_from_zero(read):
    draw = random.Random(2)
    contacts = [(20 * (n // 3), draw.randrange(60), draw.randrange(60)) for n in range(300)]
    got = read("".join(f"{t}\t{i}\t{j}\n" for t, i, j in contacts))
    assert [(e.ts, int(e.src), int(e.dst)) for e in got.events] == contacts


def test_ratings_sorted_by_user_do_not_lead_with_a_time(read):
    draw = random.Random(3)
    ratings = [(1000 + n // 5, draw.randrange(1, 60), draw.randint(1, 5)) for n in range(300)]
    got = read("".join(f"{user} {item} {stars}\n" for user, item, stars in ratings))
    assert got.pairs == [(str(user), str(item)) for user, item, _ in ratings]


def test_unordered_seconds_from_zero(read):
    draw = random.Random(4)
    times = [draw.randrange(10**6) for _ in range(300)]
    assert "--time 3 if that is the time" in read(third_column(times)).summary
    assert read(third_column(f"1 {time}" for time in times)).times == sorted(times)


def test_json_milliseconds_around_1970_share_their_unit(read):
    text = "".join(f'{{"src": 1, "dst": 2, "date": {ms}}}\n' for ms in (10**12, 5 * 10**10))
    assert read(text).times == [5e7, 1e9]


def test_a_column_of_iso_times_is_read_as_each_would_be_alone(read):
    good = ["1969-12-31", "2004-02-29 14:56", "2004-04-15T14:56:01.123456789+00:00"]
    assert read(column(*good)).times == [-86400, seconds(2004, 2, 29, 14, 56), MOMENT + 0.123456]
    for bad in ("2003-02-29", "2004-04-15T25:00", "0000-01-01"):
        got = read(column(*good, bad))
        assert got.times == read(column(*good)).times
        assert f"line 5: '{bad}' is not a time" in got.warnings
