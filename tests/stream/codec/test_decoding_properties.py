import json

import msgpack
from hypothesis import given, settings
from hypothesis import strategies as st

from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.encoding import FORMATS, encode_input
from motifstream.stream.events import Event, EventBatch, Op
from tests.stream.codec.decoder_checks import DECODERS, check_records, decode
from tests.stream.codec.fuzz_decoder import SEEDS

BOUNDARIES = [2**63 - 1, 2**63, 2**64 - 1, 2**64, -(2**63), -(2**63) - 1, 10**20 - 1, 10**400]
BOUNDARIES += [10**power + step for power in (11, 14, 17) for step in (-1, 0)]
labels = st.text(min_size=1, max_size=3) | st.integers(-(2**63), 2**64 - 1)
scalars = st.one_of(
    labels,
    st.floats(),
    st.sampled_from([None, True, False, "", "12", "2004-04-15", "2999-01-01", *BOUNDARIES]),
)
names = st.sampled_from(["src", "dst", "ts", "op", "k", "w", "a.b", "after", "payload", "@attrs"])
anything = st.recursive(
    scalars, lambda inner: st.lists(inner) | st.dictionaries(names, inner), max_leaves=4
)
ops = st.sampled_from(["add", "remove", "query", "recommend", "c", None, 1])
maps = st.fixed_dictionaries(
    {"src": labels | scalars, "dst": labels},
    optional={"ts": scalars, "op": ops, "w": scalars},
) | st.builds(dict.__or__, st.sampled_from(SEEDS), st.dictionaries(names, anything, max_size=2))


@st.composite
def records(draw):
    fields, form = draw(maps), draw(st.sampled_from(["json", "msgpack", "registry", "tombstone"]))
    if form == "msgpack":
        return msgpack.packb(fields, default=str)
    text = json.dumps(fields).encode()
    return {"json": text, "registry": b"\0\0\0\0\7" + text, "tombstone": None}[form]


@settings(max_examples=150)
@given(st.lists(records(), max_size=8), st.sampled_from(DECODERS))
def test_a_batch_decodes_as_its_records_do_alone_and_every_event_can_be_published(values, decoder):
    check_records(values, decoder)


def test_flat_records_do_not_take_the_careful_path(monkeypatch):
    monkeypatch.delattr(Decoder, "events")
    flat = {"src": "a", "dst": 1, "ts": "2004-04-15", "op": "query", "w": 0.5}
    values = [json.dumps(flat).encode(), msgpack.packb(flat), b'{"src":1,"dst":2}']
    assert len(decode(values).batch) == 3


@given(
    st.lists(
        st.builds(
            Event,
            labels,
            labels,
            st.none() | st.floats(-1e19, 1e19) | st.sampled_from([0.0, 1.5, -86400.0, 1e11]),
            st.sampled_from([Op.ADD, Op.REMOVE, Op.QUERY]),
            st.none()
            | st.dictionaries(
                names | st.sampled_from(["__deleted", "__op"]), labels, min_size=1, max_size=2
            ),
            st.none(),
        ),
        max_size=4,
    ),
    st.sampled_from(FORMATS),
)
def test_replayed_events_decode_unchanged(events, format):
    assert list(decode(encode_input(EventBatch.from_events(events), format)).batch) == events
