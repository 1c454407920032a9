"""Lazy steps on blocks of a survey: every method is built with ``map_blocks``."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.engine._block import Block
    from anisoflow.engine._resources import resources
    from anisoflow.engine._step import map_blocks

__all__ = ["Block", "map_blocks", "resources"]

__getattr__, __dir__ = lazy_names(__name__)
