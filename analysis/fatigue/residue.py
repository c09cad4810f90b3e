"""The rules for counting the rainflow residue: the peaks and valleys that have closed no cycle."""

from typing import Literal

Residue = Literal["half", "repeated", "discarded"]
