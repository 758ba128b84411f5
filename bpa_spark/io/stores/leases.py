"""Let several jobs share a folder: each writes in a staging folder, and changes it under a lease.

No job can tell a killed job's staging folder from a live one's. So each has a token, which is
removed before anything else: while its owner still finds that, nothing has been taken.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from random import SystemRandom
from threading import Event, Thread
from time import sleep
from typing import Generic, TypeVar
from uuid import uuid4

from bpa_spark.io.stores.faults import STORE_ERRORS, is_passing
from bpa_spark.io.stores.place import SomePlace

log = logging.getLogger(__name__)


Result = TypeVar("Result")
TOKEN = "_in-use"
_TRIES = 10


class DisplacedError(OSError):
    """Another job removed a staging folder while its owner was using it."""


@dataclass(frozen=True)
class StagingFolder(Generic[SomePlace]):
    folder: SomePlace

    @classmethod
    def named(cls, parent: SomePlace, prefix: str) -> "StagingFolder[SomePlace]":
        """Return one that no other job has, and that is not made yet."""
        return cls(parent / f"{prefix}{uuid4().hex[:16]}")

    @classmethod
    def all_in(cls, parent: SomePlace, *prefixes: str) -> list["StagingFolder[SomePlace]"]:
        folders = (child.location for child in parent.children() if child.is_folder)
        return [cls(folder) for folder in folders if folder.name.startswith(prefixes)]

    @property
    def name(self) -> str:
        return self.folder.name

    def fill(self, write: Callable[[SomePlace], Result]) -> Result:
        """Make the folder and write to it. If that fails, nothing is left."""
        self._make()
        try:
            result = write(self.folder)
            self.require_intact()
        except BaseException as error:
            try:
                if isinstance(error, Exception) and not is_passing(error):
                    self.require_intact(error)
            finally:
                self.discard()
            raise
        return result

    def _make(self) -> None:
        """Another job may remove the folder before it has its token, and do so again."""
        for tries in range(1, _TRIES + 1):
            try:
                (self.folder / TOKEN).touch()
                return
            except STORE_ERRORS as error:
                if is_passing(error) or tries == _TRIES:
                    raise

    def is_intact(self) -> bool:
        return (self.folder / TOKEN).exists()

    def require_intact(self, symptom: Exception | None = None) -> None:
        if not self.is_intact():
            raise DisplacedError(f"another job removed {self.folder}") from symptom

    def revoke(self) -> None:
        (self.folder / TOKEN).remove()

    def discard(self) -> None:
        """Remove what can be. Its owner may still be writing, and a later job tries again."""
        with suppress(*STORE_ERRORS):
            self.revoke()
            self.folder.remove()


def until_undisturbed(action: Callable[[], Result]) -> Result:
    """Do something again whenever another job displaces it, but not for ever."""
    for _ in range(_TRIES - 1):
        with suppress(DisplacedError):
            return action()
    return action()


# Let one job at a time change a folder, with no atomic operation and no shared clock.
#
# A job announces a lease and then lists the folder. Of two that do so, at least one sees the other,
# and withdraws. A holder adds a file to its lease every few seconds. A job that has watched a lease
# stand still for a minute revokes it. Its holder may only have been paused, and must therefore
# see that the lease is intact before each change.
LEASE = "_bpa-spark-claim-"
BEAT_SECONDS, LEASE_SECONDS = 5, 60


@contextmanager
def leased(folder: SomePlace) -> Iterator[StagingFolder[SomePlace]]:
    lease, is_over = _acquire(folder), Event()
    heart = Thread(target=_beat, args=(lease, is_over), daemon=True)
    heart.start()
    try:
        yield lease
    finally:
        is_over.set()
        heart.join()
        lease.discard()


def _acquire(folder: SomePlace) -> StagingFolder[SomePlace]:
    while True:
        _wait_until_free(folder)
        lease = StagingFolder.named(folder, LEASE)
        if [each.name for each in lease.fill(lambda _: _leases_on(folder))] == [lease.name]:
            return lease
        lease.discard()
        sleep(SystemRandom().random())  # Or both might go on announcing together.


def _wait_until_free(folder: SomePlace) -> None:
    """Seconds are counted and not read from a clock, so that our own pause ends no lease."""
    seen: dict[str, int] = {}
    still_seconds = 0
    while leases := _leases_on(folder):
        beats = {lease.name: len(lease.folder.children()) for lease in leases}
        if not seen:
            log.info("Waiting for another job that is changing %s", folder)
        seen, still_seconds = beats, still_seconds + 1 if beats == seen else 0
        if still_seconds < LEASE_SECONDS:
            sleep(1)
            continue
        log.warning("That job gave no sign of life for %d s. Taking over.", LEASE_SECONDS)
        for lease in leases:
            lease.revoke()
            lease.discard()


def _leases_on(folder: SomePlace) -> list[StagingFolder[SomePlace]]:
    return [lease for lease in StagingFolder.all_in(folder, LEASE) if lease.is_intact()]


def _beat(lease: StagingFolder[SomePlace], is_over: Event) -> None:
    beats = count()
    while not is_over.wait(BEAT_SECONDS):
        with suppress(*STORE_ERRORS):  # The next may arrive, and the holder checks its lease.
            (lease.folder / f"beat-{next(beats)}").touch()
