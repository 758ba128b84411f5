"""Looking values up by name, where a name is any integer or text and not a vertex's number."""

from collections.abc import Sequence

import numpy as np

from bpa_spark.engine.collectives import least_at, opened
from bpa_spark.engine.contract import NONE, Messages, VectorEngine
from bpa_spark.engine.loaded import Labelling
from bpa_spark.engine.rows import keepers_of, shares_of
from bpa_spark.engine.vectors import Inbox, Own, Vector, inbox, own
from bpa_spark.graph.compiled import Array
from bpa_spark.graph.layout import Partition
from bpa_spark.graph.numbering import as_ids, as_numpy, factorize, factorize_arrays


def first_holders(engine: VectorEngine, held: Sequence[Labelling], asked: Labelling) -> Vector:
    """Return, for each name that is asked for, the smallest number that holds it, or none.

    Each partition sends a name once, to the partition that looks after that name's hash.
    """

    def ask(part: Partition, asked: Own, is_asked: Own, *pairs: Own) -> Messages:
        givens = list(zip(pairs[::2], pairs[1::2], strict=True))
        names, at = _distinct_names(np.concatenate([names[has] for names, has in givens]))
        numbers = least_at(at, np.concatenate([part.numbers[has] for _, has in givens]), len(names))
        wanted = names if asks_own else _distinct_names(asked[is_asked])[0]
        rows = zip(_rows_by_hash(part, names), _rows_by_hash(part, wanted), strict=True)
        for to, (tell, want) in enumerate(rows):
            yield to, {"names": names[tell], "numbers": numbers[tell], "asked": wanted[want]}

    def answer(part: Partition, sent: Inbox) -> Messages:
        questions = [message["asked"] for message in sent.values()]
        distinct, (told, *wanted) = factorize_arrays([opened(sent, "names"), *questions])
        holders = least_at(told, opened(sent, "numbers"), len(distinct))
        holders[holders >= part.layout.size] = NONE
        return ((to, {"holders": holders[want]}) for to, want in zip(sent, wanted, strict=True))

    def place(part: Partition, answers: Inbox, asked: Own, is_asked: Own) -> Array:
        wanted, at = _distinct_names(asked[is_asked])
        of_names, holders = np.empty(len(wanted), np.int32), np.full(part.size, NONE, np.int32)
        of_names[np.concatenate(_rows_by_hash(part, wanted))] = opened(answers, "holders")
        holders[is_asked] = of_names[at]
        return holders

    asks_own = list(held) == [asked]
    names, is_asked = own(asked.names), own(asked.is_given)
    questions = engine.post(ask, names, is_asked, *(own(each) for pair in held for each in pair))
    return engine.compute(place, inbox(engine.post(answer, inbox(questions))), names, is_asked)


def labels_for(engine: VectorEngine, labelling: Labelling) -> Vector:
    """Return a label for each name, and none for the vertices without one."""
    return first_holders(engine, [labelling], labelling)


def _distinct_names(names: Array) -> tuple[Array, Array]:
    distinct, indexes = factorize(as_ids(names))
    return as_numpy(distinct), indexes


def _rows_by_hash(part: Partition, names: Array) -> list[Array]:
    """Return, for each partition, the rows of the names that it looks after."""
    return shares_of(part, keepers_of(part, names))
