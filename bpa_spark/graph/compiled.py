"""How numba compiles this package's loops."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

Array = npt.NDArray[Any]
Unsigned = np.uint64  # As an index, it spares numba its check for negative ones.
Integer = int | np.integer[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk, where some folder is writable."""
    # numba names the cache's files for the function, and watches only that function's own file.
    function.__qualname__ += f"_{_digest_of_sources(function.__module__)}"
    options = {"error_model": "numpy", "nogil": True}  # Or a long loop would silence the log.
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        dispatcher = numba.njit(**options)(function)
    read_shipped_code(dispatcher)
    return cast(Function, dispatcher)


def read_shipped_code(dispatcher: Callable[..., object]) -> None:
    """Before compiling, look for machine code that came with the install.

    numba passes over a folder that we may not write to, and over files whose source has another
    time, as after unpacking. If its private classes change, this merely compiles.
    """
    with suppress(ImportError, AttributeError, KeyError, TypeError):
        from numba.core.caching import CompileResultCacheImpl, FunctionCache

        finder = type("Finder", (CompileResultCacheImpl,), {"_locator_classes": [_BesideSource]})
        shipped = type("Shipped", (FunctionCache,), {"_impl_class": finder})
        own, function = vars(dispatcher)["_cache"], inspect.unwrap(dispatcher)
        load = own.load_overload
        load_shipped = shipped(function).load_overload

        def load_either(*key: object) -> object:
            if found := load(*key):
                return found
            with suppress(OSError):  # The folder may be closed to readers too.
                return load_shipped(*key)
            return None

        own.load_overload = load_either


class _AnyTime:
    """The files' names hold a digest of their sources, so the sources' times say nothing more."""

    def __eq__(self, _: object) -> bool:
        return True


class _BesideSource:
    """A locator, as numba calls it."""

    def __init__(self, function: FunctionType, source: str) -> None:
        self.get_cache_path = lambda: str(Path(source).with_name("__pycache__"))
        self.get_disambiguator = lambda: str(function.__code__.co_firstlineno)
        self.get_source_stamp = _AnyTime

    @classmethod
    def from_function(cls, function: FunctionType, source: str) -> "_BesideSource":
        return cls(function, source)


def awaits_compiling(function: Callable[..., object]) -> bool:
    """Return whether a `compiled` function has a place on disk for its code, but none there yet."""
    if not (folder := cast(Any, function).stats.cache_path):
        return False
    shipped = Path(inspect.getfile(inspect.unwrap(function))).with_name("__pycache__")
    index = f"*.{function.__qualname__}-*.nbi"
    return not any(any(Path(each).glob(index)) for each in (folder, shipped))


@cache
def _digest_of_sources(module: str) -> str:
    """Return a digest of a module and of all in its package that it imports, however indirectly."""
    source, package = inspect.getsource(sys.modules[module]), module.partition(".")[0]
    imported = re.findall(rf"^from ({package}\.[\w.]+) import (\w*)", source, re.MULTILINE)
    names = (
        f"{path}.{name}" if f"{path}.{name}" in sys.modules else path for path, name in imported
    )
    text = source + "".join(map(_digest_of_sources, names))
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def inlined(function: Function) -> Function:
    """Compile a helper that allocates nothing; counting its array references would cost more."""
    options = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, in_every_cache, as_data = word(0), word(3), word(1)
        builder.call(function, [address, for_reading, in_every_cache, as_data])

    return numba.void(array, numba.uint64), generate


# prefetch(array, index) asks for an element that will be read soon. Any index is harmless.
prefetch: Callable[[Array, Integer], None] = intrinsic(_prefetch)


def take(values: Array, indexes: Array) -> Array:
    """Return `values[indexes]`, with the first value for an index below zero.

    numpy would first widen the indexes, and then wait for each value in turn.
    """
    if values.dtype == object:
        return values.take(np.maximum(indexes, 0))
    taken = np.empty(len(indexes), values.dtype)  # numpy's own memory has huge pages.
    _take(values, indexes, taken)
    return taken


@compiled
def _take(values: Array, indexes: Array, taken: Array) -> None:
    for at in range(len(indexes)):
        prefetch(values, np.uint32(indexes[min(at + 64, len(indexes) - 1)]))
        taken[at] = values[np.uint32(max(indexes[at], 0))]


@compiled
def put(target: Array, indexes: Array, values: Array) -> None:
    """`target[indexes] = values`, for the same reasons as `take`."""
    for at in range(len(indexes)):
        prefetch(target, np.uint32(indexes[min(at + 64, len(indexes) - 1)]))
        target[np.uint32(indexes[at])] = values[at]
