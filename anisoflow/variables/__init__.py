"""The one registry of variables. It feeds attributes, plot labels and the reference."""

from anisoflow.variables._history import FORMAT, describe, history, length_unit, warn
from anisoflow.variables._registry import Variable, attributes, lookup, registry

__all__ = [
    "FORMAT",
    "Variable",
    "attributes",
    "describe",
    "history",
    "length_unit",
    "lookup",
    "registry",
    "warn",
]
