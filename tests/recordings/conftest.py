import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from shakerlife.recordings import Channel, Recorder, open_file


@pytest.fixture
def read():
    """Open a file and read it all: the closed file, and each channel's samples by name."""

    def read(path, **options):
        with open_file(path, **options) as file:
            return file, {
                c.name: np.concatenate([*file.blocks([c.name]), np.empty((0, 1))])[:, 0] for c in file.channels
            }

    return read


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes exactly, under a name that gives no hint of the format."""

    def saved(content, encoding="utf-8"):
        path = tmp_path / "measurement.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return saved


@pytest.fixture
def noise():
    return lambda frames, width=2: np.random.default_rng(frames).normal(size=(frames, width)).astype(np.float32)


@pytest.fixture
def recorder(tmp_path):
    def recorder(name="test.h5", rate=2560.0, **options):
        channels = [Channel("base", "g", range=50.0), Channel("tip", "m/s²")]
        return Recorder(tmp_path / name, channels, rate, "# the setup", **options)

    return recorder


@pytest.fixture(scope="session")
def measurement():
    return np.random.default_rng(1).integers(-3000, 3000, size=(48, 2)) / 8


@pytest.fixture(scope="session")
def samples(tmp_path_factory, measurement):
    """A folder that holds `measurement` as base and tip, in g at 2560 Hz, in each format."""
    folder = tmp_path_factory.mktemp("formats")
    signals = dict(zip(["base", "tip"], measurement.T, strict=True))
    times = np.arange(len(measurement)) / 2560
    with TdmsWriter(folder / "tdms") as writer:
        for part in np.split(np.arange(48), 4):
            properties = {"wf_increment": 1 / 2560, "unit_string": "g"}
            writer.write_segment([ChannelObject("rig", name, x[part], properties) for name, x in signals.items()])
    savemat(
        folder / "mat", {"t": times, "t_unit": "s", **signals, "units": "g", "notes": {"who": "lab"}}, appendmat=False
    )
    savemat(folder / "mat-compressed", {**signals, "Fs": 2560, "unit": "g"}, appendmat=False, do_compression=True)
    with (folder / "npz").open("wb") as file:
        np.savez(file, **signals, dt=1 / 2560, base_unit="g", tip_unit="g")
    with h5py.File(folder / "hdf5", "w") as file:
        file.attrs["Sample Rate"] = 2560
        for name, x in signals.items():
            file.create_dataset(name, data=x, chunks=(16,), compression="gzip").attrs["units"] = np.bytes_("g")
    with Recorder(folder / "recording", [Channel(name, "g") for name in signals], 2560, "") as writer:
        writer.write(measurement)
        writer.add_event({"time": 0, "kind": "note", "message": "start"})
    for name, content in {
        "rpc": rpc_bytes(measurement, "BINARY", "SHORT_INTEGER"),
        "rpc-float-big-endian": rpc_bytes(measurement, "BINARY_IEEE_BIG_END", "FLOATING_POINT"),
        "uff": b"".join(uff_bytes(name, x) for name, x in signals.items()),
        "uff-binary": b"".join(uff_bytes(name, x, binary=True) for name, x in signals.items()),
        "lvm": lvm_text(measurement, times).encode(),
        "csv": (
            "Bracket\nt,base,tip\ns,g,g\n"
            + "".join(f"{t},{a},{b}\n" for t, (a, b) in zip(times, measurement, strict=True))
        ).encode(),
    }.items():
        (folder / name).write_bytes(content)
    return folder


def rpc_bytes(values, form, data_type):
    """Three frames of 16 points in groups of 32, so the last group is padded."""
    records = {"FORMAT": form, "NUM_HEADER_BLOCKS": 5, "NUM_PARAMS": 16, "FILE_TYPE": "TIME_HISTORY"}
    records |= {"DATA_TYPE": data_type, "DELTA_T": "3.906250E-04", "CHANNELS": 2}
    records |= {"PTS_PER_FRAME": 16, "PTS_PER_GROUP": 32, "FRAMES": 3}
    for n, name in enumerate(["base", "tip"], 1):
        records |= {f"DESC.CHAN_{n}": name, f"UNITS.CHAN_{n}": "g", f"SCALE.CHAN_{n}": 0.125}
    header = "".join(key.ljust(32, "\0") + str(value).ljust(96, "\0") for key, value in records.items())
    groups = np.pad(values, ((0, 16), (0, 0))).reshape(2, 32, 2).transpose(0, 2, 1)
    data = (groups * 8).astype("<i2") if data_type == "SHORT_INTEGER" else groups.astype(">f4")
    return header.encode().ljust(5 * 512, b"\0") + data.tobytes()


def uff_bytes(name, values, binary=False, function=1, unit="g", x_unit="s", step=1 / 2560, kind=0):
    lines = [
        "    -1",
        f"    58b{1:6}{2:6}{11:12}{4 * len(values):12}{0:6}{0:6}{0:12}{0:12}" if binary else "    58",
        *["NONE"] * 5,
        f"{function:5}{0:10}{0:5}{0:10} {name:10}{0:10}{0:4} {'NONE':10}{0:10}{0:4}",
        f"{2:10}{len(values):10}{1:10}{0:13.5E}{step:13.5E}{0:13.5E}",
        *(f"{k:10}{0:5}{0:5}{0:5} {'NONE':20} {u:20}" for k, u in ((0, x_unit), (kind, unit), *[(0, "NONE")] * 2)),
    ]
    rows = "".join("".join(f"{x:13.5E}" for x in values[i : i + 6]) + "\r\n" for i in range(0, len(values), 6))
    body = values.astype("<f4").tobytes() if binary else rows.encode()
    return "\r\n".join([*lines, ""]).encode("cp1252") + body + b"    -1\r\n"


def lvm_text(values, times):
    """Two segments, each with its own header, and decimal commas."""
    header = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\tOne\n***End_of_Header***\t\n"
    segment = (
        "\t\nChannels\t2\t\t\nSamples\t24\t24\t\nY_Unit_Label\tg\tg\t\nDelta_X\t0,000391\t0,000391\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tbase\ttip\tComment\n"
    )
    rows = [f"{t:.6f}\t{a}\t{b}\n".replace(".", ",") for t, (a, b) in zip(times, values, strict=True)]
    rows[0] = rows[0].replace("\n", "\tfirst run\n")
    special = "***Start_Special***\nID\tPacket_Notes\n***End_Special***\n"
    return header + special + segment + "".join(rows[:24]) + segment + "".join(rows[24:])


@pytest.fixture
def uff():
    return uff_bytes
