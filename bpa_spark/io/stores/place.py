"""What publishing needs of a file or folder, and that on a local disk without Java."""

import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, NamedTuple, Self, TypeVar

SomePlace = TypeVar("SomePlace", bound="Place")


class Child(NamedTuple, Generic[SomePlace]):
    location: SomePlace
    is_folder: bool
    size: int


class Place(ABC):
    @abstractmethod
    def __truediv__(self, name: str) -> Self: ...

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def parent(self) -> Self: ...

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def children(self) -> list[Child[Self]]:
        """Return them in order of name: none if this is no folder."""

    @abstractmethod
    def read(self) -> bytes: ...

    @abstractmethod
    def make_folder(self) -> None: ...

    @abstractmethod
    def remove(self) -> None:
        """Remove it with all that it holds, if it is there."""

    @abstractmethod
    def _create(self, data: bytes) -> None:
        """Make the file, and the folders above it."""

    @abstractmethod
    def _rename(self, target: Self) -> None: ...

    def sizes(self) -> dict[str, int]:
        """Return the size of every file below, by relative path."""
        return dict(self._sizes(""))

    def _sizes(self, prefix: str) -> Iterator[tuple[str, int]]:
        for child in self.children():
            if child.is_folder:
                yield from child.location._sizes(f"{prefix}{child.location.name}/")
            else:
                yield prefix + child.location.name, child.size

    def write(self, text: str) -> None:
        """Make the file appear whole, or not at all."""
        unfinished = self.parent / f"{self.name}.tmp"
        unfinished._create(text.encode())
        unfinished.move(self)

    def touch(self) -> None:
        """Make an empty file, and the folders above it."""
        self._create(b"")

    def move(self, target: Self) -> None:
        """Replace a file, or merge into a folder. So a move that was cut off can be done again.

        An object store copies and then removes, file by file. And nothing is ever renamed onto a
        name in use, which one store refuses, another replaces, and a third takes for the parent.
        """
        if target.is_folder() and self.is_folder():
            for child in self.children():
                child.location.move(target / child.location.name)
            self.remove()
            return
        if target.exists() and self.exists():  # Another job may have taken it away.
            target.remove()
        self._rename(target)


@dataclass(frozen=True)
class OnDisk(Place):
    path: Path

    def __truediv__(self, name: str) -> Self:
        return type(self)(self.path / name)

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def parent(self) -> Self:
        return type(self)(self.path.parent)

    def exists(self) -> bool:
        return self.path.exists()

    def is_folder(self) -> bool:
        return self.path.is_dir()

    def children(self) -> list[Child[Self]]:
        names, found = [], []
        with suppress(FileNotFoundError, NotADirectoryError):
            names = sorted(os.listdir(self.path))
        # Hadoop's checksums are no files of their own: it lists none.
        for child in (self / n for n in names if not (n.startswith(".") and n.endswith(".crc"))):
            with suppress(FileNotFoundError):  # Another job has just removed it.
                found.append(Child(child, child.is_folder(), child.path.stat().st_size))
        return found

    def read(self) -> bytes:
        return self.path.read_bytes()

    def make_folder(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.path) if self.is_folder() else self.path.unlink()

    def _create(self, data: bytes) -> None:
        self.parent.make_folder()
        self.path.write_bytes(data)

    def _rename(self, target: Self) -> None:
        self.path.rename(target.path)
