"""Ranks the pairs of columns that could be the endpoints, then reads, warns or refuses."""

from collections.abc import Callable, Sequence
from itertools import combinations

from motifstream.files.readers.report import Report, counted, quoted
from motifstream.files.readers.tables.evidence import Pair, PairEvidence, describes, is_alias
from motifstream.files.readers.tables.profile import Column, determines
from motifstream.stream.errors import InputError

CLOSE = 1.5  # a reading that scores within this of the best is told to the user
_NO_GOOD = -1.5  # the score at which a reading with nothing in its favour is refused
_DESCRIBES, _PROPERTY = 7.0, 2.0  # for a pair, or one column, that only describes other nodes
_SHARED = 0.02  # the overlap of two columns of numbers that is more than an accident
_COMPARED = 24  # columns
_FINALISTS = 8  # pairs, which get the costlier tests


def find_endpoints(
    columns: Sequence[Column], report: Report, widen: Callable[[], Sequence[Column]] = tuple
) -> Pair:
    """`widen` profiles more rows. The start of a sorted file shows only a few of its nodes."""
    best, second = _best_two(columns, report)
    if second is not None and (wider := widen()):
        by_index = {column.index: column for column in columns}
        best, second = _best_two([c for c in wider if c.index in by_index], report)
    if second is not None:
        report.warn(
            "endpoints",
            f"took {_described(best)} for the nodes, but they may be {_described(second)}: "
            f"{_flags(second)} reads those, and {_flags(best)} confirms the choice",
        )
    src, dst = (next(c for c in columns if c.index == end.index) for end in best)
    return src, dst


def rank_pairs(evidence: PairEvidence) -> dict[Pair, float]:
    """The likeliest pairs with their scores, best first."""
    compared = sorted(evidence.labels, key=lambda c: c.index > 2 and not c.may_be_id)[:_COMPARED]
    unnamed = combinations(sorted(compared, key=lambda column: column.index), 2)
    pairs = [*evidence.named][:200] + [p for p in unnamed if p[::-1] not in evidence.named]
    pairs = [(b, a) if a.is_list and (a, b) not in evidence.named else (a, b) for a, b in pairs]
    scores = {pair: evidence.score(pair) for pair in dict.fromkeys(pairs) if not pair[0].is_list}
    finalists = sorted(scores, key=lambda pair: -scores[pair])[:_FINALISTS]
    for pair in finalists:
        others = (other for other in finalists if not {*pair} & {*other})
        if pair[0].overlap(pair[1]) and any(describes(pair, other) for other in others):
            scores[pair] -= _DESCRIBES
        elif not pair[0].overlap(pair[1]) and any(_is_property(c, pair, compared) for c in pair):
            scores[pair] -= _PROPERTY
    return {pair: scores[pair] for pair in sorted(finalists, key=lambda pair: -scores[pair])}


def _is_property(column: Column, pair: Pair, labels: Sequence[Column]) -> bool:
    """Whether an earlier column fixes it, as a card's number fixes its holder's name."""
    earlier = (c for c in labels if c.index < column.index and c.may_be_id and c not in pair)
    return any(determines(other.cells, column.cells) for other in earlier)


def _best_two(columns: Sequence[Column], report: Report) -> tuple[Pair, Pair | None]:
    """The best reading, and the second if it is close."""
    evidence = PairEvidence(columns)
    scores = rank_pairs(evidence)
    if not scores:
        cause = "there are fewer than two columns of labels (--delimiter sets what separates them)"
        raise _refusal(cause, columns, None, report)
    best, *others = scores
    src, dst = best
    is_supported = best in evidence.named or src.overlap(dst) > _SHARED * src.is_numeric
    has_choice = sum(not c.is_fractional and not c.is_row_number for c in evidence.labels) > 2
    is_odd = src.is_numeric != dst.is_numeric or not src.may_be_id
    is_odd = is_odd and scores[best] <= _NO_GOOD
    others = [p for p in others if _is_plausible(p, best, evidence) and not is_alias(best, p)]
    if src.words == ("id",) and dst.words in (("label",), ("name",)) and src.is_unique:
        raise _refusal("this looks like a list of nodes, not of edges", columns, None, report)
    is_flags = src.distinct | dst.distinct == {"0", "1"} and len(src.cells) > 4
    if is_flags and len(columns) > 4 and not evidence.is_plainly_named(best):
        cause = "they hold only 0 and 1, as in a matrix whose labels are not in the first column"
        raise _refusal(cause, columns, None, report)
    if not is_supported and not evidence.has_header and src.is_fractional != dst.is_fractional:
        if len(columns) > 2 or not src.is_numeric:
            cause = f"{src if src.is_fractional else dst} holds measurements, not nodes"
            raise _refusal(cause, columns, None, report)
    elif not is_supported and evidence.has_header and has_choice and is_odd:
        raise _refusal("the header does not say which columns are the nodes", columns, best, report)
    if evidence.is_plainly_named(best):
        for pair in others:
            if (
                pair[0].overlap(pair[1])
                and _nodes(pair) > 1.5 * _nodes(best)
                and describes(best, pair)
            ):
                # src_country names a property of the nodes; src alone names the nodes.
                return (pair, best) if evidence.named[best].wordiness else (best, pair)
        others = [pair for pair in others if not {*pair} & {*best} and pair not in evidence.named]
    usual = tuple(evidence.labels[:2])
    if not evidence.has_header and best != usual:
        first = usual[0]
        is_explained = first in best or first.is_epoch
        is_counted = first.is_row_number or first.is_rising
        is_guess = not is_explained and (not is_supported or (src.is_numeric and not is_counted))
        if is_guess or _may_be_chance(best, usual):
            return best, (usual[0], usual[1])
    if not is_supported and others and (evidence.has_header or _are_varied_words(others[0], best)):
        return best, others[0]
    return best, next((pair for pair in others if scores[best] - scores[pair] < CLOSE), None)


def _is_plausible(pair: Pair, best: Pair, evidence: PairEvidence) -> bool:
    """Whether it is worth a warning: what it has in place of the best's columns could be ids."""
    new = [column for column in pair if column not in best]
    could_be_ids = evidence.has_header or all(
        evidence.category(column) < 0.6 and not column.is_numeric for column in new
    )
    is_usual = pair == tuple(evidence.labels[:2])
    is_shared = pair[0].sharing(pair[1]) > 0.3
    return all(c.may_be_id for c in new) and (could_be_ids or is_usual or is_shared)


def _may_be_chance(best: Pair, usual: tuple[Column, ...]) -> bool:
    """Small numbers overlap by chance, so they cannot rule out the first two columns."""
    nodes = best[0].distinct | best[1].distinct
    return any(
        len(c.distinct & nodes) > (0.5 if c.is_row_number else 0.3) * len(c.distinct)
        for c in usual
        if c.is_numeric and c not in best
    )


def _are_varied_words(pair: Pair, best: Pair) -> bool:
    return any(not c.is_numeric and len(c.distinct) >= 50 for c in pair if c not in best)


def _nodes(pair: Pair) -> int:
    return len(pair[0].distinct | pair[1].distinct)


def _described(pair: Pair) -> str:
    nodes = counted(_nodes(pair), "node")
    return f"{pair[0]} and {pair[1]} ({nodes} in {counted(len(pair[0].cells), 'row')})"


def _flags(pair: Pair) -> str:
    return f"--src {pair[0].flag_value} --dst {pair[1].flag_value}"


def _refusal(cause: str, columns: Sequence[Column], best: Pair | None, report: Report) -> Exception:
    listed = ", ".join(
        f"{c.index + 1} {quoted(c.name, 24)}"
        if c.name
        else f"{c.index + 1} (unnamed, starts {quoted(next(iter(c.filled), ''), 24)})"
        for c in columns[:20]
    )
    return InputError(
        f"ambiguous columns: {cause}; the columns are {listed}; choose with --src and --dst, "
        f"as in: {report.command} {_flags(best) if best else '--src COLUMN --dst COLUMN'}"
    )
