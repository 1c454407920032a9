"""One page that says what a folder of results shows, how surely, and how it was made."""

from typing import TYPE_CHECKING

from anisoflow._lazy import lazy_names

if TYPE_CHECKING:
    from anisoflow.report._write import write_report

__all__ = ["write_report"]

__getattr__, __dir__ = lazy_names(__name__)
