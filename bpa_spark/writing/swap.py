"""Exchange a folder's parts for staged ones, so that an exchange which is cut off can be undone.

The old parts move aside and the new ones in. The marker that says `finished` leaves first and
arrives last; the list of our files leaves last and arrives first. No step counts on an atomic
rename: after a kill, a file may lie in both places.
"""

import json
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic

from bpa_spark.errors import SetupError
from bpa_spark.storage.drafts import Draft
from bpa_spark.storage.place import Place, SomePlace

FILES = "_files.json"
NEW, OLD = "_bpa-spark-new-", "_bpa-spark-old-"  # A job's own suffix follows.


@dataclass(frozen=True)
class Swap(Generic[SomePlace]):
    """`parts` runs from `FILES` to the marker. Each change is made only under an intact `claim`."""

    folder: SomePlace
    parts: Sequence[str]
    claim: Draft[SomePlace]

    def run(
        self, staged: Draft[SomePlace], files: Mapping[str, int], replaced: Sequence[str]
    ) -> None:
        """Publish these files, in the place of the parts `replaced`."""
        new, old, marker = staged.folder, aside_of(self.folder, staged), self.parts[-1]
        self.claim.require_intact()
        old.make_folder()
        self._move(self.folder, old, replaced[::-1])
        self._move(new, self.folder, self.parts[:-1])
        self.require_files(self.folder, {k: v for k, v in files.items() if k != marker})
        self._move(new, self.folder, [marker])
        self.require_files(self.folder, {marker: files[marker]})

    def require_files(self, folder: SomePlace, files: Mapping[str, int]) -> None:
        found = sizes_of(folder, parts_of(files))
        self.claim.require_intact()
        if differing := sorted(found.items() ^ files.items()):
            raise SetupError(
                f"{folder}/{differing[0][0]} is not as this job wrote it, so its result is not "
                "published. Let no other program write there, and run the job again."
            )

    def recover(self) -> None:
        """Go back to the last finished state, whoever left it. This too may be cut off."""
        suffixes = [each.name.removeprefix(OLD) for each in Draft.all_in(self.folder, OLD)]
        for suffix in sorted(suffixes, key=lambda each: not (self.folder / (NEW + each)).exists()):
            new, old = self.folder / (NEW + suffix), self.folder / (OLD + suffix)
            if not new.exists():
                self._give_back(old)
            elif (new / self.parts[-1]).exists() or not self._is_finished():
                self._undo(new, old)
            self.claim.require_intact()
            old.remove()
            Draft(new).discard()

    def relist(self, parts: Container[str]) -> None:
        """Make good our own last step, if we woke between copying a list and removing it."""
        if self._is_finished() and not (self.folder / FILES).exists():
            self.claim.require_intact()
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
                self.claim.require_intact()
                (source / name).move(target / name)


def aside_of(folder: SomePlace, staged: Draft[SomePlace]) -> SomePlace:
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
