"""The errors that a user can put right."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad input or options. The message names the cause and the remedy."""


class SetupError(RuntimeError):
    """The machine or cluster cannot run the job: no Java, a missing package, a full disk."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}. Install it with: "
            f"pip install 'bpa-spark[{extra}]' (in a clone: pip install '.[{extra}]')"
        ) from error
