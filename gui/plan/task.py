"""The base class of the planning page's tabs, which compute their result again in the background after each edit."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLayout, QWidget

from ...monitor.setup import SetupError
from ...monitor.setup.parsing import NEEDED, Problem
from ...monitor.setup.section import Section
from ...monitor.setup.sn_curve import SNCurveSection
from ...planning.mission import Mission, parse_mission
from ..curves import Acceleration
from ..editor.forms import Form, mark
from ..editor.values import Values
from ..jobs import Jobs, Latest
from ..messages import located, plain
from ..widgets import STRETCH, Label, Message, Part, Slot, card, column, row, scrolling
from .tables import SCHEDULE, PlanningSettings

COLUMN = 330  #: The width of a column of forms, in pixels.


class Cancelled(ValueError):
    """Raised to cancel a planning tab's background computation when its result is no longer wanted."""


@dataclass
class Request:
    """A request to compute a planning tab's result in the background, from a copy of the plan's settings (`values`).

    `share` is the progress, from 0 to 1. The input excitation or stress PSD is stored in `load` before the computation,
    so that the input can be plotted even if the computation fails.
    """

    values: Values
    wanted: bool = True
    share: float = 0.0
    load: Any = ()
    notes: list[str] = field(default_factory=list)

    def mission(self) -> Mission:
        """Return the plan's excitation stages as a `Mission` (a load schedule). Store them in `load` for plotting."""
        try:
            mission = parse_mission(self.values.toml(*SCHEDULE), "The plan")
        except ValueError:  # Only a dwell on a mode needs the specimen, which may be incomplete.
            if any("mode" in sine for stage in self.values.get(("stages",)) for sine in stage.get("sines", ())):
                raise
            mission = parse_mission(self.values.toml("stages"), "The plan")
        self.load = mission.events
        return mission

    def progress(self, share: float) -> None:
        self.share = share
        if not self.wanted:
            raise Cancelled


class PlanningTab(QWidget):
    """A tab of the planning page. `result` is None until it has been computed. `commands` are its buttons."""

    marked = Signal(object)  #: The input errors that belong to none of this tab's forms.
    wrote = Signal(object)
    has_stages: ClassVar[bool] = True

    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__()
        self.plan, self.jobs, self._latest = plan, jobs, Latest(jobs, 200)
        self.result: Any = None
        self.forms: list[Form] = []
        self.commands: list[QWidget] = []
        self._request: Request | None = None
        self.verdict, self.notes = Label(size=1.15, bold=True, wrap=True), Message()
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
        """The unit of acceleration that the plan's first test stage uses, such as g."""
        return Acceleration.of(self.plan.get(("stages", 0, "unit")))

    def lay_out(self, results: QLayout, *under_forms: Part, before: Part = None) -> None:
        asking = scrolling(column(self._forms, *under_forms or [STRETCH]))
        asking.setFixedWidth(COLUMN)
        self.setLayout(row(*[before] * bool(before), asking, (column(self._answer, (results, 1)), 1)))

    def activate(self) -> None:
        """Rebuild this tab's forms and recompute its result, since another tab may have changed the plan's settings."""
        self.forms = []
        self._forms.put(*self._parts())
        self.refresh()

    def cancel(self) -> None:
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

        self.cancel()
        request = self._request = Request(Values(deepcopy(self.plan.tables)))
        for each in self.commands:
            each.setEnabled(False)
        self._latest.ask(work, self._take, lambda text: self._take(SetupError("", [Problem((), text)])))
        self._timer.start()

    def form(self, name: str, model: type[Section], title: str, skip: tuple[str, ...] = ()) -> Form:
        form = Form(self.plan, (name,) if name else (), model, title, skip=skip, narrow=True)
        form.changed.connect(self.refresh)
        self.forms.append(form)
        return form

    def write(self, path: Path | None, work: Callable[[Path], object]) -> None:
        if path:
            self.jobs.add(lambda: work(path), lambda _: self.wrote.emit(path))

    @abstractmethod
    def _parts(self) -> Sequence[Part]:
        """Return the planning tab's input widgets. A subclass must create its forms by calling `self.form`."""

    @abstractmethod
    def _work(self, request: Request) -> Any:
        """Compute and return the tab's result for the plan in `request`. This runs on a worker thread."""

    @abstractmethod
    def _show(self) -> str:
        """Draw the tab's `result`, which may be None, and return one sentence that sums it up."""

    def _mark(self, problems: list[Problem]) -> None:
        self.marked.emit(mark(self.forms, problems))

    def _take(self, outcome: Any) -> None:
        assert self._request
        self._timer.stop()
        problems = outcome.problems if isinstance(outcome, SetupError) else []
        self.result = None if problems else outcome
        self._mark(problems)
        self.verdict.setText(self._show() or "No result yet")
        notes = [located(each, PlanningSettings) for each in problems[:2]] or map(plain, self._request.notes)
        self.notes.say("\n".join(notes), "" if problems else "caution")
        for each in self.commands:
            each.setEnabled(not problems)

    def _show_progress(self) -> None:
        """Clear the last result, and show the progress of a computation that takes a while."""
        self.result = None
        self._show()
        share = self._request.share if self._request else 0.0
        self.verdict.setText(f"Calculating… {100 * share:.0f} %" if share else "Calculating…")
        self.notes.say("")


def complete_sn_curve(plan: Values) -> SNCurveSection:
    """Return the plan's S-N curve. Raises `SetupError` if there is none, or if only its slope is given."""
    if not plan.get(("sn_curve",)):
        raise SetupError("", [Problem(("sn_curve",), "choose a published material, or enter your own S-N curve")])
    if (curve := plan.checked("sn_curve", SNCurveSection)).slope_alone:
        raise SetupError("", [Problem(("sn_curve", "C"), NEEDED)])
    return curve
