"""Every kernel of the package."""

from importlib import import_module
from pkgutil import walk_packages

from pelstream._compute.compiled import Compiled

_PACKAGES = (
    "_compute",
    "_media",
    "_network",
    "_field",
    "_estimation",
    "_analysis",
    "_core",
    "_filters",
    "_views",
)


def all_kernels() -> dict[str, Compiled]:
    """By their symbols, such as "field.warp.warp"."""
    homes = (import_module(f"pelstream.{name}") for name in _PACKAGES)
    found = (each for home in homes for each in walk_packages(home.__path__, f"{home.__name__}."))
    modules = (import_module(each.name) for each in found if ".codegen." not in each.name)
    values = [value for module in modules for value in vars(module).values()]
    return {value.symbol: value for value in values if isinstance(value, Compiled)}
