"""Creates and reads one NI-DAQmx analogue input task."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .devices import describe
from .driver import Driver
from .errors import DeviceError, query_or
from .granting import Granted, device_of
from .inputs import physical_name

# For each fault that a module can report: the driver's name, and the name in `Acquisition.flags`.
_FLAGS = {"overloaded": "overload", "open_current_loop": "open", "overcurrent": "short"}
_FILTER_START, _AVERAGED = 0.2, 0.8  # To measure a mean: the seconds discarded, and then the seconds averaged.
_MEAN_TIMEOUT = 5.0  # s
_USB_TRANSFER = 1024  # samples; the buffer must hold a whole number of transfers


class InputTask:
    """A continuous, hardware-timed NI-DAQmx input task, ready to start. It buffers `buffer` seconds of samples."""

    def __init__(self, driver: Driver, granted: Sequence[Granted], sample_rate: float, buffer: float) -> None:
        from nidaqmx.constants import AcquisitionType
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        self._task = task = driver.new_task()
        connected = [describe(device) for device in driver.system().devices]
        if any(device_of(each.input, connected).product != each.module.device.product for each in granted):
            raise DeviceError("The device reconnected with a different module", "Refit the original module.")
        self._channels = [each.input.add_to(task, each.input.input_range or 0.0) for each in granted]
        task.timing.cfg_samp_clk_timing(sample_rate, sample_mode=AcquisitionType.CONTINUOUS)
        self.sample_rate = float(task.timing.samp_clk_rate)
        self._stream = task.in_stream
        self._stream.input_buf_size = _USB_TRANSFER * (1 + int(buffer * self.sample_rate) // _USB_TRANSFER)
        self._reader = AnalogMultiChannelReader(self._stream)
        self._reader.verify_array_shape = False  # The check would call the driver on every read.
        self._scales = np.array([each.input.scale for each in granted])
        self._names = {physical_name(each.input.source): each.input.name for each in granted}
        self._flags = dict(_FLAGS)

    def filter_delays(self) -> list[float | None]:
        """Return each channel's anti-alias filter delay in samples: None if unknown, 0 if the device corrects it."""
        from nidaqmx.constants import DigitalWidthUnits

        def delay(channel: Any) -> float | None:
            if query_or(lambda: channel.ai_remove_filter_delay, False):
                return 0.0
            samples = {DigitalWidthUnits.SECONDS: self.sample_rate, DigitalWidthUnits.SAMPLE_CLOCK_PERIODS: 1.0}
            per_unit = samples.get(channel.ai_filter_delay_units)
            return per_unit and channel.ai_filter_delay * per_unit

        return [query_or(lambda channel=channel: delay(channel), None) for channel in self._channels]

    def means(self, shunted: Sequence[int] = ()) -> np.ndarray:
        """Return each channel's mean over 1 s, with the calibration shunt connected on the channels in `shunted`."""
        for index in shunted:
            self._channels[index].ai_bridge_shunt_cal_enable = True
        self.start()
        self.read(round(_FILTER_START * self.sample_rate) + 1, _MEAN_TIMEOUT)
        samples = self.read(round(_AVERAGED * self.sample_rate) + 3, _MEAN_TIMEOUT)
        self._task.stop()
        for index in shunted:
            self._channels[index].ai_bridge_shunt_cal_enable = False
        return np.average(samples, axis=0, weights=np.hanning(len(samples)))

    def start(self) -> None:
        self._task.start()

    def available(self) -> int:
        return self._stream.avail_samp_per_chan

    def read(self, frames: int, timeout: float) -> np.ndarray:
        """Return a new float32 array of `frames` × channels, in each channel's unit. `timeout` is in seconds."""
        raw = np.empty((self._scales.size, frames))
        self._reader.read_many_sample(raw, frames, timeout)
        return np.ascontiguousarray(raw.T * self._scales, np.float32)

    def flags(self) -> list[tuple[str, str]]:
        """Return (fault, channel name) for each new overload, open circuit or short circuit that the device reports.

        The channel name is empty if the device does not say which channel has the fault.
        """
        from nidaqmx.errors import Error

        raised = []
        for theirs, ours in list(self._flags.items()):
            exists = query_or(lambda name=theirs: getattr(self._stream, f"{name}_chans_exist"), None)
            if exists is None:
                del self._flags[theirs]
            elif exists:
                sources = [""]
                with suppress(Error):  # Over gRPC this query can fail although the flag was raised.
                    sources = getattr(self._stream, f"{theirs}_chans") or sources
                raised += [(ours, self._names.get(physical_name(source), source)) for source in sources]
        return raised
