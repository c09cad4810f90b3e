"""The two things that a setup is edited for: a live test, and a file."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from PySide6.QtWidgets import QLineEdit

from ...daq import Device
from ...monitor.report import wording
from ...monitor.runs.file_run import FileRun
from ...monitor.runs.hardware import Hardware
from ...monitor.runs.live_run import new_recording_name
from ...monitor.runs.practice_scenario import Practice
from ...monitor.runs.replay_tools import file_channels, setup_problems
from ...monitor.runs.starting_setup import device_template, rate_key
from ...monitor.setup import Setup
from ...monitor.setup.channels import AcquisitionSection
from ...monitor.setup.parsing import Problem
from ...recordings import Channel
from .. import dialogs, settings
from ..jobs import Jobs
from ..start_page import SPEEDS
from ..views.tables import Table
from ..widgets import STRETCH, Choice, Label, Part, button, card, column, heading, row, set_role
from .alarm_command import AlarmCommand
from .check import CheckPanel
from .draft import Draft
from .fields import Row
from .origins import Answers
from .page import FIRST_QUESTION, Editor
from .remote import RemotePreferences

_PLACES = {"NI hardware on this computer": "local", "An NI gRPC device server": "server"} | {
    "Files that another program writes": "files",
    "Simulated chassis, for practice": "simulated",
}
_PRACTICES = {"The demo's sample, random": "demo", "Your specimen, random": "random", "Your specimen, dwell": "dwell"}
_OWN_SPECIMEN = "Your specimen is built from the setup. It cracks in about three minutes, if the sensors' ranges allow"
_FOLLOW_HELP = "A growing CSV, TDMS or WAV file, or a folder that fills with files. It is read from its start"
_MISSING = {
    "server": "Give the device server's address under Device, as HOST:PORT.",
    "files": "Give the file or folder to follow under Device.",
}


class TestEditor(Editor):
    """The setup editor for a live test. The signal `accepted` gives the run, not yet started."""

    live, source_section = True, "Device"

    def __init__(
        self,
        text: str,
        remarks: Sequence[str],
        path: Path | None = None,
        continues: Path | None = None,
        bench: Hardware | None = None,
        record: Path | None = None,
    ) -> None:
        super().__init__(text, remarks, path, "", "Start the test…")
        self._record = record  # The file that a plan names for it.
        self._continues, self._address = continues, (bench and bench.server) or settings.recall("server", "")
        self._place = "simulated" if bench and bench.simulated else "server" if self._address else "local"
        self._followed = str(bench.follow) if bench and bench.follow else ""
        self._place = "files" if self._followed else self._place
        self._found: dict[tuple[str, str | Path | None], tuple[str, str, list[Device]]] = {}
        self._practice: Practice | None = "demo" if continues else None
        self._speed, self._is_template = 1.0, text == device_template()
        self.panel: CheckPanel | None = None
        self._looking = Jobs(self, self.banner.say, 3)
        self._choose(self._place)
        self.show_section("Device" if path or continues or record or self.draft.names("hotspots") else FIRST_QUESTION)

    @property
    def bench(self) -> Hardware:
        server = self._address.strip() or None if self._place == "server" else None
        practice = self._practice or (
            "random" if self.draft.names("hotspots") and self.draft.names("modes") else "demo"
        )
        follow = Path(path) if self._place == "files" and (path := self._followed.strip().strip('"')) else None
        return Hardware(server, self._place == "simulated", settings.alarm_command(), practice, self._speed, follow)

    @property
    def needs_device(self) -> bool:
        return self._place != "files"

    def find_devices(self) -> None:
        def tell(text: str, role: str, devices: list[Device]) -> None:
            self._found[place, bench.follow or bench.server] = text, role, devices
            self._choose(self._place)

        def list_(devices: list[Device]) -> None:
            lines = [f"{device}{': ' * bool(device.channels)}{', '.join(device.channels)}" for device in devices]
            nothing = "No NI device was found. Check its cable and power, and that NI MAX shows it."
            tell("\n".join(lines) or nothing, "", devices)

        bench, place = self.bench, self._place
        if self._has_place():
            tell("Looking for devices…", "muted", [])
            self._looking.add(bench.devices, list_, lambda text: tell(text, "caution", []))

    def retire(self) -> Callable[[], object]:
        release = super().retire()
        return lambda: (release(), self._looking.finish())

    def _sections(self) -> dict[str, Callable[[], list[Part]]]:
        *forms, text = super()._sections().items()
        return dict([*forms, ("Pre-test check", self._pre_test), text])

    def _source(self) -> list[Part]:
        self.place, self.server = Choice(_PLACES.items(), self._place), QLineEdit(self._address)
        self.place.currentIndexChanged.connect(lambda: self._choose(self.place.currentData(), look=True))
        self.server.setPlaceholderText("HOST:PORT")
        self.server.textChanged.connect(lambda text: setattr(self, "_address", text))
        self.server.returnPressed.connect(self.find_devices)
        self.followed = QLineEdit(self._followed)
        self.followed.textChanged.connect(lambda text: setattr(self, "_followed", text))
        self.followed.editingFinished.connect(self.find_devices)
        self._followed_row = Row("File or folder", self.followed, _FOLLOW_HELP)
        self._choose_file = button("Choose a file…", self._browse)
        self._server_row, self.devices = Row("Server", self.server, "Such as lab-pc:31763"), Label(wrap=True)
        where = Row("Acquire from", self.place, "")
        self.practice, self.speed = Choice(_PRACTICES.items(), self.bench.practice), Choice(SPEEDS, self._speed)
        self.practice.currentIndexChanged.connect(lambda: setattr(self, "_practice", self.practice.currentData()))
        self.speed.currentIndexChanged.connect(lambda: setattr(self, "_speed", self.speed.currentData()))
        self._practice_rows = Row("Simulated test", self.practice, _OWN_SPECIMEN), Row("Speed", self.speed)
        self._find = button("Find devices", self.find_devices)
        find = row(self._choose_file, self._find, STRETCH)
        device = card(
            column(
                heading("Device"),
                where,
                self._server_row,
                self._followed_row,
                *self._practice_rows,
                self.devices,
                find,
                margin=14,
            )
        )
        self._choose(self._place, look=True)
        of_files = ("decimal", "override_sample_rate")
        return [device, self.form(("acquisition",), AcquisitionSection, "Acquisition", skip=of_files), STRETCH]

    def _choose(self, place: str, look: bool = False) -> None:
        if place != self._place and self.banner.label.text() in _MISSING.values():
            self.banner.say("")
        needed_device, self._place = self.needs_device, place
        if needed_device != self.needs_device:
            self.check()
        verb = "Continue the test" if self._continues else "Set up a test"
        self.heading.setText(f"{verb} on the simulated chassis" if place == "simulated" else verb)
        text, role, devices = self._found.get((place, self.bench.follow or self.bench.server), ("", "", []))
        self.sources = [channel for device in devices for channel in device.channels]
        self.lines = [line for device in devices for line in device.lines]
        if self.section == "Device":
            self._server_row.setVisible(place == "server")
            self._find.setText("Find channels" if place == "files" else "Find devices")
            for each in (self._followed_row, self._choose_file):
                each.setVisible(place == "files")
            for each in self._practice_rows:
                each.setVisible(place == "simulated")
            self.devices.setText(text)
            set_role(self.devices, role)
        if look and not text and place not in _MISSING:
            self.find_devices()

    def _browse(self) -> None:
        if path := dialogs.file_to_open(self, "The file to follow", "All files (*)"):
            self.followed.setText(str(path))
            self.find_devices()

    def _limits(self) -> list[Part]:
        self.alarm = AlarmCommand(self._looking)
        return [*super()._limits()[:-1], self.alarm, STRETCH]

    def _doubts(self, setup: Setup) -> Iterator[tuple[str, str]]:
        template, channels = Draft(device_template()), setup.tables.channels.items()
        left = [
            f"{each.sensitivity:g} mV per {each.unit} for '{name}'"
            for name, each in channels
            if each.sensitivity and each.sensitivity == template.get(("channels", name, "sensitivity"))
        ]
        if left and self._is_template and not self.bench.simulated:
            yield "Are these the calibrated sensitivities?", f"They came with the new setup: {', '.join(left)}."
        yield from super()._doubts(setup)

    def _has_place(self) -> bool:
        if missing := self._place in _MISSING and not (self.bench.server or self.bench.follow):
            self.banner.say(_MISSING[self._place], "warning")
        elif self.banner.label.text() in _MISSING.values():
            self.banner.say("")
        return not missing

    def _pre_test(self) -> list[Part]:
        self.check()
        self.remote = RemotePreferences(self._looking)
        if not (self.setup and self._has_place()):
            return [Label("Correct the setup's problems before the check.", "muted"), self.remote, STRETCH]
        self.panel = CheckPanel(self.bench, lambda: self.setup, self.jobs)
        self.panel.measured.connect(self._take_model)
        return [self.panel, self.remote, STRETCH]

    def _release_section(self) -> None:
        if self.panel:
            self.panel.stop()
        self.panel = None

    def _use(self, setup: Setup) -> None:
        if self.panel:
            self.panel.stop()
        stem = self.path.stem if self.path else "simulated" if self.bench.simulated else "test"
        name = (
            self._continues.parent.absolute() / new_recording_name(stem)
            if self._continues
            else new_recording_name(stem)
        )
        if self._has_place() and (
            path := self._record or dialogs.file_to_write(self, "Record the test to a new file", name)
        ):
            bench = self.bench
            settings.remember("server", bench.server or "")
            # Queued, so that a pre-test check has released the device first.
            self.jobs.add(lambda: bench.test(setup, path, self._continues), self.accepted.emit)


class FileEditor(Editor):
    """The setup editor for a file. The signal `accepted` gives the setup, once it is known to fit the file."""

    live, source_section = False, "File"

    def __init__(self, text: str, remarks: Sequence[str], run: FileRun) -> None:
        verb = "Recompute" if run.snapshot.result else "Analyse"
        draft = Draft(text)
        if decimal := run.reading["decimal"]:
            draft.set(("acquisition", "decimal"), decimal)
        if (rate := run.reading["sample_rate"]) and run.source:
            draft.set(("acquisition", rate_key(run.source.file)), rate)
        elif rate and rate != draft.get(("acquisition", "sample_rate")):
            draft.set(("acquisition", "override_sample_rate"), rate)
        super().__init__(draft.text, remarks, None, f"Setup for {run.path.name}", verb)
        self._run = run
        self._channels: list[Channel] = []
        self.jobs.add(lambda: file_channels(run), self._list, lambda _: None)  # The run has said why not.
        self.answers = Answers(run.path)
        has_model = self.draft.names("hotspots") and (run.snapshot.result or not self.draft.channels("response"))
        self.show_section("S-N curve" if has_model else FIRST_QUESTION)

    def _list(self, channels: list[Channel]) -> None:
        self._channels, self.sources = channels, [channel.name for channel in channels]
        if self.section in ("File", "Sensors"):
            self.redraw()

    def _source(self) -> list[Part]:
        table = Table("Channel", "Unit", "Sample rate", "Length")
        table.fill([(c.name, c.unit or "not given", *_timing(c)) for c in self._channels])
        listing = card(column(heading("Channels in the file (it is never changed)"), table, margin=14))
        return [self.form(("acquisition",), AcquisitionSection, "Reading", skip=("settling",)), listing]

    def _doubts(self, setup: Setup) -> Iterator[tuple[str, str]]:
        volts = {each.name for each in self._channels if (each.unit or "").lower() in ("v", "mv", "volt", "volts")}
        for name, each in setup.tables.channels.items():
            if volts & {each.source, name} and not each.sensitivity and each.scale == 1:
                reason = f"'{name}' is a voltage in the file. To turn it into {each.unit}, give its sensitivity."
                yield f"Read the voltage as {each.unit}?", reason
        yield from super()._doubts(setup)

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
