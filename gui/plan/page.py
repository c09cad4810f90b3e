"""The planning page: the stages of base excitation on the left, and a tab for each calculation on the right."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from .. import dialogs
from ..curves import G_SQUARED
from ..editor.values import Values
from ..jobs import Jobs
from ..messages import plain
from ..widgets import STRETCH, Banner, Label, button, page_layout, row, scrolling, tab_bar
from .campaign import CampaignTask
from .files import as_reference, schedule_text
from .hotspots import HotspotsTask
from .lives import LifeTask, StressTask
from .spectra import SpectraTask, TailorTask
from .stages import Stages
from .tables import SCHEDULE
from .task import PlanningTab

TASKS = {
    "Damage spectra": SpectraTask,
    "Predicted life": LifeTask,
    "Tailored test": TailorTask,
    "FE hotspots": HotspotsTask,
    "Stress PSD": StressTask,
    "Campaign": CampaignTask,
}
_PART_NAMES = {"stages": "stages", "specimen": "specimen", "setup": "specimen", "sn_curve": "S-N curve"}
_HOUR = 3600.0  # The default duration of a stage, in seconds.


class Planner(QWidget):
    left = Signal()
    wrote = Signal(object)
    file_chosen = Signal(object)
    reference_chosen = Signal(object, object)  #: The reference profile's table, and a setup's path or None.
    campaign_finished = Signal(object)
    manual_page = "looking-and-planning"

    def __init__(self) -> None:
        super().__init__()
        self.plan, self.path = Values({"stages": [{"duration": _HOUR}]}), None
        self._saved = deepcopy(self.plan.tables)  # The settings as they were last loaded or saved.
        self.banner, self.stages, self._stack = Banner(), Stages(self.plan), QStackedWidget()
        self.jobs = Jobs(self, lambda text: self.banner.say(text, "warning"), 3)
        self._mission: list[dict[str, Any]] = []  # The mission's stages, while its tailored test replaces them.
        self.tasks: dict[str, Any] = {}
        self.tabs = tab_bar(TASKS)
        self.tabs.currentChanged.connect(self._show_task)
        self.stages.changed.connect(lambda: self.task.has_stages and self.task.refresh())
        self.saving = button("Save…", self.save, hint="Save the stages and the specimen as a schedule file")
        self.reference = button("Use as a setup's reference profile", self._choose_reference, "primary")
        self._commands = row()
        load = button("Load…", self._load, hint="Open a test schedule, service loads or a PSD file")
        top = row(Label("Plan a test", size=1.5, bold=True), self.tabs, STRETCH, load, self.saving, spacing=14)
        bottom = row(button("Back", self.left.emit), STRETCH, self._commands, self.reference, spacing=8)
        self.setLayout(page_layout(top, self.banner, (scrolling(row(self.stages, self._stack)), 1), bottom))
        self._show_task()

    @property
    def task(self) -> Any:
        """The widget of the planning tab that is shown."""
        return self._stack.currentWidget()

    def show_task(self, name: str) -> None:
        if self.tabs.currentIndex() == (index := list(TASKS).index(name)):
            self._show_task()
        self.tabs.setCurrentIndex(index)

    def take(self, tables: dict[str, Any], notes: Sequence[str] = (), path: Path | None = None) -> None:
        """Load settings into the planning page: a whole schedule file, only the test stages, or a stress PSD."""
        for name in SCHEDULE if path else ():
            self.plan.tables.pop(name, None)
        if path and (life := self.tasks.get("Predicted life")):
            life.forget_other_specimen()
        self.plan.tables |= deepcopy(tables)
        for stage in (stage for stage in self.plan.tables["stages"] if "half_sine" not in stage):
            stage.setdefault("duration", _HOUR)
        if "stages" in tables:
            self.path, self._mission = path, []
            self._saved |= {name: deepcopy(self.plan.tables.get(name)) for name in (SCHEDULE if path else tables)}
            self.stages.show_stage(0)
        shaken = "Predicted life" if {"setup", "specimen"} & set(tables) else "Damage spectra"
        self.show_task("Stress PSD" if "stress" in tables else shaken)
        self.banner.say(plain(" ".join(notes)))
        if notes and (file := tables.get("stress", {}).get("file")):
            shaking = {"stages": [{"file": file, "unit": G_SQUARED}]}
            offer = "Read the file as base acceleration in g²/Hz", lambda: self.may_replace() and self.take(shaking)
            self.banner.say(" ".join(notes), offer=offer)

    def redraw(self) -> None:
        self._show_task()

    def showEvent(self, event: QShowEvent) -> None:
        """Recompute the results when the user returns to the planning page, since a setup file may have changed."""
        if not event.spontaneous() and (self.plan.get(("setup",)) or self.plan.get(("model", "setup"))):
            self.task.activate()

    def save(self) -> None:
        self.setFocus()  # Ends the editing of a table's cell, so that it is saved too.
        name, text = self.path or "plan.toml", partial(schedule_text, self.plan)
        if path := dialogs.save_text(self.banner, "Save the plan", name, text):
            self.path, self._saved = path, deepcopy(self.plan.tables)

    def may_discard(self) -> bool:
        """Return whether the page may be closed. Asks the user if a campaign is running or the plan is unsaved."""
        question = "Stop the campaign?", "You can analyse the remaining files later.", "Stop", "Keep running"
        is_running = (campaign := self.tasks.get("Campaign")) and campaign.running
        return (not is_running or dialogs.confirm(self, *question)) and self.may_replace(whole=True)

    def may_replace(self, whole: bool = False) -> bool:
        """Ask before replacing unsaved test stages or, if `whole`, an unsaved plan. Return True to go ahead."""
        aside = life.aside if (life := self.tasks.get("Predicted life")) else {}
        edited = ["stages"] * bool(self._mission)
        for name in SCHEDULE if whole else ["stages"]:
            if any(tables.get(name) and tables[name] != self._saved.get(name) for tables in (self.plan.tables, aside)):
                edited.append(name)
        parts = " and the ".join(dict.fromkeys(_PART_NAMES[name] for name in edited))
        text = f"Your changes to the {parts} are not saved."
        return not edited or dialogs.confirm(self, "Discard this plan?", text, "Discard", "Keep planning")

    def retire(self) -> Callable[[], object]:
        """Stop all calculations. Return a blocking clean-up function, which waits until they have ended."""
        self.task.cancel()
        if campaign := self.tasks.get("Campaign"):
            campaign.stop()
        return self.jobs.finish

    def _show_task(self) -> None:
        if self.task:
            self.task.cancel()
        task = self.tasks.get(name := list(TASKS)[self.tabs.currentIndex()]) or self._add_task(name)
        if self._mission and isinstance(task, TailorTask):
            self._show_stages(self._mission)
            self._mission = []
            self.banner.say("")
        self._stack.setCurrentWidget(task)
        for each in self.tasks.values():
            for command in each.commands:
                command.setVisible(each is task)
        for shaking in (self.stages, self.saving, self.reference):
            shaking.setVisible(task.has_stages)
        task.activate()

    def _add_task(self, name: str) -> Any:
        task = self.tasks[name] = TASKS[name](self.plan, self.jobs)
        self._stack.addWidget(task)
        for command in task.commands:
            self._commands.addWidget(command)
        if isinstance(task, PlanningTab):
            task.marked.connect(self.stages.mark)
            task.wrote.connect(self.wrote)
        if isinstance(task, TailorTask):
            task.stage_chosen.connect(self._plan_with)
        if isinstance(task, CampaignTask):
            task.finished.connect(self.campaign_finished)
        return task

    def _load(self) -> None:
        if path := dialogs.file_to_open(self, "Open a test schedule, service loads or a PSD file"):
            self.file_chosen.emit(path)

    def _plan_with(self, stage: dict[str, Any]) -> None:
        self._mission = self.plan.tables["stages"]
        self._show_stages([stage])
        self.show_task("Predicted life")
        self.banner.say("The tailored test has replaced your test stages. To restore them, open “Tailored test”.")

    def _show_stages(self, stages: list[dict[str, Any]]) -> None:
        self.plan.tables["stages"] = stages
        self.stages.show_stage(0)

    def _choose_reference(self) -> None:
        """Send a PSD to the setup editor, to become the setup's reference profile (the test specification).

        The PSD is that of the tailored test if its tab is open. Otherwise it is that of the test stage being edited.
        """
        self.setFocus()  # Ends the editing of a table's cell, so that it is used too.
        tailored = isinstance(self.task, TailorTask)
        if tailored and (self.task.busy or not self.task.result):
            self.banner.say("There is no tailored test yet. Enter the stages and the test duration.", "warning")
            return
        stage = self.task.stage() if tailored else deepcopy(self.stages.stage)
        table, setup = stage | (self.plan.get(("spectra",)) or {}), self.plan.get(("setup",))
        table.pop("alternative", None)
        self.jobs.add(lambda: as_reference(table), lambda made: self.reference_chosen.emit(made, setup))
