import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from tests.io.segy import fuzz

FOUND = [87, 275, 1058]  # seeds that once ended in another kind of error


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_damaged_files_end_in_results_or_our_own_errors():
    done = subprocess.run(
        [sys.executable, "-m", "tests.io.segy.fuzz", "0", "60"],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout.split()[2]) > 10  # it is not all refusals


def test_what_the_fuzzer_found_stays_fixed():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        assert fuzz.run(FOUND)[1] == 0
