"""What a column's name says of its role."""

import re
from collections.abc import Sequence

# In order of preference, as `simplified` writes them.
END_NAMES = [
    ("src", "dst"),
    ("source", "target"),
    ("from", "to"),
    ("id1", "id2"),
    ("startid", "endid"),
    ("source", "destination"),
    ("src", "dest"),
    ("srcid", "dstid"),
    ("sourceid", "targetid"),
    ("fromid", "toid"),
    ("fromnodeid", "tonodeid"),
    ("node1", "node2"),
    ("vertex1", "vertex2"),
]
# Such as `IdSource` and `target_node`. Where there are only two columns, their order decides.
AFFIXED_NAMES = [
    (form.format(one, affix), form.format(other, affix))
    for affix in ("id", "nodeid", "vertexid", "node", "vertex", "key", "index", "name")
    for one, other in [*END_NAMES[:3], *END_NAMES[5:7], ("start", "end"), ("origin", "destination")]
    for form in ("{0}{1}", "{1}{0}")
]
ID_NAMES = ["id", "vertex", "node", "vertexid", "nodeid", "name"]
COMMUNITY_NAMES = [
    "community", "cluster", "modularityclass", "group", "partition", "component", "class",
    "label",  # Last, because Gephi's is a vertex's name.
]  # fmt: skip
WEIGHT_NAMES = ["weight", "edgeweight", "linkweight", "weights", "propertiesweight"]


# The columns that hold each kind, in order of preference.
SCORE_NAMES = {
    "probability": ["matchprobability", "probability", "prob", "p", "score"],
    "log-odds": ["matchweight", "logodds", "logit", "score"],
}


Twos = Sequence[tuple[str, str]]
END_WORDS = [
    ("src", "dst"), ("src", "dest"), ("source", "target"), ("source", "destination"),
    ("origin", "destination"), ("from", "to"), ("sender", "receiver"), ("sender", "recipient"),
    ("left", "right"), ("l", "r"),
]  # fmt: skip
ANY_TWO = [*END_WORDS, ("start", "end"), ("head", "tail"), ("1", "2"), ("a", "b"), ("x", "y")]
# What people are linked to, in a graph with two sides.
THINGS = re.compile(
    "(item|product|movie|film|book|song|track|artist|album|video|game|business|merchant|store|"
    "venue|paper|article|post|tag|topic|term|group|event|course|project|repo|sku|asin|isbn|"
    "hashtag|repository|device|card|order|session|class|school|club|category|genre|channel|shop|"
    "restaurant|hotel|keyword|doc|document|question|thread|drug|disease)s?(id|no|key)?"
)
RELATIVES = {
    "parent", "child", "related", "similar", "cited", "citing", "reference", "ref", "next", "prev",
    "previous", "neighbor", "neighbour", "other", "also", "duplicate", "match", "reply", "pre",
}  # fmt: skip
VERTICES = re.compile(
    "(unique|record|entity|user|account|acct|address|addr|wallet|customer|member|person|author|"
    "actor|email|phone|subreddit|page|url|domain|host|ip|station|airport|node|vertex)?"
    "(id|no|number|key|code|name)?"
)
# These describe an edge, even if they come as two columns such as `valid_from` and `valid_to`.
NO_VERTICES = re.compile("date|time|ts$|year|day|valid|port$|currency|type|kind|dataset|amount")
SCORES = re.compile(r"weight|score|probab|similarity|confidence|correlation|\b(prob|sim|corr)\b")
STRENGTHS = re.compile(
    "weight|^wt?$|^n$|count|score|value|strength|freq|sim|rating|amount|capacity|duration|prob|"
    "corr|conf|volume|flow"
)
DISTANCES = re.compile("cost|dist|length|dissim|p_?val")  # More of these is a weaker tie.


def words_of(name: str) -> list[str]:
    """`fromUserID` and `FROM_USER_ID` both have the words from, user and id."""
    return [each.lower() for each in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def twin_columns(header: Sequence[str], twos: Twos) -> dict[str, tuple[int, int]]:
    """Return the columns whose names differ in just such a word, by the rest of their names."""
    places, pairs = {tuple(words_of(name)): at for at, name in enumerate(header)}, {}
    for words, at in places.items():
        for one, other in twos:
            twin = tuple(other if each == one else each for each in words)
            if one in words and len(words) > 1 and twin in places:
                pairs["".join(each for each in words if each != one)] = at, places[twin]
    return pairs


def is_column_name(text: str) -> bool:
    """Return whether it says what ids are of, as `user` and `club no` do."""
    return any(VERTICES.fullmatch(word) or THINGS.fullmatch(word) for word in words_of(text))


def simplified(name: str) -> str:
    """Drop case, punctuation and Neo4j's notes: `Weight:float` is `weight`, `who:ID(P)` is `id`."""
    if marked := re.search(r":((START_|END_)?ID)(\(.*\))?$", name):
        name = marked[1]
    name = {"_start": "startid", "_end": "endid"}.get(name, name)  # as APOC exports them
    return re.sub(r":(int|long|float|double)$|[\s_.#%~-]", "", name.casefold())


def has_known_ends(header: Sequence[str]) -> bool:
    names = set(map(simplified, header))
    has_twins = any(map(VERTICES.fullmatch, twin_columns(header, END_WORDS)))
    return has_twins or any(set(pair) <= names for pair in END_NAMES + AFFIXED_NAMES)


def twin_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """Find two columns such as `from_account` and `to_account`, if no two others are as likely."""
    pairs, first = twin_columns(header, END_WORDS), int(header[0] == "")
    known = [stem for stem in pairs if VERTICES.fullmatch(stem)]
    leading = [s for s in pairs if max(pairs[s]) == first + 1 and not NO_VERTICES.search(s)]
    best = [stem for stem in known if stem.endswith("id")] or [*{*known, *leading}]
    return pairs[best[0]] if len(best) == 1 else None


def is_score(name: str) -> bool:
    return bool(SCORES.search(" ".join(words_of(name))))


def unqualified(header: Sequence[str]) -> Sequence[str]:
    """Hive puts the table's name before each column's, as in `edges.src`."""
    tables, _, names = zip(*(name.partition(".") for name in header or [""]), strict=True)
    return names if has_known_ends(names) and len(names) > 2 and len(set(tables)) == 1 else header
