"""The charts of a prediction: the stress PSD over time, and damage against natural frequency and stress per g."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.model import GRAVITY
from ..analysis.prediction.damage import Response, damage_map
from ..analysis.specification import Stage
from ..monitor.report.charts import PALETTE, Chart, ColourMap, Series
from ..monitor.report.hotspot_charts import STRESS_DENSITY
from ..monitor.report.scales import LOG_FREQUENCY, NATURAL_FREQUENCY, Scale
from ..monitor.report.wording import span

if TYPE_CHECKING:
    from .predict import Prediction

_MOST_ROWS = 600  # Cells along the frequency axis of the chart of PSD over time.
_COLUMNS = 300  # Cells along the time axis of the PSD chart, for a stage with a swept band.
_MOST_LABELLED_STAGES = 6  # With more stages, their durations do not fit under the time axis.
_LEAST_DAMPING = 5e-4  # The lowest damping ratio for a damage map, whose memory grows as 1/damping.
_WIDEST_BAND = 1e6  # The greatest ratio of a damage map's highest to lowest frequency, which bounds the memory.
_LIFE_USED = Scale("Fraction of life used (Dirlik)", "", "log", span=(1e-10, 1e4))


def _length(stage: Stage, separator: str) -> str:
    return span(stage.duration) + f",{separator}repeating every {span(stage.cycle)}" * (stage.cycle < stage.duration)


def psd_over_time(response: Response) -> Chart:
    """Return the chart of a hotspot's stress PSD over time (Li and Ince 2019, Fig. 13), with each sine as a line.

    Stages stand side by side at equal widths, and each shows one cycle of its sweeps.
    """
    stages = response.stages
    if len(stages) == 1:
        start, width = 0.0, stages[0].cycle
        x = Scale("Time", "s", "clock", f"the stage lasts {_length(stages[0], ' ')}")
    else:
        start, width = 0.5, 1.0
        labels = {float(n): f"{n}: " + _length(stage, "\n") for n, stage in enumerate(stages, 1)}
        x = Scale("Stage", labels=labels if len(stages) <= _MOST_LABELLED_STAGES else None)
    rows = np.arange(0, response.frequency.size, math.ceil(response.frequency.size / _MOST_ROWS))
    edges, columns, sines, fractions = [start], [], [], np.linspace(0, 1, 2 * _COLUMNS + 1)
    for index, stage in enumerate(stages):
        count = _COLUMNS if response.positions[index].size > 1 else 1
        for step in range(count):
            density = response.spectrum(index, (step + 0.5) * stage.cycle / count).density
            columns.append(np.maximum.reduceat(density, rows))
            edges.append(start + width * (index + (step + 1) / count))
        times = start + width * (index + fractions)
        for sine in stage.sines:
            sines.append(Series("Sine", times, sine.frequency(fractions * stage.cycle), PALETTE[1], bold=True))
    frequency = np.append(response.frequency[rows], response.frequency[-1])
    return Chart(
        f"Stress PSD at {response.hotspot.name}",
        x.over((start, edges[-1]), x.remark),
        LOG_FREQUENCY.over((frequency[0], frequency[-1])),
        sines,
        colour_map=ColourMap(np.array(edges), frequency, np.array(columns), STRESS_DENSITY),
    )


def damage_map_chart(prediction: "Prediction") -> Chart:
    """Return the chart of the schedule's damage to any one-mode specimen (Li and Ince 2019, Fig. 15).

    The map uses the S-N curve of the hotspot with the shortest life, and the damping of that hotspot's lowest mode.
    """
    schedule, response = prediction.schedule, prediction.critical.response
    hotspot, (low, high) = response.hotspot, response.frequency[[0, -1]]
    if not response.modes:
        raise ValueError(f"the damage map needs a damping ratio, and hotspot '{hotspot.name}' has an FRF and no modes")
    damping = min(response.modes, key=lambda mode: mode.frequency).damping
    if damping < _LEAST_DAMPING:
        raise ValueError(f"the damage map cannot resolve a damping ratio under {_LEAST_DAMPING:g}; leave out --map")
    if high > _WIDEST_BAND * low:
        raise ValueError("the damage map cannot span more than six decades of frequency; leave out --map")
    if response.mixes or response.shocks:
        raise ValueError(
            "the damage map is only for random vibration; `shakerlife spectra` shows what sines do at each frequency"
        )
    specimen = schedule.specimen
    centre = specimen.stress_per_g if specimen else 1.0
    least, greatest = min(0.1, centre / 3), max(100.0, centre * 3)
    # The cells' edges and centres alternate. Damage is computed at 30 stresses, and interpolated in log-log axes.
    x, y, per_g = np.geomspace(low, high, 241), np.geomspace(least, greatest, 401), np.geomspace(least, greatest, 30)
    used = damage_map(schedule.stages, x[1::2], per_g / GRAVITY, damping, response.curve) / hotspot.critical_damage
    logs = np.log(np.maximum(used.T, 1e-30))
    cells = np.exp([np.interp(np.log(y[1::2]), np.log(per_g), each) for each in logs])
    failing = np.exp([np.interp(0, each, np.log(per_g), np.nan, np.nan) for each in logs])
    series = [Series("Specimens above this line fail", x[1::2], failing, PALETTE[1], bold=True)]
    if specimen:
        point = np.array([specimen.frequency]), np.array([specimen.stress_per_g])
        series.append(Series("This specimen", *point, PALETTE[1], "●"))
    return Chart(
        f"Damage after {span(schedule.duration)} of testing, at a damping ratio of {damping:g}",
        NATURAL_FREQUENCY.over((low, high)),
        Scale("Stress per g", "MPa", "log").over((least, greatest)),
        series,
        colour_map=ColourMap(x[::2], y[::2], cells, _LIFE_USED),
    )
