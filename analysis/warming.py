"""Noise through the stages, so that the kernels which a model uses on float32 samples are compiled or loaded."""

import numpy as np

from .checks.guard import Checked, SignalGuard, window_length
from .levels.steps import next_step
from .lives.stage import Lives, on_planes
from .model import Model
from .pipeline import Analysis
from .specimen.watch import SpecimenWatch
from .streaming.ledger import Cuts
from .stress.layout import Layout


def _noise(model: Model, frame: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((2 * max(2**14, frame), len(model.sensors)), np.float32)


def warm_up(model: Model, rate: float) -> None:
    """All of them. The functions below take one stage each, and can run side by side."""
    analysis = Analysis(model, rate)
    for block in np.array_split(_noise(model, analysis.frame), 3):
        analysis.feed(block)
    analysis.end()
    analysis.result()


def warm_up_checks(model: Model, rate: float) -> None:
    SignalGuard(model, rate, 0).feed(_noise(model, 2 * window_length(model, rate)).T)


def _layout_and_noise(model: Model, rate: float) -> tuple[Layout, Checked]:
    layout = Layout(on_planes(model), rate, 0.0)
    samples = _noise(model, max((route.frame for route in layout.routes), default=1)).T.copy()
    return layout, Checked(0, samples, np.zeros(len(samples), bool), [])


def warm_up_specimen(model: Model, rate: float) -> None:
    layout, checked = _layout_and_noise(model, rate)
    if layout.watched:
        SpecimenWatch(model, layout, 0.0).feed(layout.watched.feed(checked))


def warm_up_lives(model: Model, rate: float) -> None:
    layout, checked = _layout_and_noise(model, rate)
    lives = Lives(model, layout, 0.0, Cuts(), None, ())
    pieces = {route: route.feed(checked) + route.end() for route in layout.routes}
    lives.feed(pieces, lives.slice(pieces), {})
    next_step(np.zeros(2), 1, 1, 1, True, 0)  # It is first needed once there is a level.
