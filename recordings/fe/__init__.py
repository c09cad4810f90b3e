"""Reads the modal results of FE programs. Each format's module has a `load` that returns a `ModalResult`."""

from pathlib import Path

from ..errors import FileError, refusing
from . import exported, frd, rst
from .result import ModalResult
from .units import Units, parse_units

__all__ = ["ModalResult", "Units", "parse_units", "read_modal_result"]

_EXPORT = "Export each mode's displacements and stresses at the nodes as CSV tables, and give their folder"
_NOT_READ = {
    ".odb": f"only Abaqus can read its database. {_EXPORT}",
    **dict.fromkeys((".op2", ".f06", ".pch"), f"Nastran's own files are not read. {_EXPORT}"),
    **dict.fromkeys((".inp", ".bdf"), "this is an FE solver's input file. Solve it, and give the result file"),
}


def read_modal_result(path: str | Path, decimal: str | None = None) -> ModalResult:
    """Read a CalculiX .frd, an Ansys .rst, or an exported table or a folder of tables. Raises `FileError`."""
    path = Path(path)
    if path.suffix.lower() == ".dat" and path.with_suffix(".frd").is_file():
        path = path.with_suffix(".frd")
    with refusing(path, "as an FE result"):
        if not path.is_dir():
            with path.open("rb") as file:
                head = file.read(64)
            for module in (frd, rst):
                if module.recognises(head):
                    return module.load(path).checked()
            if cause := _NOT_READ.get(path.suffix.lower()):
                raise FileError(f"{path}: {cause}.")
        return exported.load(path, decimal).checked()
