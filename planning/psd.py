"""Computes the fatigue life under a stress PSD by every spectral method."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.fatigue.mean_stress import MeanStress
from ..analysis.fatigue.sn_curves import with_gate
from ..analysis.spectral import METHODS, NotApplicable, Spectrum, damage_rate, recommend
from ..analysis.spectral.valleys import find_valleys
from ..monitor.report.blocks import Grid, Text
from ..monitor.report.display_units import quantity, shown
from ..monitor.report.document import strict
from ..monitor.report.presentable import Plotters, Presentable
from ..monitor.report.wording import span
from ..monitor.setup import Setup
from ..monitor.setup.psd_file import PsdTable, PsdTableKind, psd_among
from ..monitor.setup.section import nearest
from ..monitor.setup.sn_curve import SNCurveSection
from ..recordings import Spectrum as FileSpectrum
from ..recordings.signal_file import find_name
from ..recordings.table_export import Headed
from ..recordings.tables import unguarded
from .stress_warnings import check_cycles_to_failure, in_preferred_unit, random_peak_warnings, static_mean_notes

_MEAN_OF_A_RUN = (
    "This PSD is averaged over a run. If the vibration level varied, the true life is shorter: see the run's lives.csv."
)


@dataclass(frozen=True, repr=False)
class PsdLives(Presentable):
    """The fatigue life under a stress PSD, by each spectral method.

    `rates` maps each method to its damage per second. `refusals` maps each method that does not apply to the reason.
    """

    source: PsdTable
    spectrum: Spectrum
    splits: tuple[float, ...]
    rates: dict[str, float]
    refusals: dict[str, str]
    critical_damage: float
    recommended: str
    reason: str
    warnings: tuple[str, ...]  #: With stresses in MPa.

    @property
    def notes(self) -> list[str]:
        """The warnings for display, with stresses in the user's preferred unit."""
        return in_preferred_unit(self.warnings)

    def life(self, method: str) -> float | None:
        """Return the life in seconds by a method: infinite with no damage, and None if the method does not apply."""
        rate = self.rates.get(method)
        return None if rate is None else self.critical_damage / rate if rate else math.inf

    def to_dict(self) -> dict[str, Any]:
        spectrum = self.spectrum
        names = ("rms", "alpha1", "alpha2", "epsilon", "zero_crossing_rate", "peak_rate")
        estimates = {
            name: {"life": self.life(name), "damage_rate": self.rates.get(name)}
            | ({"not_applicable": self.refusals[name]} if name in self.refusals else {})
            for name in METHODS
        }
        return strict(
            {"column": self.source.name, "read_as": self.source.reading}
            | {name: getattr(spectrum, name) for name in names}
            | {"moments": {f"m{order}": spectrum.moment(order) for order in (0, 1, 2, 4)}, "split": self.splits}
            | {"estimates": estimates, "recommended": self.recommended, "reason": self.reason, "notes": self.warnings}
        )

    def tables(self) -> dict[str, Headed]:
        """Return the table "lives", with each method's life, and the table "psd", with the PSD that was used."""
        rows = (
            (name, self.life(name), self.rates.get(name), "yes" * (name == self.recommended), self.refusals.get(name))
            for name in METHODS
        )
        names = ["method", "life (s)", "damage (1/s)", "recommended", "not applicable"]
        lines = zip(self.spectrum.frequency, self.spectrum.density, strict=True)
        return {"lives": (names, rows), "psd": (["frequency (Hz)", "stress PSD (MPa^2/Hz)"], lines)}

    def plotters(self) -> Plotters:
        from .spectra_charts import stress_psd_chart

        return {"psd": stress_psd_chart({"": self.spectrum}).labelled}

    def summary(self) -> Iterator[Text | Grid]:
        spectrum = self.spectrum
        yield Text("", lead=f"{self.source.name}: {spectrum.frequency[0]:g} to {spectrum.frequency[-1]:g} Hz")
        yield from (Text(note, "warning") for note in self.notes)
        unit, size = shown("MPa")
        moments = ", ".join(f"m{order} {spectrum.moment(order) / size**2:.4g}" for order in (0, 1, 2, 4))
        yield Text(f"Stress rms {quantity(spectrum.rms)}; spectral moments in {unit}² and Hz: {moments}")
        yield Text(
            f"Bandwidth parameters: α1 {spectrum.alpha1:.4f}, α2 {spectrum.alpha2:.4f}, ε {spectrum.epsilon:.4f}"
        )
        yield Text(
            f"Stress: {spectrum.zero_crossing_rate:.4g} upward zero crossings/s, {spectrum.peak_rate:.4g} peaks/s"
        )
        if self.splits:
            where = "as asked" if spectrum.splits else "the PSD's deepest valley"
            yield Text(f"PSD split into bands at {' and '.join(f'{split:.4g}' for split in self.splits)} Hz, {where}")
        rows = [
            (name, "–", "–", f"not applicable: {self.refusals[name]}")
            if name in self.refusals
            else (name, span(self.life(name)), f"{self.life(name):.4g}", "recommended" * (name == self.recommended))
            for name in METHODS
        ]
        yield Grid(["Method", "Life", "Life (s)", "Remark"], rows, (3,))
        life = span(self.life(self.recommended))
        yield Text("", lead=f"Recommended: {self.recommended}, {life}, because {self.reason}.")
        yield Text("Spectral methods assume a stationary Gaussian stress.", "quiet")


def psd_lives(
    table: PsdTable,
    section: SNCurveSection,
    mean_stress: MeanStress,
    splits: Sequence[float] = (),
    concentration: float = 1.0,
    gate: float = 0.0,
) -> PsdLives:
    """Compute the lives under a stress PSD, whose stress is first multiplied by `concentration`.

    Cycles with a range under `gate` MPa do no damage.
    """
    spectrum = Spectrum(table.frequency, table.density * concentration**2, splits)
    curve = with_gate(mean_stress.corrected(section.curve()), gate)
    rates, refusals = {}, {}
    for name in METHODS:
        try:
            rates[name] = damage_rate(name, spectrum, curve)
        except NotApplicable as reason:
            refusals[name] = str(reason)
    notes = [
        *table.notes,
        *curve.unit_warnings(),
        *random_peak_warnings(spectrum.rms, section.ultimate_strength, mean_stress.static),
        *static_mean_notes(mean_stress),
    ]
    if concentration != 1:
        notes.append(f"The stress was multiplied by the hotspot's concentration factor, {concentration:g}.")
    used = spectrum.splits or find_valleys(spectrum, 1)
    name, reason = recommend(spectrum, curve)
    if rate := rates.get(name):
        cycles = section.critical_damage / rate * spectrum.zero_crossing_rate
        notes += check_cycles_to_failure(cycles, spectrum.rms, table.name)
    return PsdLives(table, spectrum, used, rates, refusals, section.critical_damage, name, reason, tuple(notes))


def lives_from_spectra(
    path: Path,
    spectra: list[FileSpectrum],
    setup: Setup,
    hotspot: str | None = None,
    static_mean: float | None = None,
    splits: Sequence[float] = (),
    column: str | None = None,
    unit: str | None = None,
    reading: PsdTableKind | None = None,
) -> PsdLives:
    """Compute the lives from one of the `spectra` of the file at `path`, with the options of `shakerlife psd`.

    A hotspot uses the column with the hotspot's name. In a psd.csv that a run exported, the stress already includes
    the concentration factor, and the default column is that of the hotspot with the shortest life.
    """
    hotspots = setup.tables.hotspots
    spectra = [replace(each, name=unguarded(each.name)) for each in spectra]
    if hotspot is not None and hotspot not in hotspots:
        raise ValueError(f"{setup.name}: there is no hotspot '{hotspot}'; {nearest(hotspot, hotspots)}")
    by_hotspot = {each.name: each for each in spectra if each.name in hotspots}
    exported = bool(by_hotspot) and all(
        each.axis == ("frequency", "Hz") and each.frequency[0] == 0 and each.unit == "MPa^2/Hz" for each in spectra
    )
    if column is not None:
        column = spectra[find_name(path, "column", column, [(each.name, each.unit) for each in spectra])].name
    elif hotspot is not None and (exported or hotspot in by_hotspot):
        column = hotspot

    def lives_of(column: str | None) -> PsdLives:
        if exported and column in by_hotspot and not (unit or reading):
            psd = by_hotspot[column]
            rows = psd.frequency, psd.values
            table = PsdTable(column, *rows, "dense", (*psd.warnings, _MEAN_OF_A_RUN), np.column_stack(rows))
        else:
            table = psd_among(path, spectra, "stress", column, unit, reading)
        name = hotspot if hotspot is not None else table.name if table.name in by_hotspot else None
        section, mean_stress, notes = _material(setup, name, static_mean)
        concentration = hotspots[name].concentration if name is not None else 1.0
        if concentration != 1 and (exported or hotspot is None):
            why = "a run's exported PSD already includes it" if exported else "`--hotspot` applies it"
            notes.append(f"The stress was not multiplied by the concentration factor of {concentration:g}: {why}.")
            concentration = 1.0
        table = replace(table, notes=(*table.notes, *notes))
        bands, gate = splits or setup.tables.analysis.split, setup.tables.rainflow.gate
        return psd_lives(table, section, mean_stress, bands, concentration, gate)

    if column is not None or not exported:
        return lives_of(column)
    worst = min(map(lives_of, by_hotspot), key=lambda lives: lives.life(lives.recommended) or 0.0)
    count = len(by_hotspot)
    choice = f"Of the {count} hotspots, '{worst.source.name}' has the shortest life. Choose another with `--hotspot`."
    return replace(worst, warnings=(choice, *worst.warnings)) if count > 1 else worst


def _material(setup: Setup, hotspot: str | None, static: float | None) -> tuple[SNCurveSection, MeanStress, list[str]]:
    """Return the S-N curve and mean-stress correction of a hotspot, or else of the setup, and notes on assumptions."""
    tables, notes = setup.tables, []
    table = tables.hotspots[hotspot] if hotspot is not None else None
    if not (section := (table.sn_curve if table else None) or tables.sn_curve):
        names = ", ".join(name for name, each in tables.hotspots.items() if each.sn_curve)
        way_out = f"choose a hotspot's curve with `--hotspot` ({names})" if names else "add one with k, C and stress"
        raise ValueError(f"{setup.name}: there is no `[sn_curve]` table; {way_out}")
    if table and table.sn_curve:
        notes.append(f"The S-N curve is that of hotspot '{hotspot}'.")
    if static is None:
        static = table.static_mean if table else tables.greatest_static_mean
        if static and not table:
            notes.append(
                "The greatest static mean stress among the hotspots is used; see `--hotspot` and `--static-mean`."
            )
    return section, section.mean_stress(static, tables.rainflow.mean_stress), notes
