"""PSD files, and the lives that a stress PSD gives by every spectral method."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..analysis.fatigue.sn_curves import Array
from ..analysis.prediction.stages import fill_breakpoints
from ..analysis.spectral import METHODS, NotApplicable, Spectrum, damage_rate, recommend
from ..analysis.spectral.valleys import find_valleys
from ..monitor.report.document import strict
from ..monitor.setup import Setup
from ..monitor.setup.section import nearest
from ..monitor.setup.sn_curve import SNCurveSection
from ..recordings import read_spectra, write_table
from ..recordings.signal_file import find_name
from ..recordings.units import Unit, parse_psd_unit

Reading = Literal["dense", "breakpoints"]

_FEW_ROWS = 10
_MOST_BREAKPOINTS = 50
_ACCELERATION_NAME = re.compile(r"accel|(?<![a-z])(acc|asd|g\^?[2²])(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class PsdTable:
    """A PSD from a file, dense and in MPa²/Hz or (m/s²)²/Hz. `notes` say each thing that was assumed."""

    name: str
    frequency: Array
    density: Array
    reading: Reading
    notes: tuple[str, ...]


def dense_psd(frequency: Array, values: Array, reading: Reading) -> tuple[Array, Array]:
    """The checked PSD, ready for the trapezoid rule. A frequency given twice in a row is a vertical step."""
    repeated = np.append(False, np.diff(frequency) == 0)
    checked = Spectrum(np.where(repeated, frequency * (1 + 1e-9) + 1e-12, frequency), values)
    if reading == "dense":
        return checked.frequency, checked.density
    return fill_breakpoints(checked.frequency, checked.density)


def _likely_reading(frequency: Array) -> Reading:
    if frequency.size < _FEW_ROWS:
        return "breakpoints"
    steps = np.diff(frequency)
    uneven = np.ptp(steps) > 0.05 * steps.mean()
    return "breakpoints" if uneven and frequency.size <= _MOST_BREAKPOINTS else "dense"


def _unit_in_name(name: str) -> str | None:
    """The unit at the end of a name such as psd_Pa2_per_Hz."""
    spelt = re.sub(r"(?:[_ ]per)?[_ ]hz$", "/Hz", name.strip(), flags=re.IGNORECASE)
    last = re.split(r"[_ ]", spelt)[-1]
    return last if parse_psd_unit(last) else None


def _psd_unit(name: str, stated: str | None, quantity: str, option: str) -> Unit:
    example = "MPa^2/Hz" if quantity == "stress" else "g^2/Hz"
    unit = parse_psd_unit(stated)
    if stated and not unit:
        raise ValueError(f"'{stated}' is not the unit of a PSD of {quantity}; give {option}, such as {example}")
    found = unit.quantity if unit else "acceleration" if _ACCELERATION_NAME.search(name) else None
    if quantity == "stress" and found == "acceleration":
        raise ValueError(
            f"'{name}' is a PSD of acceleration{f' ({stated})' if stated else ', by its name'}, not of stress. For the "
            "life of a specimen shaken by it, name the file in a schedule and run `shakerlife predict`; if it is a "
            f"stress after all, give {option}"
        )
    if unit and unit.quantity != quantity:
        remedy = "multiply it by Young's modulus squared" if unit.quantity == "strain" else "choose another column"
        raise ValueError(f"'{name}' is a PSD of {unit.quantity} ({stated}), and {quantity} is needed; {remedy}")
    if not unit and quantity != "stress":
        raise ValueError(f"the file gives no unit for '{name}'; give {option}, such as {example}")
    return unit or Unit(example, "stress", 1.0)


def read_psd(
    path: Path,
    quantity: Literal["stress", "acceleration"],
    column: str | None = None,
    unit: str | None = None,
    reading: Reading | None = None,
    decimal: str | None = None,
) -> PsdTable:
    """One PSD of a file. `unit` overrides the file's own, and `reading` the guess made from the number of rows."""
    # A stress PSD is asked for by flags on the command line, and an acceleration PSD by keys of a schedule.
    option = "--{}".format if quantity == "stress" else "the key `{}`".format
    spectra, notes = read_spectra(path, decimal), []
    chosen = spectra[0 if column is None else find_name(path, "column", column, [(s.name, s.unit) for s in spectra])]
    if column is None and len(spectra) > 1:
        others = ", ".join(repr(each.name) for each in spectra[1:9]) + (" …" if len(spectra) > 9 else "")
        notes.append(
            f"The file has {len(spectra)} PSDs and the first, '{chosen.name}', was used. "
            f"Choose another with {option('column')}: {others}."
        )
    own = chosen.unit or _unit_in_name(chosen.name)
    if unit and own and parse_psd_unit(unit) != parse_psd_unit(own):
        notes.append(f"The file says {own}, but it was read as {unit}, as asked.")
    if not (unit or own):
        notes.append(f"The file gives no unit, so MPa²/Hz was assumed. If that is wrong, give {option('unit')}.")
    reading = reading or _likely_reading(chosen.frequency)
    how = "log-log breakpoints" if reading == "breakpoints" else "a dense table, integrated by the trapezoid rule"
    notes.append(f"The {chosen.frequency.size} rows were read as {how}; {option('read')} changes that.")
    try:
        factor = _psd_unit(chosen.name, unit or own, quantity, option("unit")).factor
        frequency, density = dense_psd(chosen.frequency, chosen.values, reading)
    except ValueError as error:
        raise ValueError(f"{path}: {error}.") from None
    return PsdTable(chosen.name, frequency, density * factor, reading, tuple(notes))


def curve_of(setup: Setup, hotspot: str | None = None) -> tuple[SNCurveSection, float]:
    """The setup's S-N curve, or a hotspot's, and the stress concentration factor that goes with it."""
    tables = setup.tables
    if hotspot is not None and hotspot not in tables.hotspots:
        raise ValueError(f"{setup.name}: there is no hotspot '{hotspot}'; {nearest(hotspot, tables.hotspots)}")
    table = tables.hotspots[hotspot] if hotspot is not None else None
    curve = (table.sn_curve if table else None) or tables.sn_curve
    if curve is None:
        own = [name for name, each in tables.hotspots.items() if each.sn_curve]
        way_out = f"choose a hotspot's with --hotspot ({', '.join(own)})" if own else "add one with k, C and stress"
        raise ValueError(f"{setup.name}: there is no [sn_curve] table; {way_out}")
    return curve, table.concentration if table else 1.0


def ultimate_warnings(rms: float, ultimate: float | None) -> list[str]:
    if ultimate is None or 3 * rms < ultimate:
        return []
    return [
        f"Three times the stress rms of {rms:.4g} MPa passes the ultimate strength of {ultimate:g} MPa, so the part "
        "may break at once and a high-cycle S-N curve does not hold. Check the level and its unit."
    ]


@dataclass(frozen=True)
class PsdLives:
    """`rates` is damage per second by method, and `refusals` the reason for each method that does not apply."""

    table: PsdTable
    spectrum: Spectrum
    splits: tuple[float, ...]
    rates: dict[str, float]
    refusals: dict[str, str]
    critical_damage: float
    recommended: str
    reason: str
    notes: tuple[str, ...]

    def life(self, method: str) -> float | None:
        """Seconds; infinite if there is no damage, and None if the method does not apply."""
        rate = self.rates.get(method)
        return None if rate is None else self.critical_damage / rate if rate else math.inf

    def document(self) -> dict[str, Any]:
        spectrum = self.spectrum
        figures = ("rms", "alpha1", "alpha2", "epsilon", "zero_crossing_rate", "peak_rate")
        estimates = {
            name: {"life": self.life(name), "damage_rate": self.rates.get(name)}
            | ({"not_applicable": self.refusals[name]} if name in self.refusals else {})
            for name in METHODS
        }
        return strict(
            {"column": self.table.name, "read_as": self.table.reading}
            | {name: getattr(spectrum, name) for name in figures}
            | {"moments": {f"m{order}": spectrum.moment(order) for order in (0, 1, 2, 4)}, "split": self.splits}
            | {"estimates": estimates, "recommended": self.recommended, "reason": self.reason, "notes": self.notes}
        )

    def export(self, folder: Path) -> None:
        """Write lives.csv, and psd.csv with the PSD as it was integrated."""
        rows = (
            (name, self.life(name), self.rates.get(name), "yes" * (name == self.recommended), self.refusals.get(name))
            for name in METHODS
        )
        write_table(folder / "lives.csv", ["method", "life (s)", "damage (1/s)", "recommended", "not applicable"], rows)
        lines = zip(self.spectrum.frequency, self.spectrum.density, strict=True)
        write_table(folder / "psd.csv", ["frequency (Hz)", "stress PSD (MPa^2/Hz)"], lines)


def psd_lives(
    table: PsdTable, section: SNCurveSection, splits: Sequence[float] = (), concentration: float = 1.0
) -> PsdLives:
    spectrum, curve = Spectrum(table.frequency, table.density * concentration**2, splits), section.curve()
    rates, refusals = {}, {}
    for name in METHODS:
        try:
            rates[name] = damage_rate(name, spectrum, curve)
        except NotApplicable as reason:
            refusals[name] = str(reason)
    notes = [*table.notes, *ultimate_warnings(spectrum.rms, section.ultimate_strength)]
    if concentration != 1:
        notes.append(f"The stress was multiplied by the hotspot's concentration factor, {concentration:g}.")
    used = spectrum.splits or find_valleys(spectrum, 1)
    name, reason = recommend(spectrum, curve)
    return PsdLives(table, spectrum, used, rates, refusals, section.critical_damage, name, reason, tuple(notes))
