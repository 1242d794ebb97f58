"""`--initial`: loaded exactly once, never published, and never silently missing."""

import json
import shutil
import signal
from threading import Event
from unittest.mock import Mock

import pytest

from motifstream.consumers.stage.control import Control, FencedError
from motifstream.consumers.stage.initial_file import InitialFile
from motifstream.consumers.stage.recovery import NoStateError
from motifstream.files.envelope import DamagedError
from motifstream.files.saved_state import save_processor
from motifstream.stream import settings as settings_module
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings
from tests.consumers.stage.plain_kafka import delete_topic, read_topic
from tests.consumers.stage.rig import stream, undisturbed, unplaced

MAPS = stream(900, nodes=40)
EARLIER = 300
# Dies at the N-th step. A commit has two: once its records are in the log, and once it has ended.
CRASHING = """
import os, sys
from motifstream.cli.main import main
from motifstream.kafka.confluent.writer import ConfluentWriter as Writer
left, commit = int(sys.argv.pop(1)), Writer.commit
def step():
    global left
    if (left := left - 1) == 0:
        os.kill(os.getpid(), 9)
Writer.commit = lambda writer: (writer.flush(), step(), commit(writer), step())
main()
"""


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "earlier.jsonl"
    path.write_text("".join(json.dumps(each) + "\n" for each in MAPS[:EARLIER]))
    return path


def feed(rig, count=100):
    rig.feed(MAPS[EARLIER + len(rig.fed) :][:count])


def assert_continues_the_file(rig):
    whole = undisturbed(MAPS[:EARLIER] + rig.fed, rig.settings)[EARLIER:]
    events = sorted(rig.published(), key=lambda event: event["seq"])
    assert unplaced(events) == [event | {"seq": seq} for seq, event in enumerate(whole)]
    first = next(each for each in read_topic(rig.servers, rig.output) if each.headers)
    assert json.loads(dict(first.headers)["motifstream-initial"])["events"] == EARLIER


def test_it_is_loaded_once_whatever_becomes_of_the_flag_and_the_file(one_rig, file, caplog):
    rig = one_rig
    caplog.set_level("INFO", "motifstream")
    rig.settings = Settings(window=250.0, directed=True)
    feed(rig)
    rig.score(initial=InitialFile(str(file)))
    file.unlink()
    for initial, messages in [
        (
            InitialFile(str(file)),
            [f"--initial {file} is not read", "restored seq 0 from the check"],
        ),
        (None, [f"began with the graph of {file} (", "restored seq 200 from the checkpoint"]),
    ]:
        caplog.clear()
        shutil.rmtree(rig.state_dir)
        feed(rig)
        rig.score(initial=initial, checkpoint_every=1 if initial else None)
        assert all(message in caplog.text for message in messages)
    assert_continues_the_file(rig)


@pytest.mark.parametrize(
    "client_name", ["confluent-kafka", pytest.param("kafka-python", marks=pytest.mark.long)]
)
def test_workers_follow_from_a_saved_graph_which_keeps_its_model(rig, file, monkeypatch):
    rig.settings, saved = Settings(model=1), str(file.with_name("graph"))
    save_processor(InitialFile(str(file)).load(rig.settings, Event()), saved)
    monkeypatch.setattr(settings_module, "MODELS", range(1, 3))
    feed(rig)
    rig.leader(partitions=2, initial=InitialFile(saved), settings=Settings(model=2)).run()
    feed(rig)
    rig.leader(partitions=2, checkpoint_every=1).run()
    rig.worker(state_dir=rig.folder / "elsewhere").run()
    assert_continues_the_file(rig)


@pytest.mark.long
def test_no_role_starts_empty_when_the_checkpoint_is_lost(one_rig, file):
    rig = one_rig
    feed(rig)
    rig.score(initial=InitialFile(str(file)))
    delete_topic(rig.servers, f"{rig.name}-checkpoints")
    elsewhere = {"state_dir": rig.folder / "elsewhere", "accept_loss": True}
    for lost, role in [(None, rig.leader), (None, rig.worker), ("control", rig.leader)]:
        if lost:
            delete_topic(rig.servers, f"{rig.name}-{lost}")
        with pytest.raises(NoStateError, match=r"began with the graph of .*earlier\.jsonl, and no"):
            role(**elsewhere).run()
    rig.score(accept_loss=True)  # its snapshot becomes a checkpoint again
    feed(rig)
    rig.score(**elsewhere)
    assert_continues_the_file(rig)


def loading(file, meanwhile):
    """An initial file that takes long enough to load for `meanwhile` to happen."""

    def load(*arguments):
        meanwhile()
        return InitialFile(str(file)).load(*arguments)

    slow = Mock(load=load)
    slow.name = str(file)
    return slow


def test_a_first_start_that_dies_is_made_again_and_one_without_the_file_does_not_end_it(
    one_rig, file, monkeypatch
):
    def rival():
        with pytest.raises(InputError, match=r"still loading it\. Give --initial again"):
            rig.score()

    rig, other = one_rig, file.with_name("other.txt")
    other.write_text("a b\nb c\n")
    feed(rig)
    with monkeypatch.context() as dying:  # with its graph uploaded, in the last transaction
        dying.setattr(Control, "write_identity", Mock(side_effect=SystemExit))
        with pytest.raises(SystemExit):
            rig.score(initial=InitialFile(str(other)))
    rig.score(initial=loading(file, rival))
    assert_continues_the_file(rig)


@pytest.mark.long
def test_a_leader_that_was_replaced_while_it_loaded_uploads_nothing(one_rig, file):
    rig, ends = one_rig, []

    def rival():
        rig.score(initial=InitialFile(str(file)))
        ends.append(len(read_topic(rig.servers, f"{rig.name}-checkpoints")))

    feed(rig)
    with pytest.raises(FencedError):
        rig.score(initial=loading(file, rival))
    assert ends == [len(read_topic(rig.servers, f"{rig.name}-checkpoints"))]
    assert_continues_the_file(rig)


@pytest.mark.long
def test_the_journal_follows_from_no_other_graph_of_the_same_name_and_size(one_rig, file):
    """A worker holds the first graph when the control topic is lost and the file is loaded anew."""
    rig, first = one_rig, one_rig.leader(partitions=1, initial=InitialFile(str(file)))
    file.write_text('{"src": 1, "dst": 2}\n')
    first.first_start.finish = lambda _: first.stop.set()
    first.run()
    held = first.state
    assert (held.position.entry, held.processor.edge_count) == (0, 1)
    delete_topic(rig.servers, f"{rig.name}-control")
    file.write_text('{"src": 3, "dst": 4}\n')
    feed(rig)
    rig.leader(partitions=1, initial=InitialFile(str(file))).run()
    worker = rig.worker()
    worker.state = held
    with pytest.raises(DamagedError, match="did not begin with the same --initial graph"):
        worker.run()
    assert rig.published() == []


def test_a_first_start_that_failed_is_not_forgotten(one_rig, file):
    rig = one_rig
    feed(rig)
    with pytest.raises(InputError, match="--initial: "):
        rig.score(initial=InitialFile(f"{file}.absent"))
    with pytest.raises(InputError, match=r"ended before .* Give --initial again"):
        rig.score()
    rig.score(accept_loss=True)
    rig.assert_exact()
    with pytest.raises(InputError, match="has already begun with an empty graph"):
        rig.score(initial=InitialFile(str(file)))


# The steps lie before and after the commits of: the note, the one chunk, the identity with the
# list of checkpoints, the check for forks, the first entry and the first batch.
@pytest.mark.long
@pytest.mark.parametrize("step", range(1, 13))
def test_a_crash_at_any_commit_of_the_first_start(one_rig, file, step):
    rig = one_rig
    feed(rig)
    program = ["-c", CRASHING, str(step)]
    rig.spawn("score", "--initial", file, fresh=True, program=program).exits(-signal.SIGKILL)
    if step >= 6:
        file.write_text("a b\n")
    elif step >= 2:
        with pytest.raises(InputError, match="Give --initial again"):
            rig.score()
    rig.score(initial=None if step % 2 == 0 and step >= 6 else InitialFile(str(file)))
    assert_continues_the_file(rig)
