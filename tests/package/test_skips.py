"""CI fails on a skip that it does not expect."""

import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ([], "2 skipped, 1 xfailed"),
        (["--expected-skips=absent|no data"], "2 skipped, 1 xfailed"),
        (["--expected-skips=absent"], "1 failed, 1 skipped, 1 xfailed"),
        (["--expected-skips="], "1 failed, 1 xfailed, 1 error"),
    ],
)
def test_only_the_expected_skips_pass(save, options, outcome):
    folder = save((ROOT / "tests/conftest.py").read_bytes(), "conftest.py").parent
    save("import pytest\npytest.importorskip('absent')", "test_module.py")
    tests = "def test_a(): pytest.skip('no data')\ndef test_b(): pytest.xfail()"
    save(f"import pytest\n{tests}", "test_functions.py")
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines()[-1].startswith(outcome)
