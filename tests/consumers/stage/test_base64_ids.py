import pytest

from tests.consumers.stage.test_changes import encoded, score, with_decimal_ids
from tests.consumers.stage.test_releases import release_1

WARNING = "which is how an earlier release read"
OLD_LABELS = {"src": "MDk=", "dst": "Bw=="}


def test_only_a_decimal_id_is_looked_for_in_base64(one_rig, caplog):
    rig = one_rig
    rig.feed_raw(encoded(OLD_LABELS, {"src": "Anna", "dst": "bob"}))
    rig.score()
    rig.feed_raw(encoded({"src": "162266", "dst": "bob"}))  # in base64, that number is "Anna"
    rig.score()
    assert WARNING not in caplog.text
    rig.feed_raw(encoded(with_decimal_ids(OLD_LABELS)) * 2)
    rig.score()
    assert caplog.text.count(f"a node 'MDk=', {WARNING}") == 1


@pytest.mark.long
def test_a_pipeline_that_a_release_began_on_decimal_ids_is_told_to_start_again(one_rig):
    rig, values = one_rig, encoded(with_decimal_ids(OLD_LABELS))
    rig.feed_raw(values)
    release_1(rig, "score", "--until-end").exits(0)
    rig.feed_raw(values * 2)
    assert score(rig).count(f"a node 'MDk=', {WARNING}") == 1
    assert [event["src"] for event in rig.published()] == ["MDk=", "12345", "12345"]
