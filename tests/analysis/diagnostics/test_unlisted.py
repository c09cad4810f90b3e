"""A second mode is told from the smeared flank of a nonlinear one."""

import numpy as np
import pytest

from shakerlife.analysis.diagnostics.cross_spectra import CrossSpectra
from shakerlife.analysis.diagnostics.unlisted import unlisted_resonances
from shakerlife.analysis.model import Mode


@pytest.mark.parametrize(("second_peak", "expected"), [(0.0, []), (300.0, [132.0])])
def test_a_barely_coherent_line_is_a_mode_only_if_the_motion_has_a_peak_there(second_peak, expected):
    """A hardening mode of 100 Hz spreads its power upwards. Only the lines at 100 and 132 Hz are coherent enough."""
    f = np.arange(400.0)
    power = 900 * np.exp(-np.abs(f - 100) / 10) + second_peak * (f == 132)
    coherence = np.where(np.isin(f, (100, 132)), 0.3, 0.1)
    cross, base = 1 - 1j * np.sqrt(coherence * power), np.ones(len(f))
    spectra = CrossSpectra(f, np.array([base, base + power]), np.array([base, cross]))
    found = unlisted_resonances(spectra, 200, 1, "tip", [Mode("m", 100.0, 0.01, 1.0, {"tip": 1.0})], 6.0)
    assert [each.frequency for each in found] == expected
