from tests.consumers.stage.test_changes import encoded, score, with_decimal_ids
from tests.consumers.stage.test_releases import release_1


def test_a_pipeline_that_a_release_began_on_decimal_ids_is_told_to_start_again(one_rig):
    rig, values = one_rig, encoded(with_decimal_ids({"src": "MDk=", "dst": "Bw=="}))
    rig.feed_raw(values)
    release_1(rig, "score", "--until-end").exits(0)
    rig.feed_raw(values * 2)
    assert score(rig).count("a node 'MDk=', which is how an earlier release read") == 1
    assert [event["src"] for event in rig.published()] == ["MDk=", "12345", "12345"]
