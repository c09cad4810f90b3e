"""A mangled file is read or refused: it never ends in another exception, a crash or a wait."""

import gzip
import os
import random
from contextlib import suppress

import pytest

from shakerlife.recordings import FileError, open_file, read_spectra, read_table
from shakerlife.recordings.spectra import parse_spectra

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


TEXTS = {
    "ranges": "f,A (g^2/Hz),B\n20,0.01,0.02\n20-80,+3 dB/oct,+3 dB/oct\n80-350,0.04,0.08\nOverall,3.8,5.4 Grms\n",
    "slopes": "From (Hz);To (Hz);Slope (dB/dec);Level (g²/Hz)\n20;80;10;\n80;350;0;0,04\n350;2000;-10;\n",
    "prose": "Test at 6.1 Grms\n20-80 Hz @ +3 dB/oct\n80 Hz to 350 Hz 0.04 g²/Hz\n350 - 2000 Hz -3 dB/oct\n",
    "typed": ";Missing value, -9999\n;Headers, time,a\n" + "".join(f"{i} ms,{i % 3} kPa\n" for i in range(20)),
    "scope": "Sample Interval,1e-3,s,0,1\nSource,CH1,,.001,2\nVertical Units,V,,.002,1\n,,,.003,2\n,,,.004,1\n",
}
PACKED = {"gzip": gzip.compress(TEXTS["typed"].encode(), mtime=0)}


@pytest.mark.parametrize("name", [*TEXTS, *PACKED])
def test_mangled_text(saved, name):
    content = PACKED.get(name) or TEXTS[name].encode()
    for seed in range(ROUNDS):
        path = saved(mangled(content, random.Random(seed)))
        for reader in (read_all, read_spectra, lambda path: read_table(path).numbers(0)):
            try:
                reader(path)
            except FileError as refusal:  # only a library's failure may be put down to damage
                assert name in PACKED or not refusal.__cause__, seed
        with suppress(FileError):
            parse_spectra(path.read_text(encoding="utf-8", errors="replace"))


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
    with pytest.raises(FileError, match="runs past the end"):
        open_file(saved(bytes(content)))


def test_a_huge_tdms_name_is_not_read(samples, saved):
    content = bytearray((samples / "tdms").read_bytes())
    content[32:36] = b"\xff" * 4
    with pytest.raises(FileError, match="4,294,967,295 bytes"):
        open_file(saved(bytes(content)))
