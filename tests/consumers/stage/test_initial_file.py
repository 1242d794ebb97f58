import math
from dataclasses import replace
from threading import Event

import pytest

from motifstream.cli.stage_options import InputOptions
from motifstream.consumers.stage.initial_file import InitialFile
from motifstream.files.saved_state import save_processor
from motifstream.stream.codec.decoding import FieldMap
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings

SETTINGS = Settings(directed=True, weight="after.amount")


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "follows.csv"
    path.write_text("star,fan,amount,stars\nbob,ann,2.5,1\ncat,bob,4,3\n")
    return str(path)


def ann_to_bob(file, settings=SETTINGS):
    scores = file.load(settings, Event()).query(["ann"], ["bob"])[0]
    return scores["pair_count"], scores["pair_weight"]


def test_columns_are_named_by_options_or_else_like_the_records_fields(table):
    fields = FieldMap("after.fan", "after.star", "source.ts_ms")
    assert ann_to_bob(InitialFile(table, {}, fields)) == (1, 2.5)
    own = {"src": "2", "dst": "1", "weight": "stars", "header": "true"}
    assert ann_to_bob(InitialFile(table, own, FieldMap("star", "fan"))) == (1, 1)
    assert InitialFile(table, {}, FieldMap("a", "b")).load(SETTINGS, Event()).edge_count == 2


def test_an_export_in_capitals_and_one_without_rows(tmp_path):
    file = InitialFile(str(path := tmp_path / "follows.csv"), {}, FieldMap("fan", "star"))
    path.write_text("STAR,FAN,AMOUNT\nbob,ann,2.5\ncat,bob,4\n")
    assert ann_to_bob(file) == (1, 2.5)
    path.write_text("star,fan,amount\n")
    with pytest.raises(InputError, match="only a header"):
        ann_to_bob(file)


def test_a_missing_weight_column_is_refused_unless_the_file_is_said_to_have_none(table):
    with pytest.raises(InputError, match=r"'price' is not a column.*'amount'.*weight=none"):
        InitialFile(table).load(Settings(weight="price"), Event())
    file = InitialFile(table, {"src": "fan", "dst": "star", "weight": "none"})
    count, weight = ann_to_bob(file, replace(SETTINGS, weight="amount"))
    assert count == 1
    assert math.isnan(weight)


def test_a_file_without_a_header_gives_its_weights_by_number(tmp_path):
    (path := tmp_path / "follows").write_text("ann bob 2.5\nann bob NA\nbob cat 4\n")
    assert ann_to_bob(InitialFile(str(path), {"weight": "3"})) == (2, 2.5)


def test_a_saved_graph_needs_its_own_settings_but_not_its_name_for_the_weight(table, tmp_path):
    saved = InitialFile(str(tmp_path / "graph"))
    save_processor(
        InitialFile(table, {"src": "fan", "dst": "star"}).load(SETTINGS, Event()), saved.source
    )
    assert ann_to_bob(saved, replace(SETTINGS, weight="total")) == (1, 2.5)
    with pytest.raises(InputError, match="--directed was True, now False"):
        saved.load(replace(SETTINGS, directed=False), Event())


def test_mistakes_name_the_flag(table):
    for mistake, message in [
        (lambda: InitialFile(table, {"source": "a"}), "has no 'source'; it takes .*src"),
        (lambda: InitialFile(table, {"header": "no"}), "header takes true or false"),
        (lambda: InitialFile(f"{table}x").load(SETTINGS, Event()), "--initial: .*follows.csvx"),
        (lambda: InitialFile(table).load(Settings(window=5), Event()), "times.*--initial-option"),
        (InputOptions(initial_option=["src=1"])._initial_options, "needs --initial"),
        (InputOptions(initial=table, initial_option=["src"])._initial_options, "NAME=VALUE"),
    ]:
        with pytest.raises(InputError, match=message):
            mistake()
