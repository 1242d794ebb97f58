"""The keys of journal records: `number/index/count`.

An entry is split into `count` chunks, which are consecutive records of one partition. `number` is
the entry's, and `index` counts its chunks from 0. The functions that read a key accept any bytes,
since another producer may have written to the topic.
"""


def chunk_key(number: int, index: int, count: int) -> bytes:
    return b"%d/%d/%d" % (number, index, count)


def entry_number(key: bytes | None) -> int | None:
    """The number of the entry that a record belongs to, or None if its key names none."""
    number = _fields(key)[0]
    return int(number) if number.isdigit() else None


def is_chunk(key: bytes | None, index: int) -> bool:
    """Whether the key is that of chunk `index` of some entry."""
    fields = _fields(key)
    return len(fields) == 3 and fields[1] == b"%d" % index


def has_chunk_count(key: bytes | None, count: int) -> bool:
    """Whether the key says that its entry has `count` chunks in all."""
    return _fields(key)[-1] == b"%d" % count


def _fields(key: bytes | None) -> list[bytes]:
    return (key or b"").split(b"/")
