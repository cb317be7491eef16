"""A second Ctrl-C, one thread for linear algebra, and locks on a system without fcntl."""

import os
import signal
import socket
import subprocess
import sys
import time

import filelock  # noqa: F401  (it must load while fcntl is there, to stand for Windows' locks)
import pytest
import threadpoolctl
from survival import stop_at

import ironbird as ib
from ironbird.runtime.storage.draft import Draft
from support import fault_of

ENDLESS = """
import signal, sys
import ironbird as ib

class Endless(ib.Source):
    def step(self):
        if self.tick == 64:
            print(1)
            while self.out >= 0:
                self.out = (self.out + 1) % 7

signal.signal(signal.SIGINT, signal.default_int_handler)
graph = ib.Graph(period=1, duration=100)
graph.record(y=graph.add("endless", Endless()))
if sys.argv[1] == "run":
    ib.run(graph)
stepper = ib.Stepper(graph)
while True:
    stepper.step()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("way", ["run", pytest.param("step", marks=pytest.mark.study)])
def test_a_second_ctrl_c_ends_a_kernel_that_never_returns(way, tmp_path):
    (script := tmp_path / "endless.py").write_text(ENDLESS)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", script, way], **pipes) as process:
        try:
            assert process.stdout.readline() == "1\n"
            for _ in range(2):
                time.sleep(0.2)
                process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            assert "inside compiled code" in process.stderr.read()
        finally:
            process.kill()


def ramp():
    graph = ib.Graph(period=1, duration=10)
    graph.record(y=graph.add("clock", "clock_time"))
    return graph


@pytest.mark.skipif(not hasattr(os, "fork"), reason="writes to a socket as to a file")
def test_an_event_loop_keeps_its_wake_up_socket():
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        reader.settimeout(10)
        before = signal.set_wakeup_fd(writer.fileno())
        try:
            with pytest.raises(ib.Interrupted):
                ib.run(ramp(), compiled=False, chunk=5, progress=stop_at(0))
            assert reader.recv(1) == bytes([signal.SIGINT])
        finally:
            assert signal.set_wakeup_fd(before) == writer.fileno()


def threads():
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())


class _Threads(ib.Source):
    in_setup = ib.Data()

    def setup(self):
        self.in_setup = threads()

    def step(self):
        self.out = max(self.in_setup, threads())


def test_a_stepper_holds_linear_algebra_to_one_thread():
    graph = ib.Graph(period=1, duration=1)
    graph.record(y=graph.add("threads", _Threads()))
    ib.run(graph, compiled=False)  # which loads the libraries
    with threadpoolctl.threadpool_limits(2):
        stepper = ib.Stepper(graph, compiled=False)
        assert stepper.step()["y"] == 1
        assert stepper.advance(samples=1)["y"].item() == 1
        assert threads() == 2


def test_locks_hold_without_fcntl(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    options, faults = {"checkpoint": tmp_path / "saved", "compiled": False}, []
    ib.run(ramp(), progress=lambda _: faults.append(fault_of(ib.run, ramp(), **options)), **options)
    assert "another run is using the checkpoint" in faults[0]
    for left_by_a_killed_run in ("out.0123abcd.partial", "out.0123abcd.partial.lock"):
        (tmp_path / left_by_a_killed_run).touch()
    live, later = Draft(tmp_path / "out"), Draft(tmp_path / "out")
    assert set(tmp_path.glob("*.partial")) == {live.path, later.path}
    live.rename(tmp_path / "out")
    later.discard()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
