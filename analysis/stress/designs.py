"""Designs filters that compute stress from an FRF table or a strain gauge, and filters that only compute spectra."""

import numpy as np

from ..model import Mode, Model, StressFRF
from ..streaming.filter_bank import Band, FilterBank
from .baseline import Baseline, slowest_counted
from .modal_filters import is_resolved, tabulated
from .routes import FilteredRoute

SPECTRUM_SPAN = 64  #: Spectra reach this many times the highest mode, to show modes that are missing from the setup.


def table_route(model: Model, base: int, rate: float, frf: StressFRF) -> tuple[FilteredRoute, Band]:
    """Return the filter chain from the base's acceleration to stress by a tabulated FRF, and its pass band."""
    gains, band, past, future = tabulated(frf, rate)
    bank = FilterBank(rate, 6 * band.high, band.top, past, future)
    bank.design(model.sensors[base].factor * gains(bank.frequency)[None, None])
    return FilteredRoute([base], bank, [baseline_for(bank, band, band.high)], fastest=band.high / 2), band


def diagnostic_route(columns: list[int], rate: float, modes: list[Mode]) -> FilteredRoute:
    """Return a filter chain with no output, which only supplies FFT frames to the diagnostics.

    The frames are as long as the `modes` need, or about half a second with no modes.
    """
    if modes:
        slowest, fastest = frequency_span(modes, rate)
        bank = FilterBank(rate, rate, 0.0, 24 / slowest, 24 / slowest, seen=SPECTRUM_SPAN * fastest)
    else:
        margin = max(0.125, 128 / rate)
        bank = FilterBank(rate, rate, 0.0, margin, margin, seen=rate / 2)
    bank.design(np.zeros((0, len(columns), len(bank.frequency))))
    return FilteredRoute(columns, bank)


def gauge_route(route: FilteredRoute, column: int, factor: float, bands: list[Band], slowest: float) -> FilteredRoute:
    """Return a copy of the filter chain `route` with one more output: the stress that a strain gauge measures.

    That output is filtered to a frequency band that covers all of `bands`.
    """
    band = Band(min(b.low for b in bands), max(b.high for b in bands), min(b.softness for b in bands))
    f = route.bank.frequency
    return route.with_channel(
        column, factor * band.gain(f) * (f > min(band.low, 0)), baseline_for(route.bank, band, slowest)
    )


def frequency_span(modes: list[Mode], rate: float) -> tuple[float, float]:
    """Return the frequencies (Hz) of the lowest mode, and of the highest mode that the sample `rate` resolves."""
    slowest = min(mode.frequency for mode in modes)
    return slowest, max((mode.frequency for mode in modes if is_resolved(mode, rate)), default=slowest)


def baseline_for(bank: FilterBank, band: Band, slowest: float) -> list[Baseline]:
    """Return the high-pass filters that remove drift: one if `band` reaches down to 0 Hz, and otherwise none."""
    return [Baseline(slowest_counted(slowest), bank.output_rate, bank.output_hop)] if band.low < 0 else []
