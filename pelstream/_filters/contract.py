"""What a job needs to know of a filter. Light enough for the command's `--help`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from pelstream._base.checks import check_switch

if TYPE_CHECKING:
    from pelstream._core.motion import Motion


@dataclass(frozen=True)
class Setting:
    """How one field of a filter is shown as a flag, and checked."""

    help: str
    metavar: str | None = None  # None for a switch, which takes no value
    check: Callable[[Any], object] | None = None  # takes text too; returns the value, or refuses
    implied: object = None  # if the value may be left out: what a bare flag, or True, stands for


def switch(help: str) -> Any:
    """A field that is True or False, and a flag with no value."""
    return field(default=False, metadata={"setting": Setting(help)})


def setting(metavar: str, help: str, check: Callable[[Any], object], implied: object = None) -> Any:
    """A field that is None unless it is given, and a flag with a value."""
    return field(default=None, metadata={"setting": Setting(help, metavar, check, implied)})


@dataclass(frozen=True, kw_only=True)
class Filter(ABC):
    """A filter with its settings, as plain data that can go to another process.

    Each field is made by `switch` or `setting`. Its name is the keyword of a batch and, with dashes
    for underscores, the flag. The filter runs if any of its fields is given.
    """

    def __post_init__(self) -> None:
        for name, each in self.settings().items():
            object.__setattr__(self, name, _checked(name, each, getattr(self, name)))

    @classmethod
    def settings(cls) -> dict[str, Setting]:
        """By keyword."""
        return {each.name: each.metadata["setting"] for each in fields(cls)}

    @property
    def is_on(self) -> bool:
        return any(getattr(self, each.name) is not each.default for each in fields(self))

    @abstractmethod
    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        """The filtered video. Whatever needs NumPy is imported in here, not at the top."""


def _checked(name: str, described: Setting, value: object) -> object:
    if described.check is None:
        return check_switch(name, value)
    if described.implied is not None and isinstance(value, bool):
        value = described.implied if value else None
    return None if value is None else described.check(value)
