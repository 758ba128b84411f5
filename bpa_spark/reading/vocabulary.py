"""What the words in a column's name say of it."""

import re
from collections.abc import Sequence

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
