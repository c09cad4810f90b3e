"""A run reads a recording's chunks itself. HDF5 is the peer."""

import shutil

import h5py
import numpy as np
import pytest

from shakerlife.monitor.runs.checksums import unpack
from shakerlife.recordings import Channel, Recorder, open_file


def read(path, unpacker=None, start=0, stop=None):
    with open_file(path) as file:
        file.unpack = unpacker
        return np.concatenate(list(file.blocks([each.name for each in file.channels], start, stop))), file.warnings


@pytest.fixture
def verdicts():
    return []


@pytest.fixture
def noting(verdicts):
    return lambda *arguments: verdicts.append(unpack(*arguments)) or verdicts[-1]


@pytest.mark.parametrize("width", [1, 2, 3, 16])
def test_any_span_of_any_bits_comes_back(tmp_path, noting, verdicts, width):
    rng = np.random.default_rng(width)
    samples = rng.integers(0, 0x7F000000, (200_001, width), np.uint32).view(np.float32) * rng.choice([-1, 1], width)
    with Recorder(tmp_path / "a.h5", [Channel(f"c{i}", "g") for i in range(width)], 25600.0, "") as recorder:
        recorder.write(samples)
    for start, stop in ((0, 200_001), (rng.integers(20_000), rng.integers(150_000, 200_000))):
        assert np.array_equal(read(tmp_path / "a.h5", noting, start, stop)[0], samples[start:stop])
    assert verdicts and all(verdicts)


@pytest.mark.parametrize("harm", ["bit", "exchange", "checksum", "zeros"])
def test_a_damaged_chunk_is_the_same_gap_as_through_hdf5(tmp_path, recording, noting, verdicts, harm):
    path = shutil.copy(recording, tmp_path)
    with h5py.File(path) as file:
        chunk, frames = file["samples"].id.get_chunk_info(5), file["samples"].chunks[0]
    stored = np.memmap(path, np.uint8, "r+", chunk.byte_offset, chunk.size)
    if harm == "exchange":
        stored[100:108] = np.roll(stored[100:108], 4)
    elif harm == "zeros":
        stored[:] = 0
    else:
        stored[777 if harm == "bit" else -1] ^= 4
    stored.flush()
    del stored
    (samples, warnings), (expected, their_warnings) = read(path, noting), read(path)
    assert verdicts == [False] and warnings == their_warnings != []
    assert np.array_equal(samples, expected, equal_nan=True)
    assert np.array_equal(np.flatnonzero(np.isnan(samples[:, 0])), np.arange(5 * frames, 6 * frames))


def test_a_recording_that_another_program_has_compressed_is_left_to_hdf5(tmp_path, recording, noting, verdicts):
    path = shutil.copy(recording, tmp_path)
    with h5py.File(path, "r+") as file:
        samples, chunks = file["samples"][:], file["samples"].chunks
        del file["samples"]
        file.create_dataset("samples", data=samples, chunks=chunks, shuffle=True, fletcher32=True)
    assert np.array_equal(read(path, noting)[0], samples) and not verdicts
