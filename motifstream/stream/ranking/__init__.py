"""The best new partners for a node, and the motif instances behind a score."""

from motifstream.stream.ranking.instances import explain
from motifstream.stream.ranking.partners import checked_request, top_k
from motifstream.stream.ranking.reasons import Reason
from motifstream.stream.ranking.recommending import Recommendation, recommend

__all__ = ["Reason", "Recommendation", "checked_request", "explain", "recommend", "top_k"]
