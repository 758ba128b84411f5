"""An object store in memory, in the place of Hadoop's client, and jobs that take turns on it."""

from io import BytesIO
from threading import Semaphore, Thread
from types import SimpleNamespace

from bpa_spark.io.stores.location import Location


class Killed(BaseException):
    pass


class Client:
    """`objects` has each file's bytes, and None for a folder that was made on purpose.

    A rename copies and then removes, file by file. `before(is_change)` hears of each request.
    """

    spark, path = None, str
    codecs = SimpleNamespace(getCodec=lambda path: None)
    streams = SimpleNamespace(toString=bytes.decode)
    bounded = staticmethod(lambda stream, size: stream.read(size))

    def __init__(self, objects, before=lambda is_change: None):
        self.files = self.maker = self
        self._objects, self._before = objects, before

    def at(self, path):
        return Location(self, path)

    def _below(self, path):
        return sorted(key for key in self._objects if f"{key}/".startswith(f"{path}/"))

    def _is_folder(self, path):
        return self._objects.get(path) is None and bool(self._below(path))

    def exists(self, path):
        self._before(False)
        return bool(self._below(path))

    def isDirectory(self, path):
        self._before(False)
        return self._is_folder(path)

    def listStatus(self, path):
        self._before(False)
        names = {key[len(path) + 1 :].partition("/")[0] for key in self._below(path)} - {""}
        return [self._status(f"{path}/{name}") for name in names]

    def _status(self, path):
        is_folder, size = self._is_folder(path), len(self._objects.get(path) or b"")
        return SimpleNamespace(
            getPath=lambda: SimpleNamespace(toString=lambda: path),
            isDirectory=lambda: is_folder,
            getLen=lambda: size,
        )

    def open(self, path):
        self._before(False)
        return BytesIO(self._bytes_of(path))

    def _bytes_of(self, path):
        if path not in self._objects:
            raise FileNotFoundError(path)
        return self._objects[path]

    def create(self, path, overwrite):
        data = bytearray()
        return SimpleNamespace(write=data.extend, close=lambda: self._put(path, bytes(data)))

    def _put(self, path, data):
        self._before(True)
        self._objects[path] = data

    def mkdirs(self, path):
        self._put(path.rstrip("/"), None)
        return True

    def rename(self, source, target):
        self._before(False)
        keys = self._below(source)
        if not keys or self._below(target):
            return False
        for key in keys:
            self._before(True)
            self._objects[target + key.removeprefix(source)] = self._bytes_of(key)
        self._remove(keys)
        return True

    def delete(self, path, recursive):
        self._before(False)
        self._remove(self._below(path))
        return True

    def _remove(self, keys):
        for key in reversed(keys):
            self._before(True)
            self._objects.pop(key, None)


class Job:
    """`work(client)` in a thread that runs only when told to, and stops just before a change."""

    def __init__(self, objects, work):
        self.outcome, self.changes = None, 0
        self._is_killed, self._left, self._counts_reads = False, 0, False
        self._go, self._stopped = Semaphore(0), Semaphore(0)
        Thread(target=self._run, args=(work, Client(objects, self._before)), daemon=True).start()

    def advance(self, steps=float("inf"), counts_reads=False):
        """Return what it returned or raised, or None if it has not ended."""
        if self.outcome is None:
            self._left, self._counts_reads = steps, counts_reads
            self._go.release()
            self._stopped.acquire()
        return self.outcome

    def kill(self):
        self._is_killed = True
        self.advance()

    def _run(self, work, client):
        self._go.acquire()
        try:
            self.outcome = work(client)
        except BaseException as error:
            self.outcome = error
        self._stopped.release()

    def _before(self, is_change):
        if is_change or self._counts_reads:
            if self._left <= 0 and not self._is_killed:
                self._stopped.release()
                self._go.acquire()
            self._left -= 1
        if self._is_killed:
            raise Killed
        self.changes += is_change
