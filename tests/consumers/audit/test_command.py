import csv
import json
import zipfile

import pytest

from motifstream.cli.audit_sources import audit_file
from motifstream.consumers.audit.runs import audit_scored
from motifstream.consumers.audit.scored_file import open_if_scored
from motifstream.consumers.audit.summary import print_summary
from motifstream.files.readers import ReadOptions
from motifstream.files.saved_state import save_processor
from motifstream.files.writers.output import open_output
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import (
    DEFAULTS,
    SMALL,
    audit_events,
    audit_records,
    found,
    scored,
    social,
    tampered,
    unruly,
    weighted,
)
from tests.support import run_cli

ODD_LABELS = ["=1+1", "'=1+1", "007", 7, 'a "b",\r\nc', "a\tb", " x", "é", 2**63 - 1]


def write_scored(path, events, settings):
    with open_output(str(path), None, settings) as write:
        write(Processor(settings).process(EventBatch.from_events(events)))


def audit_path(path):
    with path.open("rb") as file:
        return audit_scored(open_if_scored(path.name, file), DEFAULTS, SMALL)


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture
def data_set(tmp_path):
    path = tmp_path / "edges.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("src", "dst", "ts"), *(event[:3] for event in social(600))])
    return path


@pytest.mark.parametrize("suffix", ["jsonl", "jsonl.gz", "csv", "tsv.gz", "parquet"])
def test_every_format_that_run_writes_is_read_back(tmp_path, suffix):
    events = unruly(200) + [Event(u, v, 70.0) for u in ODD_LABELS for v in ODD_LABELS]
    path = tmp_path / f"scored.{suffix}"
    settings = Settings(orbits=True, higher_order=True, directed=True, weight="amount")
    write_scored(path, weighted(events), settings)
    result = audit_path(path)
    assert (result["check"]["result"], result["check"]["matching"]) == ("right", len(events))
    assert result["settings"] == settings.to_stored() | {"model": settings.model}


def test_a_truncated_archive_is_refused(tmp_path):
    path = tmp_path / "scored.jsonl.gz"
    write_scored(path, social(300), DEFAULTS)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut short"):
        audit_path(path)


def test_a_data_set_and_its_scores_get_the_same_figures(data_set, tmp_path):
    run_cli("run", data_set, "-o", tmp_path / "scored.jsonl")
    direct = json.loads(run_cli("audit", "-", "--json", input=data_set.read_text()).stdout)
    checked = json.loads(run_cli("audit", tmp_path / "scored.jsonl", "--json").stdout)
    assert checked["scorers"] == direct["scorers"]
    assert {"ap", "auc", "mrr"} <= direct["scorers"]["cycle4"].keys()
    assert (direct["check"]["published"], checked["check"]["matching"]) == (False, 600)


def test_faults_are_named_and_exit_1_with_a_report(tmp_path):
    lines = as_lines(tampered(scored(social(600)), drop=500, double=200, alter=300))
    done = run_cli("audit", "-", "--html", tmp_path / "report.html", input=lines, expect=1)
    assert done.stdout.startswith("The scores are not right: 1 event missing (seq 500)")
    assert "seq 200: published twice" in done.stdout
    assert "seq 300: altered (cycle4 is" in done.stdout
    assert "seq 500: missing" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("least", "code", "words"), [(0.55, 0, "is met"), (0.999, 1, "is not met")]
)
def test_min_auc_is_a_gate(data_set, least, code, words):
    done = run_cli("audit", data_set, "--min-auc", least, expect=code)
    assert done.stdout.startswith("The scores are right")
    assert f"--min-auc {least} {words}" in done.stdout


def test_scores_read_as_a_data_set_are_never_passed_unchecked(tmp_path):
    with zipfile.ZipFile(tmp_path / "scored.zip", "w") as archive:
        archive.writestr("scored.jsonl", as_lines(scored(social(20))))
    assert "holds scored events" in run_cli("audit", tmp_path / "scored.zip", expect=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "name a FILE"),
        (["edges.csv", "-b", "127.0.0.1:1"], "not both"),
        (["edges.csv", "--follow"], "--follow is for a topic"),
        (["edges.csv", "--min-auc", "90"], "from 0 to 1"),
        (["edges.csv", "--html", "edges.csv"], "would destroy it"),
        (["edges.csv", "--html", "nowhere/report.html"], "cannot write"),
        (["absent.csv"], "absent.csv"),
        (["edges.csv", "--export-pairs", "edges.csv"], "would destroy it"),
        (["edges.csv", "--scores", "edges.csv"], "what --export-pairs wrote"),
    ],
)
def test_a_wrong_call_exits_2(data_set, arguments, words):
    assert words in run_cli("audit", *arguments, cwd=data_set.parent, expect=2).stderr


def test_labels_cannot_steer_the_terminal(capsys):
    events = [Event(f"\x1b[2J[red]{u}", f"\x1b[2J[red]{v}", ts) for u, v, ts, *_ in social(200)]
    print_summary(audit_events(events))
    printed = capsys.readouterr().out
    assert r"\x1b[2J[red]" in printed
    assert "\x1b" not in printed


def test_the_summary_fits_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    print_summary(audit_events(social(600), Settings(predict=False)))
    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("tailed_t"))
    assert len(row.split()) == 9
    assert row.count("±") == 2


def test_a_resumed_run_is_verified_from_its_state(tmp_path):
    settings, events = Settings(window=30, weight="amount", seed=2), weighted(unruly(400))
    processor, state = Processor(settings), tmp_path / "monday.state"
    processor.process(EventBatch.from_events(events[:200]))
    save_processor(processor, state)
    tuesday = tmp_path / "tuesday.jsonl"
    tuesday.write_text(as_lines((records := scored(events, settings))[200:]))

    alone = audit_path(tuesday)
    assert (alone["check"]["result"], alone["passed"], found(alone)) == ("unverifiable", False, [])
    assert "give --resume" in " ".join(alone["hints"])
    check = json.loads(run_cli("audit", tuesday, "--resume", state, "--json").stdout)["check"]
    assert check["verified"] == {"first_seq": 200, "last_seq": 399, "events": 200}

    def resumed(records):
        tuesday.write_text(as_lines(records))
        return audit_file(str(tuesday), ReadOptions(), DEFAULTS, SMALL, str(state))

    records[250]["cycle4"] += 1
    assert found(resumed(records[200:])) == [("altered", 250)]
    assert found(resumed(records[202:]))[0] == ("missing", 200)
    with pytest.raises(InputError, match="saved later"):
        resumed(records[100:])


def test_a_lost_first_event_is_not_taken_for_a_resumed_run():
    assert found(audit_records(scored(social(100))[1:]))[0] == ("missing", 0)


@pytest.mark.parametrize("suffix", ["jsonl", "csv", "tsv.gz"])
def test_the_outputs_of_two_runs_are_right_when_joined(tmp_path, suffix):
    processor, events, joined = Processor(DEFAULTS), social(100), b""
    for day in events[:60], events[60:]:
        with open_output(str(path := tmp_path / f"scored.{suffix}"), None, DEFAULTS) as write:
            write(processor.process(EventBatch.from_events(day)))
        joined += path.read_bytes()
    path.write_bytes(joined)
    result = audit_path(path)
    assert (result["passed"], result["check"]["matching"]) == (True, 100)
