"""Acquisition through NI-DAQmx. The `nidaqmx` and `grpc` packages load on first use."""

# `__init__.pyi` lists this package's names. Each is imported on first use, so analysing a file loads none of them.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
