"""What must hold for any records whatever; shared by the property tests and the fuzzer."""

import json
from unittest import mock

import msgpack
import numpy as np

from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.codec.decoding import decoder as decoder_module
from motifstream.stream.codec.decoding.flat import decode_flat
from motifstream.stream.codec.encoding import FORMATS, encode_input, encode_records, record_keys
from motifstream.stream.events import ScoredBatch
from motifstream.stream.settings import Settings

RECORD_TIME = 1_700_000_000.0
DECODERS = (
    Decoder(),
    Decoder(settings=Settings(window=3600, predict=False)),
    Decoder(FieldMap("after.src", "a.b", "source.ts_ms", "ms")),
)


def decode(values, decoder=DECODERS[0], record_time=RECORD_TIME):
    return decoder.decode(values, [record_time * 1000] * len(values), range(len(values)), 3)


def unscored(batch):
    scores = np.zeros(len(batch), dtype=[("triangle", "i8")])
    return ScoredBatch(batch, 0, np.zeros(len(batch), dtype=np.uint8), scores)


def check_records(values, decoder):
    decoded = decode(values, decoder)
    _check_batch_equals_one_by_one(values, decoder, decoded)
    for value in values:  # a batch of one kind takes the quickest path
        _check_batch_equals_one_by_one([value], decoder, decode([value], decoder))
    _check_output(unscored(decoded.batch))
    for format in FORMATS if len(decoded.batch) else ():
        replayed = list(decode(encode_input(decoded.batch, format)).batch)
        assert [event[:4] for event in replayed] == [event[:4] for event in decoded.batch]
        assert format == "json" or replayed == list(decoded.batch)  # JSON has no bytes


def _without_the_fast_path(values, record_times, names):
    batch, valid = decode_flat(values, record_times, names)
    return batch, np.zeros_like(valid)


def _check_batch_equals_one_by_one(values, decoder, decoded):
    events, rejections = [], []
    with mock.patch.object(decoder_module, "decode_flat", _without_the_fast_path):
        for row, value in enumerate(values):
            alone = decode([value], decoder)
            events += [(row, event) for event in alone.batch]
            rejections += [(row, reason) for _, reason in alone.rejections]
    got = list(zip(decoded.batch.offset.tolist(), decoded.batch, strict=True))
    assert repr(got) == repr(events)  # by repr, so that 1, 1.0 and True differ
    assert decoded.rejections == rejections
    skipped = len(decoded.tombstones) + decoded.unchanged
    assert len(dict(events)) + len(rejections) + skipped == len(values)
    for _, reason in rejections:
        assert reason.isprintable()
        assert len(reason.encode()) < 4000


def _check_output(scored):
    """Parsers other than the encoder's own read every event, with their strictest settings."""
    assert len(record_keys(scored)) == len(scored)
    for value in encode_records(scored, "msgpack"):
        assert len(value) < 1_000_000
        msgpack.unpackb(value, strict_map_key=True)
    for value in encode_records(scored, "json"):
        assert len(value) < 1_000_000
        json.loads(value, parse_constant=int)  # which raises on NaN
