"""Resources that are made on first use.

A resource such as `user/*` is a *pattern*. A name that begins as it does becomes a resource of its own, with
the settings that the pattern has at that time.
"""

import re
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from bidprice.model import limits
from bidprice.model.errors import InvalidInput
from bidprice.model.fields import NAME_PATTERN

if TYPE_CHECKING:
    from bidprice.model.settings import PoolSettings

BY_RESOURCE = ("resources", "per", "overbooking", "overbooking_cost", "initial_prices", "carry_over")
"""The settings that may be tables by resource."""

_SEPARATORS = "/:._-"
_is_name = re.compile(NAME_PATTERN).fullmatch


class _ReadFile(Protocol):
    @property
    def made(self) -> Sequence[str]:
        """The resources that the file is the first to name."""


Named = TypeVar("Named", bound=_ReadFile)


def is_pattern(name: str) -> bool:
    """The star must stand alone or follow a separator, so that a room type such as `5*` is none."""
    return name.endswith("*") and name[-2:-1] in _SEPARATORS


def pattern_for(name: str, resources: Container[str]) -> str | None:
    """The longest of the patterns among the resources that a name matches."""
    if len(name) > limits.MAX_NAME_LENGTH or is_pattern(name) or not _is_name(name):
        return None
    return next((pattern for pattern in patterns_over(name) if pattern in resources), None)


def patterns_over(name: str) -> Iterator[str]:
    """All that it matches, from the longest."""
    return (name[:end] + "*" for end in range(len(name) - 1, -1, -1) if name[end - 1 : end] in _SEPARATORS)


def to_be_made(settings: "PoolSettings", names: Iterable[str]) -> list[str]:
    """Those of the names that are no resources yet, but match a pattern that is not retired."""
    known = settings.resources
    if not (unknown := dict.fromkeys(name for name in names if name not in known)):
        return []
    retired = {None, *settings.retired}
    return [name for name in unknown if pattern_for(name, known) not in retired]


def with_names(settings: "PoolSettings", names: Iterable[str]) -> "PoolSettings":
    """A copy with these resources after the others. Each must be one that is `to_be_made`."""
    tables = {field: dict(table) for field, table in _tables(settings).items()}
    for name in names:
        pattern = pattern_for(name, settings.resources)
        for table in tables.values():
            if pattern in table:
                table[name] = table[pattern]
        for field, most in (("resources", limits.MAX_RESOURCES), ("carry_over", limits.MAX_CARRYING)):
            if len(tables[field]) > most:
                which = "resources" if field == "resources" else "resources that carry over"
                raise InvalidInput(
                    f"cannot be made: a pool may have at most {most:,} {which}", field=f"demand.{name}"
                )
    return settings.model_copy(update=tables)


def declared(settings: "PoolSettings") -> "PoolSettings":
    """Without the resources that are just as their patterns would make them. Orders leave this as it is."""
    if not (patterns := set(filter(is_pattern, settings.resources))):
        return settings
    tables, kept = _tables(settings).values(), set(settings.retired)
    made = {
        name
        for name in settings.resources.keys() - kept
        if (pattern := pattern_for(name, patterns)) and all(it.get(name) == it.get(pattern) for it in tables)
    }
    return _without(settings, made)


def shown(settings: "PoolSettings") -> "PoolSettings":
    """For a caller: without the retired resources."""
    return _without(settings, set(settings.retired)) if settings.retired else settings


def only(settings: "PoolSettings", names: Container[str]) -> "PoolSettings":
    """For a caller who may see only these resources, and so no rules."""
    hidden = {name for name in settings.resources if name not in names}
    retired = [name for name in settings.retired if name in names]
    return _without(settings, hidden).model_copy(update={"rules": {}, "retired": retired})


def _without(settings: "PoolSettings", names: Container[str]) -> "PoolSettings":
    tables = _tables(settings).items()
    return settings.model_copy(
        update={field: {it: table[it] for it in table if it not in names} for field, table in tables}
    )


def _tables(settings: "PoolSettings") -> dict[str, dict[Any, Any]]:
    return {field: table for field in BY_RESOURCE if isinstance(table := getattr(settings, field), dict)}
