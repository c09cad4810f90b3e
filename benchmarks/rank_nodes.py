"""Ranks an FE model of a million nodes and ten modes under a schedule, from its file to its .vtu.

    python benchmarks/rank_nodes.py [NODES]

The model is a plate of bricks with made-up modes, written as CalculiX writes them. The peer is FLife, which is timed on
a few nodes' stress PSDs alone and scaled up.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import SHAKERLIFE, print_table, run_process

FREQUENCIES = np.geomspace(80, 1800, 10)
CURVE = '[sn_curve]\nk = 5.9\nC = 4.04e18\nstress = "amplitude"\n'
RANDOM = "[[stages]]\nduration = 3600\npsd = [[20, 0.1], [2000, 0.1]]\n"
SCHEDULES = {
    "Three random levels": "".join(f"{RANDOM}level_db = {level}\n" for level in (-6, -3, 0)),
    "A band sweeping on random": RANDOM + "bands = [{ low = 50, high = 1900, width = 100, level = 1, speed = 5 }]\n",
}


def text_rows(values: np.ndarray) -> bytes:
    """As " -1%10d" and "%12.5E" would, but quickly."""

    def digits(numbers: np.ndarray, count: int) -> np.ndarray:
        return (numbers[..., None] // 10 ** np.arange(count)[::-1] % 10 + 48).astype(np.uint8)

    exponents = np.floor(np.log10(np.maximum(np.abs(values), 1e-30))).astype(int)
    cells = np.tile(np.frombuffer(b" 0.00000E+00", np.uint8), (*values.shape, 1))
    cells[..., [1, 3, 4, 5, 6, 7]] = digits(np.minimum(np.abs(values) / 10.0**exponents * 1e5, 999999).astype(int), 6)
    cells[..., 10:] = digits(np.abs(exponents), 2)
    cells[values < 0, 0] = cells[exponents < 0, 9] = ord("-")
    starts = np.array([b" -1%10d" % number for number in range(1, len(values) + 1)])[:, None].view(np.uint8)
    return np.hstack([starts, cells.reshape(len(values), -1), np.full((len(values), 1), 10, np.uint8)]).tobytes()


def write_model(path: Path, nodes: int) -> int:
    side = round((nodes / 10) ** 0.5)
    x, y, z = (each.ravel() for each in np.mgrid[0 : 1 : side * 1j, 0 : 1 : side * 1j, -1:1:10j])
    numbers = np.arange(1, len(x) + 1).reshape(side, side, 10)
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
    bricks = np.column_stack([numbers[i : side - 1 + i, j : side - 1 + j, k : 9 + k].ravel() for i, j, k in corners])
    with path.open("wb") as file:
        file.write(b"    1C\n    2C%30d%38d\n" % (len(x), 1) + text_rows(np.column_stack([300 * x, 200 * y, 3 * z])))
        file.write(b" -3\n    3C%30d%38d\n" % (len(bricks), 1))
        element = b" -1%10d    1    0    1\n -2" + b"%10d" * 8 + b"\n"
        file.writelines(element % (number, *row) for number, row in enumerate(bricks.tolist(), 1))
        for mode, frequency in enumerate(FREQUENCIES, 1):
            a, b = np.pi * (1 + mode // 2) * x, np.pi * (1 + mode % 3) * y
            w, twist, zero = np.sin(a) * np.sin(b), np.cos(a) * np.cos(b), 0 * x
            stress = (frequency / 20) ** 1.5 * z[:, None] * np.column_stack([w, w / 2, zero, twist / 3, zero, zero])
            for name, values in ((b"DISP", np.column_stack([zero, zero, w])), (b"STRESS", stress)):
                file.write(b" -3\n    1PMODE%26d\n" % mode)
                file.write(b"  100CL  101%12.5f%12d%22d    1MODAL      1\n" % (frequency, len(x), 2))
                file.write(b" -4  %-8s%5d    1\n" % (name, values.shape[1]) + b" -5\n" * values.shape[1])
                file.write(text_rows(values))
        file.write(b" -3\n 9999\n")
    tables = {
        "EIGENVALUEOUTPUT": [f"{mode} 0 0 {frequency} 0" for mode, frequency in enumerate(FREQUENCIES, 1)],
        "PARTICIPATIONFACTORS": [f"{mode} 0 0 {1.5 / mode**0.5} 0 0 0" for mode in range(1, 11)],
    }
    lines = [line for title, rows in tables.items() for line in (" ".join(title), *rows)]
    path.with_suffix(".dat").write_text("\n".join(lines), encoding="ascii")
    return len(x)


def flife_seconds_per_node() -> float:
    import FLife

    frequency, start = np.linspace(20, 2000, 2000), time.perf_counter()
    for scale in range(1, 51):
        data = FLife.SpectralData(input={"PSD": scale / (1 + ((frequency - 400) / 8) ** 2), "f": frequency})
        FLife.Dirlik(data).get_life(4.04e18, 5.9)
    return (time.perf_counter() - start) / 50


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        count = write_model(folder / "plate.frd", int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
        peer = count * flife_seconds_per_node()
        for number, (title, stages) in enumerate(SCHEDULES.items()):
            (folder / "test.toml").write_text(CURVE + stages, encoding="utf-8")
            options = "--axis", "z", "--units", "mm,MPa", "--damping", 0.02, "--json", "--vtu", folder / f"{number}.vtu"
            run = run_process([*SHAKERLIFE, "rank", folder / "test.toml", "--results", folder / "plate.frd", *options])
            assert json.loads(run.output)["count"] == count
            rows.append([title, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", f"{run.seconds / peer:.2f}"])
        print(f"{count:,} nodes and 10 modes, in a .frd of {(folder / 'plate.frd').stat().st_size / 1e6:.0f} MB")
    print_table(["Schedule", "Seconds", "MB", "Time over FLife's for one PSD a node"], rows)


if __name__ == "__main__":
    main()
