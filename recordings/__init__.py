"""Writing and reading Shakerlife's HDF5 recordings, and reading the signal files of other programs."""

# `__init__.pyi` lists this package's names. Each is imported on first use, so a command loads only what it needs.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
