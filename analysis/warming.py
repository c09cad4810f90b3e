"""Feeds noise through the analysis, so that the numba kernels which a model needs are compiled or loaded early."""

import numpy as np

from .fatigue.peaks import PlacedCounter
from .mode_group import ModeGroup
from .model import Model
from .pipeline import Analysis
from .rig.checks.guard import Checked, SignalGuard, window_length
from .tracking.stage import Tracked


def _noise(model: Model, frame: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((2 * max(2**14, frame), len(model.sensors)), np.float32)


def _longest_frame(analysis: Analysis) -> int:
    groups = (group for specimen in analysis.specimens.values() for group in specimen.groups)
    return max((route.frame for group in groups for route in group.layout.routes), default=1)


def warm_up(model: Model, rate: float) -> None:
    """Compile or load the numba kernels of every stage of the analysis, by analysing a little noise."""
    analysis = Analysis(model, rate)
    for block in np.array_split(_noise(model, _longest_frame(analysis)), 3):
        analysis.feed(block)
    analysis.flush()
    analysis.result()


def warm_up_checks(model: Model, rate: float) -> None:
    SignalGuard(model, rate, 0).feed(_noise(model, 2 * window_length(model, rate)).T)


def _first_group_and_noise(model: Model, rate: float) -> tuple[ModeGroup, Checked]:
    analysis = Analysis(model, rate)
    group = next(iter(analysis.specimens.values())).groups[0]
    samples = _noise(group.model, _longest_frame(analysis)).T.copy()
    return group, Checked(0, samples, np.zeros(len(samples), bool), [])


def warm_up_tracking(model: Model, rate: float) -> None:
    group, checked = _first_group_and_noise(model, rate)
    group.tracking.process(checked)


def warm_up_counting() -> None:
    counter = PlacedCounter(refine=True)
    counter.feed(np.random.default_rng(0).standard_normal(64, np.float32))
    counter.residue("repeated")


def warm_up_lives(model: Model, rate: float) -> None:
    group, checked = _first_group_and_noise(model, rate)
    group.count(group.compute_stress(checked, Tracked()))
    group.flush()
