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


def test_a_wiped_heap_of_text_does_not_hang(samples, saved):
    content = bytearray((samples / "recording").read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 512] = bytes(496)
    with pytest.raises(FileError, match="stored text is damaged"):
        open_file(saved(bytes(content)))


def test_a_huge_hdf5_header_is_not_read(samples, saved):
    content = bytearray((samples / "hdf5").read_bytes())
    content[44], content[107] = 44, 34  # the file's length, and its first header's
    with pytest.raises(FileError, match="declared beyond the end"):
        open_file(saved(bytes(content)))


def test_a_huge_tdms_name_is_not_read(samples, saved):
    content = bytearray((samples / "tdms").read_bytes())
    content[32:36] = b"\xff" * 4
    with pytest.raises(FileError, match="4,294,967,295 bytes are declared"):
        open_file(saved(bytes(content)))
