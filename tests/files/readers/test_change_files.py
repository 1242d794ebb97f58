"""Files that hold what Debezium writes, where the fields and their types must be detected."""

import json
from base64 import b64encode


def number(whole):
    """As Debezium writes Oracle's NUMBER."""
    return {"scale": 0, "value": b64encode(whole.to_bytes(5)).decode()}


def test_flattened_rows_with_number_ids_and_a_tombstone(read):
    row = {"src": number(12345), "dst": number(7)}
    lines = [json.dumps({"schema": {}, "payload": each}) for each in (row, None, row)]
    got = read("\n".join(lines), compare_releases=False)  # release 1 took the scales for nodes
    assert got.pairs == [("12345", "7")] * 2
    assert "delete.tombstone.handling.mode" in got.warnings


def test_a_null_line_is_reported_with_the_setting_to_change(read):
    got = read('{"src": 1, "dst": 2}\nnull\n{"src": 2, "dst": 3}\n')
    assert got.pairs == [(1, 2), (2, 3)]
    assert "line 2: the record is null, and names no edge. If Debezium" in got.warnings


def test_a_number_column_can_hold_the_time(read):
    for created in 1_709_251_200, 20240301:
        row = {"src": 1, "dst": 2, "created": number(created)}
        # The releases found no time.
        assert read(json.dumps(row), compare_releases=False).times == [1_709_251_200]


def test_a_field_inside_what_looks_like_a_number_can_be_named(read):
    row = {"src": 1, "grade": {"scale": 5, "value": "good"}}
    assert read(json.dumps(row), dst="grade.value").pairs == [(1, "good")]


def test_dates_with_a_zone_in_a_table(read):
    text = "src,dst,ts\n1,2,1970-01-02Z\n2,3,1970-01-03+01:00\n"
    # The releases took the offset for the time of day.
    assert read(text, compare_releases=False).times == [86_400, 169_200]
