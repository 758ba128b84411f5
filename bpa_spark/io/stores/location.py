"""A file or folder, reached through the driver's Hadoop client."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import final

from py4j.java_gateway import JavaObject
from py4j.protocol import Py4JJavaError
from pyspark.sql import SparkSession

from bpa_spark.errors import InputError
from bpa_spark.io.stores.faults import STORE_ERRORS, cause_of, patiently
from bpa_spark.io.stores.leases import StagingFolder, until_undisturbed
from bpa_spark.io.stores.place import Child, Place
from bpa_spark.io.stores.sessions import hadoop_conf, has_context, has_executors, java

_READ_BYTES = 1 << 24
# A call fails for a path that is missing, and another job may make it before we look why.
_TRIES = 4
_LATIN_1 = "ISO-8859-1"  # Has one character for each byte, and so loses none.
_UMASK = "fs.permissions.umask-mode"
_HADOOPS_UMASK = 0o022
_WILD = re.compile(r"([\\{}\[\]*?])")


class _Client:
    """One file system. Java's classes are looked up once, since each dot costs a call to Java."""

    def __init__(self, spark: SparkSession, path: str) -> None:
        jvm, conf = java(), hadoop_conf(spark)
        hadoop, io = jvm.org.apache.hadoop, jvm.org.apache.commons.io
        self.spark, self.package, self.path = spark, hadoop.fs, hadoop.fs.Path
        self.files = self.path(path).getFileSystem(conf)
        self.codecs = hadoop.io.compress.CompressionCodecFactory(conf)
        self.streams, self.bounded = io.IOUtils, io.input.BoundedInputStream
        self.zstd = jvm.com.github.luben.zstd.ZstdInputStream
        self.maker, self.write_options = self.files, dict[str, str]()
        if self.files.getUri().getScheme() == "file":
            # Hadoop gives local files a mode of its own, and keeps it in a client that all share.
            of_site = hadoop.fs.permission.FsPermission.getUMask(conf).toShort()
            umask = f"{_umask() | (0 if of_site == _HADOOPS_UMASK else of_site):03o}"
            self.write_options = {_UMASK: umask, "fs.file.impl.disable.cache": "true"}
            conf.set(_UMASK, umask)
            # It leaves no checksum file, which would outlive an edit or a move by hand.
            self.maker = hadoop.fs.RawLocalFileSystem()
            self.maker.initialize(self.files.getUri(), conf)


def _umask() -> int:
    """The only way to read it is to set it."""
    os.umask(mask := os.umask(0o077))
    return mask


def escaped(path: str) -> str:
    """Return a path for Spark's readers, which take every path for a glob."""
    return _WILD.sub(r"\\\1", path)


@final
@dataclass(frozen=True, slots=True)
class Location(Place):
    """A path that is taken literally: no character in it is a pattern."""

    _client: _Client
    uri: str

    @classmethod
    def of(cls, spark: SparkSession, path: str) -> "Location":
        if not has_context(spark):
            raise InputError(
                f"Spark Connect cannot manage files such as {path}. Use spark-submit. Or leave "
                "out work_dir, give a result as previous, and write its DataFrames yourself."
            )
        # Hadoop would take all before a name's colon for a scheme.
        is_scheme_like = ":" in path.partition("/")[0] and not re.match(r"[a-zA-Z][\w+.-]*:/", path)
        path = f"./{path}" if is_scheme_like else path
        client = _Client(spark, path)
        return cls(client, client.files.makeQualified(client.path(path)).toString())

    def __truediv__(self, name: str) -> "Location":
        return Location(self._client, f"{self.uri.removesuffix('/')}/{name}")

    def __str__(self) -> str:
        return self.uri.removeprefix("file:")

    @property
    def spark(self) -> SparkSession:
        return self._client.spark

    @property
    def name(self) -> str:
        return self.uri.rpartition("/")[2]

    @property
    def parent(self) -> "Location":
        return Location(self._client, f"{self.uri.rpartition('/')[0]}/")

    @property
    def is_local(self) -> bool:
        return self.uri.startswith("file:")

    @property
    def pattern(self) -> str:
        return escaped(self.uri)

    @property
    def write_options(self) -> dict[str, str]:
        """With these, what Spark writes to a local folder follows the umask."""
        return self._client.write_options

    @property
    def _path(self) -> JavaObject:
        return self._client.path(self.uri)

    def exists(self) -> bool:
        return bool(self._client.files.exists(self._path))

    def is_folder(self) -> bool:
        return bool(self._client.files.isDirectory(self._path))

    def children(self) -> list["Entry"]:
        if not self.is_folder():
            return []
        for _ in range(_TRIES - 1):
            with suppress(Py4JJavaError):
                return self._listing()
            if not self.exists():  # Another job has just removed it.
                return []
        return self._listing()

    def _listing(self) -> list["Entry"]:
        return self._entries(self._client.files.listStatus(self._path))

    def matches(self) -> list["Entry"]:
        """Return this file or folder if it exists, or else what it matches as a glob."""
        if self.exists():
            return [self._entry()]
        # Name by name, since Hadoop's own walk fails on any name with a colon that it passes.
        patterns = self._client.package.GlobExpander.expand(self.uri)
        found = {each.uri: each for pattern in patterns for each in self._expanded(pattern)}
        return [found[uri]._entry() for uri in sorted(found) if found[uri].exists()]

    def _expanded(self, pattern: str) -> list["Location"]:
        if not _WILD.search(pattern):
            return [Location(self._client, pattern)]
        above, _, name = pattern.rpartition("/")
        parents = self._expanded(f"{above}/" if above.endswith(":") else above)
        if not _WILD.search(name):
            return [parent / name for parent in parents]
        glob = self._client.package.GlobPattern(name)
        children = (child.location for parent in parents for child in parent.children())
        return [child for child in children if glob.matches(child.name)]

    def _entry(self) -> "Entry":
        return self._entries([self._client.files.getFileStatus(self._path)])[0]

    def _entries(self, statuses: Iterable[JavaObject]) -> list["Entry"]:
        found = (
            Entry(Location(self._client, s.getPath().toString()), s.isDirectory(), s.getLen())
            for s in statuses
        )
        return sorted(found, key=lambda entry: entry.location.uri)

    def read(self, most: int = 2**62) -> bytes:
        """Return up to `most` bytes, decompressed if the name ends as Spark's codecs expect."""
        with self._opened() as stream:
            return self._bytes_of(stream, most)

    def length(self, most: int) -> int:
        """Return `len(self.read(most))`, without bringing the bytes to Python."""
        with self._opened() as stream:
            return int(self._client.streams.skip(stream, most))

    def read_from(self, start: int) -> bytes:
        with closing(self._client.files.open(self._path)) as stream:
            stream.seek(start)
            return self._bytes_of(stream, 2**62)

    @contextmanager
    def _opened(self) -> Iterator[JavaObject]:
        client, path = self._client, self._path
        with closing(client.files.open(path)) as stream:
            if self.name.endswith(".zst"):  # Hadoop's own codec needs a native library.
                with closing(client.zstd(stream)) as unpacked:
                    yield unpacked
            else:
                codec = client.codecs.getCodec(path)
                yield codec.createInputStream(stream) if codec else stream

    def _bytes_of(self, stream: JavaObject, most: int) -> bytes:
        data = bytearray()
        while len(data) < most:
            size = min(most - len(data), _READ_BYTES)
            # As text, since Py4J takes a call of Python for each byte of an array.
            piece = self._client.streams.toString(self._client.bounded(stream, size), _LATIN_1)
            data += piece.encode(_LATIN_1)
            most = most if len(piece) == size else len(data)
        return bytes(data)

    def _create(self, data: bytes) -> None:
        with closing(self._client.maker.create(self._path, True)) as stream:
            stream.write(data)

    def make_folder(self) -> None:
        if not self._client.maker.mkdirs(self._path):
            raise OSError(f"Could not make the folder {self}")

    def _rename(self, target: "Location") -> None:
        if not self._client.files.rename(self._path, target._path):
            raise OSError(f"Could not move {self} to {target}")

    def remove(self) -> None:
        for _ in range(_TRIES):
            if self._client.files.delete(self._path, True) or not self.exists():
                return
        raise OSError(f"Could not remove {self}")

    def remove_if_empty(self) -> None:
        """Unlike a look and a removal, this cannot take what another job has just put there."""
        with suppress(Py4JJavaError):
            self._client.files.delete(self._path, False)

    def remove_at_exit(self) -> None:
        """Remove it when the driver's Java ends in an orderly way."""
        self._client.files.deleteOnExit(self._path)


Entry = Child[Location]


SHARE_IT = "a folder that all machines share, such as hdfs:///... or s3a://..."
PROBE = "_bpa-spark-probe"
_MOST_TASKS = 64


def writable_folder(spark: SparkSession, path: str, flag: str) -> Location:
    """Return the folder, made if need be."""
    try:
        folder = patiently(partial(Location.of, spark, path))
        is_shared = patiently(partial(until_undisturbed, partial(_probe, folder)))
    except STORE_ERRORS as error:
        raise InputError(
            f"Cannot write to {path} ({cause_of(error)}). Give {flag} a folder that you may "
            "write to, on a disk with free space."
        ) from error
    if not is_shared:
        raise InputError(
            f"What executors write to {folder} does not reach the driver: each sees its own disk. "
            f"Give {flag} {SHARE_IT}"
        )
    return folder


def _probe(folder: Location) -> bool:
    staging = StagingFolder.named(folder, f"{PROBE}-")
    is_shared = staging.fill(_is_shared)
    staging.discard()
    return is_shared


def _is_shared(probe: Location) -> bool:
    (probe / "driver").write("probe")
    if not has_executors(probe.spark):
        return True
    tasks = min(2 * probe.spark.sparkContext.defaultParallelism, _MOST_TASKS)
    probe.spark.range(0, tasks, 1, tasks).write.csv((probe / "executors").uri)
    return sum(name.startswith("part-") for name in (probe / "executors").sizes()) == tasks
