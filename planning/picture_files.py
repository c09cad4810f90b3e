"""Saves a matplotlib figure as a picture file. No file is overwritten."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..recordings.new_file import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_picture_path(path: Path) -> None:
    """Raise an error if a picture could not be saved at `path`."""
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"{path}: a picture file's name must end in {', '.join(_SUFFIXES)}.")
    check_writable(path)


def save_picture(figure: "Figure", path: Path) -> None:
    check_picture_path(path)
    with path.open("xb") as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
