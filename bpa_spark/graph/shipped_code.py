"""Machine code that came with the install, in a folder that we may not write to.

numba passes over such a folder, and over files whose source has another time, as after unpacking.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType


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


def read_shipped_code(dispatcher: Callable[..., object]) -> None:
    """Look there too before compiling. If numba's private classes change, it merely compiles."""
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
