from .acquisition import Acquisition as Acquisition
from .acquisition import Gap as Gap
from .bridges import Bridge as Bridge
from .devices import Device as Device
from .devices import list_devices as list_devices
from .errors import DeviceError as DeviceError
from .inputs import Input as Input
from .stop_line import StopLine as StopLine
