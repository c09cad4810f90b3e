"""A foreign file while it is being read."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..columns import Column


@dataclass
class Source:
    """What a reader is given, and the columns that it adds. `strict` refuses rows that would only be warned of."""

    path: Path
    decimal: str | None
    resources: ExitStack
    warnings: list[str]
    strict: bool = False
    columns: list[Column] = field(default_factory=list)
    table: bool = False  # the columns share their rows, whatever their lengths
    metadata: dict[str, Any] = field(default_factory=dict)
