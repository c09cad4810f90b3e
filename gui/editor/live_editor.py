"""The setup editor for a live test, with the choice of device and the pre-test check."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from PySide6.QtWidgets import QLineEdit

from ...daq.devices import NO_DEVICE, Device
from ...monitor.runs.hardware import Hardware
from ...monitor.runs.live_run import new_recording_name
from ...monitor.runs.practice_scenario import Practice
from ...monitor.runs.starting_setup import device_template
from ...monitor.setup import Setup
from ...monitor.setup.channels import AcquisitionSection
from .. import dialogs, settings
from ..jobs import Jobs
from ..start_page import SPEEDS
from ..widgets import STRETCH, Choice, Label, Message, Part, button, card, column, heading, row
from .check import CheckPanel
from .draft import Draft
from .fields import FormRow, PathField
from .page import STRESS_MODEL, Editor
from .preferences import AlarmPreferences, RemotePreferences

_PLACES = {
    "NI hardware on this computer": "local",
    "NI hardware on another computer (gRPC)": "server",
    "Files from other DAQ software": "files",
    "Simulated NI chassis, for practice": "simulated",
}
_PRACTICES = {
    "Demo specimen, random vibration": "demo",
    "Your specimen, random vibration": "random",
    "Your specimen, sine dwell": "dwell",
}
_PRACTICE_HELP = "“Your specimen” uses this setup's modes and hotspots, and cracks after about 3 min or more"
_FOLLOW_HELP = "A growing CSV, TDMS or WAV file, or a folder that receives such files. Reading begins at the start"
_MISSING = {
    "server": "Under “Device”, type HOST:PORT of the computer with the NI hardware (NI gRPC Device Server).",
    "files": "Under “Device”, choose the file or folder that your acquisition software writes.",
}


class LiveEditor(Editor):
    """The setup editor for a live test. When the user starts the test, `accepted` is emitted with the new run."""

    live, source_section = True, "Device"

    def __init__(
        self,
        text: str,
        remarks: Sequence[str],
        path: Path | None = None,
        continues: Path | None = None,
        hardware: Hardware | None = None,
        record: Path | None = None,
        folder: Path | None = None,
    ) -> None:
        super().__init__(text, remarks, path, folder, "", "Start the test…")
        self._record = record  # The recording's path, if a qualification plan prescribes it.
        self._continues, self._address = continues, (hardware and hardware.server) or settings.recall("server", "")
        self._place = "simulated" if hardware and hardware.simulated else "server" if self._address else "local"
        self._followed = str(hardware.follow) if hardware and hardware.follow else ""
        self._place = "files" if self._followed else self._place
        self._found: dict[tuple[str, str | Path | None], tuple[str, str, list[Device]]] = {}
        self._practice: Practice | None = "demo" if continues else None
        self._speed, self._is_template = 1.0, text == device_template()
        self.panel: CheckPanel | None = None
        self._background = Jobs(self, self.banner.say, 3)
        self._choose(self._place)
        self.show_section("Device" if path or continues or record or self.draft.names("hotspots") else STRESS_MODEL)

    @property
    def hardware(self) -> Hardware:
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
        def show(text: str, role: str, devices: list[Device]) -> None:
            self._found[place, hardware.follow or hardware.server] = text, role, devices
            self._choose(self._place)

        def show_devices(devices: list[Device]) -> None:
            lines = [f"{device}{': ' * bool(device.channels)}{', '.join(device.channels)}" for device in devices]
            show("\n".join(lines) or NO_DEVICE, "", devices)

        hardware, place = self.hardware, self._place
        if self._check_source_is_given():
            show("Looking for devices…", "muted", [])
            self._background.add(hardware.devices, show_devices, lambda text: show(text, "caution", []))

    def retire(self) -> Callable[[], object]:
        release = super().retire()
        return lambda: (release(), self._background.finish())

    def _sections(self) -> dict[str, Callable[[], list[Part]]]:
        *forms, text = (super()._sections() | {"Limits": self._limits}).items()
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
        path = PathField(
            self.followed, "Choose the output file or folder of your acquisition software", "file or folder"
        )
        self._followed_row = FormRow("File or folder", path, _FOLLOW_HELP)
        self._server_row = FormRow("gRPC server", self.server, "Host and port, such as lab-pc:31763")
        self.practice, self.speed = Choice(_PRACTICES.items(), self.hardware.practice), Choice(SPEEDS, self._speed)
        self.practice.currentIndexChanged.connect(lambda: setattr(self, "_practice", self.practice.currentData()))
        self.speed.currentIndexChanged.connect(lambda: setattr(self, "_speed", self.speed.currentData()))
        self._practice_rows = (
            FormRow("Simulated test", self.practice, _PRACTICE_HELP),
            FormRow("Simulation speed", self.speed),
        )
        self.devices, self._find = Message(), button("Find devices", self.find_devices)
        rows = FormRow("Source of the signals", self.place), self._server_row, self._followed_row, *self._practice_rows
        device = card(column(heading("Device"), *rows, self.devices, row(self._find, STRETCH), margin=14))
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
        text, role, devices = self._found.get((place, self.hardware.follow or self.hardware.server), ("", "", []))
        self.sources = [channel for device in devices for channel in device.channels]
        self.lines = [line for device in devices for line in device.lines]
        if self.section == "Device":
            self._server_row.setVisible(place == "server")
            self._find.setText("Find channels" if place == "files" else "Find devices")
            self._followed_row.setVisible(place == "files")
            for each in self._practice_rows:
                each.setVisible(place == "simulated")
            self.devices.say(text, role)
        if look and not text and place not in _MISSING:
            self.find_devices()

    def _limits(self) -> list[Part]:
        self.alarm = AlarmPreferences(self._background)
        return [*self._plain_tables()[:-1], self.alarm, STRETCH]

    def _questions(self, setup: Setup) -> Iterator[tuple[str, str]]:
        template, channels = Draft(device_template()), setup.tables.channels.items()
        left = [
            f"{each.sensitivity:g} mV per {each.unit} for '{name}'"
            for name, each in channels
            if each.sensitivity and each.sensitivity == template.get(("channels", name, "sensitivity"))
        ]
        if left and self._is_template and not self.hardware.simulated:
            yield "Are the sensors' sensitivities correct?", f"The setup still has example values: {', '.join(left)}."
        yield from super()._questions(setup)

    def _check_source_is_given(self) -> bool:
        if missing := self._place in _MISSING and not (self.hardware.server or self.hardware.follow):
            self.banner.say(_MISSING[self._place], "warning")
        elif self.banner.label.text() in _MISSING.values():
            self.banner.say("")
        return not missing

    def _pre_test(self) -> list[Part]:
        self.check()
        self.remote = RemotePreferences(self._background)
        if not (self.setup and self._check_source_is_given()):
            hint = Label("For the pre-test check, first correct the sections marked ⚠.", "muted")
            return [hint, self.remote, STRETCH]
        self.panel = CheckPanel(self.hardware, self.setup, lambda: self.setup, self.jobs)
        self.panel.measured.connect(self._take_model)
        return [self.panel, self.remote, STRETCH]

    def _release_section(self) -> None:
        if self.panel:
            self.panel.stop()
        self.panel = None

    def _use(self, setup: Setup) -> None:
        if self.panel:
            self.panel.stop()
        stem = self.path.stem if self.path else "simulated" if self.hardware.simulated else "test"
        name = (self._continues.parent.absolute() if self._continues else Path()) / new_recording_name(stem)
        if not self._check_source_is_given():
            return
        if path := self._record or dialogs.file_to_write(self, "Record the test to a new file", name):
            hardware = self.hardware
            settings.remember("server", hardware.server or "")
            # Queued, so that a pre-test check has released the device first.
            self.jobs.add(lambda: hardware.test(setup, path, self._continues), self.accepted.emit)
