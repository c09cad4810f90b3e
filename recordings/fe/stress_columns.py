"""Finds the columns of an exported FE table that hold stress components, by their names and never by position."""

import re

from ..errors import FileError, listing
from ..signal_file import MOST_CHOICES, plain
from ..tables import Table

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")
_PREFIX = "(?:normal|shear)?(?:s|ss|stress|stresss|sig|sigma|σ|t|tau|τ)"
_COMPONENT = re.compile(rf"(?:{_PREFIX}([123]{{2}}|[xyz]{{1,2}})|([xyz]{{2}})(?:stress)?)(?:loc\d+)?")
#: The sets of stress components in beam and plane models. Any other incomplete set means a lost or misnamed column.
_BEAM_SETS = ("xx", "yy", "zz", "xx xy", "xx xy xz")
_PLANE_SETS = ("xx yy xy", "xx zz xz", "yy zz yz", "xx yy zz xy", "xx yy xy yz xz")


def component_in(name: str) -> str | None:
    if not (match := _COMPONENT.fullmatch(plain(name))):
        return None
    axes = (match[1] or match[2]).translate(str.maketrans("123", "xyz"))
    return "".join(sorted(axes[0] + axes[-1]))


def stress_columns(table: Table) -> dict[str, int]:
    """Return the column index of each stress component that the table has."""
    columns: dict[str, int] = {}
    for i, name in enumerate(table.names):
        # A repeated name has been given a number, as in "S11 #2".
        if (component := component_in(name.partition(" #")[0])) and columns.setdefault(component, i) != i:
            raise FileError(
                f"{table.path}: both '{table.names[columns[component]]}' and '{name}' hold the {component} stress. "
                "Delete one of these columns. For a shell, analyse the top and bottom faces separately."
            )
    if {*columns} not in [{*COMPONENTS}, *({*each.split()} for each in _BEAM_SETS + _PLANE_SETS)]:
        missing = ", ".join(each for each in COMPONENTS if each not in columns)
        raise FileError(
            f"{table.path}: no column holds the stress {missing}; there are {listing(table.names, MOST_CHOICES)}. "
            "Name them S11 S22 S33 S12 S13 S23, or SX SY SZ SXY SYZ SXZ, or xx yy zz xy yz xz. Von Mises and "
            "principal stresses cannot be used, since they have lost their directions."
        )
    return columns
