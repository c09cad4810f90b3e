"""Writes a test that was tailored to service loads as a schedule file, and as a table for a vibration controller."""

import os
from pathlib import Path

from ..analysis.fatigue.sn_curves import Array
from ..recordings import FileError, write_table
from ..recordings.new_file import check_writable
from .mission import Mission

_NO_SPECIMEN = "To predict a life, give `shakerlife predict` a --setup, or add [specimen] and [sn_curve] here."


def schedule_text(psd: Array, duration: float, remark: str, mission: Mission, folder: Path | None) -> str:
    import tomlkit

    kept = mission.tables.model_dump(include={"setup", "specimen", "sn_curve"}, exclude_unset=True, exclude_none=True)
    if "setup" in kept and folder:
        setup = (mission.folder / kept["setup"]).resolve()
        same_drive = setup.anchor == folder.resolve().anchor
        kept["setup"] = Path(os.path.relpath(setup, folder.resolve()) if same_drive else setup).as_posix()
    rows = "".join(f"    [{frequency:g}, {level:.4g}],\n" for frequency, level in psd)
    stage = f"[[stages]]\nduration = {duration!r}  # s\npsd = [  # Hz, g²/Hz\n{rows}]\n"
    return f"# {remark}\n" + (f"\n{tomlkit.dumps(kept)}" if kept else f"# {_NO_SPECIMEN}\n") + f"\n{stage}"


def check_destination(path: Path) -> None:
    """Raise an error if a tailored test's schedule, or the CSV table beside it, could not be written at `path`."""
    if path.suffix.lower() != ".toml":
        raise FileError(f"{path}: a tailored test's file name must end in .toml. A .csv is written beside it.")
    for each in (path, path.with_suffix(".csv")):
        check_writable(each)


def write_test(path: Path, text: str, psd: Array) -> None:
    check_destination(path)
    write_table(path.with_suffix(".csv"), ["frequency (Hz)", "PSD (g^2/Hz)"], psd.tolist())
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
