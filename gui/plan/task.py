"""The base class of the planning tabs: input forms, a result that is recomputed after each edit, and charts."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel
from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QWidget

from ...monitor.setup import SetupError
from ...monitor.setup.parsing import Problem
from ...monitor.setup.sn_curve import SNCurveSection
from ...planning.mission import Mission, parse_mission
from ..curves import Acceleration
from ..editor.forms import Form, mark
from ..editor.values import Values
from ..jobs import Jobs, Latest
from ..messages import located, plain
from ..widgets import STRETCH, Label, Part, Slot, card, column, row, scrolling, set_role

COLUMN = 330  #: Pixels.
SCHEDULE = ("setup", "specimen", "sn_curve", "stages")  #: The tables of a plan that a schedule file holds.


class Abandoned(ValueError):
    """Raised to end work whose result is no longer wanted."""


@dataclass
class Request:
    """A copy of the plan for work on another thread, which reports the share that is done to `progress`.

    The work stores the `load` here as soon as it is read, so that the load is drawn even if other inputs are missing.
    """

    values: Values
    wanted: bool = True
    share: float = 0.0
    load: Any = ()
    notes: list[str] = field(default_factory=list)

    def mission(self) -> Mission:
        """Return the plan's stages as a mission. The specimen is checked only if a sine dwells on its mode."""
        dwells = any("mode" in sine for stage in self.values.get(("stages",)) for sine in stage.get("sines", ()))
        mission = parse_mission(self.values.text(*SCHEDULE if dwells else ["stages"]), "The plan")
        self.load = mission.events
        return mission

    def progress(self, share: float) -> None:
        self.share = share
        if not self.wanted:
            raise Abandoned


class Task(QWidget):
    """A tab of the planning page. `result` is for the current plan, or None. `commands` are its buttons."""

    marked = Signal(object)  #: The problems that lie outside its own forms.
    wrote = Signal(object)
    has_stages: ClassVar[bool] = True

    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__()
        self.plan, self.jobs, self._latest = plan, jobs, Latest(jobs, 200)
        self.result: Any = None
        self.forms: list[Form] = []
        self.commands: list[QWidget] = []
        self._request: Request | None = None
        self.verdict, self.notes = Label(size=1.15, bold=True, wrap=True), Label(role="caution", wrap=True)
        self.notes.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._forms, self._answer = Slot(), card(column(self.verdict, self.notes, spacing=4, margin=10))
        self._timer = QTimer(self, interval=600)
        self._timer.timeout.connect(self._show_progress)

    @property
    def busy(self) -> bool:
        return self._latest.busy

    @property
    def load(self) -> Any:
        return self._request.load if self._request else ()

    @property
    def unit(self) -> Acceleration:
        """The unit of acceleration of the first stage."""
        return Acceleration.of(self.plan.get(("stages", 0, "unit")))

    def lay_out(self, figures: Part, *under_forms: Part, before: Part = None) -> None:
        asking = scrolling(column(self._forms, *under_forms or [STRETCH]))
        asking.setFixedWidth(COLUMN)
        answer = column(self._answer, figures)
        answer.setStretch(1, 1)
        self.setLayout(layout := row(*[before] * bool(before), asking, answer))
        layout.setStretchFactor(answer, 1)

    def activate(self) -> None:
        """Rebuild the forms and compute again, since another tab may have changed the plan's tables."""
        self.forms = []
        self._forms.put(*self._parts())
        self.refresh()

    def abandon(self) -> None:
        self._latest.cancel()
        self._timer.stop()
        if self._request:
            self._request.wanted = False

    def refresh(self) -> None:
        def work() -> object:
            try:
                return self._work(request)
            except SetupError as error:
                return error

        self.abandon()
        request = self._request = Request(Values(deepcopy(self.plan.tables)))
        for each in self.commands:
            each.setEnabled(False)
        self._latest.ask(work, self._take, lambda text: self._take(SetupError("", [Problem((), text)])))
        self._timer.start()

    def form(self, name: str, model: type[BaseModel], title: str, skip: tuple[str, ...] = ()) -> Form:
        form = Form(self.plan, (name,) if name else (), model, title, skip=skip, narrow=True)
        form.changed.connect(self.refresh)
        self.forms.append(form)
        return form

    def write(self, path: Path | None, work: Callable[[Path], object]) -> None:
        if path:
            self.jobs.add(lambda: work(path), lambda _: self.wrote.emit(path))

    @abstractmethod
    def _parts(self) -> Sequence[Part]:
        """Return the tab's forms, made with `form`."""

    @abstractmethod
    def _work(self, request: Request) -> Any:
        """Compute and return the tab's result. This runs on a worker thread."""

    @abstractmethod
    def _show(self) -> str:
        """Draw `result`, which may be None, and return the sentence that sums it up."""

    def _mark(self, problems: list[Problem]) -> None:
        self.marked.emit(mark(self.forms, problems))

    def _take(self, outcome: Any) -> None:
        assert self._request
        self._timer.stop()
        problems = outcome.problems if isinstance(outcome, SetupError) else []
        self.result = None if problems else outcome
        self._mark(problems)
        verdict = self._show()
        self._show_verdict(
            verdict, "\n".join(map(located, problems[:2]) if problems else map(plain, self._request.notes))
        )
        set_role(self.notes, "" if problems else "caution")
        for each in self.commands:
            each.setEnabled(not problems)

    def _show_verdict(self, verdict: str, notes: str) -> None:
        self.verdict.setText(verdict or "No result yet")
        self.notes.setText(notes)
        self.notes.setVisible(bool(notes))

    def _show_progress(self) -> None:
        """Clear the last result, and show the progress of a computation that takes a while."""
        self.result = None
        self._show()
        share = self._request.share if self._request else 0.0
        self._show_verdict(f"Working… {share:.0%}".replace("%", " %") if share else "Working…", "")


def whole_curve(plan: Values) -> SNCurveSection:
    """Return the plan's S-N curve. Raises `SetupError` if it is missing, or has a slope alone and gives no life."""
    if not plan.get(("sn_curve",)):
        raise SetupError("", [Problem(("sn_curve",), "choose a material, or give your own")])
    if (curve := plan.checked("sn_curve", SNCurveSection)).slope_alone:
        raise SetupError("", [Problem(("sn_curve", "C"), "it is needed")])
    return curve
