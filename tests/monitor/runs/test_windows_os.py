"""Against a stand-in for kernel32 that follows Microsoft's documentation, and under Windows or Wine its messages."""

import ctypes
import os
import sys
import threading
from dataclasses import replace

import pytest

from shakerlife.cli.run_display import Outputs, run_and_show
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs import windows_os
from shakerlife.monitor.runs.demo import DemoRun
from shakerlife.recordings import open_file

CTRL_C_EVENT, CTRL_CLOSE_EVENT, ES_CONTINUOUS, ES_SYSTEM_REQUIRED = 0, 2, 0x80000000, 1
STEADY = replace(SCENARIOS["stationary"], sample_rate=5120)


class Kernel32:
    def __init__(self):
        self.handlers, self.states = [], {}

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)

    def SetThreadExecutionState(self, flags):
        """Without ES_CONTINUOUS it would only reset the idle timer."""
        if flags.value & ES_CONTINUOUS:
            self.states[threading.current_thread()] = flags.value

    @property
    def may_sleep(self):
        return not any(thread.is_alive() and flags & ES_SYSTEM_REQUIRED for thread, flags in self.states.items())

    def send(self, event):
        """The last registered comes first. After CTRL_CLOSE_EVENT the process ends as this returns."""
        return any(handler(event) for handler in reversed(self.handlers))


@pytest.fixture
def kernel32(monkeypatch):
    stand_in = Kernel32()
    monkeypatch.setattr(windows_os, "_kernel32", lambda: stand_in)
    return stand_in


def test_the_computer_is_awake_until_a_closed_console_has_closed_the_recording(kernel32, tmp_path, wait_until):
    run, report, seen = DemoRun(STEADY, speed=5, record=tmp_path / "test.h5"), tmp_path / "report.html", {}

    def close_the_console():
        try:
            wait_until(lambda: run.snapshot.position > 1)
            seen.update(may_sleep=kernel32.may_sleep, took_ctrl_c=kernel32.send(CTRL_C_EVENT))
            kernel32.send(CTRL_CLOSE_EVENT)
            with open_file(run.path) as file:
                seen.update(warnings=file.warnings, report="</html>" in report.read_text(encoding="utf-8"))
        finally:
            run.stop()

    system = threading.Thread(target=close_the_console)
    system.start()
    run_and_show(run, Outputs(True, report, None), "live")
    system.join()
    assert seen == {"may_sleep": False, "took_ctrl_c": False, "warnings": [], "report": True}
    assert kernel32.may_sleep and set(kernel32.states.values()) == {ES_CONTINUOUS}


def own_window(user32):
    """Other tests run at the same time, and their runs have hidden windows of the same name."""
    window, owner = 0, ctypes.c_ulong()
    while owner.value != os.getpid():
        assert (window := user32.FindWindowExW(None, ctypes.c_void_p(window), "STATIC", "Shakerlife"))
        user32.GetWindowThreadProcessId(ctypes.c_void_p(window), ctypes.byref(owner))
    return window


@pytest.mark.skipif(sys.platform != "win32", reason="it sends Windows messages")
def test_a_shutdown_waits_until_the_recording_is_closed(tmp_path, wait_until):
    run, seen = DemoRun(STEADY, speed=5, record=tmp_path / "test.h5"), {}
    user32, query_end_session, end_session = ctypes.WinDLL("user32"), 0x11, 0x16

    def shut_down():
        try:
            wait_until(lambda: run.snapshot.position > 1)
            window = own_window(user32)
            seen["agreed"] = user32.SendMessageW(window, query_end_session, 0, 0)
            user32.SendMessageW(window, end_session, False, 0)  # Another program has cancelled the shutdown.
            seen["ended_early"] = run.wait(0.5)
            user32.SendMessageW(window, end_session, True, 0)
            with open_file(run.path) as file:
                seen.update(warnings=file.warnings, ended=run.wait(0))
        finally:
            run.stop()

    system = threading.Thread(target=shut_down)
    system.start()
    run_and_show(run, Outputs(True, None, None), "live")
    system.join()
    assert seen == {"agreed": 1, "ended_early": False, "warnings": [], "ended": True}
