from dataclasses import replace

import pytest

from shakerlife.hardware_sim import SCENARIOS, virtual_chassis
from shakerlife.monitor.remote.services import RemoteOptions, RemoteServices
from shakerlife.monitor.runs.live_run import LiveRun
from shakerlife.monitor.setup import parse_setup

STEADY = replace(SCENARIOS["stationary"], sample_rate=5120)


@pytest.fixture(scope="module")
def server():
    with virtual_chassis(STEADY, speed=5) as chassis:
        yield chassis.address


@pytest.fixture
def watched(server, tmp_path, wait_until):
    """Starts a run with these `RemoteOptions`. Returns it and its outlets, once `seconds` have been analysed."""
    started = []

    def start(seconds=1, name="test.h5", continues=None, **options):
        run = LiveRun(parse_setup(STEADY.setup_text(), "rig.toml"), tmp_path / name, server=server, continues=continues)
        started.append((run, outlets := RemoteServices(run, RemoteOptions(**options))))
        run.start()
        wait_until(lambda: run.snapshot.position > seconds)
        return run, outlets

    yield start
    for run, outlets in started:
        run.close()
        outlets.close_page()
