"""The setup file: its tables, how it is read and checked, and what is built from it."""

from .loading import Setup, load_setup, parse_setup
from .parsing import SetupError

__all__ = ["Setup", "SetupError", "load_setup", "parse_setup"]
