"""The lives that a stress PSD gives by every spectral method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..analysis.spectral import METHODS, NotApplicable, Spectrum, damage_rate, recommend
from ..analysis.spectral.valleys import find_valleys
from ..monitor.report.document import strict
from ..monitor.setup import Setup
from ..monitor.setup.psd_file import PsdTable, Reading, dense_psd, read_psd
from ..monitor.setup.section import nearest
from ..monitor.setup.sn_curve import SNCurveSection
from ..recordings import write_table

__all__ = ["PsdLives", "PsdTable", "Reading", "curve_of", "dense_psd", "psd_lives", "read_psd", "ultimate_warnings"]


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
