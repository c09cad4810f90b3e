"""The page of the setup editor. It lists the sections, checks the setup as it is typed, and saves it."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QListWidget, QPlainTextEdit, QScrollArea, QWidget

from ...monitor.report.hotspot_charts import sn_curves
from ...monitor.runs.specimen_models import with_model_of
from ...monitor.setup import Setup, SetupError, parse_setup, tables
from ...monitor.setup.channels import DEVICE_KEYS
from ...monitor.setup.parsing import Problem
from ...monitor.setup.section import keys_at, types_in
from ...monitor.setup.sn_curve import SNCurveSection
from ...recordings.text import read_text
from .. import dialogs
from ..jobs import Jobs
from ..messages import located, plain
from ..views.chart import ChartStack
from ..widgets import STRETCH, Banner, Label, Line, Message, Part, button, card, column, page_layout, page_title, row
from .draft import Draft, with_paths_moved
from .forms import Form, mark
from .reference import ReferencePanel
from .stress_sources import Answers, StressSourcePanel

#: For each kind of named table: the title of its form, its model, and the name and keys that a new one starts with.
_NAMED = {
    "channels": ("Sensor", tables.ChannelSection, "sensor", {"role": "response"}),
    "modes": ("Mode", tables.ModeSection, "mode", {}),
    "hotspots": ("Hotspot", tables.HotspotSection, "hotspot", {}),
    "specimens": ("Specimen", tables.SpecimenSection, "specimen", {}),
}
_TITLES = {name: key.label for name, key in keys_at(tables.SetupFile).items()}
#: The editor's section for each table of the setup. The other tables are under "Limits".
_SECTION_OF = {name: _TITLES[name] for name in (*_NAMED, "sn_curve", "test", "reference")}
_SECTION_OF |= dict.fromkeys(("rainflow", "analysis"), "Analysis methods")
STRESS_MODEL = "Stress model"


class Editor(QWidget):
    """The base class of the setup editors. A subclass adds the section for the device or file, and starts the run."""

    accepted = Signal(object)
    left = Signal()
    plan_wanted = Signal()
    live: ClassVar[bool]
    source_section: ClassVar[str]  #: The title of the section about the device or the file.
    manual_page = "looking-and-planning"

    def __init__(
        self, text: str, remarks: Sequence[str], path: Path | None, folder: Path | None, title: str, verb: str
    ) -> None:
        super().__init__()
        self.draft, self.path, self._saved_text = Draft(text), path, text
        self.folder = path.parent if path else folder  #: Where the setup's relative paths start, if that is known.
        self.setup: Setup | None = None
        self.problems: list[Problem] = []
        self.sources: Sequence[str] = ()
        self.lines: Sequence[str] = ()
        self.forms: list[Form] = []
        self.answers = Answers()
        self.per_g: dict[str, Label] = {}
        self.banner, self.status, self.heading = Banner(), Line(role="error"), page_title(title)
        self.banner.say(plain(" ".join(remarks)))
        self.jobs = Jobs(self, lambda text: self.banner.say(text, "warning"))
        self.sections = self._sections()
        self.menu, self.area = QListWidget(), QScrollArea(widgetResizable=True)
        self.menu.ensurePolished()
        self.menu.addItems(list(self.sections))
        self.menu.setFixedWidth(180)
        self.menu.currentRowChanged.connect(self.redraw)
        self.go = button(verb, self._go, "primary")
        self.next = button("Next", lambda: self.menu.setCurrentRow(self.menu.currentRow() + 1))
        top = row(self.heading, button("Load…", self.load, hint="Open another setup file"), button("Save…", self.save))
        bottom = row(button("Back", self.left.emit), self.status, self.next, self.go, spacing=12)
        self.setLayout(page_layout(top, self.banner, row(self.menu, self.area, spacing=14), bottom))
        self._section_errors, self.sn_plot, self.reference = Message(), None, None
        self._rebuild = QTimer(self, singleShot=True)
        self._rebuild.timeout.connect(self.redraw)

    def show_section(self, name: str) -> None:
        self.menu.setCurrentRow(list(self.sections).index(name))

    def take_reference(self, table: dict[str, Any]) -> None:
        if self.draft.document is not None:
            self.draft.set(("reference",), None)
            self.draft.set(("reference",), table)
        self.show_section("Reference profile")
        self.redraw()

    @property
    def needs_device(self) -> bool:
        """Whether the setup must include each channel's hardware settings for a National Instruments (NI) device."""
        return self.live

    @property
    def section(self) -> str:
        return list(self.sections)[self.menu.currentRow()]

    def redraw(self) -> None:
        self._release_section()
        self.forms, self.per_g, self._section_errors = [], {}, Message()
        self.sn_plot = self.reference = None
        readable = self.draft.document is not None or self.section == "Setup file"
        parts = self.sections[self.section]() if readable else [Label("First correct the TOML under “Setup file”.")]
        layout = column(self._section_errors, *parts, spacing=10)
        layout.setContentsMargins(0, 0, 8, 0)
        if old := self.area.takeWidget():
            old.deleteLater()
        self.area.setWidget(card(layout, ""))
        self.next.setVisible(self.menu.currentRow() < len(self.sections) - 2)
        self.check()

    def check(self) -> None:
        setup, problems = self.draft.check(self.folder, self.needs_device)
        self.setup = setup and replace(setup, name=self.path.name if self.path else "New setup")
        self.show_problems(problems)
        if self.sn_plot:
            self.sn_plot.present(sn_curves(self.draft.sn_curves()))
        if self.per_g:
            stresses = self.draft.stresses_per_g()
            for name, label in self.per_g.items():
                label.setText(stresses.get(name, ""))

    def show_problems(self, problems: list[Problem]) -> None:
        self.problems = problems
        for index, name in enumerate(self.sections):
            count = sum(self._section_of(problem) == name for problem in problems)
            self.menu.item(index).setText(f"{name}  ⚠ {count}" if count else name)
        here = [problem for problem in problems if self.section in (self._section_of(problem), "Setup file")]
        here = self.reference.present(here, self.folder or Path()) if self.reference else mark(self.forms, here)
        self._section_errors.say("\n".join(map(str if self.section == "Setup file" else located, here)), "error")
        self.status.setText(located(problems[0]) if problems else "")

    def load(self) -> None:
        if self.may_discard() and (path := dialogs.file_to_open(self, "Open a setup", "Setups (*.toml)")):
            self.jobs.add(lambda: read_text(path), lambda text: self._take(path, text))

    def save(self) -> None:
        self.setFocus()  # Ends the editing of a name or a table's cell, so that it is saved too.
        before = self.draft.text

        def text_for(path: Path) -> str:
            return with_paths_moved(before, self.folder or Path(), path.parent)

        if path := dialogs.save_text(self.banner, "Save the setup", self.path or "setup.toml", text_for):
            self.draft.replace(text := text_for(path))
            self.path, self.folder, self._saved_text = path, path.parent, text
            if text == before:
                self.check()
            else:
                self.redraw()

    def may_discard(self) -> bool:
        question = "Discard the changes to this setup?", "The changes are not saved.", "Discard", "Keep editing"
        return self.draft.text == self._saved_text or dialogs.confirm(self, *question)

    def retire(self) -> Callable[[], object]:
        """Stop the editor's background work. Return a function that blocks until the DAQ device is released."""
        self._release_section()
        return self.jobs.finish

    def form(
        self, keys: tuple[str, ...], model: type, title: str, skip: tuple[str, ...] = (), sources: Sequence[str] = ()
    ) -> Form:
        form = Form(self.draft, keys, model, title, sources, skip)
        form.changed.connect(self.check)
        form.reshaped.connect(self._rebuild.start)
        self.forms.append(form)
        return form

    @abstractmethod
    def _use(self, setup: Setup) -> None:
        """Check the finished setup against the device or file, and emit the signal `accepted` if it fits."""

    @abstractmethod
    def _source(self) -> list[Part]:
        """Return the widgets of the editor's section that chooses the NI device, or describes the data file."""

    def _release_section(self) -> None:
        """Release any NI device that the editor's visible section uses, before another section is shown."""

    def _sections(self) -> dict[str, Callable[[], list[Part]]]:
        return {
            STRESS_MODEL: self._stress_sources,
            self.source_section: self._source,
            "Sensors": lambda: self._named("channels"),
            "Modes": lambda: self._named("modes"),
            "Hotspots": lambda: self._named("hotspots"),
            "Specimens": self._specimens,
            "S-N curve": self._curves,
            "Analysis methods": self._plain_tables,
            "Limits": self._plain_tables,
            "Reference profile": self._reference,
            "Report": self._plain_tables,
            "Setup file": self._as_text,
        }

    def _section_of(self, problem: Problem) -> str:
        place = problem.key
        if not place or place[0] not in tables.SetupFile.model_fields:
            return "Setup file"
        if place[0] == "acquisition":
            return self.source_section
        return _SECTION_OF.get("sn_curve" if place[2:3] == ("sn_curve",) else str(place[0]), "Limits")

    def _stress_sources(self) -> list[Part]:
        panel = self.stress_sources = StressSourcePanel(
            self.answers, self.draft, self.jobs, lambda: self.folder or Path()
        )
        panel.chosen.connect(self._rebuild.start)
        panel.section_wanted.connect(self.show_section)
        panel.section_wanted.connect(lambda _: self._scroll_to(self.add))
        panel.made.connect(self._take_model)
        panel.outcome_shown.connect(lambda: self._scroll_to(panel.outcome))
        return [panel]

    def _scroll_to(self, widget: QWidget) -> None:
        QTimer.singleShot(50, widget, lambda: self.area.ensureWidgetVisible(widget))  # After the layout has settled.

    def _reference(self) -> list[Part]:
        self.reference = ReferencePanel(self.draft)
        self.reference.changed.connect(self.check)
        self.reference.reshaped.connect(self._rebuild.start)
        self.reference.plan_wanted.connect(self.plan_wanted)
        return [self.reference]

    def _take_model(self, text: str) -> None:
        self.draft.replace(text)
        self.check()

    def _plain_tables(self) -> list[Part]:
        """Return a form for each TOML table that belongs to the editor's visible section."""
        for key, field in tables.SetupFile.model_fields.items():
            model = types_in(field.annotation)[0]
            if self._section_of(Problem((key,), "")) == self.section and (self.live or key != "stop_output"):
                self.form((key,), model, _TITLES[key], sources=self.lines)
        return [*self.forms, STRETCH]

    def _go(self) -> None:
        self.setFocus()  # Ends the editing of a name field, so that the new name is applied.
        self.check()
        if not self.setup:
            self.show_section(self._section_of(self.problems[0]))
        elif all(dialogs.confirm(self, *each, "Continue", "Keep editing") for each in self._questions(self.setup)):
            self._use(self.setup)

    def _questions(self, setup: Setup) -> Iterator[tuple[str, str]]:
        """Yield (question, reason) for each likely mistake in the setup that the user must confirm before a run."""
        if not setup.tables.sn_curve and any(not each.sn_curve for each in setup.tables.hotspots.values()):
            yield "Continue with no S-N curve?", "A fatigue life needs an S-N curve. You can add the curve in a replay."

    def _take(self, path: Path, text: str) -> None:
        self.path, self.folder, self._saved_text = path, path.parent, text
        self.draft.replace(text)
        self.banner.say(f"Loaded {path}")
        self.redraw()

    def _named(self, kind: str) -> list[Part]:
        title, model, stem, values = _NAMED[kind]
        for name in self.draft.names(kind):
            form = self.form((kind, name), model, title, () if self.needs_device else DEVICE_KEYS, self.sources)
            if kind == "hotspots":
                self.per_g[name] = Label(bold=True)
                form.header.addWidget(self.per_g[name])
            form.offer("Remove", partial(self.draft.rename, kind, name, None))

        def add() -> None:
            self.draft.add(kind, stem, values)
            self.redraw()
            self._scroll_to(self.add)

        self.add = button(f"Add a {stem}", add)
        return [*self.forms, row(self.add, STRETCH), STRETCH]

    def _specimens(self) -> list[Part]:
        parts = self._named("specimens")
        for name, form in zip(self.draft.names("specimens"), self.forms, strict=True):
            if len(self.forms) > 1:
                form.offer("Copy modes and hotspots to all specimens", partial(self.apply_model_of, name))
        about = "Use this section only for several specimens on one fixture. Each specimen is monitored separately."
        return [Label(about, "muted", wrap=True), *parts]

    def apply_model_of(self, specimen: str) -> None:
        """Copy a specimen's modes and hotspots to the specimens that have no hotspot."""
        try:
            text, remarks = with_model_of(parse_setup(self.draft.text, folder=self.folder), specimen)
        except SetupError as error:
            self.banner.say(f"Correct the setup first. {located(error.problems[0])}", "warning")
        else:
            self.draft.replace(text)
            self.banner.say(" ".join(remarks) or "No modes or hotspots were copied: every specimen has a hotspot.")

    def _curves(self) -> list[Part]:
        self.form(("sn_curve",), SNCurveSection, "S-N curve")
        hotspots, offers = self.draft.names("hotspots"), []
        for name in hotspots:
            keys = "hotspots", name, "sn_curve"
            if self.draft.get(keys) is not None:
                form = self.form(keys, SNCurveSection, f"S-N curve of hotspot “{name}”")
                form.offer("Remove", partial(self.draft.set, keys, None))
            elif len(hotspots) > 1:
                offers.append(button(f"Add an S-N curve for “{name}”", partial(self._copy_curve, keys), "link"))
        self.sn_plot = ChartStack()
        self.sn_plot.setMinimumHeight(250)
        return [self.forms[0], (card(column(self.sn_plot, margin=8)), 1), *self.forms[1:], *offers]

    def _copy_curve(self, keys: tuple[str, ...]) -> None:
        shared = self.draft.get(("sn_curve",))
        for key, value in (shared if shared and isinstance(shared, dict) else {"stress": "amplitude"}).items():
            self.draft.set((*keys, key), value)
        self._rebuild.start()

    def _as_text(self) -> list[Part]:
        text = self.text = QPlainTextEdit(self.draft.text)
        text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        text.textChanged.connect(lambda: (self.draft.replace(text.toPlainText()), self.check()))
        return [text]
