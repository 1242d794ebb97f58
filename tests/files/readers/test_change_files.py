"""Files that hold what Debezium writes, where the fields and their types must be detected."""

import json

from tests.support import run_cli


def scored(path):
    done = run_cli("run", path)
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def test_flattened_rows_with_number_ids_and_a_tombstone(tmp_path):
    row = {"src": {"scale": 0, "value": "MDk="}, "dst": {"scale": 0, "value": "Bw=="}}
    lines = [json.dumps({"schema": {}, "payload": each}) for each in (row, None, row)]
    (file := tmp_path / "rows.jsonl").write_text("\n".join(lines))
    events, log = scored(file)
    assert [(event["src"], event["dst"]) for event in events] == [("12345", "7")] * 2
    assert "delete.tombstone.handling.mode" in log


def test_dates_with_a_zone_in_a_table(tmp_path):
    file = tmp_path / "rows.csv"
    file.write_text("src,dst,ts\n1,2,1970-01-02Z\n2,3,1970-01-03+01:00\n")
    assert [event["ts"] for event in scored(file)[0]] == [86_400, 169_200]
