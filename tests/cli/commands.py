"""The tree of commands, and a check that a command line parses, without running it."""

from typer.main import get_command

from anisoflow.cli._app import build_app

ROOT = get_command(build_app())


def commands(command=ROOT, name="anisoflow"):
    yield name, command
    for word, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {word}")


def parse(words):
    """Raise unless the words, which begin with ``anisoflow``, make a whole command."""
    command, words = ROOT, words[1:]
    while hasattr(command, "commands") and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    if not {"--help", "--version"} & set(words):
        command.make_context("anisoflow", words)
