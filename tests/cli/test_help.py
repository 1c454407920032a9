import shlex
import subprocess
import sys

import pytest

from tests.cli.commands import commands, parse

COMMANDS = dict(commands())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_an_example_that_parses(cli, name):
    code, text = cli(*name.split()[1:], "--help")
    examples = [line.split(":", 1)[1] for line in text.splitlines() if "Example" in line]
    assert code == 0
    assert examples
    for example in examples:
        assert example.strip().startswith(name)
        parse(shlex.split(example))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_says_what_it_is_for(name):
    assert [p.name for p in COMMANDS[name].params if not p.help] == []


def test_help_imports_no_numerical_library():
    script = (
        "import sys\nfrom anisoflow.cli import main\n"
        "try: main(['run', '--help'])\n"
        "except SystemExit: print({'numpy', 'xarray', 'dask', 'numba'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "set()"
