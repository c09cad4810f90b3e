"""What becomes of the reversals that close no cycle. It stands apart so that a setup is read without numba."""

from typing import Literal

Residue = Literal["half", "repeated", "discarded"]
