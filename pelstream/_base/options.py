"""How an option is declared: as a field of a dataclass. Light enough for the command's `--help`.

The field's name is the option's keyword. Its flag, its line in `--help`, its part in a batch's
fingerprint and its GStreamer property all follow from the declaration.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, ParamSpec, Self

from pelstream._base.checks import check_choice, check_switch
from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named

Check = Callable[[str, Any], object]  # from the keyword and a value: what to keep, or an error
_P = ParamSpec("_P")


@dataclass(frozen=True)
class Option:
    """What is declared about one option."""

    metavar: str | None  # None if the flag takes no value, and stands for the default's opposite
    help: str | None  # None if there is no flag
    check: Check | None = None  # None leaves that to the code that uses the value
    _: KW_ONLY
    default: object = None
    flags: tuple[str, ...] = ()  # if not the keyword with dashes; messages use the first
    group: str | None = None  # its section of `--help`, if not that of its class
    read: Callable[[str], object] = str  # a flag's text; after a ValueError, `check` gets the text
    implied: object = None  # if the value may be left out: what a bare flag, or True, stands for
    repeated: Callable[[list[Any]], object] | None = None  # gathers a repeatable flag's values
    needs: Mapping[str, object] = field(default_factory=dict)  # other options' values, or refused
    read_by: tuple[str, ...] = ()  # outputs; with none of them, it draws a warning
    changes_content: bool = True  # whether a batch redoes a video when the value has changed

    def checked(self, name: str, value: object) -> object:
        if self.implied is not None and isinstance(value, bool):
            value = self.implied if value else None
        if self.check is None or (value is None and self.default is None):
            return value
        return self.check(name, value)


def _as_field(describe: Callable[_P, Option]) -> Callable[_P, Any]:
    def declare(*arguments: _P.args, **keywords: _P.kwargs) -> Any:
        described = describe(*arguments, **keywords)
        return field(default=described.default, metadata={Option: described})

    return declare


option = _as_field(Option)
switch = partial(option, None, check=check_switch, default=False)


def one_of(choices: tuple[Any, ...], help: str, **more: Any) -> Any:
    metavar = "{" + ",".join(map(str, choices)) + "}"
    check = partial(check_choice, choices=choices)
    return option(metavar, help, check, read=type(choices[0]), **more)


def number(text: str) -> float:
    """Whole if it can be, so that messages and encoders get it back as it was typed."""
    try:
        value = float(text)
    except ValueError:
        raise OptionError(f"must be a number, not {text!r}") from None
    return int(value) if value.is_integer() else value


@dataclass(frozen=True, kw_only=True)
class OptionSet:
    """A dataclass with fields that are options. Making one checks them."""

    group: ClassVar[str]  # a section of `--help`

    def __post_init__(self) -> None:
        for name, each in self.declared().items():
            object.__setattr__(self, name, each.checked(name, getattr(self, name)))
        for name, each, _ in self.given():
            for other, needed in each.needs.items():
                if (found := getattr(self, other)) != needed:
                    names = named(name, bare=True), named(other, found), named(other, needed)
                    raise OptionError(
                        compose("%s has no effect with %s; leave it out, or give %s", *names)
                    )

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """The options, by keyword."""
        return {each.name: each.metadata[Option] for each in fields(cls) if each.metadata}

    @classmethod
    def among(cls, keywords: Mapping[str, Any], **others: Any) -> Self:
        """Made from those of the keywords that are its options, and from its other fields."""
        own = {name: keywords[name] for name in cls.declared() if name in keywords}
        return cls(**own, **others)

    def given(self) -> Iterator[tuple[str, Option, Any]]:
        """The options that are not at their defaults, with their keywords and values."""
        for name, each in self.declared().items():
            value = getattr(self, name)
            if value is not None and (each.default is None or value != each.default):
                yield name, each, value


def keywords_of(*kinds: type[OptionSet]) -> list[str]:
    return [name for kind in kinds for name in kind.declared()]
