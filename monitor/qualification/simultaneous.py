"""Estimates a hotspot's damage if all axes acted simultaneously, relative to its damage with one axis at a time."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...analysis.fatigue.rainflow import Cycles
from ...analysis.model import Counting, Hotspot
from ...analysis.pipeline import Analysis
from ...analysis.prediction.qualification import InPhase, Uncorrelated, simultaneous_over_sequential
from ..runs.file_source import FileSource
from .axis import AnalysedRun

_LONGEST, _MOST_FRAMES = 300.0, 2**22  # The most seconds and samples used of a run. 300 s give an error of about 10 %.
_NEGLIGIBLE = 1e-4  # A direction of stress under this fraction of the largest comes only from rounding.
_FULL_LEVEL = 0.7  # A level with this fraction of the highest level's rms counts as the full level.
_ZERO = 1e-9  # MPa per metre. A smaller modal stress is a rounding error.
UNCORRELATED = "uncorrelated axes"
IN_PHASE = "worst phase"


def simultaneous_ratio(name: str, runs: Sequence[AnalysedRun]) -> tuple[float | None, str]:
    """Return a hotspot's damage with all axes shaken at once / damage with one at a time, and the assumption made."""
    hotspots = [next(h for h in each.run.model.hotspots if h.name == name) for each in runs if each.run.model]
    results = [each.result for each in runs]
    if len(runs) == 1:
        return 1.0, "one axis"
    if not any(_is_random(each) for each in runs):
        views = [(result.views[name]["cycles"], result.hotspots[name].test_time) for result in results]
        if not all(len(view.exceedances) and time for view, time in views):
            return None, IN_PHASE
        spectra = [((v.amplitude_edges[1:] + v.amplitude_edges[:-1]) / 2, v.exceedances / time) for v, time in views]
        in_phase = InPhase(spectra, hotspots[0].corrected_curve)
        return simultaneous_over_sequential(in_phase.damage_rate, [time for _, time in views]), IN_PHASE
    vectors = np.array([vector for each in hotspots for vector in each.stress.values()] or [[1.0, 0, 0, 0, 0, 0]])
    _, sizes, directions = np.linalg.svd(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), full_matrices=False)
    basis = directions[sizes > _NEGLIGIBLE * sizes[0]]
    histories = [_history(run, hotspot, basis) for run, hotspot in zip(runs, hotspots, strict=True)]
    if not all(histories):
        return None, UNCORRELATED
    summed = Uncorrelated(list(filter(None, histories)), basis, hotspots[0])
    durations = [(r.reference and r.reference.time_at_level) or r.hotspots[name].test_time for r in results]
    return simultaneous_over_sequential(summed.damage_rate, durations), UNCORRELATED


def _is_random(run: AnalysedRun) -> bool:
    reference = run.run.setup and run.run.setup.tables.reference
    return reference.has_noise if reference else not run.result.excitation or run.result.excitation.kind == "random"


class _Collector:
    """Collects each hotspot's stress samples as the analysis produces them."""

    def __init__(self) -> None:
        self.rate, self.blocks = 0.0, dict[str, list[np.ndarray]]()

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None:
        self.rate = rate
        self.blocks.setdefault(hotspot, []).append(np.array(samples, np.float32))

    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None:
        pass


def _history(analysed: AnalysedRun, hotspot: Hotspot, basis: np.ndarray) -> tuple[float, np.ndarray] | None:
    """Return the sample rate and a hotspot's stress history, from the run's longest period at full excitation level.

    The stress tensor is projected on each row of `basis`, which gives one signal per row.
    """
    result, plain = analysed.result, replace(hotspot, counting=Counting(), criterion="von_mises", gauge=None)
    parts = {}
    for index, row in enumerate(basis):
        weights = {mode: float(row @ vector) for mode, vector in hotspot.stress.items()}
        stress = {mode: (weight, 0.0, 0.0, 0.0, 0.0, 0.0) for mode, weight in weights.items() if abs(weight) > _ZERO}
        if stress or not (index or hotspot.stress):  # Stress from a gauge or an FRF has only one component.
            parts[index] = replace(plain, name=f"{hotspot.name}\0{index}", stress=stress)
    specimen = next(each for each in result.specimens.values() if hotspot.name in each.hotspots)
    end = specimen.failure.time if specimen.failure else specimen.stopped_counting or np.inf
    levels = [level for level in result.levels if level.start < end]
    highest = max((level.base_rms or 0.0 for level in levels), default=0.0)
    if not (full := [level for level in levels if (level.base_rms or 0.0) >= _FULL_LEVEL * highest]):
        return None
    level, tap = max(full, key=lambda level: level.duration), _Collector()
    with closing(FileSource(analysed.run.path, analysed.run.setup)) as source:
        model, rate, names = source.model, source.sample_rate, tuple(each.name for each in parts.values())
        first, seconds = round(level.start * rate), min(level.duration, end - level.start, _LONGEST)
        specimens = tuple(replace(s, hotspots=names * (hotspot.name in s.hotspots)) for s in model.specimens)
        model = replace(model, hotspots=tuple(parts.values()), specimens=specimens, reference=None, methods=())
        analysis = Analysis(model, rate, first, tap)
        for block in source.blocks(first, min(first + round(seconds * rate), first + _MOST_FRAMES, source.frames)):
            analysis.flush() if block is None else analysis.feed(block)
        analysis.flush()
    if len(tap.blocks) < len(parts):
        return None
    rows = {index: np.concatenate(tap.blocks[part.name]) for index, part in parts.items()}
    length = min(map(len, rows.values()))
    return tap.rate, np.array([rows[i][:length] if i in rows else np.zeros(length) for i in range(len(basis))], float)
