"""An audit that starts in mid-stream: from a pipeline's checkpoint, or from its own saved state."""

from contextlib import closing
from dataclasses import replace

import pytest

from motifstream.consumers.audit.auditor import Auditor
from motifstream.consumers.audit.findings import Findings
from motifstream.consumers.audit.follow_state import FollowState
from motifstream.consumers.audit.inference import Inferred
from motifstream.consumers.audit.ordering import ReorderBuffer
from motifstream.consumers.audit.plan import Plan
from motifstream.consumers.audit.published import parse
from motifstream.consumers.audit.result import result_of
from motifstream.consumers.stage.identity import TopicRef
from motifstream.files import envelope
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.events import EventBatch
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings
from tests.consumers.audit.streams import found, scored, social, unruly, weighted
from tests.support import ROOT

PLAN = Plan(sample=100, all_nodes_sample=20, follow=True)
TOPIC = TopicRef("scored", "id")
SETTINGS = Settings(window=9000, model=1)
FIXTURE = ROOT / "tests" / "fixtures" / "audit-state-v1.bin"


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(predict=False, bipartite=True),
        Settings(window=40, simultaneous=True, bipartite=True),
        Settings(window=25),
        Settings(window=25, simultaneous=True, directed=True, weight="amount"),
        Settings(directed=True, activity=True),
    ],
)
def test_the_reference_engine_agrees_after_a_checkpoint(settings):
    events = weighted(unruly(330))
    for cut in 0, 1, 150, 151, 152, 200:
        processor = Processor(settings)
        processor.process(EventBatch.from_events(events[:cut]))
        auditor = Auditor(
            "", Inferred(settings, [], True), Plan(100, all_nodes_sample=5), Findings()
        )
        auditor.continue_from(Processor.load(processor.dump()))
        auditor.take_events(events[cut : cut + 130])
        assert auditor.findings.listed == []
        assert auditor.replay.spot_check.checked == 130
        assert auditor.replay.samples.offered["all"] > (60 if cut > 1 else 0)


def run(records, state, settings=SETTINGS):
    """Audits the records after whatever `state` holds, and saves that again."""
    findings = Findings()
    with closing(ReorderBuffer(findings)) as buffer:
        if saved := state.load(Settings(), PLAN):
            auditor = saved.restore("topic", PLAN, findings, buffer)
        else:
            auditor = Auditor("topic", Inferred(settings, [], True), PLAN, findings)
        for batch in buffer.admit(list(map(parse, records))), *buffer.release(-1):
            auditor.take_published(batch)
        state.save(auditor, buffer, {0: len(records)})
    result = result_of(auditor)
    del result["check"]["reference_checked"], result["verdict"][0]  # a restart renews its budget
    return result


def fixture_records():
    """One altered event, and one that waits in the buffer when the first 60 have been read."""
    records = scored(social(120, nodes=12), SETTINGS)
    records[20]["cycle4"] += 1
    records.insert(70, records.pop(59))
    return records


def test_a_restart_changes_nothing(tmp_path):
    settings = Settings(window=30, simultaneous=True)
    records = scored(unruly(500), settings)
    records[100]["cycle4"] += 1
    cut = next(seq for seq in range(300, 500) if records[seq]["ts"] != records[seq - 1]["ts"])
    expected = run(records, FollowState(tmp_path / "whole", TOPIC), settings)
    run(records[:cut] + records[400:420], FollowState(tmp_path, TOPIC), settings)
    resumed = run(records[cut:400] + records[420:], FollowState(tmp_path, TOPIC))
    assert resumed == expected
    assert found(resumed) == [("altered", 100)]


def test_the_first_format_opens_and_carries_on(tmp_path):
    state = FollowState(tmp_path, TOPIC)
    state.path.write_bytes(FIXTURE.read_bytes())
    result = run(fixture_records()[60:], state)
    assert (found(result), result["check"]["matching"]) == ([("altered", 20)], 119)


def test_a_state_that_does_not_fit_is_refused(tmp_path):
    state, stored = FollowState(tmp_path, TOPIC), FIXTURE.read_bytes()
    state.path.write_bytes(stored)
    with pytest.raises(InputError, match="another topic"):
        FollowState(tmp_path, TopicRef("scored", "new")).load(Settings(), PLAN)
    with pytest.raises(InputError, match="--seed was 0, now 1"):
        state.load(Settings(seed=1), PLAN)
    with pytest.raises(InputError, match="--negatives 20"):
        state.load(Settings(), replace(PLAN, negatives=5))
    state.path.write_bytes(stored[:-9])
    with pytest.raises(InputError, match=r"damaged.*Delete it"):
        state.load(Settings(), PLAN)
    state.path.write_bytes(envelope.wrap(b"MSAU", b"", 2))
    with pytest.raises(MotifstreamError, match="upgrade"):
        state.load(Settings(), PLAN)
