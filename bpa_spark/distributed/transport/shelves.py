"""Files on an executor's own disk, which its tasks map instead of getting the bytes from Java.

A shelf holds only copies. Any task may find a file gone, and its caller must have another way.
"""

import mmap
import os
import pickle
import shutil
import time
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import NamedTuple

PREFIX = "bpa-spark-shelves-"
IDLE_SECONDS = 3600
_ALIGNMENT = 64
_MADV_POPULATE_READ = 22  # Linux maps all pages at once, far faster than one by one.


class Shelf(NamedTuple):
    """The same on every executor, though each has its own files."""

    run: str
    name: str = ""  # Without one, this stands for all of the run's shelves.

    def put(self, name: str, value: object) -> None:
        """Others see the whole file or none. A full disk only leaves it out."""
        buffers: list[pickle.PickleBuffer] = []
        pickled = pickle.dumps(value, 5, buffer_callback=buffers.append)
        with suppress(OSError):
            folder = self._made()
            with NamedTemporaryFile(dir=folder) as file:
                pickle.dump((pickled, [each.raw().nbytes for each in buffers]), file)
                for each in buffers:
                    file.write(bytes(-file.tell() % _ALIGNMENT))
                    file.write(each.raw())
                file.flush()
                (folder / name).unlink(missing_ok=True)  # Renaming over it would wait for the disk.
                os.link(file.name, folder / name)

    def get(self, name: str) -> object | None:
        """Arrays are mapped, and what a task writes to them stays its own."""
        try:
            with open(self.folder / name, "rb") as file:
                (pickled, sizes), end = pickle.load(file), file.tell()
                mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            os.utime(self.folder.parent)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        with suppress(OSError, AttributeError):
            mapped.madvise(_MADV_POPULATE_READ)
        buffers = []
        for size in sizes:
            end += -end % _ALIGNMENT + size
            buffers.append(memoryview(mapped)[end - size : end])
        value: object = pickle.loads(pickled, buffers=buffers) if end == len(mapped) else None
        return value

    def clear(self) -> None:
        with suppress(OSError):
            shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def folder(self) -> Path:
        """Spark names its executor's own folders to each worker."""
        if not (root := os.environ.get("SPARK_LOCAL_DIRS", "").partition(",")[0]):
            raise FileNotFoundError("This worker has no local folder.")
        return Path(root, PREFIX + self.run, self.name)

    def _made(self) -> Path:
        with suppress(FileExistsError):
            self.folder.parent.mkdir(0o700)
            _remove_idle(self.folder.parent.parent)
        self.folder.mkdir(exist_ok=True)
        return self.folder


def _remove_idle(root: Path) -> None:
    """A run's last job may miss an executor, and a session may last for days."""
    for folder in root.glob(f"{PREFIX}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > IDLE_SECONDS:
                shutil.rmtree(folder)
