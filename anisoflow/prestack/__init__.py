"""Condition gathers and bin them. Steps are lazy, and a chain of them runs in one pass."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.prestack._supergather import supergather

__all__ = ["supergather"]

__getattr__, __dir__ = lazy_names(__name__)
