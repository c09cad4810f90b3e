"""One running NI-DAQmx task."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .devices import Device, describe
from .driver import Driver
from .errors import UNKNOWN_CHANNEL, UNKNOWN_DEVICE, DeviceError
from .inputs import Input


class RunningTask:
    """Configures and starts a continuous, hardware-timed task with a buffer of `buffer` seconds."""

    def __init__(self, driver: Driver, inputs: Sequence[Input], sample_rate: float, buffer: float) -> None:
        from nidaqmx.constants import AcquisitionType
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        task = driver.new_task()
        connected = {describe(device): device for device in driver.system().devices}
        devices = [_device_of(channel, list(connected)) for channel in inputs]
        volts = {device: _widest_range(device, connected[device]) for device in dict.fromkeys(devices)}
        for channel, device in zip(inputs, devices, strict=True):
            channel.add_to(task, volts[device])
        task.timing.cfg_samp_clk_timing(sample_rate, sample_mode=AcquisitionType.CONTINUOUS)
        self.sample_rate = float(task.timing.samp_clk_rate)
        self.devices = list(volts)
        self.ranges = [volts[d] * 1000 / abs(channel.sensitivity) for channel, d in zip(inputs, devices, strict=True)]
        self._stream = task.in_stream
        self._stream.input_buf_size = 1024 * (1 + int(buffer * self.sample_rate) // 1024)  # whole USB transfers
        self._reader = AnalogMultiChannelReader(self._stream)
        self._reader.verify_array_shape = False  # it costs a call to the driver on every read
        self._scales = np.array([channel.scale for channel in inputs])
        task.start()

    def available(self) -> int:
        return self._stream.avail_samp_per_chan

    def read(self, frames: int, timeout: float) -> np.ndarray:
        """A fresh float32 array, frames × channels, in each channel's unit."""
        raw = np.empty((self._scales.size, frames))
        self._reader.read_many_sample(raw, frames, timeout)
        return np.ascontiguousarray(raw.T * self._scales, np.float32)


def _device_of(channel: Input, devices: list[Device]) -> Device:
    source = channel.source.lstrip("/").lower()
    for device in devices:
        if source in (name.lower() for name in device.channels):
            return device
    sources = [name for device in devices for name in device.channels]
    if not sources:
        raise DeviceError(
            "No NI device with analogue inputs is connected",
            "Check the chassis's cable and power, and that NI MAX shows it.",
            UNKNOWN_DEVICE,
        )
    known = any(source.partition("/")[0] == device.name.lower() for device in devices)
    raise DeviceError(
        f"Channel {channel.name}: there is no input {channel.source!r}"
        + ("" if known else ", as no device of that name is connected"),
        f"Set its source to one of {', '.join(sources)}.",
        UNKNOWN_CHANNEL if known else UNKNOWN_DEVICE,
    )


def _widest_range(device: Device, handle: Any) -> float:
    """In V. A clipped peak cannot be measured again, while 24 bits leave resolution to spare."""
    ranges = handle.ai_voltage_rngs
    if not ranges:
        raise DeviceError(f"{device} does not measure voltage", "Use a module with IEPE or voltage inputs.")
    return float(max(ranges))
