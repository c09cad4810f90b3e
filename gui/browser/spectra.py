"""The file browser's plots of power spectral density (PSD) and transmissibility, for the visible time span."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QWidget

from ...analysis.diagnostics.resonances import Resonance
from ...monitor.report import wording
from ...monitor.report.charts import FAINT, PALETTE, WARNING, Chart, Rule, Series
from ...monitor.report.scales import Range, Scale, extent
from ...monitor.runs.channel_roles import Roles
from ...monitor.runs.overview import Overview
from ...monitor.runs.replay_tools import modes_between
from ...monitor.runs.span_spectra import SpanSpectra, span_spectra
from ...recordings.units import parse_unit
from .. import settings
from ..figure import Figure
from ..jobs import Jobs, Latest
from ..widgets import Choice, Label, row
from .waveforms import Span

_AXES = {"Log frequency axis": "log", "Linear frequency axis": "linear"}
_DECADES = 9  # The range of the PSD axis, in powers of ten.
_COHERENT = 0.5  # The coherence under which the transmissibility is drawn in grey.


@dataclass(frozen=True)
class MeasuredTransfer:
    spectra: SpanSpectra | None = None
    modes: Sequence[Resonance] = ()


class SpectraPanel(QWidget):
    def __init__(self, overview: Overview, jobs: Jobs) -> None:
        super().__init__()
        self._overview, self._roles = overview, Roles()
        self._colours: Mapping[str, str] = {}
        self._units: Mapping[str, str] = {}
        self._densities: list[SpanSpectra] = []
        self.transfer = MeasuredTransfer()
        self._for_psd, self._for_transfer = Latest(jobs), Latest(jobs)
        self.psd = Figure("PSD")
        self.ratio = Figure("Transmissibility", legend=False)
        self.axis = Choice(_AXES.items(), settings.recall("browser/axis", "log"))
        self.axis.currentIndexChanged.connect(self._change_axis)
        self.psd.header.insertWidget(2, self.axis)
        self.averaged, self.modes = Label(role="muted", wrap=True), Label(wrap=True)
        self.psd.footer.addWidget(self.averaged)
        self.ratio.footer.addWidget(self.modes)
        self.setLayout(row(self.psd, self.ratio))

    @property
    def busy(self) -> bool:
        return self._for_psd.busy or self._for_transfer.busy

    def show_channels(self, colours: Mapping[str, str], units: Mapping[str, str], span: Span) -> None:
        """Compute and draw the channels' PSDs over a time span, skipping any channel with no sample rate.

        `colours` maps the name of each channel to draw to the colour of its curve.
        """
        self._colours, self._units = colours, units
        names = [name for name in colours if self._overview.channels[name].sample_rate]
        self._for_psd.ask(
            lambda: [found for name in names if (found := span_spectra(self._overview, [name], span))],
            self._take_densities,
            self.averaged.setText,
        )
        self.redraw()

    def show_transfer(self, roles: Roles, span: Span) -> None:
        def work() -> MeasuredTransfer:
            return MeasuredTransfer(
                span_spectra(self._overview, pair, span), modes_between(self._overview, roles, span)
            )

        if roles != self._roles:
            self._roles, self.transfer = roles, MeasuredTransfer()
        pair = [name for name in dict.fromkeys((roles.base, *roles.responses[:1])) if name]
        if len(pair) == 2 and all(self._overview.channels[name].sample_rate for name in pair):
            self._for_transfer.ask(work, self._take_transfer, self.modes.setText)
        else:
            self._for_transfer.cancel()
        self.modes.setText("Looking for modes…" * self._for_transfer.busy)
        self.redraw()

    def show_span(self, span: Span) -> None:
        self.show_channels(self._colours, self._units, span)
        self.show_transfer(self._roles, span)

    def redraw(self) -> None:
        across = Scale("Frequency", "Hz", self.axis.currentData())
        has_rate = all(self._overview.channels[name].sample_rate for name in self._colours)
        nothing = "No spectrum for the visible time span" if has_rate else "Type the sample rate to see a spectrum"
        self.psd.chart.nothing.setText(nothing * (not self._for_psd.busy))
        self.psd.chart.present(self._psd_chart(across))
        nothing = "Choose a base channel and a response channel with the same sample rate"
        self.ratio.chart.nothing.setText(nothing * (not self._for_transfer.busy))
        self.ratio.chart.present(*[self._ratio_chart(across, spectra)] if (spectra := self.transfer.spectra) else [])

    def _change_axis(self) -> None:
        settings.remember("browser/axis", self.axis.currentData())
        self.redraw()

    def _take_densities(self, densities: list[SpanSpectra]) -> None:
        self._densities = densities
        self.averaged.setText(_averaged(densities[0]) if densities else "")
        self.redraw()

    def _take_transfer(self, transfer: MeasuredTransfer) -> None:
        self.transfer = transfer
        found = ", ".join(f"{mode.frequency:.4g}\xa0Hz\xa0({100 * mode.damping:.2g}\xa0%)" for mode in transfer.modes)
        self.modes.setText(
            f"Natural frequency (damping ratio): {found}"
            if found
            else "No resonance was found in the visible time span."
        )
        self.redraw()

    def _psd_chart(self, across: Scale) -> Chart:
        shown = [each for each in self._densities if each.names[0] in self._colours]
        units = {self._units[name] for name in self._colours}
        unit = (len(units) == 1 and units.pop()) or "unit"
        up = Scale("PSD", f"({unit})²/Hz" if "/" in unit else f"{unit}²/Hz", "log", decades=_DECADES)
        floor = max((each.auto.max() for each in shown), default=0.0) / 10 ** (_DECADES - 3)
        series = [Series(each.names[0], each.frequency, each.auto[0], self._colours[each.names[0]]) for each in shown]
        return Chart("", across.over(_band(shown, [each.auto[0] >= floor for each in shown])), up, series)

    def _ratio_chart(self, across: Scale, spectra: SpanSpectra) -> Chart:
        base, response = (parse_unit(self._roles.units.get(name)) for name in spectra.names)
        coherence = spectra.coherence[1]
        magnitude = np.abs(spectra.transmissibility[1]) * (response.factor / base.factor if base and response else 1.0)
        sure = np.where(coherence >= _COHERENT, magnitude, np.nan)
        self.ratio.caption.setText(f"Grey where the coherence is below {_COHERENT:g}")
        series = [
            Series("All frequencies", spectra.frequency, magnitude, FAINT),
            Series("High coherence", spectra.frequency, sure, PALETTE[0], bold=True),
        ]
        up = Scale("Transmissibility (response / base)", kind="log", span=extent(sure[sure > 0]), least=1)
        rules = [Rule(mode.frequency, WARNING, vertical=True) for mode in self.transfer.modes]
        return Chart("", across.over(_band([spectra], [coherence >= _COHERENT])), up, series, rules)


def _band(spectra: Sequence[SpanSpectra], wanted: Sequence[np.ndarray]) -> Range | None:
    """Return the frequency range to plot, which covers the selected spectral lines and a margin on each side.

    `wanted` has a boolean mask for each spectrum, which selects the lines.
    """
    if not (every := extent(*(each.frequency for each in spectra))):
        return None
    low, high = extent(*(each.frequency[2:][mask[2:]] for each, mask in zip(spectra, wanted, strict=True))) or every
    return max(low / 3, every[0]), min(3 * high, every[1])


def _averaged(spectra: SpanSpectra) -> str:
    first, last = spectra.span
    time = f"{'sampled from' if spectra.share < 1 else 'from'} {wording.clock(first)} to {wording.clock(last)}"
    return f"Frequency resolution {spectra.frequency[0]:.3g} Hz, {spectra.averages} averages {time}"
