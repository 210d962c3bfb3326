import os
import signal
import subprocess
import sys
import time
from functools import partial

import psutil
import pytest

import ndd
from ndd.errors import held_warnings, warn
from ndd.plumbing.parallel import Runner
from ndd.plumbing.portable import run_file

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends SIGKILL")

CACHED = b"""
import functools, os, threading

LOCK = threading.Lock()

@functools.cache
def square(x):
    return x * x

class Work:
    def __call__(self, x):
        with LOCK:
            return square(x), os.getpid()
"""


def test_a_killed_worker_s_work_is_done_again_and_warns_once(tmp_path):
    def square(mark, x):
        if x == 3 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        warn(f"About {x}.")
        return x * x

    with held_warnings() as messages:
        results = list(Runner(2).map(partial(square, tmp_path / "killed"), range(6), ""))
    assert (tmp_path / "killed").exists()
    assert results == [0, 1, 4, 9, 16, 25]
    assert messages == [f"About {x}." for x in range(6)]


def test_a_file_with_a_cache_and_a_lock_works_in_other_processes():
    work = run_file("absent.py", CACHED).Work()
    squares, processes = zip(*Runner(2).map(work, range(4), ""), strict=True)
    assert squares == (0, 1, 4, 9)
    assert os.getpid() not in processes


def test_work_that_cannot_travel_is_done_here():
    module = run_file("absent.py", CACHED)
    work = module.Work()
    work.lock = module.LOCK
    with pytest.warns(ndd.NddWarning, match="one process does the work"):
        assert list(Runner(2).map(work, [2, 3], "")) == [(4, os.getpid()), (9, os.getpid())]


def test_work_that_always_kills_its_worker_is_an_error(monkeypatch):
    monkeypatch.setattr("ndd.plumbing.workers._ATTEMPTS", 2)
    with pytest.raises(ndd.NddError, match="Workers were lost"):
        list(Runner(2).map(os._exit, [1, 1], ""))


def test_workers_end_with_their_parent():
    program = (
        "import time; from ndd.plumbing.parallel import Runner\n"
        "for _ in Runner(2).map(time.sleep, [0, 600], ''): print(flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(children) >= 2

    def is_alive(child):
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while (alive := list(filter(is_alive, children))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for child in alive:
        child.kill()
    assert not alive
