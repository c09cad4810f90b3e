"""Starts and stops the child process that simulates an NI chassis."""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from .scenario import Scenario


@dataclass(frozen=True)
class VirtualChassis:
    address: str  # "127.0.0.1:PORT"
    pid: int


@contextmanager
def virtual_chassis(scenario: Scenario, seed: int = 0, speed: float = 1.0) -> Iterator[VirtualChassis]:
    """Run a simulated chassis in a child process, at `speed` times real time; `math.inf` means without waiting."""
    if not speed > 0:
        raise ValueError(f"The simulation speed must be above zero, not {speed}; 1 is real time.")
    scenario.check()
    with tempfile.TemporaryFile() as errors:
        # In its own process group the child does not get Ctrl-C, so the parent can still read samples.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
            | getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert child.stdin and child.stdout
        try:
            with suppress(OSError):  # a child that died at once is reported below
                pickle.dump((scenario, seed, speed), child.stdin)
                child.stdin.flush()
            greeting = child.stdout.readline().split()
            if not greeting:
                errors.seek(0)
                reason = errors.read().decode("utf-8", "replace").strip().rpartition("\n")[2]
                raise ValueError(f"The virtual chassis did not start. {reason}")
            port, pid = map(int, greeting)
            yield VirtualChassis(f"127.0.0.1:{port}", pid)
        finally:
            with suppress(OSError):
                child.stdin.close()
            child.kill()
            child.wait()
            child.stdout.close()
