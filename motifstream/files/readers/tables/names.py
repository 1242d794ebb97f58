"""What columns are called: the words for the two ends of an edge, for times and for weights."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

Words = tuple[str, ...]


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _pairs(text: str) -> list[tuple[frozenset[str], frozenset[str]]]:
    sides = (pair.split("/") for pair in text.split())
    return [(frozenset(left.split("|")), frozenset(right.split("|"))) for left, right in sides]


_USERS = "user|customer|client|reviewer|member|account|visitor|buyer|student|person|author|actor"
_ITEMS = (
    "item|product|movie|film|page|book|song|track|artist|article|video|business|asin|isbn|sku|"
    "game|paper|subreddit|repo|venue|group|tag|course|anime|recipe|merchant|event|location|"
    "post|comment|genre|token|poi"
)
# In order of preference.
_SIDES = (
    _pairs(
        "source|sources|src|from|sender|origin|orig|quelle|von|origen|origem|fuente|origine|bron"
        "/target|targets|dst|dest|destination|to|receiver|recipient|tgt|trg|ziel|nach|destino"
        "|cible|destinazione|doel|empfanger|resp"
    ),
    _pairs(
        "head/tail subject/object caller/callee|called|receiver bait/prey payer/payee"
        " follower/followee|followed|following citing/cited parent/child ego/alter buyer/seller"
        " winner/loser"
        " exporter/importer home/away|visitor left/right row/col|column start/end user/friend"
        " user|author/target predator|consumer/prey|resource regulator|tf/target u/v u/i i/j h/t"
    ),
    _pairs("1/2 a/b 0/1 u/v i/j x/y first/second one/two"),
    _pairs(f"{_USERS}/{_ITEMS}"),
)
NUMBERED, TWO_KINDS = 2, 3  # ranks in _SIDES

_IDS = _set("id ids node nodes vertex uid idx index key")
_IDENTITIES = _IDS | _set("name label user address addr ip account code email handle url host h")
WEIGHTS = _set(
    "weight weights w wt rating ratings score scores count value amount sign distance dist cost "
    "strength freq frequency prob probability confidence capacity length size bytes price "
    "similarity correlation duration stars volume quantity qty gewicht peso poids"
)
TIME_WORDS = _set(
    "ts time timestamp timestamps datetime unixtime epoch tstamp date zeit datum fecha"
)
_WEAK_TIME_WORDS = _set(
    "t day year when created sent posted published start begin onset since at on utc unix month "
    "week step timestep tick snapshot frame period hour hora heure jahr annee ano data timeset "
    "interval"
)
_PROPERTIES = (
    WEIGHTS | TIME_WORDS | _set("type port lat lon lng latitude longitude degree year age")
)
_THINGS = _set(
    "gene protein drug disease hero comic character word city country airport station company team "
    "player species type edge link relation relationship interaction hashtag entity employee "
    "manager owner noeud knoten nodo nom nombre unnamed var col field"
)
_KNOWN = (_IDENTITIES | _PROPERTIES | _THINGS | _WEAK_TIME_WORDS | {"op"}).union(
    *(left | right for rank in _SIDES for left, right in rank)
)
_COUNTING_WORDS = _set("t year day step tick snapshot frame onset timestep")
_PERIODS = _set("quarter round wave season iteration")
_ENTITIES = _IDENTITIES.union(_USERS.split("|"), _ITEMS.split("|"), ("num", "no", "nr"))
CATEGORIES = [(word,) for word in ("type", "kind", "relation", "relationship", "interaction")]
INDEXES = ("id", "index", "idx", "edge id", "row", "unnamed", "unnamed 0")
_GLUED = re.compile(
    rf"(source|target|src|dst|dest|from|to|start|end|node|gene|protein|event|{_USERS}|{_ITEMS})"
    r"(node)?(id|name|ip|addr|address|user|time|date|node|[ab])"
)


@lru_cache(maxsize=4096)
def words_of(name: str) -> Words:
    """
    >>> words_of("FromNodeId"), words_of("userid"), words_of("personId:START_ID(Person)")
    (('from', 'node', 'id'), ('user', 'id'), ('start', 'id'))
    """
    name = re.sub(r"^.*:(?=(START|END)_ID)|\(.*\)\s*$", "", name[:200], flags=re.IGNORECASE)
    name = re.sub(r"(?<=\w):(token|float|double|int|long|string)(_seq)?$", "", name)  # its type
    name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()):
        glued = _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
    return tuple(words)


def is_known(name: str) -> bool:
    """Whether it is made of words that headers use."""
    words = [word for word in words_of(name) if not word.isdigit()]
    return bool(words) and all(word in _KNOWN or word[:-1] in _KNOWN - _SHORT for word in words)


_SHORT = frozenset(word for word in _KNOWN if len(word) < 4)


class NamedEnds(NamedTuple):
    """Sorts best first."""

    vagueness: int  # 1 where the names say more than which end they are, as src_country does
    rank: int
    wordiness: int
    src: int
    dst: int


def named_ends(names: Sequence[str | None]) -> list[NamedEnds]:
    """Every pair of columns whose names make them the ends of an edge, best first."""
    columns = [words_of(name or "") for name in names[:500]]
    found = []
    for rank, pairs in enumerate(_SIDES):
        for left, right in pairs:
            targets = list(_with_word(columns, right))
            for src, src_rest in _with_word(columns, left):
                for dst, dst_rest in targets:
                    wordiness = _wordiness(src_rest, dst_rest, rank)
                    if src != dst and wordiness is not None:
                        found.append(NamedEnds(wordiness // 2, rank, wordiness, src, dst))
    return sorted(found)


def _with_word(columns: list[Words], wanted: frozenset[str]) -> Iterator[tuple[int, Words]]:
    for index, words in enumerate(columns):
        for at, word in enumerate(words):
            if word in wanted:
                yield index, words[:at] + words[at + 1 :]


def _wordiness(src_rest: Words, dst_rest: Words, rank: int) -> int | None:
    """How far the rest of two names is from plain; None if they cannot be ends."""
    rest = {*src_rest, *dst_rest}
    if not _PROPERTIES.isdisjoint(rest) or (rank == NUMBERED and src_rest != dst_rest):
        return None
    if rank == NUMBERED and (not rest or rest <= {"unnamed", "column", "col", "field", "v", "x"}):
        return None
    if rest <= _IDS:
        return 0
    if rest <= _IDENTITIES | _THINGS:
        return 1
    return 2 if src_rest == dst_rest and rank != TWO_KINDS else None


def time_rank(words: Words) -> int | None:
    """0 and 1 say that a column is the time; 2 needs its values to agree; 3 is a last resort."""
    plain = set(words) - _set("unix utc event s sec secs seconds ms us ns stamp of long int float")
    if not WEIGHTS.isdisjoint(words) or not _set("birth dob born zone id").isdisjoint(words):
        return None
    if not _set("end updated modified last until stop deleted expiry").isdisjoint(words):
        return None if (TIME_WORDS | _WEAK_TIME_WORDS).isdisjoint(words) else 3
    if (plain and plain <= TIME_WORDS) or {"date", "time"} <= plain:
        return 0 if words in (("ts",), ("timestamp",)) else 1
    return None if (TIME_WORDS | _WEAK_TIME_WORDS).isdisjoint(words) else 2


def counts_time(words: Words) -> bool:
    """Whether small numbers under this name are times: step or time_step, but not month."""
    return set(words) <= TIME_WORDS | _WEAK_TIME_WORDS and not _COUNTING_WORDS.isdisjoint(words)


def is_period(words: Words) -> bool:
    """Whether the name may number stretches of time, as snapshot_id and round do."""
    rest = set(words) - _set("id idx index no num number")
    return bool(rest) and rest <= TIME_WORDS | _WEAK_TIME_WORDS | _PERIODS


def rules_out_time(words: Words, is_date: bool) -> bool:
    """Whether the name is of something else. Ids and weights can be as large as epoch times."""
    others = frozenset() if is_date or is_period(words) else WEIGHTS | _set("id no number phone ip")
    return not (others | _set("birth dob born birthday birthdate")).isdisjoint(words)


def is_weight(words: Words) -> bool:
    return not WEIGHTS.isdisjoint(set(words) - {"w"} or words)  # the w of w_id is no weight


def is_entity(words: Words) -> bool:
    """Whether the name is that of an id, or of a kind of thing that nodes often are."""
    return not _ENTITIES.isdisjoint(words) and _PROPERTIES.isdisjoint(words)


def likeness(one: Words, other: Words) -> float:
    """The share of their words that two names have in common. Repeated names get numbered."""
    own, theirs = ({w for w in words if not w.isdigit()} - _IDS for words in (one, other))
    return len(own & theirs) / max(len(own), len(theirs), 1)


def id_spaces(src: str, dst: str) -> bool:
    """Whether a header says that sources and destinations are different kinds of thing."""
    spaces = [re.search(r"_ID\((.*)\)", name, re.IGNORECASE) for name in (src, dst)]
    if spaces[0] and spaces[1]:
        return spaces[0][1] != spaces[1][1]
    return any(ends.rank == TWO_KINDS for ends in named_ends([src, dst]))
