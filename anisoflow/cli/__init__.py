"""The command line. Each ``_command_*`` module adds its commands, and imports little until run."""

from anisoflow.cli._app import main

__all__ = ["main"]
