"""From a declared option to its flag, and from the flag's text back to a keyword's value."""

from argparse import ArgumentTypeError, Namespace, _ArgumentGroup
from functools import partial
from typing import Any

from pelstream._base.errors import OptionError
from pelstream._base.options import Option, OptionSet


def add_flag(group: _ArgumentGroup, name: str, option: Option) -> None:
    if option.help is None:
        return
    flags = option.flags or (f"--{name.replace('_', '-')}",)
    add = partial(group.add_argument, *flags, dest=name, help=option.help.replace("%", "%%"))
    if option.metavar is None:
        add(action="store_const", const=not option.default)
    else:
        add(
            action="append" if option.repeated else "store",
            nargs=None if option.implied is None else "?",
            const=option.implied,
            type=partial(_read, option),
            metavar=option.metavar,
        )


def keywords(arguments: Namespace, *kinds: type[OptionSet]) -> dict[str, Any]:
    """The options of these classes that were given, as Python takes them."""
    given = vars(arguments)
    return {
        name: option.repeated(given[name]) if option.repeated else given[name]
        for kind in kinds
        for name, option in kind.declared().items()
        if name in given
    }


def _read(option: Option, text: str) -> object:
    try:
        return option.read(text)
    except OptionError as error:
        raise ArgumentTypeError(str(error)) from None
    except ValueError:
        return text  # the check refuses it, and says what is allowed
