"""Files on any file system that Spark reaches, through the driver's Hadoop client."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from bpa_spark.errors import InputError

_READ_BYTES = 1 << 24


def has_context(spark: SparkSession) -> bool:
    """Return whether this is a classic session. Spark Connect has no `sparkContext`."""
    return ".connect." not in type(spark).__module__


class Location:
    """A path that is taken literally: no character in it is a pattern."""

    def __init__(self, spark: SparkSession, path: Any) -> None:
        if not has_context(spark):
            raise InputError(
                f"Spark Connect cannot manage files such as {path}. Use spark-submit, or call "
                "detect_communities on DataFrames without work_dir."
            )
        self.spark = spark
        self._jvm = cast(Any, spark.sparkContext._jvm)
        self._conf = spark._jsparkSession.sessionState().newHadoopConf()
        path = self._jvm.org.apache.hadoop.fs.Path(path)
        self._files = path.getFileSystem(self._conf)
        self._path = self._files.makeQualified(path)

    def _at(self, path: Any) -> "Location":
        other = object.__new__(Location)
        other.__dict__.update(self.__dict__, _path=path)
        return other

    def __truediv__(self, name: str) -> "Location":
        return self._at(self._path.suffix("/" + name))

    def __str__(self) -> str:
        return str(self._path.toString()).removeprefix("file:")

    @property
    def name(self) -> str:
        return str(self._path.getName())

    @property
    def uri(self) -> str:
        return str(self._path.toString())

    @property
    def pattern(self) -> str:
        """The path for Spark's readers, which take every path for a glob."""
        return re.sub(r"([\\{}\[\]*?])", r"\\\1", self.uri)

    def exists(self) -> bool:
        return bool(self._files.exists(self._path))

    def is_folder(self) -> bool:
        return bool(self._files.isDirectory(self._path))

    def children(self) -> list["Entry"]:
        return self._entries(self._files.listStatus(self._path)) if self.is_folder() else []

    def matches(self) -> list["Entry"]:
        """Return this file or folder if it exists, or else what it matches as a glob."""
        if self.exists():
            return self._entries([self._files.getFileStatus(self._path)])
        return self._entries(self._files.globStatus(self._path) or [])

    def sizes(self) -> dict[str, int]:
        """Return the size of every file below, by relative path."""
        return dict(self._sizes(""))

    def _sizes(self, prefix: str) -> Iterator[tuple[str, int]]:
        for child in self.children():
            if child.is_folder:
                yield from child.location._sizes(f"{prefix}{child.location.name}/")
            else:
                yield prefix + child.location.name, child.size

    def _entries(self, statuses: Any) -> list["Entry"]:
        found = [Entry(self._at(s.getPath()), s.isDirectory(), s.getLen()) for s in statuses]
        return sorted(found, key=lambda entry: entry.location.uri)

    def read(self, most: int = 2**62) -> bytes:
        """Return up to `most` bytes, decompressed if the name ends as Spark's codecs expect."""
        codecs = self._jvm.org.apache.hadoop.io.compress.CompressionCodecFactory(self._conf)
        codec, stream = codecs.getCodec(self._path), self._files.open(self._path)
        try:
            stream = codec.createInputStream(stream) if codec else stream
            data, io = bytearray(), self._jvm.org.apache.commons.io
            while len(data) < most:
                size = min(most - len(data), _READ_BYTES)
                piece = io.IOUtils.toByteArray(io.input.BoundedInputStream(stream, size))
                data += piece
                most = most if len(piece) == size else len(data)
            return bytes(data)
        finally:
            stream.close()

    def write(self, text: str) -> None:
        """Make the file appear whole, or not at all."""
        # Without a checksum file beside it, which would outlive an edit or a move by hand.
        is_local = self._files.getUri().getScheme() == "file"
        files, draft = self._files.getRaw() if is_local else self._files, self._path.suffix(".tmp")
        stream = files.create(draft, True)
        try:
            stream.write(text.encode())
        finally:
            stream.close()
        self._at(draft).move(self)

    def make_folder(self) -> None:
        if not self._files.mkdirs(self._path):
            raise OSError(f"Could not make the folder {self}")

    def move(self, target: "Location") -> None:
        if not self._files.rename(self._path, target._path):
            raise OSError(f"Could not move {self} to {target}")

    def remove(self) -> None:
        if not self._files.delete(self._path, True) and self.exists():
            raise OSError(f"Could not remove {self}")


class Entry(NamedTuple):
    location: Location
    is_folder: bool
    size: int


def writable_folder(spark: SparkSession, path: str, flag: str) -> Location:
    """Make the folder and try it, so that no run fails for this after hours of work."""
    try:
        folder = Location(spark, path)
        folder.make_folder()
        # A name of its own, since jobs may share a work folder.
        probe = folder / f"_bpa-spark-probe-{spark.sparkContext.applicationId}"
        try:
            probe.remove()
            probe.write("probe")
        finally:
            (folder / f"{probe.name}.tmp").remove()
            probe.remove()
    except (Py4JJavaError, PySparkException, OSError) as error:
        raise InputError(
            f"Cannot write to {path} ({cause_of(error)}). Give {flag} a folder that you may "
            "write to, on a disk with free space."
        ) from error
    return folder


def cause_of(error: Exception) -> str:
    """Return an error's message without Java's stack."""
    text: Any = error
    if isinstance(error, Py4JJavaError):
        text = error.java_exception
        while text.getCause():
            text = text.getCause()
        text = text.getMessage() or text.toString()
    return str(text).strip().partition("\n")[0][:300]
