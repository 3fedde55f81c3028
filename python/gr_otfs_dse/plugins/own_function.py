"""An estimator or a detector from outside the package."""

import functools
import importlib
import os
import pickle
import runpy
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from .._checks import one_of
from .fingerprint import Fingerprint

Part: TypeAlias = str | Callable[..., Any]  # a table's name, "MODULE:FUNCTION" or a function


class PartError(ValueError):
    """The user's function failed, or returned something unusable."""


class OwnFunction:
    """Calls `function`, and reports its failures under `name`. It pickles with the user's code."""

    def __init__(self, kind: str, function: Callable[..., Any], name: str | None = None) -> None:
        self.kind, self.function, self.name = kind, function, name or _name_of(function)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments)
        except Exception as error:
            raise self.fault(f"raised {type(error).__name__}: {error}{_place(error)}") from error

    def fault(self, what: str) -> PartError:
        return PartError(f"the {self.kind} {self.name} {what}")

    def __str__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnFunction) and other.function is self.function

    def __hash__(self) -> int:
        return id(self.function)

    def __deepcopy__(self, _: object) -> "OwnFunction":
        return self

    @functools.cached_property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.function)

    @functools.cached_property
    def pickled(self) -> bytes:
        """By value, since a worker may not have the user's modules, or may have older ones."""
        import cloudpickle

        already = cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in self.fingerprint.own_modules - already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self.function))
        except Exception as error:
            raise self.fault(f"cannot be sent to workers ({error}); use one worker") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.kind, self.pickled, self.name)


@functools.lru_cache(maxsize=16)
def _unpickled(kind: str, pickled: bytes, name: str) -> OwnFunction:
    return OwnFunction(kind, pickle.loads(pickled), name)


def name_or_function(
    kind: str, part: Part, names: Iterable[str], argument: str | None = None
) -> str | OwnFunction:
    """One of the table's `names`, or else the user's function. A refusal names `argument`."""
    if isinstance(part, OwnFunction):
        return part
    if isinstance(part, str) and ":" in part:
        part = _load(kind, part.strip())
    if callable(part):
        return OwnFunction(kind, part)
    try:
        return one_of(argument or kind, part, names)
    except ValueError as error:
        raise ValueError(f"{error}; a function or MODULE:FUNCTION will also do") from None


def _load(kind: str, text: str) -> Callable[..., Any]:
    """MODULE is an import name, looked for first in the current folder, or a file's path."""
    module, _, attribute = text.rpartition(":")
    is_file = module.endswith(".py")
    folder = os.path.dirname(os.path.abspath(module)) if is_file else os.getcwd()
    sys.path.insert(0, folder)
    try:
        importlib.invalidate_caches()
        members = runpy.run_path(module) if is_file else vars(importlib.import_module(module))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot load the {kind} {text}: {cause}") from error
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:  # for imports that the function makes when it is called
            sys.path.append(folder)
    first, *rest = attribute.split(".")
    function = members.get(first)
    for name in rest:
        function = getattr(function, name, None)
    if not callable(function):
        raise ValueError(f"cannot load the {kind} {text}: {module} has no function {attribute!r}")
    return function


def _name_of(function: Any) -> str:
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def _place(error: Exception) -> str:
    """The line of the user's function, for a command that prints no traceback."""
    inside = error.__traceback__ and error.__traceback__.tb_next
    if not inside:
        return ""
    return f" ({os.path.basename(inside.tb_frame.f_code.co_filename)}, line {inside.tb_lineno})"
