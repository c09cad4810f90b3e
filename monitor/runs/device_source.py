"""An NI device as the source of a live run's samples."""

from contextlib import ExitStack
from typing import Any

from ...daq import Acquisition
from ...recordings import Channel
from ..setup import Setup
from ..setup.device import device_inputs


class DeviceSource(Acquisition):
    """An NI device as a live run's source of samples. The device is released when the stack `resources` closes."""

    has_backlog = False

    def __init__(self, setup: Setup, server: str | None, resources: ExitStack) -> None:
        asked = setup.tables.acquisition
        super().__init__(device_inputs(setup), asked.sample_rate or 0.0, server, settling=asked.settling)
        resources.callback(self.close)
        self.configure()
        self.channels = [
            Channel(name, channel.unit, self.sample_rate, range=limit)
            for (name, channel), limit in zip(setup.tables.channels.items(), self.ranges, strict=True)
        ]
        sensors = {each.input.name: each.facts() for each in self.granted}
        self.metadata: dict[str, Any] = {"sensors": sensors, "tasks": [self.task_name]}

    def start(self) -> None:
        self.__enter__()
