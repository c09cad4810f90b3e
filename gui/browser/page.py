"""The file browser's page: a file's channels, waveforms and spectra, and the buttons that lead to its analysis."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QSplitter, QWidget

from ...monitor.report import wording
from ...monitor.report.charts import PALETTE
from ...monitor.runs.channel_roles import Roles
from ...monitor.runs.file_run import FileRun
from ...monitor.runs.overview import Overview
from ...monitor.runs.replay_tools import first_roles
from ...monitor.setup import Setup
from ...recordings import SignalFile
from ...recordings.units import seconds_in
from ..curves import pretty
from ..editor.fields import from_text, is_number, to_text
from ..jobs import Jobs
from ..messages import plain
from ..widgets import Banner, Bar, Label, Line, button, card, column, heading, page_layout, page_title, row, set_role
from .channels import ChannelList, RolePicker
from .spectra import SpectraPanel
from .waveforms import Waveforms

_WITH_SETUP = "The life will be calculated with the setup that is stored in this recording."
_REMEMBERED = "The life will be calculated with the setup that you last used for this file."


class Browser(QWidget):
    """The page that shows a data file's waveforms and spectra. `source` holds the path, reading options and setup."""

    left = Signal()
    life_wanted = Signal()  #: Analyse the file with its stored or remembered setup.
    setup_wanted = Signal(object)  #: Make a new setup for these `Roles`.
    rate_given = Signal(object)  #: The sample rate in Hz, or None for the file's own.
    spectra_wanted = Signal(object)  #: Show the damage spectra of the base channel, given as a stage of a mission.
    psd_wanted = Signal()  #: Read the file as a PSD.
    forget_wanted = Signal()
    manual_page = "looking-and-planning"

    def __init__(self, source: FileRun, file: SignalFile, roles: Roles | None = None) -> None:
        super().__init__()
        self.source, self.overview, self.banner = source, Overview(file), Banner()
        self.jobs = Jobs(self, lambda text: self.banner.say(text, "warning"), 3)
        self.picker = RolePicker(file.channels, roles or first_roles(file, source.setup))
        self.channels = ChannelList(self.overview)
        self.waveforms, self.spectra = Waveforms(self.overview, self.jobs), SpectraPanel(self.overview, self.jobs)
        self.progress, self.status = Bar(), Line(role="muted")
        self.progress.setFixedWidth(160)
        self.go = button("", self._go, "primary")
        self.anew = button("New setup…", self._set_up, hint="Make a new setup from the channels chosen here")
        self.forget = button("Forget this setup", self.forget_wanted.emit, "link")
        self.damage_spectra = button("Damage spectra…", self._plan, hint="Fatigue damage spectra of the base channel")
        self.as_psd = button("Read the file as a PSD", self.psd_wanted.emit, "link")
        self._lay_out(file)
        self.as_psd.setVisible(file.has_spectra or not any(channel.sample_rate for channel in file.channels))
        self.channels.changed.connect(self.redraw)
        self.picker.changed.connect(self._take_roles)
        self.waveforms.zoomed.connect(lambda: self.spectra.show_span(self.waveforms.span))
        self._take_roles()
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self._follow_reading)
        self._timer.start()
        self.jobs.add(self.overview.read, lambda _: self._end_reading(""), self._end_reading)

    @property
    def path(self) -> Path:
        return self.source.path

    @property
    def has_setup(self) -> bool:
        return bool(self.source.setup or self.overview.file.setup_text)

    def take_setup(self, setup: Setup | None) -> None:
        self.source.setup = setup
        self._show_next_step()

    def retire(self) -> Callable[[], object]:
        """Stop updating the page. Return a blocking function that closes the data file and ends background work."""
        self._timer.stop()
        return lambda: (self.overview.close(), self.jobs.finish())

    def _lay_out(self, file: SignalFile) -> None:
        rates = {channel.sample_rate for channel in file.channels if channel.sample_rate}
        self.rate = QLineEdit(to_text(self.source.reading["sample_rate"]))
        self.rate.setPlaceholderText(f"{min(rates):.6g}" if len(rates) == 1 else "several" if rates else "not given")
        self.rate.setToolTip("Overrides the sample rate in the file")
        self.rate.setAccessibleName("Sample rate")
        self.rate.editingFinished.connect(self._give_rate)
        rate = row(Label("Sample rate (Hz)"), self.rate)
        roles = card(column(heading("Role of each channel"), self.picker, rate, margin=12))
        side = card(column(card(column(self.channels, margin=6)), roles), "")
        side.setMinimumWidth(280)
        body = QSplitter(childrenCollapsible=False, handleWidth=8)
        body.addWidget(side)
        body.addWidget(card(column((self.waveforms, 1), (self.spectra, 1)), ""))
        body.setStretchFactor(1, 1)
        names = max(self.fontMetrics().horizontalAdvance(channel.name) for channel in file.channels)
        body.setSizes([width := min(max(names + 270, 340), 480), 1360 - width])
        top = row(page_title(self.path.name), self.progress, Label(_facts(file), "muted"), spacing=14)
        back = button("Back", self.left.emit)
        bottom = row(back, self.status, self.as_psd, self.forget, self.damage_spectra, self.anew, self.go, spacing=12)
        self.setLayout(page_layout(top, self.banner, (body, 1), bottom))
        self.setFocusProxy(self.go)

    def _follow_reading(self) -> None:
        self.progress.fill(self.overview.progress)
        self.waveforms.redraw()

    def _end_reading(self, problem: str) -> None:
        self._timer.stop()
        self.progress.hide()
        self.waveforms.redraw()
        self.channels.show_levels()
        warnings = [text for text in map(plain, self.overview.file.warnings[:3]) if text not in problem]
        self.banner.say(" ".join(dict.fromkeys([problem, *warnings])).strip(), "warning")

    def _take_roles(self) -> None:
        roles, channels = self.picker.roles, self.overview.channels
        timed = [name for name, channel in channels.items() if channel.sample_rate]
        self.channels.show_only(list(self.picker.chosen.values()) or (timed or list(channels))[:3])
        self.spectra.show_transfer(roles, self.waveforms.span)
        self._show_next_step()

    def redraw(self) -> None:
        chosen, channels = self.picker.roles.units, self.overview.channels
        colours = dict(zip(self.channels.shown, PALETTE, strict=False))
        units = {name: chosen.get(name) or channels[name].unit or "" for name in colours}
        units = {name: "" if seconds_in(unit) else pretty(unit) for name, unit in units.items()}
        self.waveforms.show_channels(colours, units)
        self.spectra.show_channels(colours, units, self.waveforms.span)

    def _show_next_step(self) -> None:
        self.go.setText("Calculate fatigue life" if self.has_setup else "Set up for life calculation…")
        self.anew.setVisible(self.has_setup)
        self.forget.setVisible(self.source.setup is not None)
        self.status.setText(
            _REMEMBERED if self.source.setup else _WITH_SETUP if self.has_setup else self.picker.problem()
        )
        set_role(self.status, "muted" if self.has_setup else "caution")

    def _go(self) -> None:
        if self.has_setup:
            self.life_wanted.emit()
        else:
            self._set_up()

    def _set_up(self) -> None:
        if problem := self.picker.problem():
            self.banner.say(problem, "warning")
        else:
            self.setup_wanted.emit(self.picker.roles)

    def _plan(self) -> None:
        roles = self.picker.roles
        if (name := roles.base or next(iter(roles.responses), None)) and name in roles.units:
            stage = {"file": str(self.path.absolute()), "channel": name, "unit": roles.units[name]}
            stage |= {key: value for key in ("sample_rate", "decimal") if (value := self.source.reading[key])}
            self.spectra_wanted.emit(stage | {"duration": float(f"{self.overview.length(name):.6g}")})
        else:
            self.banner.say("For damage spectra, first choose the base channel and its unit.", "warning")

    def _give_rate(self) -> None:
        rate = from_text(self.rate.text(), float)
        if rate is not None and not (is_number(rate) and rate > 0):
            self.banner.say(f"'{self.rate.text()}' is not a sample rate. Type it in Hz, such as 25600.", "warning")
        elif rate != self.source.reading["sample_rate"]:
            self.rate_given.emit(rate)


def _facts(file: SignalFile) -> str:
    count = len(file.channels)
    lengths = [channel.samples / channel.sample_rate for channel in file.channels if channel.sample_rate]
    length = wording.span(max(lengths)) if lengths else f"{max(channel.samples for channel in file.channels):,} samples"
    return "  ·  ".join([*["Simulated data"] * file.simulated, f"{count} channel{'s' * (count > 1)}", length])
