"""A config that remembers what was assigned to it, so that no size changes those values."""

from collections.abc import Iterator, Mapping
from typing import Any

from ml_collections import ConfigDict


class Config(ConfigDict):
    """What `experiment` returns, and each of its sections."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Config":
        """A config in which nothing has been assigned yet."""
        sections = {k: cls.of(v) if isinstance(v, dict) else v for k, v in settings.items()}
        config = cls(sections, type_safe=False)
        config.__dict__["_assigned"] = frozenset()
        return config

    def __setitem__(self, key: str, value: Any) -> None:
        paths = frozenset(_leaves(value, key))
        super().__setitem__(key, ConfigDict(value, False) if isinstance(value, dict) else value)
        self.__dict__["_assigned"] = _own(self) | paths

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # It fills a copy by assignment.
        self.__dict__.update(state)

    def copy_and_resolve_references(self, *arguments: Any, **keywords: Any) -> "Config":
        copy = super().copy_and_resolve_references(*arguments, **keywords)
        copy.__dict__["_assigned"] = _own(self)
        return copy


def assigned(config: ConfigDict) -> set[str]:
    """The dotted paths that have been assigned, even if to the value that they had."""
    sections = ((name, value) for name, value in config.items() if isinstance(value, ConfigDict))
    return {f"{name}.{path}" for name, each in sections for path in assigned(each)} | _own(config)


def _own(config: ConfigDict) -> frozenset[str]:
    return vars(config).get("_assigned", frozenset())


def _leaves(value: Any, path: str) -> Iterator[str]:
    """A section that is only put into a new dictionary, as to reorder it, keeps its own record."""
    if not (isinstance(value, dict | ConfigDict) and len(value)):
        yield path
        return
    for name, each in value.items():
        if not (isinstance(value, dict) and isinstance(each, Config)):
            yield from _leaves(each, f"{path}.{name}")
