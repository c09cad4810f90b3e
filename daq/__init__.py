"""Acquisition through NI-DAQmx. The `nidaqmx` and `grpc` packages load on first use."""

from .acquisition import Acquisition, Gap
from .bridges import Bridge
from .devices import Device, list_devices
from .errors import DeviceError
from .inputs import Input
from .stop_line import StopLine

__all__ = ["Acquisition", "Bridge", "Device", "DeviceError", "Gap", "Input", "StopLine", "list_devices"]
