"""What one input event may hold. With these, its scored event fits Kafka's default 1 MB."""

RECORD_BYTES = 512 * 1024
LABEL_CHARACTERS = 8192
NESTING = 64
RECOMMENDATIONS = 1000
CANDIDATES = 50_000
INTEGERS = range(-(2**63), 2**64)  # what MessagePack carries
# Another format can take six times the bytes, so up to here the attrs need no measuring.
SMALL_RECORD_BYTES = RECORD_BYTES // 8
