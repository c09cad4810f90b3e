"""The S-N curves of a draft, drawn as they are typed."""

from itertools import cycle

import numpy as np
from PySide6.QtWidgets import QSizePolicy

from ...monitor.setup.sn_curve import SNCurveSection
from .. import theme
from ..views.axes import Scale
from ..views.chart import Chart
from ..views.plot import extent
from .draft import Draft

_AMPLITUDES = np.geomspace(1e-2, 1e5, 3000)  # MPa
_CYCLES = 1e2, 1e9


class SNPlot(Chart):
    def __init__(self, draft: Draft) -> None:
        super().__init__(Scale("Cycles to failure", kind="log"), Scale("Stress amplitude", "MPa", "log"))
        self._draft = draft
        self.setMinimumHeight(250)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.moved.connect(lambda: self.redraw())

    def redraw(self) -> None:
        places = {"All hotspots": ("sn_curve",)}
        places |= {f"At {name}": ("hotspots", name, "sn_curve") for name in self._draft.names("hotspots")}
        colours, shown = theme.current(), []
        with self.drawing() as (plot,):
            plot.fit(0, _CYCLES, 0)
            for (name, keys), colour in zip(places.items(), cycle([colours.accent_ink, *colours.signals[1:]])):
                try:
                    curve = SNCurveSection.model_validate(self._draft.get(keys)).curve()
                except ValueError:  # It is faulty, or has a slope alone.
                    continue
                lives = 1 / np.maximum(curve.damage(_AMPLITUDES), 1e-300)
                first, last = np.searchsorted(-lives, (-_CYCLES[1], -_CYCLES[0]))
                part = slice(max(first - 1, 0), last + 1, max((last - first) // 250, 1))
                shown.append(_AMPLITUDES[part])
                plot.line(name, np.minimum(lives[part], 10 * _CYCLES[1])[::-1], shown[-1][::-1], colour, bold=True)
            plot.fit(1, extent(*shown))
