"""The setup editor for the analysis of a file."""

from collections.abc import Sequence

from ...monitor.report import wording
from ...monitor.runs.file_run import FileRun
from ...monitor.runs.replay_tools import file_channels, setup_problems
from ...monitor.runs.starting_setup import rate_key
from ...monitor.setup import Setup
from ...monitor.setup.channels import AcquisitionSection
from ...monitor.setup.parsing import Problem
from ...recordings import Channel
from ..views.tables import TableWidget
from ..widgets import Part, card, column, heading
from .draft import Draft
from .page import STRESS_MODEL, Editor
from .stress_sources import Answers


class FileEditor(Editor):
    """The setup editor for a data file. It emits `accepted` with a setup that matches the file's channels."""

    live, source_section = False, "File"

    def __init__(self, text: str, remarks: Sequence[str], run: FileRun) -> None:
        verb = "Analyse again" if run.snapshot.result else "Analyse"
        draft = Draft(text)
        if decimal := run.reading["decimal"]:
            draft.set(("acquisition", "decimal"), decimal)
        if (rate := run.reading["sample_rate"]) and run.source:
            draft.set(("acquisition", rate_key(run.source.file)), rate)
        elif rate and rate != draft.get(("acquisition", "sample_rate")):
            draft.set(("acquisition", "override_sample_rate"), rate)
        folder = run.setup and run.setup.folder
        super().__init__(draft.text, remarks, None, folder, f"Setup for {run.path.name}", verb)
        self._run = run
        self._channels: list[Channel] = []
        self.jobs.add(lambda: file_channels(run), self._list, lambda _: None)  # The run reports any error itself.
        self.answers = Answers(run.path)
        has_model = self.draft.names("hotspots") and (run.snapshot.result or not self.draft.channels("response"))
        self.show_section("S-N curve" if has_model else STRESS_MODEL)

    def _list(self, channels: list[Channel]) -> None:
        self._channels, self.sources = channels, [channel.name for channel in channels]
        if self.section in ("File", "Sensors"):
            self.redraw()

    def _source(self) -> list[Part]:
        table = TableWidget("Channel", "Unit", "Sample rate", "Duration")
        table.fill([(c.name, c.unit or "not given", *_timing(c)) for c in self._channels])
        listing = card(column(heading("Channels in the file"), table, margin=14))
        return [self.form(("acquisition",), AcquisitionSection, "How to read the file", skip=("settling",)), listing]

    def _use(self, setup: Setup) -> None:
        def decide(problems: list[Problem]) -> None:
            if not problems:
                self.accepted.emit(setup)
                return
            self.show_section(self._section_of(problems[0]))
            self.show_problems(problems)

        self.jobs.add(lambda: setup_problems(self._run, setup), decide)


def _timing(channel: Channel) -> tuple[str, str]:
    if not (rate := channel.sample_rate):
        return "not given", f"{channel.samples:,} samples"
    return f"{rate:.6g} Hz", wording.span(channel.samples / rate)
