"""No lock outlives its job, and nobody waits for one unannounced."""

import errno
import subprocess
import sys

import pytest

from isophon import locks

HOLDER = """
import errno, fcntl, sys
from isophon.locks import locked

def no_locks(*_):
    raise OSError(errno.ENOSYS, "no locks")

if sys.argv[2] == "False":
    fcntl.flock = no_locks
with locked(sys.argv[1], print):
    print("holding", flush=True)
    sys.stdin.read()
"""
fcntl = pytest.importorskip("fcntl")


def holder(path, has_flock):
    command = [sys.executable, "-c", HOLDER, str(path), str(has_flock)]
    job = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert job.stdout.readline() == "holding\n"
    return job


def test_a_wait_is_announced_and_ends_when_the_holder_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_SILENT_WAIT_S", 0.01)
    with holder(tmp_path / "lock", True) as job, locks.locked(tmp_path / "lock", job.kill):
        assert job.wait(timeout=10) != 0


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_killed_job_holds_nobody_up(tmp_path, monkeypatch, number):
    def no_locks(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    with holder(tmp_path / "lock", False) as job:
        with locks.locked(tmp_path / "lock", lambda: pytest.fail("it waits for a marker file")):
            job.kill()
        job.wait()
    with locks.locked(tmp_path / "lock", lambda: pytest.fail("it waits for a marker file")):
        pass
