import logging
import os
import signal
import subprocess
import sys
import threading

import pytest

from rollfolio.data import InputError
from rollfolio.engine import compare, load_study
from rollfolio.strategies import EqualWeight
from support import random_market

# No __main__ guard, and a strategy that a worker cannot import. It dies at the run given.
SCRIPT = """
import os, signal, sys
from rollfolio.engine import compare
from support import random_market

def tilted(window):
    return {window.returns.sum().idxmax(): 1}

def progress(name, share):
    if share == 0:
        print(name, flush=True)
    if share == 1 and len(os.listdir("out/rollfolio-store")) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)

grid = {"window": range(10, 22)}
job = {"grid": grid, "folder": "out", "jobs": 2, "progress": progress}
compare(random_market(), {"s": tilted}, **job, resume=True)
"""


def test_two_jobs_give_the_numbers_of_one(job, serial, assert_same_study):
    assert_same_study(compare(**job, jobs=2), serial)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
def test_a_killed_study_resumes_to_the_same_numbers(tmp_path, assert_same_study):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}

    def run(files_at_death):
        # Workers share the pipes that are read here, so this returns only once they are gone too.
        command = [sys.executable, "script.py", str(files_at_death)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    killed = run(7)
    assert (killed.returncode, killed.stderr) == (-signal.SIGKILL, "")
    missing = load_study(tmp_path / "out").failures
    assert 0 < len(missing) < 12
    resumed = run(0)
    assert resumed.returncode == 0
    assert sorted(resumed.stdout.splitlines()) == sorted(missing)

    def tilted(window):
        return {window.returns.sum().idxmax(): 1}

    expected = compare(random_market(), {"s": tilted}, grid={"window": range(10, 22)})
    assert_same_study(load_study(tmp_path / "out"), expected)


def test_bugs_crashes_and_chatter_in_workers_lose_no_other_run(caplog, capfd):
    def chatty(window):
        print("Hello from a worker")
        logging.getLogger("rollfolio").info("Compiling.")
        return {"A0": 1}

    strategies = {
        "crash": lambda window: os._exit(9),
        "bug": lambda window: window.returns["nobody"],
        "exit": lambda window: sys.exit(3),
        "chatty": chatty,
        "1/N": EqualWeight(),
    }
    with pytest.warns(UserWarning, match="3 of 5"), caplog.at_level("INFO", "rollfolio"):
        study = compare(random_market(), strategies, window=10, jobs=2)
    assert list(study) == ["chatty", "1/N"]
    assert "died twice, with code 9" in study.failures["crash"]
    assert "KeyError: 'nobody' (test_processes.py, line " in study.failures["bug"]
    assert caplog.messages == ["Compiling."]
    assert "Hello from a worker" in capfd.readouterr().err


def test_a_strategy_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match="held cannot be sent to a worker"):
        compare(random_market(), {"held": lambda window: lock}, window=10, jobs=2)
