"""The setup editor's choice of stress source: a finite-element result, a strain gauge, a beam model or none."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QPushButton, QWidget

from ...monitor.runs.specimen_models import with_model_for_all
from ...monitor.setup import SetupError, parse_setup
from ...monitor.setup.parsing import NEEDED, Problem
from ...monitor.setup.section import Positive, Section, optional, required
from ...monitor.setup.shared_keys import damping_key
from ...planning import modelling
from ..jobs import Jobs
from ..messages import located, plain
from ..widgets import STRETCH, Label, Message, button, column, heading, row
from .draft import Draft, with_paths_moved
from .forms import Form
from .values import Values

NewSetup = tuple[str, list[str]]  #: A setup's text, and notes on it.


def _choice(label: str, description: str, values: Iterable[str]) -> Any:
    return required(label, description, choices={value: value for value in values})


def _measured_modes() -> Any:
    return optional(
        "Vibration file (optional)", "A recording from which to identify natural frequencies and damping", path="file"
    )


class FeResult(Section):
    result: str = required("FE result", "A result file, or a folder of exported tables", path="file or folder")
    axis: str = _choice("Shaker axis", "The direction of shaking, in the FE model's coordinates", modelling.AXES)
    length_unit: str = _choice(
        "Length unit", "The FE model's unit of length. Result files do not state it", modelling.LENGTH_UNITS
    )
    stress_unit: str = _choice("Stress unit", "The FE model's unit of stress", modelling.STRESS_UNITS)
    modes: tuple[int, ...] = optional(
        "Modes to use", "Mode numbers; by default all modes that the shaker excites", default=(), example="1, 3"
    )
    damping: Positive | None = damping_key()

    @property
    def units(self) -> str:
        return f"{self.length_unit},{self.stress_unit}"


class FeAnswers(FeResult):
    sensors: dict[str, str] = optional(
        "Sensor position", "The sensor's FE node number, or its coordinates x, y, z", default={}, names=("response",)
    )
    hotspots: str | None = optional(
        "Hotspot positions",
        "FE node numbers or coordinates; by default the most stressed nodes",
        example="96; 12.5, 0, 2",
    )
    recording: str | None = _measured_modes()


class BeamAnswers(modelling.Beam):
    recording: str | None = _measured_modes()


class GaugeAnswers(Section):
    recording: str = required("Strain gauge recording", "A random or swept-sine run over the resonance", path="file")


class SensorsAnswers(Section):
    slope: Annotated[Positive, Field(ge=1, le=100)] | None = optional(
        "S-N slope k (optional)", "With the S-N slope, the damage done at each test level can be compared"
    )


def _path(text: str | None) -> Path | None:
    return Path(text) if text else None


def _from_fe(answers: FeAnswers, setup: Draft) -> NewSetup:
    sensors = {name: answers.sensors.get(name, "") for name in setup.channels("response")}
    for name in (name for name, place in sensors.items() if not place):
        raise SetupError("", [Problem(("answers", "sensors", name), NEEDED, in_form=NEEDED)])
    places = [place.strip() for place in (answers.hotspots or "").split(";") if place.strip()]
    hotspots = {f"node_{place}" if place.isdigit() else f"hotspot_{n}": place for n, place in enumerate(places, 1)}
    result, measured = modelling.read_modal_result(Path(answers.result)), _path(answers.recording)
    return modelling.setup_from_fe(
        result,
        sensors,
        answers.axis,
        answers.units,
        answers.damping,
        hotspots,
        only=answers.modes,
        onto=setup.text,
        measured=measured,
    )


def _from_beam(answers: BeamAnswers, setup: Draft) -> NewSetup:
    return modelling.setup_from_beam(answers, onto=setup.text, measured=_path(answers.recording))


def _from_gauge(answers: GaugeAnswers, setup: Draft) -> NewSetup:
    return modelling.setup_from_gauge(Path(answers.recording), onto=setup.text)


def _from_sensors(answers: SensorsAnswers, setup: Draft) -> NewSetup:
    for name in setup.names("hotspots"):
        setup.rename("hotspots", name, None)
    setup.set(("hotspots",), None)
    setup.set(("sn_curve",), None)
    setup.set(("sn_curve", "k"), answers.slope)
    damage = (
        "Only the ratios of damage between the test levels are calculated."
        if answers.slope
        else "No fatigue damage is calculated."
    )
    return setup.text, [f"The setup has no hotspot, so no life is calculated. {damage}"]


def _add_gauge(setup: Draft) -> str:
    if not setup.channels("stress", "strain"):
        setup.add("channels", "gauge", {"role": "strain", "unit": "um/m"})
    return "Sensors"


def _add_hotspot(setup: Draft) -> str:
    if not setup.names("hotspots"):
        setup.add("hotspots", "hotspot", {})
    if setup.names("modes"):
        return "Hotspots"
    setup.add("modes", "mode", {})
    return "Modes"


@dataclass(frozen=True)
class StressSourceChoice:
    """A selectable source of stress data, such as a strain gauge: its help, its form, and how it edits the setup."""

    summary: str
    about: str
    answers: type[Section] | None = None
    make: Callable[[Any, Draft], NewSetup] | None = None
    step: tuple[str, Callable[[Draft], str]] | None = None  #: A link's text and action; it returns the section to show.


SOURCES = {
    "An FE result": StressSourceChoice(
        "From a modal analysis",
        "A modal result from CalculiX (.frd, with its .dat) or Ansys (.rst), or tables exported from Abaqus or "
        "Nastran. The modes that the shaker excites and the worst hotspots go into the setup.",
        FeAnswers,
        _from_fe,
    ),
    "A strain gauge": StressSourceChoice(
        "Measured strain",
        "A short run with a strain gauge calibrates each mode's stress, so the gauge need not survive the test. "
        "Add the gauge to the sensors. Then choose a recording here, or make the fit under “Pre-test check”.",
        GaugeAnswers,
        _from_gauge,
        ("Add a strain gauge to the sensor list", _add_gauge),
    ),
    "A beam": StressSourceChoice(
        "Cantilever of known size",
        "A rectangular cantilever, clamped at one end and shaken across its thickness.",
        BeamAnswers,
        _from_beam,
    ),
    "Known stresses": StressSourceChoice(
        "Type the stress of each mode",
        "Type each mode under “Modes”, and its stress under “Hotspots”. Give the stress per g of base acceleration, "
        "per metre of modal displacement, or as a table of the frequency response function (FRF).",
        step=("Enter the modes and stresses", _add_hotspot),
    ),
    "No stress data": StressSourceChoice(
        "No life is calculated",
        "Without stresses, you get the recording, spectra, natural frequencies, failure detection and a report, but no "
        "fatigue life. Any hotspots and S-N curve are removed from the setup. You can add stresses after the test.",
        SensorsAnswers,
        _from_sensors,
    ),
}


class Answers:
    """The user's entries in the editor's section "Stress model", kept separately for each source of stress data.

    The sources include a finite-element (FE) result, a strain gauge and a beam model.
    """

    def __init__(self, recording: Path | None = None) -> None:
        self.chosen = ""
        self.values = {name: Values() for name in SOURCES}
        self.notes: dict[str, list[str]] = {}
        for name, source in SOURCES.items():
            if recording and source.answers and "recording" in source.answers.model_fields:
                self.values[name].set(("answers", "recording"), str(recording))


class StressSourcePanel(QWidget):
    """The editor's panel for choosing the source of the stresses. The signal `made` gives the setup's new text."""

    chosen = Signal()
    made = Signal(str)
    outcome_shown = Signal()
    section_wanted = Signal(str)

    def __init__(self, answers: Answers, setup: Draft, jobs: Jobs, folder: Callable[[], Path]) -> None:
        super().__init__()
        self._answers, self._setup, self._jobs, self._folder = answers, setup, jobs, folder
        self._group = QButtonGroup(self)
        self.buttons = {name: self._button(name) for name in SOURCES}
        question = heading("Where do the stresses come from?")
        layout = column(question, row(*self.buttons.values()), spacing=10)
        if source := SOURCES.get(answers.chosen):
            layout.addWidget(Label(source.about, wrap=True))
            if step := source.step:
                self.step = button(step[0], lambda: self.section_wanted.emit(step[1](setup)), "link")
                layout.addLayout(row(self.step, STRETCH))
            if source.answers:
                self.form = Form(answers.values[answers.chosen], ("answers",), source.answers, "", setup=setup)
                self.form.changed.connect(lambda: self.form.mark([]))
                self.use = button("Apply to the setup", self._make, "primary")
                self.outcome = Message()
                self.form.footer.addWidget(self.use)
                layout.addWidget(self.form)
                layout.addWidget(self.outcome)
        else:
            layout.addWidget(Label("Choose a source of stresses. You can change it even after the test.", "muted"))
        layout.addStretch(1)
        self.setLayout(layout)
        if notes := answers.notes.get(answers.chosen):
            self.outcome.say("\n".join(notes))

    def _button(self, name: str) -> QPushButton:
        def choose() -> None:
            self._answers.chosen = name
            self.chosen.emit()

        made = button("", choose)
        labels = Label(name, bold=True), Label(SOURCES[name].summary, "muted", wrap=True)
        made.setLayout(column(*labels, STRETCH, spacing=2, margin=9))
        made.setMinimumHeight(3 * made.fontMetrics().lineSpacing() + 14)
        made.setAccessibleName(name)
        made.setCheckable(True)
        made.setChecked(name == self._answers.chosen)
        self._group.addButton(made)
        return made

    def _make(self) -> None:
        name, folder = self._answers.chosen, self._folder()
        before = with_paths_moved(self._setup.text, folder, Path())  # Modelling looks for files in the working folder.
        source, values = SOURCES[name], self._answers.values[name]

        def work() -> NewSetup | SetupError:
            assert source.make and source.answers
            try:
                make, answers = source.make, values.checked("answers", source.answers)
                if Draft(before).names("specimens") and make is not _from_sensors:
                    return with_model_for_all(parse_setup(before), lambda text: make(answers, Draft(text)))
                return make(answers, Draft(before))
            except SetupError as error:
                if all(each.key[:1] == ("answers",) for each in error.problems):
                    return error
                raise ValueError(" ".join(f"{located(problem)}." for problem in error.problems)) from None

        def done(outcome: NewSetup | SetupError) -> None:
            if isinstance(outcome, SetupError):
                self._show_outcome("", "")
                self.form.mark(outcome.problems)
            else:
                self._answers.notes = {name: [_contents(Draft(outcome[0])), *map(plain, outcome[1])]}
                self._show_outcome("\n".join(self._answers.notes[name]), "")
                self.made.emit(with_paths_moved(outcome[0], Path(), folder))

        self._show_outcome("Working…", "muted")
        self.use.setEnabled(False)
        self._jobs.add(work, done, lambda text: self._show_outcome(text, "error"), self)

    def _show_outcome(self, text: str, role: str) -> None:
        self.use.setEnabled(True)
        self.outcome.say(text, role)
        if text:
            self.outcome_shown.emit()


def _contents(setup: Draft) -> str:
    names = (name for name in setup.names("modes") if name != "residual")  # The static residual is no real mode.
    modes = ", ".join(f"{setup.get(('modes', name, 'frequency')):.5g} Hz" for name in names)
    lists = {"Modes": modes, "Hotspots": ", ".join(setup.names("hotspots"))}
    return " ".join(["✓ The setup has been updated.", *(f"{name}: {text}." for name, text in lists.items() if text)])
