"""An output folder that is written all or nothing, however many jobs write to it.

Each job stages its parts in a folder of its own, and leases the output only to swap them in. Then
it removes all other staging, since it cannot tell whose job was killed. A live job stages again.
"""

import json
import logging
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Generic

from bpa_spark.errors import InputError, SetupError
from bpa_spark.io.stores.faults import STORE_ERRORS, is_passing, patiently
from bpa_spark.io.stores.leases import (
    LEASE,
    DisplacedError,
    StagingFolder,
    leased,
    until_undisturbed,
)
from bpa_spark.io.stores.location import PROBE
from bpa_spark.io.stores.place import Place, SomePlace

log = logging.getLogger(__name__)

Write = Callable[[SomePlace], None]


@dataclass(frozen=True)
class Swap(Generic[SomePlace]):
    """`parts` runs from `FILES` to the marker. Each change is made only under an intact `lease`."""

    folder: SomePlace
    parts: Sequence[str]
    lease: StagingFolder[SomePlace]

    def run(
        self, staged: StagingFolder[SomePlace], files: Mapping[str, int], replaced: Sequence[str]
    ) -> None:
        """Publish these files, in the place of the parts `replaced`."""
        new, old, marker = staged.folder, aside_of(self.folder, staged), self.parts[-1]
        self.lease.require_intact()
        old.make_folder()
        self._move(self.folder, old, replaced[::-1])
        self._move(new, self.folder, self.parts[:-1])
        self.require_files(self.folder, {k: v for k, v in files.items() if k != marker})
        self._move(new, self.folder, [marker])
        self.require_files(self.folder, {marker: files[marker]})

    def require_files(self, folder: SomePlace, files: Mapping[str, int]) -> None:
        found = sizes_of(folder, parts_of(files))
        self.lease.require_intact()
        if differing := sorted(found.items() ^ files.items()):
            raise SetupError(
                f"{folder}/{differing[0][0]} is not as this job wrote it, so its result is not "
                "published. Let no other program write there, and run the job again."
            )

    def recover(self) -> None:
        """Go back to the last finished state, whoever left it. This too may be cut off."""
        suffixes = [each.name.removeprefix(OLD) for each in StagingFolder.all_in(self.folder, OLD)]
        for suffix in sorted(suffixes, key=lambda each: not (self.folder / (NEW + each)).exists()):
            new, old = self.folder / (NEW + suffix), self.folder / (OLD + suffix)
            if not new.exists():
                self._give_back(old)
            elif (new / self.parts[-1]).exists() or not self._is_finished():
                self._undo(new, old)
            self.lease.require_intact()
            old.remove()
            StagingFolder(new).discard()

    def relist(self, parts: Container[str]) -> None:
        """Make good our own last step, if we woke between copying a list and removing it."""
        if self._is_finished() and not (self.folder / FILES).exists():
            self.lease.require_intact()
            write_list(self.folder, sizes_of(self.folder, parts))

    def _is_finished(self) -> bool:
        return (self.folder / self.parts[-1]).exists()

    def _undo(self, new: SomePlace, old: SomePlace) -> None:
        if not (new / FILES).exists():  # It has arrived, and lists what may have followed.
            listed = parts_of(listed_files(self.folder))
            self._move(self.folder, new, [part for part in self.parts[::-1] if part in listed])
        self._move(old, self.folder, self.parts)
        if sizes_of(self.folder, self.parts).keys() == {FILES}:  # It lay in both places.
            self._move(self.folder, new, [FILES])

    def _give_back(self, old: SomePlace) -> None:
        """A job that woke after its swap was undone may have moved one more part aside."""
        for part in self.parts:
            taken = sizes_of(old, [part]).keys() - sizes_of(self.folder, [part]).keys()
            for name in sorted(taken & {FILES, *listed_files(self.folder)}):
                (self.folder / name.rpartition("/")[0]).make_folder()
                self._move(old, self.folder, [name])

    def _move(self, source: SomePlace, target: SomePlace, names: Sequence[str]) -> None:
        for name in names:
            if (source / name).exists():
                self.lease.require_intact()
                (source / name).move(target / name)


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
        staged = StagingFolder.named(self.location, NEW)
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
        with leased(self.location) as lease:
            swap = Swap(self.location, self._parts, lease)
            try:
                swap.recover()
                if self._swapped:
                    swap.relist(self._swapped)
                yield swap
            except BaseException as error:
                if isinstance(error, Exception) and not is_passing(error):
                    lease.require_intact(error)  # Or what we saw was another job's doing.
                with suppress(Exception):  # The next job will.
                    swap.recover()
                raise

    def _tidy(self, swap: Swap[SomePlace]) -> None:
        swap.recover()
        for staging in StagingFolder.all_in(self.location, NEW, PROBE, LEASE):
            if staging.name != swap.lease.name:
                swap.lease.require_intact()
                staging.revoke()
                swap.lease.require_intact()  # Or its owner may be swapping it in by now.
                staging.discard()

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


# Exchange a folder's parts for staged ones, so that an exchange which is cut off can be undone.
#
# The old parts move aside and the new ones in. The marker that says `finished` leaves first and
# arrives last; the list of our files leaves last and arrives first. No step counts on an atomic
# rename: after a kill, a file may lie in both places.


FILES = "_files.json"
NEW, OLD = "_bpa-spark-new-", "_bpa-spark-old-"  # A job's own suffix follows.


def aside_of(folder: SomePlace, staged: StagingFolder[SomePlace]) -> SomePlace:
    """Return where the parts go that `staged` replaces."""
    return folder / (OLD + staged.name.removeprefix(NEW))


def write_list(folder: Place, files: Iterable[str]) -> None:
    (folder / FILES).write(json.dumps(sorted(files), indent=0))


def listed_files(folder: Place) -> set[str]:
    """Return the files that the last job wrote, which tells ours from everyone else's."""
    listing = folder / FILES
    try:
        return {FILES, *json.loads(listing.read())} if listing.exists() else set()
    except ValueError:
        return {FILES}


def parts_of(files: Iterable[str]) -> set[str]:
    return {name.partition("/")[0] for name in files}


def sizes_of(folder: Place, parts: Container[str]) -> dict[str, int]:
    """Return the size of each file of these parts, by its path in the folder."""
    sizes: dict[str, int] = {}
    for location, is_folder, size in folder.children():
        if location.name in parts and is_folder:
            sizes |= {f"{location.name}/{name}": each for name, each in location.sizes().items()}
        elif location.name in parts:
            sizes[location.name] = size
    return sizes
