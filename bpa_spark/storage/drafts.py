"""A folder that one job alone writes, though any other may remove it.

No job can tell a killed job's folder from a live one's. So each has a token, which is removed
before anything else: while its owner still finds that, nothing has been taken.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar
from uuid import uuid4

from bpa_spark.storage.faults import STORE_ERRORS, is_passing
from bpa_spark.storage.place import SomePlace

Result = TypeVar("Result")
TOKEN = "_in-use"
_TRIES = 10


class DisplacedError(OSError):
    """Another job removed a draft while its owner was using it."""


@dataclass(frozen=True)
class Draft(Generic[SomePlace]):
    folder: SomePlace

    @classmethod
    def named(cls, parent: SomePlace, prefix: str) -> "Draft[SomePlace]":
        """Return one that no other job has, and that is not made yet."""
        return cls(parent / f"{prefix}{uuid4().hex[:16]}")

    @classmethod
    def all_in(cls, parent: SomePlace, *prefixes: str) -> list["Draft[SomePlace]"]:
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
