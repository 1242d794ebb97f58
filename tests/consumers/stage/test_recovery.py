"""A restart carries on exactly, or refuses."""

import shutil
import time
from contextlib import closing
from dataclasses import replace

import pytest
from msgspec.structs import replace as changed

from motifstream.consumers.stage.control import Control, FencedError
from motifstream.consumers.stage.dead_letters import DeadLetters
from motifstream.consumers.stage.leader_committer import LeaderCommitter
from motifstream.consumers.stage.recovery import Recovery
from motifstream.consumers.stage.state import encode_state, read_state
from motifstream.files import envelope
from motifstream.kafka.confluent.admin import ConfluentAdmin
from motifstream.kafka.connect import open_client
from motifstream.kafka.errors import PolicyError, RefusedError, TransientError
from motifstream.kafka.topics import ensure_topic
from motifstream.producers.publisher import Publisher
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.settings import Settings
from tests.consumers.stage import plain_kafka
from tests.consumers.stage.plain_kafka import until
from tests.consumers.stage.rig import committed, metric, running, stream


@pytest.fixture(autouse=True)
def _log_everything(caplog):
    caplog.set_level("INFO", "motifstream")


def score_more(rig, count=300, **changes):
    rig.feed(stream(len(rig.fed) + count, nodes=80)[len(rig.fed) :])
    rig.score(**changes)


def test_each_fallback_in_turn(rig, caplog):
    def restart(*expected):
        caplog.clear()
        score_more(rig)
        assert all(phrase in caplog.text for phrase in expected), caplog.text

    score_more(rig)
    restart("restored seq 300 from the snapshot")
    newest = rig.snapshots()[-1]
    newest.write_bytes(newest.read_bytes()[:-100])
    restart("is damaged", "restored seq 300 from the snapshot", "replayed 300 events")
    for path in rig.snapshots():
        path.write_bytes(b"")
    restart("is damaged", "replayed 900 events")
    shutil.rmtree(rig.state_dir)
    plain_kafka.delete_group(rig.servers, rig.name)  # as after a quiet week
    restart("replayed 1,200 events")
    rig.assert_exact()


def test_checkpoints_bound_the_journal_and_replace_a_lost_folder(rig, caplog, monkeypatch):
    monkeypatch.setattr(envelope, "CHUNK_BYTES", 500)  # many chunks, in several transactions
    rig.settings = Settings(window=200.0)
    score_more(rig, 3000, checkpoint_every=1000)
    score_more(rig, 1000, checkpoint_every=1)
    for topic in (rig.journal, f"{rig.name}-checkpoints"):
        assert rig.offsets(topic, "first")[0] > 0
    assert plain_kafka.read_topic(rig.servers, rig.journal) == []
    score_more(rig)
    shutil.rmtree(rig.state_dir)
    score_more(rig)
    assert "restored seq 4000 from the checkpoint" in caplog.text
    assert "replayed 300 events" in caplog.text
    rig.assert_exact()


def test_lost_checkpoints_are_written_again_from_a_snapshot_or_else_fatal(one_rig):
    rig, checkpoints = one_rig, f"{one_rig.name}-checkpoints"
    score_more(rig, checkpoint_every=1)
    plain_kafka.delete_topic(rig.servers, checkpoints)
    score_more(rig)
    shutil.rmtree(rig.state_dir)
    score_more(rig)
    rig.assert_exact()
    shutil.rmtree(rig.state_dir)
    plain_kafka.delete_topic(rig.servers, checkpoints)
    with pytest.raises(MotifstreamError, match="no sound checkpoint or snapshot covers it"):
        rig.score()


def test_checkpoints_that_are_lost_while_it_runs_are_written_again(one_rig, caplog):
    score_more(one_rig, checkpoint_every=1)
    with running(one_rig.leader(until_end=False)):
        caplog.clear()
        plain_kafka.delete_topic(one_rig.servers, f"{one_rig.name}-checkpoints")
        until(lambda: "wrote a checkpoint" in caplog.text)
    shutil.rmtree(one_rig.state_dir)
    score_more(one_rig)
    one_rig.assert_exact()


def test_an_aborted_transaction_never_stays_in_the_graph(rig, monkeypatch):
    calls = iter(range(10**6))

    def fail_sometimes(self, writer, letters):
        if next(calls) in (1, 3):
            writer.flush()
            raise TransientError("the transaction timed out")

    monkeypatch.setattr(DeadLetters, "send", fail_sometimes)
    rig.feed(stream(3000))
    leader = rig.leader(snapshot_interval=0)
    leader.run()
    assert metric(leader, "interruptions_total") == 2
    rig.assert_exact()


def test_other_settings_are_refused_without_fencing_the_running_stage(one_rig):
    leader = one_rig.leader(until_end=False)
    with running(leader):
        with pytest.raises(InputError, match=r"--window was None, now 60.0; --seed was 0, now 1"):
            one_rig.score(settings=Settings(window=60.0, seed=1))
        one_rig.feed(stream(10))
        until(lambda: committed(leader) == 10)
    assert metric(leader, "interruptions_total") == 0


@pytest.mark.parametrize(
    ("suffix", "complaint"),
    [("journal", "journal topic"), ("out", "output topic"), ("control", "control topic")],
)
def test_a_recreated_topic_is_refused(one_rig, suffix, complaint):
    score_more(one_rig)
    shutil.rmtree(one_rig.state_dir)
    plain_kafka.delete_topic(one_rig.servers, f"{one_rig.name}-{suffix}")
    with pytest.raises(MotifstreamError, match=f"{complaint} .* was deleted"):
        one_rig.score()


def test_another_input_under_the_same_name_is_refused(one_rig):
    score_more(one_rig)
    one_rig.input += "-other"
    with pytest.raises(MotifstreamError, match=r"input topic is .*-in, not .*-other"):
        one_rig.score()


def test_snapshots_that_do_not_fit_the_log_are_refused(one_rig):
    score_more(one_rig)
    (path,) = one_rig.snapshots()
    with path.open("rb") as file:
        state = read_state(file, "the snapshot")
    shutil.move(one_rig.state_dir, one_rig.folder / "aside")
    score_more(one_rig)
    shutil.rmtree(one_rig.state_dir)
    path.parent.mkdir(parents=True)
    position, identity = state.position, state.position.identity
    for forged, complaint in [
        (changed(position, identity=changed(identity, cluster="elsewhere")), "another cluster"),
        (changed(position, identity=changed(identity, journal=identity.input)), "another journal"),
        (position.reaching({0: 10**6}), "is ahead of the journal"),
        (changed(position, previous=1), "does not match the last records of the journal"),
    ]:
        path.write_bytes(b"".join(encode_state(forged, state.processor.archive())))
        with pytest.raises(MotifstreamError, match=complaint):
            one_rig.score()
    one_rig.assert_exact()


def test_a_foreign_record_in_the_journal_is_refused(one_rig):
    score_more(one_rig)
    plain_kafka.produce(one_rig.servers, one_rig.journal, [b"hello"])
    with pytest.raises(MotifstreamError, match=r"offset \d+ of .*journal.* does not belong"):
        one_rig.score()


def test_pipelines_share_a_state_folder_and_have_one_by_default(one_rig, monkeypatch, tmp_path):
    score_more(one_rig)
    other = type(one_rig)(one_rig.connection, one_rig.folder)
    score_more(other, 10)
    other.assert_exact()
    assert len(one_rig.snapshots()) == 2

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))
    score_more(other, state_dir=None)
    assert len(list(tmp_path.glob(f"home/motifstream/{other.name}-*/*.snapshot"))) == 1


def test_a_folder_that_cannot_be_written(one_rig, monkeypatch, caplog):
    (blocked := one_rig.folder / "a-file").touch()
    with pytest.raises(InputError, match="--state-dir: cannot write"):
        one_rig.score(state_dir=blocked)
    monkeypatch.setenv("XDG_STATE_HOME", str(blocked))
    score_more(one_rig, state_dir=None)
    assert "no snapshot was written" in caplog.text
    one_rig.assert_exact()


def test_a_restore_may_outlast_the_transaction_timeout(rig, monkeypatch):
    score_more(rig)
    catch_up = Recovery.catch_up
    monkeypatch.setattr(Recovery, "catch_up", lambda *given: (time.sleep(3), catch_up(*given)))
    rig.feed(stream(600, nodes=80)[300:])
    hasty = replace(rig.connection, properties={"transaction.timeout.ms": "2000"})
    leader = rig.leader(connection=hasty)
    leader.run()
    assert metric(leader, "interruptions_total") == 0
    rig.assert_exact()


def test_a_batch_that_never_commits_is_made_smaller(one_rig, monkeypatch):
    send = Publisher.send

    def under_a_quota(self, writer, outgoing):
        if len(outgoing.values) > 50:
            raise TransientError("the transaction timed out")
        send(self, writer, outgoing)

    monkeypatch.setattr(Publisher, "send", under_a_quota)
    monkeypatch.setattr("motifstream.consumers.stage.role._LONGEST_DELAY", 0)
    score_more(one_rig, 100)
    one_rig.assert_exact()


def test_the_graph_is_kept_if_the_commit_in_flight_goes_through(one_rig, monkeypatch, caplog):
    record = LeaderCommitter.commit_batch

    def then_lose_the_broker(self, batch):
        record(self, batch)
        raise TransientError("the broker did not answer")

    monkeypatch.setattr(LeaderCommitter, "commit_batch", then_lose_the_broker)
    score_more(one_rig)
    assert "trying again" in caplog.text
    assert "replayed" not in caplog.text
    one_rig.assert_exact()


def test_a_cluster_that_refuses_tuning_and_trimming(one_rig, monkeypatch, caplog):
    create = ConfluentAdmin.create

    def by_policy(self, topic, partitions, config, replicas):
        if "segment.bytes" in config:
            raise PolicyError("policy violation")
        create(self, topic, partitions, config, replicas)

    def without_permission(self, topic, before):
        raise RefusedError("cannot delete old records")

    monkeypatch.setattr(ConfluentAdmin, "create", by_policy)
    monkeypatch.setattr(ConfluentAdmin, "trim", without_permission)
    score_more(one_rig, checkpoint_every=1)
    shutil.rmtree(one_rig.state_dir)
    score_more(one_rig)
    assert "cannot delete old records; trying again" in caplog.text
    one_rig.assert_exact()


def test_a_late_copy_of_a_claim_does_not_undo_a_takeover(one_rig):
    with closing(open_client(one_rig.connection)) as client:
        control = Control(client, ensure_topic(client.admin, f"{one_rig.name}-control", 3))
        claim = control.claim("old")
        control.claim("new")
        control.claim("old")
        with pytest.raises(FencedError, match=r"taken over \(new\)"):
            control.check_claim(claim)


def test_a_claim_in_a_new_control_topic_fences_one_in_the_old(one_rig):
    name = f"{one_rig.name}-control"
    with closing(open_client(one_rig.connection)) as client:
        old = Control(client, ensure_topic(client.admin, name, 3))
        claim = [old.claim("old") for _ in range(3)][-1]
        plain_kafka.delete_topic(one_rig.servers, name)
        new = Control(client, ensure_topic(client.admin, name, 3))
        new.check_claim(new.claim("new"))
        with pytest.raises(FencedError):
            new.check_claim(claim)
