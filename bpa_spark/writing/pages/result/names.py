"""The user's text on a page: ids, and what describes them. Each is stored once, under an index."""

import json
from collections.abc import Hashable, Mapping

from bpa_spark.measures.excerpt import Name

LONGEST = 1024
SHORTEST = 8
# Of the ids, and of their labels. With plotly's 5 MB and the figures, a page has under 10 MB.
MOST_BYTES, MOST_LABEL_BYTES = 2_000_000, 1_000_000


class Names:
    """No such text reaches the page but through `texts`, so this is the one place that hides it."""

    def __init__(self, hides_ids: bool, labels: Mapping[str, str], names_are_ids: bool) -> None:
        self.hides_ids, self._labels, self._names_are_ids = hides_ids, labels, names_are_ids
        self._indices: dict[tuple[str, Hashable], int] = {}  # With None, the text is an id.

    def member(self, id_: Name) -> int:
        return self._index(str(id_), None)

    def community(self, name: Name, level: int = -1) -> int:
        """Give its level: a neutral label, unlike a name, is for one level only."""
        kind = None if self._names_are_ids else "name"
        return self._index(str(name), level if self.hides_ids else kind)

    def text(self, text: str) -> int:
        return self._index(text, "text")

    def _index(self, text: str, kind: Hashable) -> int:
        return self._indices.setdefault((text, kind), len(self._indices))

    def texts(self) -> tuple[list[str], list[int], dict[int, str]]:
        """Return the text of each index, the indices of those that were cut short, and labels."""
        if self.hides_ids:
            return [f"#{index + 1}" for index in self._indices.values()], [], {}
        whole = [text for text, _ in self._indices]
        length = _length_for(whole, MOST_BYTES)
        cut = [index for index, text in enumerate(whole) if len(text) > length]
        labels = {
            index: self._labels[text]
            for (text, kind), index in self._indices.items()
            if kind is None and text in self._labels
        }
        most = _length_for([*labels.values()], MOST_LABEL_BYTES)
        labels = {index: text[:most] + "…" * (len(text) > most) for index, text in labels.items()}
        return [text[:length] for text in whole], cut, labels


def _length_for(texts: list[str], most_bytes: int) -> int:
    length = LONGEST
    while length > SHORTEST and _bytes([text[:length] for text in texts]) > most_bytes:
        length = length * 3 // 4
    return length


def _bytes(texts: list[str]) -> int:
    stored = json.dumps(texts, ensure_ascii=False)
    return len(stored.encode()) + 5 * stored.count("<")  # which the page has to escape
