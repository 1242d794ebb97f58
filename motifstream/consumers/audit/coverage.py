"""Which events an audit has verified, and why it has not verified the others."""

from typing import Any

VERIFIED = "verified"
_REASONS = {
    "deleted": "retention has deleted them from the topic",
    "no_state": "the graph behind them cannot be rebuilt without the earlier events, or a "
    "stored state from before them",
    "earlier": "the file starts after them",
    "unpublished": "they had not yet been published when the audit started",
    "elsewhere": "the pipeline published them to another topic",
}


class Coverage:
    """Counts the events of each outcome, with the lowest and the highest `seq` among them."""

    def __init__(self) -> None:
        self.spans: dict[str, list[int]] = {}  # by outcome: first seq, last seq, events

    def add(self, outcome: str, seq: int, count: int = 1) -> None:
        """Events must come in order."""
        span = self.spans.setdefault(outcome, [seq, seq, 0])
        span[1:] = seq + count - 1, span[2] + count

    def verified(self) -> dict[str, Any] | None:
        return self._span(VERIFIED) if VERIFIED in self.spans else None

    def unverified(self) -> list[dict[str, Any]]:
        return [
            {"reason": name, **self._span(name), "text": self._sentence(name)}
            for name in self.spans
            if name != VERIFIED
        ]

    def _span(self, outcome: str) -> dict[str, int]:
        return dict(zip(("first_seq", "last_seq", "events"), self.spans[outcome], strict=True))

    def _sentence(self, reason: str) -> str:
        first, last, count = self.spans[reason]
        events = f"{count:,} event{'s' * (count > 1)} from seq {first} to {last}"
        return f"Not verified: {events}, because {_REASONS[reason]}."
