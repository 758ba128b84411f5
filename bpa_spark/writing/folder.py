"""An output folder that is written all or nothing, however many jobs write to it.

Each job stages its parts in a folder of its own, and claims the output only to swap them in. Then
it removes all other staging, since it cannot tell whose job was killed. A live job stages again.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Generic

from bpa_spark.errors import InputError, SetupError
from bpa_spark.storage.claims import CLAIM, claimed
from bpa_spark.storage.drafts import DisplacedError, Draft, until_undisturbed
from bpa_spark.storage.faults import STORE_ERRORS, is_passing, patiently
from bpa_spark.storage.place import SomePlace
from bpa_spark.storage.probing import PROBE
from bpa_spark.writing.swap import (
    FILES,
    NEW,
    Swap,
    aside_of,
    listed_files,
    parts_of,
    sizes_of,
    write_list,
)

log = logging.getLogger(__name__)
Write = Callable[[SomePlace], None]


class OutputFolder(Generic[SomePlace]):
    """The last of `parts` is the marker. `others` are parts that only some runs write."""

    def __init__(
        self,
        location: SomePlace,
        parts: Sequence[str],
        overwrite: bool,
        others: Sequence[str] = (),
    ) -> None:
        self.location = location
        self._wanted, self._overwrite = parts, overwrite
        self._required = [part for part in parts if part not in others]
        self._parts = list(dict.fromkeys([FILES, *others, *parts]))
        self._offered: list[set[str]] = []  # If this run has to try again, it may meet its output.
        self._swapped: set[str] = set()  # The parts that no stranger held when it last swapped.
        patiently(partial(self._persist, self._inspect))

    def publish(
        self, write: Write[SomePlace], once_accepted: Callable[[], None] = lambda: None
    ) -> None:
        """Publish the parts that `write` puts in the folder it is given. It may be called again.

        `once_accepted` is called just before the swap, when no other job can get in between.
        """
        self._persist(partial(self._publish, write, once_accepted))

    def _persist(self, action: Callable[[], None]) -> None:
        def logged() -> None:
            try:
                action()
            except DisplacedError:
                log.warning("Another job has changed %s meanwhile. Trying again.", self.location)
                raise

        try:
            until_undisturbed(logged)
        except DisplacedError as error:
            raise SetupError(
                f"Other jobs keep changing {self.location}, so this one could not publish. Give "
                "each job that runs at the same time its own --output."
            ) from error

    def _inspect(self) -> None:
        with self._turn():
            self._require_replaceable()

    def _publish(self, write: Write[SomePlace], once_accepted: Callable[[], None]) -> None:
        self._inspect()
        staged = Draft.named(self.location, NEW)
        files = staged.fill(partial(self._stage, write))
        try:
            with self._turn() as swap:
                self._require_replaceable()
                staged.require_intact()
                swap.require_files(staged.folder, files)
                once_accepted()
                self._offered.append(set(files))
                replaced, present = self._in_the_way(), sizes_of(self.location, self._parts)
                self._swapped = {*self._parts} - parts_of(present) | {*replaced}
                swap.run(staged, files, replaced)
                with suppress(*STORE_ERRORS):  # It is published, and the next job will tidy up.
                    self._tidy(swap)
        finally:
            with suppress(*STORE_ERRORS):
                if not aside_of(self.location, staged).exists():  # Or the undoing needs it.
                    staged.discard()

    def _stage(self, write: Write[SomePlace], staging: SomePlace) -> dict[str, int]:
        write(staging)
        files = sizes_of(staging, self._parts)
        if missing := [part for part in self._required if part not in parts_of(files)]:
            raise SetupError(
                f"{staging}/{missing[0]} has vanished, so the result is not published. Let no "
                "other program write there, and run the job again."
            )
        write_list(staging, files)
        return files | sizes_of(staging, [FILES])

    @contextmanager
    def _turn(self) -> Iterator[Swap[SomePlace]]:
        """Have the folder to ourselves, in its last finished state."""
        with claimed(self.location) as claim:
            swap = Swap(self.location, self._parts, claim)
            try:
                swap.recover()
                if self._swapped:
                    swap.relist(self._swapped)
                yield swap
            except BaseException as error:
                if isinstance(error, Exception) and not is_passing(error):
                    claim.require_intact(error)  # Or what we saw was another job's doing.
                with suppress(Exception):  # The next job will.
                    swap.recover()
                raise

    def _tidy(self, swap: Swap[SomePlace]) -> None:
        swap.recover()
        for draft in Draft.all_in(self.location, NEW, PROBE, CLAIM):
            if draft.name != swap.claim.name:
                swap.claim.require_intact()
                draft.revoke()
                swap.claim.require_intact()  # Or its owner may be swapping it in by now.
                draft.discard()

    def _in_the_way(self) -> list[str]:
        ours = {*self._wanted, *parts_of(listed_files(self.location))}
        return [part for part in self._parts if part in ours and (self.location / part).exists()]

    def _require_replaceable(self) -> None:
        files = set(sizes_of(self.location, self._in_the_way()))
        listed = listed_files(self.location)
        present = [part for part in self._parts[1:] if part in parts_of(files)]
        if present and not self._overwrite and listed not in self._offered:
            raise InputError(
                f"{self.location} already holds {present[-1]}. Add --overwrite to replace the "
                "earlier output, or choose another --output."
            )
        if foreign := sorted(files - listed):
            raise InputError(
                f"{self.location}/{foreign[0]} was not written by bpa-spark, which never "
                "removes such a file. Move it away, or choose another --output."
            )
