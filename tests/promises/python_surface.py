"""The names in `__all__`, their members and parameters, and what those return.

A class outside `__all__` may be renamed, so it is known only by the way to it, as in `Client.pools()[].id`.
"""

import dataclasses
import inspect
import types
import typing
from collections import abc
from datetime import datetime

from pydantic import BaseModel

_PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__enter__", "__exit__", "__aenter__", "__aexit__")
_PLAIN = (bool, int, float, str, bytes, datetime, types.NoneType)
_CONTAINERS = (list, dict, abc.Iterator, abc.AsyncIterator)


def facts(package):
    public = {name: getattr(package, name) for name in package.__all__}
    reader = _Reader(package.__name__, {it: name for name, it in public.items() if inspect.isclass(it)})
    for name, value in public.items():
        yield f"python {name}", None
        if inspect.isclass(value):
            yield from reader.public_class(f"python {name}", value)
        elif callable(value):
            yield from reader.function(f"python {name}", value, ())


class _Reader:
    def __init__(self, package, names):
        self._package, self._names = package, names

    def public_class(self, piece, kind):
        for base in kind.__mro__[1:-1]:
            if base in self._names or base.__module__ == "builtins":
                yield piece, f"is a {self._names.get(base, base.__name__)}"
        if issubclass(kind, Exception):
            yield from ((f"{piece}.{name}", "attribute") for name in vars(kind("a detail")))
        # Users receive these, and do not make them: so they may gain fields that have no default.
        if not issubclass(kind, BaseModel) and not any(name.startswith("_") for name in _fields(kind)):
            yield from _parameters(piece, list(inspect.signature(kind.__init__).parameters.values())[1:])
        yield from self._members(piece, kind, (kind,))

    def function(self, piece, function, within, *, skip=0):
        awaited = inspect.iscoroutinefunction(function)
        yield piece, "awaited" if awaited else "called"
        yield from _parameters(piece, list(inspect.signature(function).parameters.values())[skip:])
        yield from self._value(f"{piece}()", typing.get_type_hints(function).get("return"), within)

    def _members(self, piece, kind, within):
        if issubclass(kind, BaseModel):
            yield piece, "is a pydantic model"
        if dataclasses.is_dataclass(kind):
            yield piece, "is a dataclass"
        fields = _fields(kind)
        ours = {name for base in kind.__mro__ if self._is_ours(base) for name in vars(base)}
        for name in {*fields, *ours}:
            if name.startswith("_") and name not in _PROTOCOLS:
                continue
            member, inner = inspect.getattr_static(kind, name, None), f"{piece}.{name}"
            if name in fields:
                yield inner, "attribute"
                yield from self._value(inner, fields[name], within)
            elif isinstance(member, property):
                yield inner, "attribute"
                yield from self._value(inner, typing.get_type_hints(member.fget).get("return"), within)
            elif name in _PROTOCOLS:
                yield inner, None
            elif isinstance(member, staticmethod | classmethod):
                yield inner, "needs no instance"
                yield from self.function(inner, getattr(kind, name), within)
            elif inspect.isfunction(member):
                yield from self.function(inner, member, within, skip=1)

    def _value(self, piece, hint, within):
        """`within` holds the classes on the way here, which are not entered again."""
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if origin is typing.Literal:
            yield from ((piece, f"may be {value}") for value in arguments)
        elif origin is typing.Annotated:
            yield from self._value(piece, arguments[0], within)
        elif origin in (typing.Union, types.UnionType):
            for choice in arguments:
                yield from self._value(piece, choice, within)
        elif origin in _CONTAINERS:
            yield piece, f"gives {origin.__name__}"
            yield from self._value(f"{piece}[]", arguments[-1], within)
        elif not inspect.isclass(hint) or hint is types.NoneType:
            return
        elif hint in self._names or hint in _PLAIN:
            yield piece, f"gives {self._names.get(hint, hint.__name__)}"
        elif self._is_ours(hint) and hint not in within:
            yield from self._members(piece, hint, (*within, hint))

    def _is_ours(self, kind):
        return kind.__module__.partition(".")[0] == self._package


def _fields(kind):
    if issubclass(kind, BaseModel):
        return {name: field.annotation for name, field in kind.model_fields.items()}
    return typing.get_type_hints(kind)


def _parameters(owner, parameters):
    for position, parameter in enumerate(parameters, 1):
        piece, kind = f"{owner}({parameter.name})", parameter.kind
        if kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield owner, "takes further keywords" if kind == parameter.VAR_KEYWORD else "takes *arguments"
            continue
        if kind != parameter.KEYWORD_ONLY:
            yield piece, f"at position {position}"
        if kind != parameter.POSITIONAL_ONLY:
            yield piece, "by name"
        if parameter.default is parameter.empty:
            yield owner, f"requires {parameter.name}"
        else:
            yield piece, f"default {parameter.default!r}"
