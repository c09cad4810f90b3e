from contextlib import closing

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from shakerlife.monitor import analyze
from shakerlife.monitor.runs.file_source import FileSource
from shakerlife.monitor.setup import SetupError, parse_setup

WAVE = 100 * np.cos(np.arange(401) * np.pi / 20)


def with_scale(gauge_setup, lines):
    return parse_setup(gauge_setup.replace('unit = "MPa"', f'unit = "MPa"\n{lines}'))


@pytest.mark.parametrize(("unit", "quantity"), [("g", "acceleration"), ("um/m", "strain"), ("kN", "force")])
def test_a_unit_of_the_wrong_kind_needs_a_scale(tmp_path, gauge_setup, unit, quantity):
    np.savez(tmp_path / "a.npz", gauge=WAVE, fs=2000, unit=unit)
    for lines in ("", "scale = -1"):
        with pytest.raises(SetupError, match=f"in {unit}, a unit of {quantity}, and a stress channel"):
            FileSource(tmp_path / "a.npz", with_scale(gauge_setup, lines))
    with closing(FileSource(tmp_path / "a.npz", with_scale(gauge_setup, "scale = 0.21"))) as source:
        assert source.frames == len(WAVE)


def test_raw_counts_need_a_scale(tmp_path, gauge_setup):
    np.savez(tmp_path / "a.npz", gauge=WAVE.astype("i2"), fs=2000, unit="MPa", gauge_gain=0.1)
    with pytest.raises(SetupError, match="raw counts"):
        FileSource(tmp_path / "a.npz", parse_setup(gauge_setup))


def test_no_cycle_is_counted_across_a_pause(tmp_path, gauge_setup):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for offset, mean in ((0.0, 0), (60.0, 900)):
            properties = {"wf_increment": 5e-4, "wf_start_offset": offset}
            writer.write_segment([ChannelObject("g", "gauge", WAVE + mean, properties)])
    damage = analyze(tmp_path / "a.tdms", parse_setup(gauge_setup)).hotspots["notch"].estimates["rainflow"].damage
    assert damage == pytest.approx(20 * 100**5.9 / 4.04e18, rel=0.01)
