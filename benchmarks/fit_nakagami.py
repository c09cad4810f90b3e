"""Fit the four constants of the `nakagami` method, on random spectra that are not those of xu_study.py.

    python benchmarks/fit_nakagami.py

The fit is to the logarithm of rainflow damage at slopes 3, 6 and 9, on 120 spectra. It is then tried on 60 others.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from xu_study import FREQUENCY, peak, simulated_cycles

from shakerlife.analysis.fatigue.sn_curves import Array, PowerLaw
from shakerlife.analysis.spectral import Spectrum
from shakerlife.analysis.spectral.cycles import total_damage_rate
from shakerlife.analysis.spectral.nakagami import FIT, WIDEST, nakagami

CURVES = [PowerLaw(k, 1.0) for k in (3.0, 6.0, 9.0)]
Case = tuple[Spectrum, list[float]]


def random_case(least_width: float, rng: np.random.Generator) -> Case:
    """One to four bells of random place, width and power with ε just above `least_width`, and their damages."""
    while True:
        centres = 600 * 10 ** -rng.uniform(0, rng.uniform(0, 1.5), rng.integers(1, 5))
        density = sum(10 ** rng.uniform(-1.5, 0) * peak(centre, 10 ** rng.uniform(-1.7, -0.5)) for centre in centres)
        spectrum = Spectrum(FREQUENCY, density)
        if least_width <= spectrum.epsilon <= min(least_width + 0.05, WIDEST):
            amplitude, _, rate = simulated_cycles(spectrum, 2, rng)
            return spectrum, [rate @ curve.damage(amplitude) for curve in CURVES]


def log_life_ratios(fit: Sequence[float], cases: list[Case]) -> Array:
    estimates = [[total_damage_rate(nakagami(spectrum, fit), curve) for curve in CURVES] for spectrum, _ in cases]
    return np.log(np.array([rainflow for _, rainflow in cases]) / estimates)


def main() -> None:
    rng = np.random.default_rng(24)
    fitted, held_out = ([random_case(width, rng) for width in np.linspace(0.05, 0.97, n)] for n in (120, 60))
    fit = least_squares(lambda fit: log_life_ratios(fit, fitted).ravel(), [1.0, 0.0, 1.0, 0.0]).x
    print(f"FIT = {tuple(round(float(value), 3) for value in fit)}; the package has {FIT}")
    widths = np.array([spectrum.epsilon for spectrum, _ in held_out])
    ratios = np.exp(log_life_ratios(fit, held_out))
    for label, group in (("ε below 0.7", ratios[widths < 0.7]), ("ε above 0.7", ratios[widths >= 0.7])):
        spans = (f"k = {c.k:g}: {r.min():.2f}–{r.max():.2f}" for c, r in zip(CURVES, group.T, strict=True))
        print(f"life over rainflow life on held-out spectra, {label}: {', '.join(spans)}")


if __name__ == "__main__":
    main()
