import time
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from motifstream.stream.codec.times import (
    PER_SECOND,
    check_unit,
    epoch_column,
    epoch_seconds,
    parse_time,
)
from motifstream.stream.errors import InputError

EDGES = [
    sign * np.nextafter(10.0**power, way)
    for sign in (1, -1)
    for power in (11, 14, 17)
    for way in (0, 10.0**power)
]


@pytest.mark.parametrize("unit", PER_SECOND)
@pytest.mark.parametrize("year", [1900, 1966, 1974, 2024, 5000])
def test_magnitude_tells_the_unit_away_from_1970(year, unit):
    seconds = datetime(year, 6, 1, tzinfo=UTC).timestamp()
    number = int(seconds) * int(PER_SECOND[unit])
    assert parse_time(number) == parse_time(f" {number} ") == pytest.approx(seconds, abs=1e-4)


@given(
    st.lists(st.floats(-1e19, 1e19) | st.sampled_from(EDGES)), st.sampled_from([None, *PER_SECOND])
)
def test_a_column_reads_as_its_numbers_do_alone(numbers, unit):
    column = epoch_column(np.array(numbers, dtype=np.float64), unit)
    assert column.tolist() == [epoch_seconds(number, unit) for number in numbers]


@given(st.datetimes(), st.integers(-23 * 60, 23 * 60))
def test_iso_text_of_any_year_and_offset(moment, minutes):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    expected = (moment - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds()
    assert parse_time(moment.isoformat()) == parse_time(moment) == expected


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1970-01-02Z", 86_400),
        ("1970-01-02+01:00", 82_800),
        ("1970-01-02-05:30", 106_200),
        ("1970-01-02T00:00:01.500000000Z", 86_401.5),
    ],
)
def test_a_date_with_a_zone_is_its_midnight_there(text, seconds):
    assert parse_time(text) == seconds


def test_a_time_without_a_zone_is_utc_on_any_machine(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EAST-9")
        time.tzset()
        found = parse_time("1970-01-02 00:00"), parse_time(datetime(1970, 1, 2))
    time.tzset()
    assert found == (86_400, 86_400)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("", "neither ISO 8601 nor a number"),
        ("nan", "neither"),
        ("03/04/2024", "neither"),
        ("2024-02-30", "neither"),
        ("2024-03-01T09:30[Europe/Paris]", "neither"),  # never read as UTC
        ("1e999", "too large"),
        (10**20 - 1, "too large"),  # which rounds up to the limit
        (-(10**400), "too large"),
        ("1" * 101, "too long"),
        (b"5", "must be"),
        (False, "must be"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_what_is_not_a_time(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(value)


@pytest.mark.parametrize("unit", ["sec", "", None, ["s"]])
def test_an_unknown_unit_lists_the_known(unit):
    with pytest.raises(InputError, match="--time-unit takes one of s, ms, us, ns"):
        check_unit(unit)
