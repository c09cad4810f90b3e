"""What arrays and universal files say about their numbers: gaps, scales, units, and which are spectra."""

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy import sparse
from scipy.io import savemat

from shakerlife.recordings import FileError, open_file, read_spectra

WAVE = np.arange(40.0) % 7 - 3
LOST = np.arange(40) == 5
F, PSD = np.array([20.0, 80, 350, 2000]), np.array([0.01, 0.04, 0.04, 0.007])


@pytest.mark.parametrize(
    ("dtype", "fill", "attributes", "options"),
    [
        ("f8", -9999, {"_FillValue": -9999.0}, {}),
        ("f4", 9.96921e36, {"missing_value": 9.96921e36}, {}),
        ("f4", -999.9, {"NoData": "-999.9"}, {}),
        ("f8", 1e6, {"valid_range": [-100, 100]}, {}),
        ("f8", -9999, {}, {"fillvalue": -9999}),
        ("i2", -32768, {"_FillValue": -32768, "scale_factor": 0.5}, {}),
    ],
)
def test_declared_fill_values_are_gaps(tmp_path, read, dtype, fill, attributes, options):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("s", data=np.where(LOST, fill, WAVE).astype(dtype), **options).attrs.update(attributes)
    expected = np.where(LOST, np.nan, WAVE * attributes.get("scale_factor", 1))
    np.testing.assert_array_equal(read(tmp_path / "a.h5")[1]["s"], expected)


@pytest.mark.parametrize(
    "beside", [{"mask": LOST}, {"s_mask": LOST}, {"valid": ~LOST}, {"s_valid": ~LOST}, {"fill_value": 99}]
)
def test_masks_are_gaps(tmp_path, read, beside):
    variables = {"s": np.where(LOST, 99, WAVE), "t": np.arange(40) / 10, **beside}
    np.savez(tmp_path / "a.npz", **variables)
    savemat(tmp_path / "a.mat", {"run": variables})
    for name in ("a.npz", "a.mat"):
        file, signals = read(tmp_path / name)
        np.testing.assert_array_equal(list(signals.values()), [np.where(LOST, np.nan, WAVE)])
        assert file.channels[0].sample_rate == 10


def test_a_scale_that_cannot_be_applied(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, scale in {"a": {"scale_factor": "see log"}, "b": {"gain": 0.01}, "c": {"gain": 1}}.items():
            file.create_dataset(name, data=WAVE.astype("i2")).attrs.update(scale, unit="MPa")
    file, _ = read(tmp_path / "a.h5")
    assert [(c.name, c.unit) for c in file.channels] == [
        ("b", "unscaled counts"),
        ("c", "MPa"),
    ] and "a" in file.left_out


@pytest.mark.parametrize("axis", [{}, {"df": 2.0}, {"Freq_domain": np.arange(16) * 2.0}])
def test_an_analysers_file(tmp_path, read, axis):
    lines = np.linspace(0.1, 1, 16)[::-1]
    variables = {"Time_chan_1": WAVE, "Time_chan_2": WAVE, "Sample_Rate": 64, "Units_chan_1": "N", "chan2Unit": "g"}
    variables |= {"PSD_chan_2": lines, "PSD_chan_2_unit": "g^2/Hz", "C1_2": lines, "H1_2": lines * 1j}
    variables |= {"Auto_Correlation_1": WAVE[:31], "links": sparse.eye(3).tocsc(), "psd_run_base": WAVE}
    savemat(tmp_path / "a.mat", variables | axis)
    file, _ = read(tmp_path / "a.mat")
    assert [(c.name, c.unit) for c in file.channels] == [
        ("Time_chan_1", "N"),
        ("Time_chan_2", "g"),
        ("psd_run_base", None),
    ]
    assert set(file.left_out) == {"H1_2", "Auto_Correlation_1", "links", *(() if axis else ("PSD_chan_2", "C1_2"))}
    if axis:
        psd = read_spectra(tmp_path / "a.mat")[0]
        assert (psd.name, psd.unit, psd.frequency[-1]) == ("PSD_chan_2", "g^2/Hz", 30)


def test_headers_beside_the_data(tmp_path, read):
    header = {"Channel_1_Header": {"Unit": "m/s^2"}, "File_Header": {"SampleFrequency": "4096"}}
    savemat(tmp_path / "a.mat", {"Channel_1_Data": WAVE, **header})
    (channel,) = read(tmp_path / "a.mat")[0].channels
    assert (channel.unit, channel.sample_rate) == ("m/s^2", 4096)


@pytest.mark.parametrize("names", ["xyz", ["psd_x", "psd_y", "psd_z"]])
def test_several_psd_matrices(tmp_path, names):
    tables = [np.c_[F, PSD], np.c_[2 * F, 3 * PSD], np.c_[F, PSD][:3]]
    savemat(tmp_path / "a.mat", dict(zip(names, tables, strict=True)))
    for spectrum, table in zip(read_spectra(tmp_path / "a.mat"), tables, strict=True):
        np.testing.assert_array_equal(np.c_[spectrum.frequency, spectrum.values], table)


@pytest.mark.parametrize("shape", [(4,), (1, 1, 4), (4, 1, 1)])
def test_a_cross_spectrum_of_one_channel_is_its_psd(tmp_path, shape):
    variables = {"f": F, "cpsd": (PSD + 1e-20j).reshape(shape)}
    savemat(tmp_path / "a.mat", variables)
    np.savez(tmp_path / "a.npz", **variables)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(variables)
    for name in ("a.mat", "a.npz", "a.h5"):
        np.testing.assert_array_equal([s.values for s in read_spectra(tmp_path / name)], [PSD])


def test_a_matrix_of_cross_spectra_gives_its_diagonal(tmp_path):
    savemat(tmp_path / "a.mat", {"f": F, "cpsd": np.array([[PSD, 1j * PSD], [-1j * PSD, 2 * PSD]])})
    spectra = read_spectra(tmp_path / "a.mat")
    np.testing.assert_array_equal([s.values for s in spectra], [PSD, 2 * PSD])
    assert "cross terms" in spectra[0].warnings[0]


def data_set(number, *records):
    return "\r\n".join(["    -1", f"{number:6}", *records, "    -1", ""]).encode()


def units(length, force):
    factors = "".join(f"{factor:25.17E}" for factor in (length, force, 1)).replace("E", "D")
    return data_set(164, f"{9:10}{'user':20}{2:10}", factors, f"{273.15:25.17E}")


def qualifiers(amplitude, normalization):
    flags = "".join(f"{flag:6}" for flag in (0, 1, amplitude, normalization, *[0] * 8))
    return data_set(1858, f"{0:12}" * 6, flags, *[f"{0:15.7E}" * 5] * 3, "NONE  NONE", "NONE")


@pytest.mark.parametrize(
    ("system", "kind", "label", "unit", "factor"),
    [
        (units(1000, 1000), 12, "NONE", "m/s^2", 1e-3),
        (units(1 / 0.0254, 0.2248089), 12, "NONE", "m/s^2", 0.0254),
        (units(1000, 1000), 2, "NONE", "MPa", 1e-3),  # mN/mm²
        (units(1 / 0.0254, 0.2248089), 2, "NONE", "MPa", 6.894757e-3),
        (units(1, 1), 12, "g", "g", 1),
        (b"", 12, "NONE", None, 1),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_uff_systems_of_units(uff, saved, read, system, kind, label, unit, factor):
    file, signals = read(saved(system + uff("s", WAVE, unit=label, kind=kind)))
    assert file.channels[0].unit == unit and not file.warnings
    np.testing.assert_allclose(signals["s"], WAVE * factor, rtol=1e-6)


def test_uff_label_against_the_system_of_units(uff, saved, read):
    file, _ = read(saved(units(1000, 1) + uff("s", WAVE, unit="m/s^2", kind=12)))
    assert "labelled m/s^2, but" in file.warnings[0]


@pytest.mark.parametrize(("amplitude", "gain"), [(0, 1), (1, 2), (2, 0.5), (3, 1)])
def test_uff_scaling_holds_for_the_next_function(uff, saved, amplitude, gain):
    """A sine of peak A has a mean square of A²/2, and a half-peak of A/2."""
    options = {"unit": "NONE", "x_unit": "Hz", "step": 2, "kind": 12}
    first, second = uff("a", PSD, function=2, **options), uff("b", PSD, function=9, **options)
    spectra = read_spectra(saved(units(1000, 1) + qualifiers(amplitude, 2) + first + second))
    np.testing.assert_allclose([s.values for s in spectra], [PSD * gain * 1e-6, PSD * 1e-6])
    assert spectra[0].unit == "(m/s^2)^2/Hz"


def test_uff_functions_that_are_left_out_are_named(uff, saved):
    with pytest.raises(FileError, match="Left out 'a \\(function type 9\\)'"):
        read_spectra(saved(qualifiers(3, 1) + uff("a", PSD, function=9, x_unit="Hz")))
    with open_file(saved(uff("a", WAVE) + uff("b", WAVE, x_unit="deg"))) as file:
        assert [c.name for c in file.channels] == ["a"] and "'b (function type 1)'" in file.warnings[0]


@pytest.mark.parametrize(
    ("beside", "rate"),
    [
        ({"dt": 2.0, "dt_unit": "ms"}, 500),
        ({"fs": 25.6, "fs_units": "kHz"}, 25_600),
        ({"rate": 2.0, "fs": 1000.0}, 1000),
        ({"original_sample_rate": 5000.0, "sample_rate": 1000.0}, 1000),
        ({"dt": 0.0004, "fs": 2560.0}, 2560),
        ({"downsample_rate": 4.0, "total_sampling_time": 3.0}, None),
        ({"FS": 10.0, "dt": 0.001}, None),
    ],
)
def test_the_rate_beside_an_array_has_its_unit_and_is_not_another_number(tmp_path, read, beside, rate):
    np.savez(tmp_path / "a.npz", stress=np.sin(np.arange(50.0)), **beside)
    file, _ = read(tmp_path / "a.npz")
    assert [(channel.unit, channel.sample_rate) for channel in file.channels] == [(None, rate)]
    assert bool(file.warnings) == ("FS" in beside)


def test_a_rate_in_a_dataset_has_that_datasets_unit(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["stress"], file["fs"] = np.sin(np.arange(50.0)), 25.6
        file["fs"].attrs["units"] = "kHz"
    assert [(each.unit, each.sample_rate) for each in read(tmp_path / "a.h5")[0].channels] == [(None, 25_600)]


def test_units_in_names_fields_and_properties(tmp_path, read):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["tip [mg]"] = file["acc (in)"] = WAVE
        file["acc_mps2"] = np.column_stack([WAVE, WAVE])
        file.create_dataset("gauge", data=WAVE).attrs["data_unit"] = "ksi"
        file.create_dataset("table", data=np.rec.fromarrays([WAVE, WAVE], names="a,b")).attrs["units"] = ["V", "psi"]
    assert {channel.name: channel.unit for channel in read(tmp_path / "a.h5")[0].channels} == {
        "tip [mg]": "mg",
        "acc (in)": None,
        "acc_mps2/1": "mps2",
        "acc_mps2/2": "mps2",
        "gauge": "ksi",
        "table/a": "V",
        "table/b": "psi",
    }
    np.savez(tmp_path / "a.npz", tip=WAVE, unit=b"m/s^2")
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("rig", "tip", WAVE, {"Unit": "m/s^2"})])
    assert [read(tmp_path / name)[0].channels[0].unit for name in ("a.npz", "a.tdms")] == ["m/s^2"] * 2


def test_integers_beside_a_scale_are_raw_counts(tmp_path, read):
    counts = WAVE.astype("i2")
    savemat(tmp_path / "raw.mat", {"tip": counts, "scale": 0.001, "unit": "g"})
    savemat(tmp_path / "scaled.mat", {"tip": counts, "sensitivity": 100, "unit": "mg"})
    with TdmsWriter(tmp_path / "raw.tdms") as writer:
        writer.write_segment([ChannelObject("rig", "tip", counts, {"unit_string": "g", "scale": 0.001})])
    units = [read(tmp_path / name)[0].channels[0].unit for name in ("raw.mat", "raw.tdms", "scaled.mat")]
    assert units == ["unscaled counts", "unscaled counts", "mg"]


@pytest.mark.parametrize("rate", [5120, 51200])
def test_a_uff_time_step_that_was_rounded_at_a_tie(saved, read, uff, rate):
    assert read(saved(uff("tip", WAVE, step=1.0000001 / rate)))[0].channels[0].sample_rate == rate


def test_a_first_row_with_trailing_minus_signs_is_not_taken_as_headings(saved):
    with pytest.raises(FileError, match="526.17-"):
        open_file(saved("base,tip\n526.17-,12.5-\n" + "1.5,2.5\n3.5,1.25\n" * 9))
