"""The ids of a page. Each is stored once, as text, and known elsewhere by its index."""

import json
from collections.abc import Hashable

from bpa_spark.measures.excerpt import Name

LONGEST = 1024
SHORTEST = 8
MOST_BYTES = 2_000_000  # With plotly's 5 MB and the figures, that keeps a page under 8 MB.


class Names:
    """No id reaches the page but through `texts`, so this is the one place that hides them."""

    def __init__(self, hides_ids: bool) -> None:
        self.hides_ids = hides_ids
        self._indices: dict[Hashable, int] = {}

    def index(self, name: Name, level: int | None = None) -> int:
        """Give a community's level: a neutral label, unlike a name, is for one level only."""
        key = (str(name), level) if self.hides_ids else str(name)
        return self._indices.setdefault(key, len(self._indices))

    def texts(self) -> tuple[list[str], list[int]]:
        """Return the text of each index, and the indices of those that had to be cut short."""
        if self.hides_ids:
            return [f"#{index + 1}" for index in self._indices.values()], []
        whole, length = list(map(str, self._indices)), LONGEST
        while length > SHORTEST and _bytes([text[:length] for text in whole]) > MOST_BYTES:
            length = length * 3 // 4
        cut = [index for index, text in enumerate(whole) if len(text) > length]
        return [text[:length] for text in whole], cut


def _bytes(texts: list[str]) -> int:
    stored = json.dumps(texts, ensure_ascii=False)
    return len(stored.encode()) + 5 * stored.count("<")  # which the page has to escape
