"""A pipeline remembers how its input is read and how its output is written."""

import signal

import pytest

from motifstream.consumers.stage.worker import Worker
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import NAMES, running, stream
from tests.releases import RELEASE_1, RELEASE_2, release_environment

MAPS = stream(100)


def step(rig, *flags, **options):
    """Scores ten more events, and returns the log."""
    rig.feed(MAPS[len(rig.fed) :][:10])
    return rig.spawn("score", *flags, "--until-end", **options).exits(0)


def test_the_format_is_kept_until_another_is_given(one_rig):
    rig = one_rig
    rig.spawn("score", "--format", "json", "--until-end").exits(0)
    assert "warning" not in step(rig)
    assert "warning: --format was json, now msgpack" in step(rig, "--format", "msgpack")
    assert "warning" not in step(rig)
    assert rig.formats() == ["json"] * 10 + ["msgpack"] * 20
    rig.assert_exact()


@pytest.mark.long
def test_another_way_of_reading_is_allowed_and_warned_of_until_it_has_worked(one_rig):
    rig, flags = one_rig, ["--src", "dst", "--dst", "src", "--time-unit", "s", "--max-jump", "1h"]
    step(rig)
    warning = (
        "--src was 'src', now 'dst'; --dst was 'dst', now 'src'; --time-unit was not set, now "
        "'s'; --max-jump was not set, now 3600s"
    )
    assert warning in rig.spawn("score", *flags, "--until-end").exits(0)
    assert warning in step(rig, *flags)
    assert "warning" not in step(rig, *flags)


@pytest.mark.long
def test_workers_follow_a_format_that_one_of_them_changes(one_rig):
    rig = one_rig
    step(rig, "--format", "json")
    rig.feed(MAPS[10:20])
    rig.leader(partitions=2).run()
    with running(Worker(rig.config(until_end=False), rig.output, None)):
        until(lambda: len(rig.published()) == 20)
        other = rig.spawn("work", "--format", "msgpack").wait_for("assigned")
        assert "--format was json, now msgpack" in other.signal(signal.SIGTERM).exits(0)
        rig.feed(MAPS[20:30])
        rig.leader(partitions=2).run()
        until(lambda: len(rig.published()) == 30)
    assert rig.formats() == ["json"] * 20 + ["msgpack"] * 10
    rig.assert_exact(in_order=False)


@pytest.mark.long
@pytest.mark.parametrize(("release", "model"), [(RELEASE_1, 1), (RELEASE_2, 2)])
def test_a_pipeline_of_an_earlier_release_keeps_its_format_and_can_go_back(one_rig, release, model):
    rig, earlier = one_rig, {"environment": release_environment(release)}
    rig.settings = Settings(model=model)
    step(rig, "--format", "json", **earlier)
    assert "--format" not in step(rig)
    step(rig, "--format", "json", **earlier)
    assert rig.formats() == ["json"] * 30
    rig.assert_exact()


@pytest.mark.long
def test_a_wrong_start_on_a_pipeline_of_release_2_loses_nothing(rig):
    rig.feed_renamed(MAPS[:20])
    earlier = {"environment": release_environment(RELEASE_2)}
    rig.spawn("score", *NAMES, "--until-end", **earlier).exits(0)
    rig.feed_renamed(MAPS[20:40])
    rig.spawn("score", "--until-end").exits(2)
    rig.spawn("score", *NAMES, "--until-end", **earlier).exits(0)
    rig.assert_exact()
