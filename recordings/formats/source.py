"""Defines `Source`, which collects the columns and warnings that a reader finds in another program's data file."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ..clocks import clock_after
from ..columns import Column
from ..errors import MAX_CHANNELS, check_limit, listing
from ..signal_file import unique_names
from ..units import unit_of_label
from .labels import quantity_in_name, unit_in_name


@dataclass
class Source:
    """Another program's file while it is read: the reading options, and the columns and warnings found so far."""

    path: Path
    format: str = "text"
    decimal: str | None = None
    resources: ExitStack = field(default_factory=ExitStack)  # The columns can be read until this is closed.
    warnings: list[str] = field(default_factory=list)
    for_spectra: bool = False  # If true, a last row that is not numeric is refused, not skipped as a footer.
    columns: list[Column] = field(default_factory=list)
    table: bool = False  # Whether the columns form one table, even if their lengths differ.
    metadata: dict[str, Any] = field(default_factory=dict)
    title: str = ""  # the text above a table
    breakpoints: bool = False  # The spectra are breakpoint tables, joined by straight lines on log-log axes.
    notes: list[str] = field(default_factory=list)  # information for the user that is not a warning
    left_out: dict[str, str] = field(default_factory=dict)  # by name, why a part of the file is skipped

    def warn(self, message: str) -> None:
        """Add a warning about the file, unless it has been added already."""
        if message not in self.warnings:
            self.warnings.append(message)

    def leave_out(self, name: str, reason: str) -> None:
        """Record that part of the file is skipped. `reason` is a sentence in lower case, without a full stop."""
        self.left_out[name] = reason

    def finish(self) -> Self:
        """Drop empty columns, give the others unique names and final units, and warn of the file's skipped parts."""
        self.columns = [column for column in self.columns if column.length]
        check_limit(self.path, "channels", len(self.columns), MAX_CHANNELS)
        names = unique_names([each.name.strip() for each in self.columns])
        has_offsets = len({column.offset for column in self.columns} - {None}) > 1
        parts = {part.lower() for name in names for part in name.split("/")}
        for column, name in zip(self.columns, names, strict=True):
            column.name, column.unit = name, unit_of_label(column.unit or "") or None
            if not (column.unit or self.for_spectra):
                column.unit = unit_in_name(name, names)
            # Beside an array `acc`, the attribute `acc_unit` is the unit of that array alone.
            general = tuple((quantity_in_name(key), unit) for key, unit in column.general_units if key not in parts)
            column.general_units = () if column.unit else general
            if has_offsets and column.offset is not None and column.sample_rate:
                column.clock = clock_after(column.clock, column.offset)
        for reason in dict.fromkeys(self.left_out.values()):
            self.warn(f"Left out {listing([name for name, own in self.left_out.items() if own == reason])}: {reason}.")
        return self


Loader = Callable[[Source], None]
