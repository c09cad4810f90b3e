"""The public function `model`, which writes a setup file from an FE result, a strain gauge run or a beam's size."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ...monitor.scripting.arguments import (
    ArgumentError,
    File,
    as_names,
    as_path,
    check_positive,
    check_type,
    refuse_given,
)
from ...monitor.scripting.rig import NewSetup
from ...monitor.setup.from_python import toml_text
from ...monitor.setup.loading import SetupSource, load_setup
from ...monitor.setup.parsing import parse_toml
from ...recordings.fe import parse_units, read_modal_result
from ...recordings.new_file import refuse_existing
from ...recordings.text import read_text
from .beam import Beam, setup_from_beam
from .excited_modes import parse_axis
from .fe_result import setup_from_fe
from .gauge import setup_from_gauge
from .places import Where
from .specimen import parse_document


def model(
    source: File,
    out: File,
    setup: SetupSource | None = None,
    *,
    sensors: Mapping[str, Where | float] | None = None,
    damping: float | None = None,
    measured: File | None = None,
    axis: str | None = None,
    units: str | None = None,
    hotspots: Mapping[str, Where] | None = None,
    modes: Sequence[int] = (),
    decimal: str | None = None,
    gauges: str | Iterable[str] = (),
    **beam: Any,
) -> NewSetup:
    """Write a setup from an FE result, a run with a strain gauge, or a beam's dimensions, as the command `model` does.

    Args:
        source: An FE result (a .frd, a .rst, or exported tables); with `gauges`, a recording; or the word "beam".
        out: The new setup file. It is never overwritten.
        setup: A setup whose channels, S-N curve and limits are kept: a path, a dict or a loaded setup.
        sensors: The node or position of each response sensor; on a beam, its distance from the clamp in mm.
        damping: The damping ratio of every mode; 0.02 means 2 %.
        measured: A recording whose frequencies and damping ratios replace the model's.
        axis: The shaker's axis in the FE model, such as "z", "-x" or "1,1,0".
        units: The FE model's units of length and stress, such as "mm,MPa".
        hotspots: The node or position of each hotspot in the FE model; by default the most stressed places.
        modes: The numbers of the FE modes to use; by default all.
        decimal: The exported tables' decimal mark, "." or ",", if it is ambiguous.
        gauges: The recording's strain gauge channels. Each gauge becomes a hotspot.
        beam: A cantilever's `size`, as free length, width and thickness in mm, and its `material`, or its `modulus`
            in MPa and `density` in kg/m³. Optional are `tip_mass` in grams, `notch_factor`, `notch_at` in mm from the
            clamp, and the number of `bending_modes`.

    Returns:
        The file's `path`, and `notes` on the modes and the stress per g. Other functions take it as their `setup`.

    Examples:
        >>> written = shakerlife.model("beam", "beam.toml", size=(200, 20, 4), material="steel", damping=0.02)
        >>> round(shakerlife.load_setup(written).tables.modes["mode_1"].frequency, 1)  # 0.1615 · t / L² · √(E / ρ)
        83.6
    """
    refuse_existing(target := as_path("out", out))
    path, recording = as_path("source", source), None if measured is None else as_path("measured", measured)
    # A setup file is not validated yet, since it may refer to the modes that this function is about to write.
    onto = _setup_text(Path(setup)) if isinstance(setup, str | PathLike) else load_setup(setup).text if setup else None
    of_fe = {"axis": axis, "units": units, "hotspots": hotspots, "modes": modes}
    check_positive(damping=damping)
    check_type(Mapping | None, 'a dict such as {"tip": 264}', sensors=sensors, hotspots=hotspots)
    if names := as_names("gauges", gauges):
        refuse_given("a gauge run", **of_fe, **beam, sensors=sensors, damping=damping, measured=measured)
        return NewSetup.write(target, *setup_from_gauge(path, names, onto=onto))
    if str(path) == "beam" and (beam.get("size") is not None or not path.exists()):
        refuse_given("a beam", **of_fe)
        cantilever, sensor = _beam(sensors or {}, damping=damping, **beam), next(iter(sensors or ()), None)
        return NewSetup.write(target, *setup_from_beam(cantilever, sensor, onto=onto, measured=recording))
    refuse_given("an FE result", **beam)
    if path.suffix.lower() in (".h5", ".hdf5", ".tdms"):
        raise ArgumentError(f"{path} looks like a recording. Name its strain gauge's channel with `gauges`.")
    check_axis_and_units(axis, units)
    if damping is None and not measured:
        raise ArgumentError("`damping` is missing. Give the ratio, such as 0.02, or a recording with `measured`.")
    placed: Any = sensors or {}
    given = read_modal_result(path, decimal), placed, axis, units, damping, hotspots
    return NewSetup.write(target, *setup_from_fe(*given, only=modes, onto=onto, measured=recording))


def _setup_text(path: Path) -> str:
    """Return a setup file's text, with the path of its reference PSD changed to work from the current folder."""
    document = parse_document(read_text(path))
    if isinstance(reference := document.get("reference"), dict) and "file" in reference:
        reference["file"] = str(path.parent / str(reference["file"]))
    return document.as_string()


def check_axis_and_units(axis: str | None, units: str | None) -> None:
    """Refuse a missing or invalid axis or units, before a large file is read."""
    for name, parse, given in (("units", parse_units, units), ("axis", parse_axis, axis)):
        try:
            parse(given)
        except ValueError as error:
            raise ArgumentError(f"`{name}`: {error}") from None


def _beam(sensors: Mapping[str, Any], size: Any = None, bending_modes: int | None = None, **keys: Any) -> Beam:
    try:
        length, width, thickness = map(float, () if isinstance(size, str) else size)
    except (TypeError, ValueError):
        raise ArgumentError("`size`: give the free length, the width and the thickness in mm, as 200,20,4") from None
    try:
        (place,) = [float(each) for each in sensors.values()] or [None]
    except (TypeError, ValueError):
        raise ArgumentError("`sensors`: give one sensor, with its distance from the clamp in mm, as tip=195") from None
    keys |= {"length": length, "width": width, "thickness": thickness, "sensor_at": place, "modes": bending_modes}
    return parse_toml(toml_text(keys), "beam", Beam)
