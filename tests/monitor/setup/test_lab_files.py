"""Files as laboratories write them: volts, units with qualifiers, late channels and rounded time steps."""

import tomllib
from contextlib import closing
from datetime import datetime, timedelta
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from nptdms import ChannelObject, RootObject, TdmsWriter

import shakerlife
from shakerlife.monitor.runs.file_source import FileSource
from shakerlife.monitor.runs.starting_setup import setup_from_file
from shakerlife.monitor.setup import SetupError, load_setup
from shakerlife.recordings import FileError, open_file
from shakerlife.recordings.growing import GrowingFile

G, RATE = 9.80665, 1000
WAVE = np.sin(np.arange(2000) * np.pi / 10)
NOISE = np.random.default_rng(0).normal(size=3000)
NOON = datetime(2026, 5, 1, 12)
IN_G = {"unit": "g"}
PAIR = {"base": {"role": "base"} | IN_G, "tip": {"role": "response"} | IN_G}


def in_si(path, channels):
    """The samples that the analysis is given, in m/s² or MPa, and the warnings."""
    with closing(FileSource(path, load_setup({"channels": channels}))) as source:
        samples = np.concatenate(list(source.blocks(0, source.frames)))
        return samples * [each.factor for each in source.model.sensors], source.warnings()


def csv(folder, header, *columns):
    table = np.column_stack([np.arange(len(columns[0])) / RATE, *columns])
    np.savetxt(folder / "a.csv", table, "%.9g", ",", header=header, comments="", encoding="utf-8")
    return folder / "a.csv"


def tdms(folder, channels, **root):
    with TdmsWriter(folder / "a.tdms") as writer:
        objects = [ChannelObject(*name.split("/"), *rest) for name, rest in channels.items()]
        writer.write_segment([RootObject(root), *objects])
    return folder / "a.tdms"


def waveform(samples, unit="g", rate=RATE, **properties):
    return samples, {"wf_increment": 1 / rate, "unit_string": unit} | properties


@pytest.mark.parametrize(
    ("label", "size"),
    [
        *((label, 1) for label in ("m/s2 pk", "m/s² (peak)", "m/s^2 RMS", "meters/second^2")),
        *((label, G) for label in ("g rms", "Grms", "g_pk", "g 0-pk")),
        *((label, 10 * G) for label in ("V", "VDC", "V AC", "Vrms", "Volts")),  # at 100 mV/g
        *((label, G / 100) for label in ("mVpk", "millivolts")),
        *((label, G / 1e5) for label in ("µV", "uV")),
    ],
)
@pytest.mark.parametrize("header", ["time (s),a ({})", "time (s),a [{}]", "time,a\ns,{}"])
def test_a_unit_is_converted_however_it_is_written(tmp_path, header, label, size):
    path = csv(tmp_path, header.format(label), WAVE)
    source = shakerlife.file_info(path)["channels"][0]["name"]
    samples, warnings = in_si(path, {"a": {"role": "base", "unit": "g", "sensitivity": 100, "source": source}})
    assert (samples.max(), warnings) == (pytest.approx(size), [])


@pytest.mark.parametrize("label", ["V", "mV DC", "µV", "mV/V", "ADC counts", "mA", "m/s2 filtered"])
def test_a_signal_that_the_setup_cannot_convert_is_refused(tmp_path, label):
    path = csv(tmp_path, f"time (s),a [{label}]", WAVE)
    for keys in ({}, {"scale": -1}):
        with pytest.raises(SetupError, match="`scale"):
            in_si(path, {"a": {"role": "base"} | IN_G | keys})
    for scale in (1, 20):
        assert in_si(path, {"a": {"role": "base", "scale": scale} | IN_G})[0].max() == pytest.approx(scale * G)


def test_a_log_of_rms_levels_is_not_a_waveform(tmp_path):
    with pytest.raises(SetupError, match="never negative"):
        in_si(csv(tmp_path, "time (s),a [g rms]", 6 + WAVE), {"a": {"role": "base"} | IN_G})


@pytest.mark.parametrize(
    ("names", "units"),
    [
        ("base_V,tip_mV,gauge_uV,top_volts,supply_A", ["V", "mV", "uV", "volts", None]),
        ("base_g,tip_mg,gauge_ue,top_VDC", ["g", "mg", "ue", "V DC"]),
        ("base_v,tip mV,point V", ["v", "mV", None]),
        ("base_V,tip_H", [None, None]),  # vertical and horizontal
        ("tip_L,tip_T,tip_V", [None, None, None]),
        ("acc_V,acc_A,acc_R,ch_v,ch_lat", [None] * 5),
        ("base_V,tip_V,tip_Hor", [None] * 3),
        ("sigma_v,pos_a,pos_g,stress_g,strain_V", [None, None, None, None, "V"]),
        ("gauge_f,gauge_g,point G,mass_g", [None, None, None, None]),
    ],
)
def test_a_unit_at_the_end_of_a_name(tmp_path, names, units):
    with open_file(csv(tmp_path, f"time (s),{names}", *[WAVE] * len(units))) as file:
        assert [(each.name, each.unit) for each in file.channels] == list(zip(names.split(","), units, strict=True))


@pytest.mark.parametrize("kind", ["h5", "npz", "tdms"])
def test_units_that_a_file_states_for_each_quantity(tmp_path, kind):
    stated = {"acceleration_unit": "m/s^2", "stress_units": "ksi", "sample_rate": RATE}
    arrays, path = dict.fromkeys(["base", "tip", "notch", "force"], WAVE), tmp_path / f"a.{kind}"
    if kind == "h5":
        with h5py.File(path, "w") as file:
            file.update(arrays), file.attrs.update(stated)
    elif kind == "npz":
        np.savez(path, **arrays, **stated)
    else:
        tdms(tmp_path, {f"run/{name}": (values,) for name, values in arrays.items()}, **stated)
    samples, _ = in_si(path, PAIR | {"notch": {"role": "stress", "unit": "MPa"}})
    assert samples.max(axis=0) == pytest.approx([1, 1, 6.894757])
    with open_file(path) as file:
        assert (file.find("tip").unit, file.find("force").unit) == ("m/s^2", None)


def test_the_unit_of_one_array_is_not_that_of_the_others(tmp_path):
    np.savez(tmp_path / "a.npz", acc=WAVE, acc_unit="m/s^2", base=WAVE, fs=RATE)
    assert in_si(tmp_path / "a.npz", {"base": PAIR["base"]})[0].max() == pytest.approx(G)


@pytest.mark.parametrize("name", ["t_s", "time_acc", "acc_time", "t_vec"])
def test_the_unit_of_acceleration_is_not_that_of_the_time_array(tmp_path, name):
    np.savez(tmp_path / "a.npz", tip=WAVE, acceleration_unit="g", **{name: np.arange(2000) / RATE})
    with open_file(tmp_path / "a.npz") as file:
        assert [(each.name, each.unit, each.sample_rate) for each in file.channels] == [("tip", "g", RATE)]


def test_a_time_channel_in_a_group_of_its_own(tmp_path):
    path = tdms(tmp_path, {"Timing/Time": (np.arange(2000) / 2048, {"unit_string": "s"}), "Data/tip": (WAVE,)})
    with open_file(path, default_rate=RATE) as file:
        assert file.find("tip").sample_rate == 2048


def late_tip(folder, kind, late=300):
    """One signal on two channels, of which `tip` starts `late` samples after `base`."""
    base, tip, delay = NOISE[:2000], NOISE[late : late + 2000], late / RATE
    if kind in ("wf_start_time", "wf_start_offset"):
        starts = (NOON, NOON + timedelta(seconds=delay)) if kind == "wf_start_time" else (0.0, delay)
        return tdms(
            folder, {"a/base": waveform(base, **{kind: starts[0]}), "a/tip": waveform(tip, **{kind: starts[1]})}
        )
    path, times = folder / "late", np.arange(2000) / RATE
    if kind == "columns":
        table = np.column_stack([times, base, times + delay, tip])
        np.savetxt(path, table, "%.9g", ",", header="time (s),base (g),time (s),tip (g)", comments="")
    elif kind == "X0":
        head = f"LabVIEW Measurement,\nX_Columns,No\nX0,0,{delay}\nDelta_X,0.001000,0.001000\nX_Value,base,tip\n"
        path.write_text(head + "".join(f",{a},{b}\n" for a, b in zip(base, tip, strict=True)))
    else:
        with h5py.File(path, "w") as file:
            file["base"], file["tip"], file.attrs["fs"] = base, tip, RATE
            file["base"].attrs["t0"], file["tip"].attrs["t0"] = 0.0, delay
    return path


@pytest.mark.parametrize("kind", ["wf_start_time", "wf_start_offset", "columns", "X0", "t0"])
def test_a_channel_that_starts_late_is_aligned(tmp_path, kind):
    path = late_tip(tmp_path, kind)
    shakerlife.convert(path, tmp_path / "b.h5")
    for each in (path, tmp_path / "b.h5"):
        base, tip = in_si(each, PAIR)[0][:2000].T / G
        assert base == pytest.approx(NOISE[:2000], abs=1e-6) and np.isnan(tip[:300]).all()
        assert tip[300:] == pytest.approx(NOISE[300:2000], abs=1e-6)


def with_start_times(folder, base, tip):
    with h5py.File(folder / "a.h5", "w") as file:
        file["base"], file["tip"], file.attrs["fs"], file.attrs["start_time"] = WAVE, WAVE, RATE, 1.7e9
        file["base"].attrs["t0"], file["tip"].attrs["t0"] = base, tip
    return folder / "a.h5"


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_start_times_since_1970_are_time_stamps_in_any_unit(tmp_path, per_second):
    start = 1_780_000_000 * per_second
    samples, _ = in_si(with_start_times(tmp_path, start, start + 0.3 * per_second), PAIR)
    assert np.isnan(samples).sum(axis=0).tolist() == [0, 300]
    with pytest.raises(FileError, match="--align start"):
        in_si(with_start_times(tmp_path, start, start + 0.004 * per_second), PAIR)


@pytest.mark.parametrize("later", [0.75 / RATE, 1.78e9])  # a multiplexer, and a date beside a relative time
def test_start_times_that_show_no_delay_are_ignored(tmp_path, later):
    samples, warnings = in_si(with_start_times(tmp_path, 0.0, later), PAIR)
    assert (samples[:, 1], warnings) == (pytest.approx(G * WAVE), [])


@pytest.mark.parametrize("date", ["1904/01/01", "1903/12/31"])
def test_an_lvm_channel_without_a_time_stamp_is_not_of_another_run(tmp_path, date):
    head = f"LabVIEW Measurement,\nDate,2026/05/01,{date}\nTime,12:00:00,19:00:00\nDelta_X,0.001,0.001\n"
    (tmp_path / "a.lvm").write_text(head + "X_Value,base,tip\n" + "".join(f",{each},{each}\n" for each in WAVE))
    samples, warnings = in_si(tmp_path / "a.lvm", PAIR)
    assert (samples[:, 1], warnings) == (pytest.approx(G * WAVE), [])


@pytest.mark.parametrize("delay", [0.01, 3600])  # the jitter of a computer's clock, and another run
def test_start_times_that_may_be_wrong_are_refused(tmp_path, delay):
    later = NOON + timedelta(seconds=delay)
    path = tdms(tmp_path, {"a/base": waveform(WAVE, wf_start_time=NOON), "b/tip": waveform(WAVE, wf_start_time=later)})
    with pytest.raises(FileError, match="--align start"):
        in_si(path, PAIR)
    shakerlife.convert(path, tmp_path / "b.h5", align="start")
    assert in_si(tmp_path / "b.h5", PAIR)[0][:, 1] == pytest.approx(G * WAVE, abs=1e-5)


@pytest.mark.parametrize("rate", [None, 1024])
def test_a_gauge_whose_task_is_stamped_a_moment_later_is_read_whole(tmp_path, rate):
    gauge = waveform(WAVE, "MPa", wf_start_time=NOON + timedelta(seconds=0.01))
    path = tdms(tmp_path, {"a/base": waveform(WAVE, wf_start_time=NOON), "b/s": gauge})
    file = open_file(path, sample_rate=rate)
    assert in_si(file, {"base": PAIR["base"], "s": {"role": "stress"}})[0][:, 1] == pytest.approx(WAVE)


def lvm(folder, rate, has_times):
    rows = "".join(f"{f'{i / rate:.6f}' if has_times else ''},{value}\n" for i, value in enumerate(WAVE))
    (folder / "a.lvm").write_text(f"LabVIEW Measurement,\nDelta_X,{1 / rate:.6f}\nX_Value,a\n{rows}")
    return folder / "a.lvm"


@pytest.mark.parametrize("has_times", [False, True])
@pytest.mark.parametrize("rate", [2048, 5120, 10000, 51200 / 3, 20000, 25600, 44100, 48000, 65536, 25e4, 5e5, 1e6])
def test_a_rounded_delta_x_gives_the_true_rate(tmp_path, rate, has_times):
    with open_file(lvm(tmp_path, rate, has_times)) as file:
        assert file.find("a").sample_rate == pytest.approx(rate, rel=1e-5)


@pytest.mark.parametrize("rate", [32000, 32768, 50000, 51200])
def test_a_delta_x_that_fits_two_rates_is_settled_by_the_setup_or_the_times(tmp_path, rate):
    with open_file(lvm(tmp_path, rate, True)) as timed:
        assert timed.find("a").sample_rate == rate
    with open_file(lvm(tmp_path, rate, False), default_rate=rate) as file:
        assert (file.find("a").sample_rate, file.warnings) == (rate, [])
    with pytest.raises(FileError, match="32000 or 32768"):
        open_file(lvm(tmp_path, 32768, False), default_rate=RATE)


def test_convert_takes_a_table_or_a_column_of_paths(tmp_path):
    table = pd.DataFrame({"time (s)": np.arange(2000) / RATE, "tip (g)": WAVE})
    later = table.assign(**{"time (s)": table["time (s)"] + 2})
    sources = [table, table.set_index("time (s)")["tip (g)"], dict(table.items()), pd.Series([tmp_path / "0.h5"])]
    for number, source in enumerate([*sources, [table, later]]):
        shakerlife.convert(source, tmp_path / f"{number}.h5", append=True)
        with open_file(tmp_path / f"{number}.h5") as file:
            assert (file.find("tip").unit, file.find("tip").sample_rate) == ("g", RATE)
            assert next(file.blocks(["tip"]))[:, 0] == pytest.approx(np.tile(WAVE, 1 + (number == 4)), abs=1e-6)


@pytest.mark.parametrize(
    ("gauges", "chosen"),
    [
        ({"slow": 10}, {"base", "tip"}),
        ({"slow": 10, "fast": 25600}, {"base", "tip", "fast"}),
        ({"slow": 10, "fast": 10000}, {"fast"}),
    ],
)
def test_init_leaves_out_a_slow_gauge(tmp_path, gauges, chosen):
    channels = {f"a/{name}": waveform(WAVE, "um/m", rate) for name, rate in gauges.items()}
    path = tdms(tmp_path, channels | {f"b/{name}": waveform(NOISE, "g pk", 25600) for name in PAIR})
    assert {each["source"] for each in tomllib.loads(setup_from_file(path)[0])["channels"].values()} == chosen


def test_init_takes_a_gauge_that_is_a_little_slower_than_the_accelerometers(tmp_path):
    channels = {"a/gauge": waveform(WAVE, "um/m", 2000)} | {f"b/{name}": waveform(NOISE, "g", 2048) for name in PAIR}
    tables = tomllib.loads(setup_from_file(tdms(tmp_path, channels))[0])
    assert [each["source"] for each in tables["channels"].values()] == ["gauge"]


def test_a_growing_file_whose_sensors_start_apart_is_refused(tmp_path):
    setup = load_setup({"channels": PAIR})
    selection = SimpleNamespace(
        open=lambda path, load: open_file(path, load=load),
        choose=lambda file: {found.name: 1.0 for found, _ in FileSource(file, setup).matched},
    )
    with pytest.raises(FileError, match="start at different times"):
        GrowingFile(late_tip(tmp_path, "wf_start_time"), selection, None)
