"""Builds a setup's modes and hotspots from an FE result, a strain gauge run, or a beam's dimensions.

Each function returns the setup's text and notes for the user. `onto` is the text of an existing setup to extend.
"""

from ...recordings.fe import read_modal_result
from ...recordings.fe.units import LENGTH_UNITS, STRESS_UNITS
from .beam import Beam, setup_from_beam
from .excited_modes import AXES
from .fe_result import setup_from_fe
from .gauge import setup_from_gauge

__all__ = [
    "AXES",
    "LENGTH_UNITS",
    "STRESS_UNITS",
    "Beam",
    "read_modal_result",
    "setup_from_beam",
    "setup_from_fe",
    "setup_from_gauge",
]
