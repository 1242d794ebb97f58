"""The declared scores are the ones that arrays, files, schemas and the manual have."""

import pytest

from motifstream import Scores
from motifstream.files.writers.delimited import header_row
from motifstream.stream.events import Event, EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.scores import BASIC_SCORES, SCORES, declared_together, enabling
from tools.derive_docs import derived


@pytest.mark.parametrize("score", SCORES, ids=lambda score: score.name)
def test_a_score_comes_with_its_setting(score):
    settings = enabling(score.name)
    scores = Processor(settings).process(EventBatch.from_events([Event(1, 2)])).scores
    assert scores[score.name].size == len(score.columns)
    assert scores[score.name].dtype.kind == ("i" if score.kind == "count" else "f")
    assert f",{','.join(score.columns)}," in header_row(settings, ",").decode()


def test_the_schemas_and_the_manual_are_up_to_date():
    stale = [path.name for path, text in derived().items() if path.read_text("utf-8") != text]
    assert stale == [], "run: python -m tools.derive_docs"


def test_the_public_tuple_has_the_basic_scores():
    assert Scores._fields == BASIC_SCORES


def test_a_block_of_scores_is_noticed_to_be_broken():
    assert declared_together(("path4", "star4"))
    assert not declared_together(("path4", "cycle4"))
