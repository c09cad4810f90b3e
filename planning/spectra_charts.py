"""Charts of PSDs and response spectra, and charts that compare a tailored test with the loads in service."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.prediction.response_spectra import ResponseSpectra
from ..monitor.report import labels
from ..monitor.report.charts import GREY, PALETTE, Chart, Series, curve_chart
from ..monitor.report.hotspot_charts import STRESS_DENSITY
from ..monitor.report.scales import LOG_FREQUENCY, NATURAL_FREQUENCY, Scale
from ..monitor.report.wording import span

if TYPE_CHECKING:
    from .tailoring import TailoredTest

_FEW_POINTS = 20  # A curve with fewer points than this has a dot at each point.
_DAMAGE_RATIO = Scale("Test damage / target", "", "log", including=(0.7, 1.5))


def stress_psd_chart(spectra: Mapping[str, Any]) -> Chart:
    """Return the chart of named stress PSDs, each with `frequency` in Hz and `density` in MPa²/Hz."""
    curves = {name: (each.frequency, each.density) for name, each in spectra.items()}
    return curve_chart(labels.STRESS_PSD, LOG_FREQUENCY, STRESS_DENSITY, curves)


def spectrum_chart(kind: str, named: Mapping[str, ResponseSpectra], unit: str = "g", per_g: float = 1.0) -> Chart:
    """Return a chart of fatigue damage ("fds"), extreme response ("ers") or shock response ("srs") spectra."""
    title, y, factor = {
        "fds": (labels.FDS, Scale("Damage", "cycles·gᵏ", "log", decades=16), 1.0),
        "ers": (labels.ERS, Scale("Peak response", unit, "log", decades=8), per_g),
        "srs": ("Shock response spectrum (maximax)", Scale("Peak acceleration", unit, "log", decades=8), per_g),
    }[kind]
    curves = {}
    for name, each in named.items():
        order = np.argsort(each.frequency)
        curves[name] = each.frequency[order], factor * getattr(each, kind)[order]
    chart = curve_chart(title, NATURAL_FREQUENCY, y, curves)
    dots = [replace(each, name="", symbol="●") for each in chart.series if len(each.x) < _FEW_POINTS]
    return replace(chart, series=[*chart.series, *dots])


def spectra_charts(named: Mapping[str, ResponseSpectra]) -> list[Chart]:
    """Return the charts of the fatigue damage, extreme response and shock response spectra of each source."""
    first = next(iter(named.values()))
    labelled = {f"{name}, {span(each.duration)}": each for name, each in named.items()}
    damage, extreme, shock = (spectrum_chart(kind, labelled) for kind in ("fds", "ers", "srs"))
    return [replace(damage, title=f"{damage.title}, Q = {first.q:g}, k = {first.slope:g}"), extreme, shock]


def tailoring_charts(test: "TailoredTest", tolerance: float) -> list[Chart]:
    """Return charts that compare a tailored test with the service loads: its PSD, response spectra and damage ratio.

    `tolerance` is the fraction by which the damage ratio may differ from 1.
    """
    damage, extreme, _ = spectra_charts({"Mission": test.mission, "Test": test.test})
    frequency, ones = test.test.frequency, np.ones(len(test.ratio))
    psd = [Series("", test.psd[:, 0], test.psd[:, 1], PALETTE[1], symbol) for symbol in "━●"]
    title = f"Test PSD: {test.rms:.3g} g rms, {len(test.psd)} breakpoints"
    band = (1 - tolerance) * ones, (1 + tolerance) * ones
    ratio = [
        Series("", frequency, ones, GREY, bounds=band, band=f"Target damage ±{100 * tolerance:.0f} %", is_guide=True),
        Series("", frequency, test.ratio, PALETTE[1]),
    ]
    return [
        Chart(title, LOG_FREQUENCY, Scale("PSD", "g²/Hz", "log"), psd),
        damage,
        extreme,
        Chart("Test damage / target damage", NATURAL_FREQUENCY, _DAMAGE_RATIO, ratio),
    ]
