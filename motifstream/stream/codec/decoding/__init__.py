"""From Kafka records and parsed maps to validated events."""

from motifstream.stream.codec.decoding.decoder import Decoded, Decoder, Rejection
from motifstream.stream.codec.decoding.fields import FieldMap
from motifstream.stream.codec.decoding.parsing import parse_record

__all__ = ["Decoded", "Decoder", "FieldMap", "Rejection", "parse_record"]
