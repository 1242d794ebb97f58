"""A warning for a pipeline that release 1 or 2 began on decimal ids, which they left in base64."""

import logging
import re
from base64 import b64encode

from motifstream.stream.events import EventBatch, Label
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)

_EVENTS_CHECKED = 1000
_DECIMAL_ID = re.compile(r"[0-9]{1,38}")  # as text, which is how a decimal column is read


class Base64IdCheck:
    """Looks in the graph for the old labels of the first events that it is given.

    It is only for input with decimal ids, since a name such as "Anna" is also a number in base64.
    """

    def __init__(self) -> None:
        self._left = _EVENTS_CHECKED

    def check(self, events: EventBatch, processor: Processor) -> None:
        if self._left <= 0:
            return
        labels = dict.fromkeys([*events.src[: self._left], *events.dst[: self._left]])
        self._left -= len(events)
        engine = processor.engine
        for label in labels:
            old = _old_label(label)
            # Asked as both ends, since under --bipartite each side has its own labels.
            if old and engine.first_seen_ranks(engine.find_nodes([old], [old])[0]).any():
                _log.warning(
                    "the graph has a node %r, which is how an earlier release read the decimal id "
                    "%s. New events will not meet such nodes, so scores will be wrong: score the "
                    "input again under a new --name",
                    old,
                    label,
                )
                self._left = 0
                return


def _old_label(label: Label | None) -> str | None:
    """
    >>> _old_label("12345"), _old_label("128"), _old_label("ann")
    ('MDk=', 'AIA=', None)
    """
    if not isinstance(label, str) or not _DECIMAL_ID.fullmatch(label):
        return None
    number = int(label)
    return b64encode(number.to_bytes(number.bit_length() // 8 + 1)).decode()
