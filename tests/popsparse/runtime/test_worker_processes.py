"""Workers start from any script, are kept for the next search, and leave no orphan."""

import math
import os
import subprocess
import sys
import threading

import psutil
import pytest

from popsparse.runtime import crew, workers
from popsparse.runtime.workers import LostError, local_worker


@pytest.fixture(autouse=True)
def no_idle_workers(monkeypatch):
    monkeypatch.setattr(workers, "_IDLE", [])


def test_an_idle_worker_is_used_again_unless_it_has_died():
    worker = local_worker()
    assert worker.call(math.sqrt, 9) == 3
    assert worker.call(print, "not among the replies") is None
    worker.release()
    assert local_worker() is worker
    with pytest.raises(LostError):
        worker.call(math.sqrt, -1)
    worker.release()
    assert local_worker() is not worker


def test_an_idle_worker_retires(monkeypatch):
    monkeypatch.setattr(workers, "_IDLE_SECONDS", 0.05)
    worker = local_worker()
    worker.release()
    assert worker.process.wait(60) != 0


@pytest.mark.parametrize("executable", ["", "/no/such/python"])
def test_no_interpreter_is_no_worker(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(LostError):
        local_worker()


def test_a_script_with_no_guard_runs_once_and_its_crash_ends_the_worker(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\n"
        "from popsparse.runtime.workers import local_worker\n"
        "worker = local_worker()\n"
        "print(worker.call(abs, -worker.process.pid), flush=True)\n"
        "input()\n"
        "os._exit(1)\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, script], env=environment, **pipes) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        assert parent.communicate("\n")[0] == ""
    for _ in range(600):
        try:
            if worker.status() == psutil.STATUS_ZOMBIE:
                return
            worker.wait(0.1)
        except psutil.NoSuchProcess:
            return
        except psutil.TimeoutExpired:
            continue
    pytest.fail("the worker is an orphan")


def test_closing_a_crew_ends_a_worker_that_is_still_preparing(monkeypatch):
    monkeypatch.setattr(crew, "_LAST_SECONDS", 0)
    began, ended = threading.Event(), threading.Event()

    class Slow:
        end = ended.set

        def prepare(self, _):
            began.set()
            ended.wait(60)
            raise LostError

    own = crew.Crew(Slow)
    own.chore = print
    own.grow_to(1)
    assert began.wait(30)
    own.close()
    assert ended.wait(30)
