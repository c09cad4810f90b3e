"""A mangled file is read or refused: it never ends in another exception, a crash or a wait."""

import os
import random
from contextlib import suppress

import pytest

from shakerlife.recordings import FileError, open_file, read_spectra, read_table

ROUNDS = int(os.environ.get("SHAKERLIFE_FUZZ_ROUNDS", "40"))
PIECES = [
    b"\0",
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"\n",
    b",",
    b"\t",
    b'"',
    b" ",
    b"-",
    b"e999",
    b"nan",
    b"9" * 12,
    b":",
]


def mangled(content, chance):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 8])):
        at = chance.randrange(min(len(content), chance.choice([400, 10**6])) + 1)
        piece = chance.choice([*PIECES, chance.randbytes(1), chance.randbytes(1), content[at // 2 : at]])
        content[at : at + chance.choice([len(piece), len(piece), len(piece), 0, 40])] = piece
    return bytes(content)


def read_all(path):
    with open_file(path) as file:
        for channel in file.channels:
            assert sum(map(len, file.blocks([channel.name]))) == channel.samples


@pytest.mark.parametrize("name", ["csv", "lvm", "rpc", "uff", "uff-binary", "mat", "tdms", "npz", "hdf5", "recording"])
def test_mangled_files(samples, saved, name):
    content = (samples / name).read_bytes()
    for seed in range(ROUNDS):
        path = saved(mangled(content, random.Random(seed)))
        for reader in (read_all, read_spectra, lambda path: read_table(path).numbers(0)):
            with suppress(FileError):
                reader(path)
