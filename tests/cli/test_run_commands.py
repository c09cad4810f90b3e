"""The command as a user runs it, in a folder of its own; and in a process of its own where signals or pipes matter."""

import io
import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import h5py
import psutil
import pytest
from rich.console import Console

from shakerlife.cli import main
from shakerlife.cli.output import rendered
from shakerlife.cli.window import debian_package, library_problem
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor import analyze, load_setup
from shakerlife.monitor.report.display_options import DisplayOptions
from shakerlife.monitor.report.summary import summary
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.run import Snapshot, State

COMMAND = [sys.executable, "-m", "shakerlife.cli"]


@pytest.fixture
def shakerlife(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["shakerlife", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        stdout, stderr = capfd.readouterr()
        assert ended.value.code == status, stderr
        assert "Traceback" not in stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return run


def document(done):
    return json.loads(done.stdout, parse_constant=pytest.fail)


def test_analyze_reproduces_a_demos_live_lives(shakerlife, assert_same_figures):
    live = document(shakerlife("demo", "--json", "--speed", 20, "--duration", 12, "--record", "demo.h5"))
    assert_same_figures(document(shakerlife("analyze", "demo.h5", "--json")), live)
    assert (live["duration"], live["sample_rate"], live["events"]) == (12, 25600, [])
    names = {"narrowband", "dirlik", "short_time_narrowband", "short_time_dirlik", "envelope", "rainflow"}
    assert set(live["hotspots"]["notch"]["estimates"]) == names | {"forecast"}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_with_no_display_the_demo_runs_in_the_terminal_and_leaves_nothing(shakerlife, tmp_path, quick_chassis):
    done = shakerlife("demo", "--speed", 20, "--duration", 5)
    assert "Running in the terminal" in done.stderr
    assert all(words in done.stdout for words in ("Rainflow", "remaining", "sampling error"))
    assert not list(tmp_path.iterdir())


def test_init_devices_and_monitor_work_on_a_device_server(shakerlife, tmp_path, quick_chassis):
    with quick_chassis(SCENARIOS["stationary"], speed=20) as chassis:
        assert "cDAQ1Mod1/ai3" in shakerlife("devices", "--server", chassis.address).stdout
        shakerlife("init", "rig.toml", "--server", chassis.address)
        live = document(shakerlife("monitor", "rig.toml", "--server", chassis.address, "--duration", 5, "--json"))
    [recording] = tmp_path.glob("rig-*.h5")
    assert not live["hotspots"] and not live["modes"]
    shakerlife("init", "measured.toml", "--from", recording)
    assert load_setup(tmp_path / "measured.toml").tables.modes["bending"].damping == pytest.approx(0.003, rel=0.1)
    assert "never overwritten" in shakerlife("init", "rig.toml", status=2).stderr


def test_monitor_follows_a_file_serves_its_page_and_says_when_it_has_ended(shakerlife, tmp_path, gauge_setup, ntfy):
    rows = "".join(f"{n / 1000},{50 * (-1) ** (n // 10)}\n" for n in range(3000))
    (tmp_path / "log.csv").write_text(f"time (s),gauge (MPa)\n{rows}", encoding="utf-8")
    (tmp_path / "rig.toml").write_text(gauge_setup, encoding="utf-8")
    remote = "--notify", ntfy.url, "--status", 0
    done = shakerlife("monitor", "rig.toml", "--follow", "log.csv", "--duration", 2, "--json", *remote)
    assert document(done)["duration"] == 2 and "http://127.0.0.1:" in done.stderr
    assert any("run ended" in each.get("message", "") for each in ntfy.messages)
    assert "s3cret" not in done.stdout + done.stderr


@pytest.mark.skipif(os.name == "nt", reason="these signals cannot be sent on Windows")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_drains_the_device_and_closes_the_file(tmp_path, wait_until, number):
    path = tmp_path / "test.h5"
    arguments = [*COMMAND, "demo", "--json", "--speed", "5", "--record", path]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, start_new_session=True
    ) as process:
        try:
            wait_until(lambda: path.exists() and path.stat().st_size > 500_000)
            children = psutil.Process(process.pid).children()
            # A terminal sends Ctrl-C to the whole process group.
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            live = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, live["events"]) == (0, [])
    assert children and not psutil.wait_procs(children, 10)[1]
    with h5py.File(path) as file:
        assert (file.attrs["closed"], len(file["samples"])) == (1, round(live["duration"] * 25600))


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:  # It ended between the two questions.
        return True


def test_a_killed_run_leaves_a_recording_and_no_simulator(tmp_path, wait_until):
    path = tmp_path / "test.h5"
    with subprocess.Popen(
        [*COMMAND, "demo", "--json", "--speed", "5", "--record", path], stderr=subprocess.DEVNULL
    ) as process:
        try:
            wait_until(lambda: path.exists() and path.stat().st_size > 1_000_000)
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()
    wait_until(lambda: all(map(has_ended, children)))
    assert analyze(path).hotspots["notch"].test_time > 3


def test_the_real_pcb_measurement(shakerlife, public_data, pcb_setup, tmp_path):
    (tmp_path / "pcb.toml").write_text(pcb_setup, encoding="utf-8")
    for command in (["analyze"], ["replay", "--speed", "inf"]):
        done = shakerlife(*command, public_data / "shaker_pcb_sine.lvm", "--setup", "pcb.toml", "--json")
        hotspot = document(done)["hotspots"]["board"]
        assert hotspot["rms"] == pytest.approx(22.3, rel=0.02)
        assert hotspot["estimates"]["rainflow"]["life"] == pytest.approx(1.21e5, rel=0.1)


def test_silence_is_an_unbounded_life_and_names_stay_text(shakerlife, tmp_path, gauge_setup):
    with h5py.File(tmp_path / "quiet.h5", "w") as file:
        file["gauge"] = [0.0] * 5000
    (tmp_path / "s.toml").write_text(gauge_setup.replace("notch", '"[/bold] :smile:"'), encoding="utf-8")
    arguments = "analyze", "quiet.h5", "--setup", "s.toml", "--sample-rate", 100
    estimates = document(shakerlife(*arguments, "--json", "--estimate", "bands"))["hotspots"]["[/bold] :smile:"][
        "estimates"
    ]
    assert {(each["life"], each["damage"]) for each in estimates.values()} == {(None, 0)}
    assert "bands" in estimates
    assert "[/bold] :smile:: no fatigue damage at this level" in shakerlife(*arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze missing.h5 --json", "missing.h5"),
        ("monitor missing.toml", "missing.toml"),
        ("demo --scenario burst", "did you mean 'bursts'"),
        ("demo --speed 0", "above zero"),
        ("simulate out.h5 --duration nan", "above zero"),
        ("demo --report nowhere/out.html", "no folder"),
    ],
)
def test_bad_input_is_refused_with_status_2(shakerlife, arguments, words):
    done = shakerlife(*arguments.split(), status=2)
    assert words in done.stderr
    assert not done.stdout


def test_help_loads_nothing_heavy():
    code = "import sys, shakerlife.cli; print({'numpy', 'PySide6', 'pydantic', 'h5py'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_missing_qt_library_is_named_with_its_package():
    assert "apt install libegl1" in library_problem("libEGL.so.1: cannot open shared object file: No such file")
    libraries = "libxcb-cursor.so.0", "libxkbcommon-x11.so.0", "libdbus-1.so.3", "libX11-xcb.so.1"
    assert list(map(debian_package, libraries)) == [
        "libxcb-cursor0",
        "libxkbcommon-x11-0",
        "libdbus-1-3",
        "libx11-xcb1",
    ]


def limited_to(size):
    resource = pytest.importorskip("resource")
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("size", [500_000, 1_010_000])
def test_an_export_that_cannot_be_written_is_removed_with_one_message(recording, tmp_path, size):
    analyze(recording)  # Compiles, so that the limit cannot hit numba's cache.
    done = subprocess.run(
        [*COMMAND, "analyze", recording, "--json", "--export", tmp_path],
        capture_output=True,
        text=True,
        preexec_fn=limited_to(size),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert "cannot be written" in done.stderr
    assert document(done)["duration"] == 20
    assert not {"stress.h5", "cycles.csv"} & {path.name for path in tmp_path.iterdir()}


def test_the_report_is_written_even_if_nobody_reads_the_output(shakerlife, tmp_path):
    shakerlife("simulate", "a.h5", "--duration", 3, "--scenario", "dead-channel")
    with subprocess.Popen(
        [*COMMAND, "analyze", "a.h5", "--report", "a.html"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        process.stdout.close()
    assert "Verdict" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_small_terminal_shows_the_alarm_and_the_share_reconstructed(tmp_path):
    list(simulate(tmp_path / "dead.h5", "dead-channel", 10.0))
    screen = Console(width=80, record=True, file=io.StringIO())
    snapshot = Snapshot(State.RUNNING, result=analyze(tmp_path / "dead.h5"))
    screen.print(rendered(summary("test", snapshot, DisplayOptions())))
    top = " ".join(screen.export_text().splitlines()[:23])
    assert all(words in top for words in ("dead_channel", "reconstructed", "remaining", "Short-time narrowband"))


def test_the_summary_of_a_span_gives_its_own_length_and_start(shakerlife, recording):
    head = shakerlife("analyze", recording, "--start", 1, "--duration", 2).stdout.splitlines()
    assert "0:00:02.0 of signal" in head[0] and "begins at 0:00:01.0" in head[1]
