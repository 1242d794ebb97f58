"""The best new partners for a node, and the motif instances behind a score."""

from motifstream.stream.events import Reason
from motifstream.stream.ranking.instances import explain
from motifstream.stream.ranking.partners import top_k
from motifstream.stream.ranking.recommending import Recommendation, recommend
from motifstream.stream.ranking.requests import checked_request

__all__ = ["Reason", "Recommendation", "checked_request", "explain", "recommend", "top_k"]
