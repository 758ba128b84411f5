"""Let one job at a time change a folder, with no atomic operation and no shared clock.

A job announces a claim and then lists the folder. Of two that do so, at least one sees the other,
and withdraws. A holder adds a file to its claim every few seconds. A job that has watched a claim
stand still for a whole lease revokes it. Its holder may only have been paused, and must therefore
see that the claim is intact before each change.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from random import SystemRandom
from threading import Event, Thread
from time import sleep

from bpa_spark.storage.drafts import Draft
from bpa_spark.storage.faults import STORE_ERRORS
from bpa_spark.storage.place import SomePlace

log = logging.getLogger(__name__)
CLAIM = "_bpa-spark-claim-"
BEAT_SECONDS, LEASE_SECONDS = 5, 60


@contextmanager
def claimed(folder: SomePlace) -> Iterator[Draft[SomePlace]]:
    claim, is_over = _acquire(folder), Event()
    heart = Thread(target=_beat, args=(claim, is_over), daemon=True)
    heart.start()
    try:
        yield claim
    finally:
        is_over.set()
        heart.join()
        claim.discard()


def _acquire(folder: SomePlace) -> Draft[SomePlace]:
    while True:
        _wait_until_free(folder)
        claim = Draft.named(folder, CLAIM)
        if [each.name for each in claim.fill(lambda _: _claims_on(folder))] == [claim.name]:
            return claim
        claim.discard()
        sleep(SystemRandom().random())  # Or both might go on announcing together.


def _wait_until_free(folder: SomePlace) -> None:
    """Seconds are counted and not read from a clock, so that our own pause ends no lease."""
    seen: dict[str, int] = {}
    still_seconds = 0
    while claims := _claims_on(folder):
        beats = {claim.name: len(claim.folder.children()) for claim in claims}
        if not seen:
            log.info("Waiting for another job that is changing %s", folder)
        seen, still_seconds = beats, still_seconds + 1 if beats == seen else 0
        if still_seconds < LEASE_SECONDS:
            sleep(1)
            continue
        log.warning("That job gave no sign of life for %d s. Taking over.", LEASE_SECONDS)
        for claim in claims:
            claim.revoke()
            claim.discard()


def _claims_on(folder: SomePlace) -> list[Draft[SomePlace]]:
    return [claim for claim in Draft.all_in(folder, CLAIM) if claim.is_intact()]


def _beat(claim: Draft[SomePlace], is_over: Event) -> None:
    beats = count()
    while not is_over.wait(BEAT_SECONDS):
        with suppress(*STORE_ERRORS):  # The next may arrive, and the holder checks its claim.
            (claim.folder / f"beat-{next(beats)}").touch()
