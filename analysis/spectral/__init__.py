"""Fatigue damage from a stress PSD."""

from .dirlik import dirlik_batch, dirlik_rate
from .narrowband import narrowband_rate
from .recommendation import recommend
from .registry import METHODS, Method, amplitude_density, damage_rate
from .spectrum import NotApplicable, Spectrum

__all__ = [
    "METHODS",
    "Method",
    "NotApplicable",
    "Spectrum",
    "amplitude_density",
    "damage_rate",
    "dirlik_batch",
    "dirlik_rate",
    "narrowband_rate",
    "recommend",
]
