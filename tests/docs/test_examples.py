"""The commands and the Python that the manual shows work. Each page is followed from top to bottom, in a folder."""

import re
import runpy
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import typer
from nptdms import ChannelObject, TdmsWriter
from typer.testing import CliRunner

import shakerlife
from shakerlife.cli.app import app
from shakerlife.hardware_sim import SCENARIOS, Random, Sensor

ROOT = Path(__file__).parents[2]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if not path.name.startswith("reference-")  # Their examples are the docstrings', which tests/api runs.
}
STEADY = replace(SCENARIOS["stationary"], sample_rate=5120)
#: A step with one of these needs a network, an operator or minutes. It is parsed, and not run.
NOT_RUN = re.compile("--notify|HOST|--try-stop-output|benchmarks/|run.py|import Acquisition")
#: Options that are added to a command, so that it ends soon and finds a chassis.
ADDED = {
    "demo": "--headless --duration 2 --speed inf",
    "monitor": "--headless --duration 4 --server {}",
    "init": "--server {}",
    "devices": "--server {}",
}
#: The files that a page expects its reader to have; as NAME=OTHER if it has another name among the `stand_ins`.
READERS_FILES = {
    "campaigns.md": "examples/simulate_campaign.py=campaign.py",
    "fe-nodes.md": "part.frd=coupon.frd part.dat=coupon.dat test.h5=low.h5 mode1.csv=nodes.csv mode2.csv=nodes.csv",
    "files.md": "export.csv run7.tdms rig.toml 1.csv=base.csv 2.csv base.csv top.csv control.uff=stress.csv nodes.csv",
    "following.md": "rig.toml log.csv chunks/1.csv=log.csv",
    "hardware.md": "rig.toml",
    "models.md": "part.frd=coupon.frd part.dat=coupon.dat run.h5=gauge.h5",
    "qualification.md": "BEFORE=steady.h5 AFTER=low.h5",
    "recording.md": "rig.toml day1.h5=steady.h5 test.h5=steady.h5",
    "specimens.md": "survey.h5=steady.h5 one-sample.toml=rig.toml",
    "spectra.md": "mission.toml examples/road_record.py=road.py",
    "unattended.md": "rig.toml",
    "worked-example.md": "test.toml coupon.frd coupon.dat simulate.py",
}
#: The names that the manual's Python expects its reader to have.
READERS_NAMES = {"setup_text": STEADY.setup_text(), "block": np.zeros((10, 2))}


def steps(page):
    """Yield (is_python, text) for each block of Python, and for each command in a block or in a sentence."""
    for language, block, quoted in re.findall(
        r"(?ms)^```(\w*)\n(.*?)^```|`((?:shakerlife [a-z]+ |python )[^`]+)`", page
    ):
        if language == "python":
            yield True, block
        else:
            yield from ((False, line) for line in re.findall(r"(?m)^(?:shakerlife|python) (?!-m).*", block or quoted))


@pytest.fixture
def server(quick_chassis):
    with quick_chassis(STEADY) as chassis:
        yield chassis.address


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """A folder of small files, in place of a reader's own."""
    folder = shutil.copytree(ROOT / "examples" / "coupon", tmp_path_factory.mktemp("manual") / "files")
    # A weaker material, so that the worked example's specimen cracks in seconds.
    schedule = (folder / "test.toml").read_text(encoding="utf-8").replace("4.04e18", "1e15")
    texts = {"test.toml": schedule, "rig.toml": STEADY.setup_text(), "export.csv": "base;tip\n0,5;1,5\n0,7;1,2\n"}
    texts["road.py"] = (
        (ROOT / "examples" / "road_record.py").read_text(encoding="utf-8").replace("1024, 300", "1024, 20")
    )
    campaign = (ROOT / "examples" / "simulate_campaign.py").read_text(encoding="utf-8")
    texts["campaign.py"] = re.sub(r'(?m)^    "SQ-.*\n', "", campaign).replace("=5120.0", "=5120.0, C=4e17")
    texts["mission.toml"] = re.findall(r"(?s)```toml\n(.*?)```", PAGES["spectra.md"])[0]
    texts["nodes.csv"] = "node,S11,S22,S33,S12,S23,S13\n1,300,0,0,0,0,0\n2,500,0,0,0,0,0\n"
    texts["stress.csv"] = (ROOT / "examples" / "two-peaks.csv").read_text(encoding="utf-8")
    for name, column, start in ("base.csv", "base", 0), ("top.csv", "top", 0), ("2.csv", "base", 1):
        texts[name] = f"time (s),{column} (g)\n" + "".join(f"{start + n / 100},{n % 3}\n" for n in range(100))
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")

    gauge = Sensor("root", "stress", 5.0, "MPa", hotspot="notch")
    first, second = (two := SCENARIOS["two-modes"]).modes
    modes = replace(first, frequency=157.0, damping=0.01), replace(second, frequency=1629.0)  # The coupon's.
    coupon = replace(two, modes=modes, sample_rate=5120, excitation=Random.flat(50.0, 2000.0, 0.005))
    scenarios = {"steady.h5": STEADY, "gauge.h5": replace(STEADY, sensors=(*STEADY.sensors, gauge)), "low.h5": coupon}
    for name, scenario in scenarios.items():
        shakerlife.simulate(folder / name, 5, scenario)
    shakerlife.convert(folder / "steady.h5", folder / "log.csv")
    with TdmsWriter(folder / "run7.tdms") as file:
        properties = {"wf_increment": 1e-3, "unit_string": "g"}
        file.write_segment([ChannelObject("run", name, np.hanning(99), properties) for name in ("base", "tip")])
    return folder


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if any(steps(text))])
def test_a_page_can_be_followed(page, stand_ins, server, tmp_path, monkeypatch, no_plots):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    for name, _, other in (each.partition("=") for each in READERS_FILES.get(page, "").split()):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy(stand_ins / (other or name), name)
    names = dict(READERS_NAMES)
    for is_python, text in steps(PAGES[page]):
        print(text)  # A failure then shows how far the page was followed.
        if is_python:
            code = compile(text, page, "exec")
            if not NOT_RUN.search(text):
                exec(code, names)
            continue
        program, first, *words = shlex.split(text, comments=True)
        if program == "python" and NOT_RUN.search(text):
            assert (ROOT / first).is_file()
        elif program == "python":
            monkeypatch.setattr(sys, "argv", [first, *words])
            runpy.run_path(first, run_name="__main__")
        elif NOT_RUN.search(text):
            typer.main.get_command(app).commands[first].make_context(first, words)
        else:
            added = "--headless --speed inf" if "qualification" in words else ADDED.get(first, "")
            words += added.format(server).split()
            done = CliRunner().invoke(app, [first, *words], catch_exceptions=False)
            assert done.exit_code == 0, done.output
            for recording in Path().glob("rig-*.h5"):  # The next one may be named after the same second.
                recording.unlink()
