"""A digest of what a function computes, which is the same in every process."""

import functools
import hashlib
import importlib.machinery
import secrets
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...), np.generic)
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__"}
_BOOKKEEPING |= {"__slotnames__", "_abc_impl", "__dataclass_fields__", "__dataclass_params__"}
_PACKAGE = __name__.partition(".")[0]


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return paths["stdlib"], paths["purelib"], *site.getsitepackages(), site.getusersitepackages()


def _is_installed(module_name: str) -> bool:
    if module_name == "__main__" or module_name not in sys.modules:
        return False
    file = getattr(sys.modules[module_name], "__file__", None)
    if file is None:
        return module_name.partition(".")[0] in sys.stdlib_module_names
    is_compiled = file.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES))
    is_ours = module_name.partition(".")[0] == _PACKAGE
    return is_ours or is_compiled or file.startswith(_library_folders())


class Fingerprint:
    """Covers the function's code, defaults and closure, and the globals that it names: numbers,
    arrays, objects, and in turn the user's other functions, classes and modules.

    Other installed libraries count by name alone. Files that the function reads are not seen.

    Attributes:
        digest: Hexadecimal. Random if a value cannot be examined, so that nothing resumes.
        own_modules: The modules met that are not installed libraries.
    """

    def __init__(self, function: Any) -> None:
        self.own_modules: set[str] = set()
        inner = function.func if isinstance(function, functools.partial) else function
        self._home = str(getattr(inner, "__module__", None)).partition(".")[0]
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id unique
        try:
            self._add(function)
        except RecursionError:
            self._note(secrets.token_hex())
        self.digest = self._hash.hexdigest()
        self._seen.clear()

    def _note(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _is_followed(self, module_name: str | None) -> bool:
        name = module_name or "__main__"
        if _is_installed(name):
            return name.partition(".")[0] == self._home != _PACKAGE
        if name != "__main__" and name in sys.modules:
            self.own_modules.add(name)
        return True

    def _add(self, value: Any) -> None:
        if isinstance(value, _PLAIN):
            self._note(value)
        elif type(value) in (tuple, list):
            self._add_all("sequence", value)
        elif isinstance(value, set | frozenset):
            self._add_all("set", sorted(value, key=repr))
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype.str, value.shape)
            self._hash.update(value.tobytes())
        elif id(value) in self._seen:
            self._note("seen", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_all("object", self._parts(value))

    def _add_all(self, label: str, values: Any) -> None:
        self._note(label, len(values))
        for value in values:
            self._add(value)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, dict | types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.CodeType):  # not its file or lines: moving it changes nothing
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, type | types.FunctionType):
            if not self._is_followed(value.__module__):
                return [value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)]
            if isinstance(value, types.FunctionType):
                return self._function_parts(value)
            members = [item for item in vars(value).items() if item[0] not in _BOOKKEEPING]
            return [value.__bases__, members]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, functools.cached_property):
            return [value.func]
        for inner in ("__wrapped__", "py_func"):  # decorators and compilers keep the function
            if isinstance(getattr(value, inner, None), types.FunctionType):
                return [getattr(value, inner)]
        return self._state(value)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        names = sorted(set(_names_in(function.__code__)))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            try:
                used.append(cell.cell_contents)
            except ValueError:  # not yet assigned
                continue
        # A module may also be imported inside the function.
        used += [sys.modules[n] for n in names if n in sys.modules and not _is_installed(n)]
        opened = set()
        for each in used:  # grows as it goes, for `package.module.helper`
            if isinstance(each, types.ModuleType) and each not in opened:
                opened.add(each)
                if self._is_followed(each.__name__):
                    used += [vars(each)[name] for name in names if name in vars(each)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, used]

    @staticmethod
    def _state(value: Any) -> list[Any]:
        """What pickle would store."""
        if isinstance(value, np.ufunc):
            return [value.__name__]
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            return [secrets.token_hex()]
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)
