"""Redo the study of Xu et al. (2020): every spectral method against rainflow, on 44 spectra and three materials.

    python benchmarks/xu_study.py [--blocks 24] [--figure docs/images/xu-study.png]

The paper gives each spectrum's kind, rms and width ε but not its ordinates, so these spectra share only those.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import fft
from scipy.optimize import brentq

from shakerlife.analysis.fatigue.materials import MATERIALS
from shakerlife.analysis.fatigue.mean_stress import MeanStress
from shakerlife.analysis.fatigue.rainflow import count_cycles
from shakerlife.analysis.fatigue.sn_curves import Array
from shakerlife.analysis.spectral import METHODS, NotApplicable, Spectrum, damage_rate, recommend

RMS = 147.0
FREQUENCY = np.arange(0.0, 1400.0, 0.1)
STUDIED = ("steel_q460d", "aluminium_ly12", "spring_steel")
RANGES = ((0.0, 0.4), (0.4, 0.7), (0.7, 0.9), (0.9, 1.0))
DRAWN = ("narrowband", "wirsching_light", "alpha075", "tovo_benasciutti_2", "dirlik", "bands", "low")
BLOCK = 2**22


def peak(centre: float, width: float = 0.03) -> Array:
    """A bell of unit variance, whose standard deviation is `width` times its centre."""
    bell = np.exp(-0.5 * ((FREQUENCY - centre) / (width * centre)) ** 2)
    return bell / np.trapezoid(bell, FREQUENCY)


def resonance(natural_frequency: float, damping: float) -> Array:
    """One mode under white noise from 0 to 1000 Hz."""
    ratio = FREQUENCY / natural_frequency
    return (FREQUENCY <= 1000) / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)


# Each kind of spectrum widens as its one parameter goes from 0 to 1; the widths are the paper's (section 3.1).
SHAPES: dict[str, tuple[Callable[[float], Array], tuple[float, ...]]] = {
    "one peak": (
        lambda x: resonance(1000 * 0.02**x, 0.01 + 0.6 * x**2),
        (0.1875, 0.2657, 0.389, 0.4546, 0.5504, 0.6061, 0.6688, 0.7272, 0.8184, 0.8942, 0.9221, 0.965),
    ),
    "two peaks": (
        lambda x: peak(1000 * 0.03**x) + 0.02**x * peak(1000),
        (0.1951, 0.2445, 0.3568, 0.4821, 0.5543, 0.6534, 0.7386, 0.8129, 0.8852, 0.9483, 0.9746, 0.9829),
    ),
    "four peaks": (
        lambda x: sum((0.25 ** (x * -n) * peak(1000 * 0.3 ** (x * n)) for n in range(1, 4)), peak(1000)),
        (0.3863, 0.4858, 0.5844, 0.6415, 0.6972, 0.7511, 0.8396, 0.9099, 0.9298, 0.966),
    ),
    "flat band": (
        lambda x: np.clip((FREQUENCY - 990 * (1 - x)) * 10 + 1, 0, 1) * (FREQUENCY <= 1000),
        (0.115, 0.18812, 0.2733, 0.3498, 0.4167, 0.474, 0.5225, 0.5631, 0.6248, 0.6666),
    ),
}


def spectra() -> Iterator[tuple[str, Spectrum]]:
    for kind, (shape, widths) in SHAPES.items():
        for width in widths:
            x = brentq(lambda x, shape, width: Spectrum(FREQUENCY, shape(x)).epsilon - width, 0, 1, (shape, width))
            density = shape(x)
            yield kind, Spectrum(FREQUENCY, density * RMS**2 / np.trapezoid(density, FREQUENCY))


def simulated_cycles(spectrum: Spectrum, blocks: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Amplitude, mean and rate per second of the rainflow cycles of random-phase histories with this PSD."""
    top = spectrum.frequency[np.searchsorted(np.cumsum(spectrum.shares), 1 - 1e-7)]
    sample_rate = max(14 * spectrum.peak_rate, 4 * top)
    lines = fft.rfftfreq(BLOCK, 1 / sample_rate)
    lines = lines[lines <= top]
    size = np.sqrt(np.interp(lines, spectrum.frequency, spectrum.density) * sample_rate * BLOCK / 2).astype("f4")
    counted = []
    for _ in range(blocks):
        phase = 2 * np.pi * rng.random(lines.size, dtype=np.float32)
        history = fft.irfft(size * (np.cos(phase) + 1j * np.sin(phase)), BLOCK)
        # A parabola through three samples finds each turning point's true height.
        step = np.diff(history)
        at = np.flatnonzero((step[:-1] > 0) != (step[1:] > 0))
        before, after = step[at], step[at + 1]
        cycles = count_cycles(history[at + 1] - (before + after) ** 2 / (8 * (after - before)))
        counted.append([cycles.range / 2, cycles.mean, cycles.count * sample_rate / (BLOCK * blocks)])
    amplitude, mean, rate = np.concatenate(counted, axis=1)
    return amplitude, mean, rate


def life_ratios(blocks: int) -> tuple[list[str], Array, dict[str, dict[str, Array]]]:
    """Each spectrum's kind and width, and by material and method its life over the rainflow life."""
    rng = np.random.default_rng(2020)
    kinds, widths = [], []
    ratios = {material: {} for material in STUDIED}
    for kind, spectrum in spectra():
        kinds.append(kind)
        widths.append(spectrum.epsilon)
        amplitude, mean, rate = simulated_cycles(spectrum, blocks, rng)
        for material, found in ratios.items():
            curve = MATERIALS[material].curve
            damages = rate * curve.damage(amplitude)
            rainflow = damages.sum()
            row = {}
            for name in METHODS:
                try:
                    row[name] = rainflow / damage_rate(name, spectrum, curve)
                except NotApplicable:
                    row[name] = np.nan
            row["recommended"] = row[recommend(spectrum, curve)[0]]
            goodman = MeanStress("goodman", MATERIALS[material].ultimate).equivalent(amplitude, mean)
            row["rainflow with Goodman"] = rainflow / (rate @ curve.damage(goodman))
            parts = [part.sum() for part in np.array_split(damages, 16)]
            row["rainflow + 1 standard error"] = 1 + np.std(parts, ddof=1) * 4 / rainflow
            for name, ratio in row.items():
                found.setdefault(name, []).append(ratio)
    return kinds, np.array(widths), {m: {n: np.array(r) for n, r in found.items()} for m, found in ratios.items()}


def print_table(widths: Array, ratios: dict[str, Array]) -> None:
    print("| Method | " + " | ".join(f"ε {low:g}–{high:g}" for low, high in RANGES) + " | Spectra |")
    print("|---" * (len(RANGES) + 2) + "|")
    for name, ratio in ratios.items():
        applies = np.isfinite(ratio)
        groups = (ratio[applies & (low <= widths) & (widths < high)] for low, high in RANGES)
        cells = [f"{group.min():.2f}–{group.max():.2f}" if group.size else "" for group in groups]
        if applies.any():
            print(f"| {name} | {' | '.join(cells)} | {applies.sum()} |")


def draw(kinds: list[str], widths: Array, ratios: dict[str, dict[str, Array]], path: Path) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    grid = figure.subplots(len(STUDIED), len(SHAPES), sharex=True, sharey="row")
    colours = ("#000000", "#D55E00", "#E69F00", "#009E73", "#0072B2", "#CC79A7", "#56B4E9")
    for row, material in zip(grid, STUDIED, strict=True):
        row[0].set_ylabel(material)
        for axes, kind in zip(row, SHAPES, strict=True):
            chosen = np.array(kinds) == kind
            axes.axhspan(-10, 10, color="0.92")
            for name, colour in zip(DRAWN, colours, strict=True):
                error = 100 * (ratios[material][name][chosen] - 1)
                axes.plot(widths[chosen], error, ".-", color=colour, linewidth=1, markersize=4, label=name)
    for top, bottom, kind in zip(grid[0], grid[-1], SHAPES, strict=True):
        top.set_title(kind)
        bottom.set_xlabel("spectral width ε")
    figure.supylabel("error in life against rainflow, % (above 0 is unsafe)", size="medium")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(DRAWN))
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description="Every spectral method against rainflow, after Xu et al. (2020).")
    parser.add_argument("--blocks", type=int, default=24, help="histories of 2^22 samples per spectrum")
    parser.add_argument("--figure", type=Path, default=Path("xu-study.png"), help="where to draw error against ε")
    arguments = parser.parse_args()
    kinds, widths, ratios = life_ratios(arguments.blocks)
    for material in STUDIED:
        print(f"\n{material}: life over rainflow life, lowest to highest\n")
        print_table(widths, ratios[material])
    draw(kinds, widths, ratios, arguments.figure)


if __name__ == "__main__":
    main()
