"""Pipelines that release 1 itself began, and that today's code carries on."""

import shutil
import signal

import pytest

from motifstream.stream.errors import MotifstreamError
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import delete_topic, until
from tests.consumers.stage.rig import stream, undisturbed, unplaced
from tests.releases import release_environment
from tests.support import run_cli

MAPS = stream(2400, nodes=90)
# What release 1 did when its client gave -1001 for the journal's end.
SKIPS_THE_TAIL = [
    "-c",
    "from motifstream.consumers.stage.recovery import Recovery\n"
    "from motifstream.cli.main import main\n"
    "Recovery.catch_up = lambda *given: None\n"
    "main()",
]


def feed(rig, count=300):
    rig.feed(MAPS[len(rig.fed) :][:count])


def release_1(rig, command, *flags, **options):
    return rig.spawn(command, *flags, environment=release_environment(), **options)


def test_score_carries_on_from_a_snapshot_a_checkpoint_and_the_journal(rig, caplog):
    caplog.set_level("INFO", "motifstream")
    given, flags = Settings(window=500.0), ["--window", "500", "--until-end"]
    feed(rig)
    release_1(rig, "score", *flags, "--checkpoint-every", "1").exits(0)
    feed(rig)
    release_1(rig, "score", *flags).exits(0)
    feed(rig)
    rig.score(settings=given)
    assert "restored seq 600 from the snapshot" in caplog.text
    shutil.rmtree(rig.state_dir)
    feed(rig)
    rig.score(settings=given, checkpoint_every=1)
    assert "restored seq 300 from the checkpoint" in caplog.text
    feed(rig)
    release_1(rig, "score", *flags).exits(0)  # all that was stored is still in its format
    rig.settings = Settings(window=500.0, model=1)
    rig.assert_exact()


def test_workers_of_both_releases_share_a_pipeline(one_rig):
    rig = one_rig
    feed(rig)
    release_1(rig, "sequence", "--partitions", "2", "--until-end").exits(0)
    old = release_1(rig, "work").wait_for("assigned")
    sequencer = rig.spawn("sequence", "--partitions", "2", "--checkpoint-every", "200")
    new = rig.spawn("work").wait_for("assigned")
    for _ in range(3):
        feed(rig)
        until(lambda: len(rig.published()) >= len(rig.fed), pause=0.2)
    for process in (old, new, sequencer):
        process.signal(signal.SIGTERM).exits(0)
    feed(rig)
    rig.leader(partitions=2).run()
    rig.worker().run()
    rig.settings = Settings(model=1)
    rig.assert_exact(in_order=False)


def test_release_1_refuses_a_pipeline_with_a_later_setting(one_rig):
    rig = one_rig
    feed(rig)
    rig.leader(partitions=1, settings=Settings(directed=True, model=1)).run()
    refusal = "has format 2, and this motifstream reads up to 1: upgrade"
    for process in [release_1(rig, command, "--until-end") for command in ("score", "work")]:
        assert refusal in process.exits(1)
    delete_topic(rig.servers, f"{rig.name}-control")
    shutil.rmtree(rig.state_dir)
    assert refusal in release_1(rig, "sequence", "--until-end", "--accept-loss").exits(1)


def fork(rig, *leader_config):
    """The second 600 events are scored twice. The snapshots in `abandoned` have the first time."""
    flags = [*leader_config, "--until-end"]
    feed(rig)
    release_1(rig, *flags).exits(0)
    shutil.copytree(rig.state_dir, rig.folder / "stale")
    feed(rig, 600)
    release_1(rig, *flags).exits(0)
    rig.state_dir.rename(rig.folder / "abandoned")
    (rig.folder / "stale").rename(rig.state_dir)
    feed(rig)
    release_1(rig, *flags, program=SKIPS_THE_TAIL).exits(0)


def assert_last_records_are_exact(rig):
    events = rig.published()
    assert len(events) == len(rig.fed) + 600
    last = {event["seq"]: event for event in events}
    assert unplaced(last.values()) == undisturbed(rig.fed, Settings(model=1))


@pytest.mark.parametrize("folder", ["abandoned", pytest.param("none", marks=pytest.mark.long)])
def test_a_forked_journal_is_explained_and_the_advice_works(one_rig, folder):
    rig = one_rig
    fork(rig, "score")
    rig.state_dir = rig.folder / folder
    feed(rig)
    with pytest.raises(
        MotifstreamError, match=r"is forked: entry 3 .* twice.*once with --accept-loss"
    ):
        rig.score()
    rig.score(accept_loss=True)
    for _ in range(2):
        feed(rig)
        rig.score()
        shutil.rmtree(rig.state_dir)
    assert_last_records_are_exact(rig)
    report = run_cli("audit", "-b", rig.servers, "--topic", rig.output, "--json", expect=1).stdout
    assert "duplicate" in report


def test_a_fork_behind_the_snapshot_is_reported_and_left_behind(one_rig, caplog):
    fork(one_rig, "score")
    one_rig.score()
    assert "is forked: entry 3 was written twice" in caplog.text
    shutil.rmtree(one_rig.state_dir)
    feed(one_rig)
    one_rig.score()
    assert_last_records_are_exact(one_rig)


def test_a_fork_in_a_journal_of_workers_cannot_be_accepted(one_rig):
    fork(one_rig, "sequence", "--partitions", "2")
    shutil.rmtree(one_rig.state_dir)
    for role in (one_rig.leader(partitions=2), one_rig.leader(partitions=2, accept_loss=True)):
        with pytest.raises(MotifstreamError, match=r"is forked.*To go on, start afresh"):
            role.run()
