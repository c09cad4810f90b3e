"""Builds the analysis's `Model` from a setup, and converts the user's units."""

import math
from collections.abc import Sequence

from ...analysis.fatigue.sn_curves import PowerLaw
from ...analysis.fatigue.von_mises import gram
from ...analysis.model import GRAVITY, Counting, Hotspot, Limits, Mode, Model, Sensor, Specimen, StressFRF
from ...recordings.units import celsius_from
from .channels import ChannelSection, unit_factor
from .loading import Setup
from .references import analysis_problems, reference
from .sn_curve import SNCurveSection


def sensor(name: str, channel: ChannelSection, unit: str | None, limit: float | None, gain: float = 1.0) -> Sensor:
    """Build the analysis's `Sensor` from a setup's channel.

    `gain` converts the raw samples to `unit`. `limit` is the level at which the raw samples clip.
    """
    if channel.role == "temperature":
        factor, offset = celsius_from(unit) or (1.0, 0.0)
        return Sensor(name, "temperature", gain * channel.scale * factor, offset=offset)
    factor = gain * channel.scale * unit_factor(unit) * (channel.modulus or 1.0 if channel.role == "strain" else 1.0)
    role = "stress" if channel.role == "strain" else channel.role
    return Sensor(name, role, factor, channel.range / abs(gain) if channel.range else limit)


def modes(setup: Setup) -> tuple[Mode, ...]:
    stressing = {name for hotspot in setup.tables.hotspots.values() for name in hotspot.stress or ()}
    per_g = [each.stress or () for each in setup.tables.hotspots.values() if "stress_per_g" in each.model_fields_set]
    return tuple(
        Mode(
            name,
            m.frequency,
            m.damping,
            m.participation,
            m.shape,
            m.band,
            "participation" in m.model_fields_set,
            name in stressing,
            "participation" not in m.model_fields_set and any(name in each for each in per_g),
        )
        for name, m in setup.tables.modes.items()
    )


def hotspots(setup: Setup) -> tuple[Hotspot, ...]:
    """Build the setup's hotspots, skipping those that have neither a full S-N curve nor an S-N slope."""
    tables, built = setup.tables, []
    for name, table in tables.hotspots.items():
        if not (curve := table.sn_curve or tables.sn_curve):
            continue
        frf = None
        if isinstance(table.frf, tuple):
            per = GRAVITY if table.frf_unit == "MPa/g" else 1.0
            frf = StressFRF(tuple(row[0] for row in table.frf), tuple(complex(*row[1:]) / per for row in table.frf))
        mean = curve.mean_stress(table.static_mean, tables.rainflow.mean_stress)
        hotspot = Hotspot(
            name=name,
            curve=_relative_curve(curve) if curve.slope_alone else curve.curve(),
            relative=curve.slope_alone,
            stress={mode: vector for mode, vector in (table.stress or {}).items() if gram([vector]).item() > 0},
            input="base" if frf else table.input or "response",
            frf=frf,
            channel=table.channel,
            criterion=table.criterion,
            gauge=table.gauge,
            given_per_g="stress_per_g" in table.model_fields_set,
            refine=table.refine,
            mode=table.mode,
            concentration=table.concentration,
            counting=Counting(mean, tables.rainflow.gate, tables.rainflow.residue),
            critical_damage=curve.critical_damage,
            scatter=curve.scatter,
            ultimate=curve.ultimate_strength,
        )
        built.append(hotspot)
    return tuple(built)


def _relative_curve(curve: SNCurveSection) -> PowerLaw:
    """Return an S-N curve for comparing the damage of test levels. It has the given slope and an arbitrary strength."""
    return PowerLaw(curve.k or 1.0, 100 ** (curve.k or 1.0))


def _relative_hotspots(setup: Setup, sensors: Sequence[Sensor]) -> tuple[Hotspot, ...]:
    """Return a dummy hotspot for each mode or channel, if the setup has an S-N curve but no hotspot.

    The dummy hotspots let the analysis compare the damage of excitation levels without knowing the stress.
    """
    if not (section := setup.tables.sn_curve) or setup.tables.hotspots:
        return ()
    curve = _relative_curve(section) if section.slope_alone else section.curve()
    if not curve.slope:
        return ()
    has_base = any(each.role == "base" for each in sensors)
    by_mode = tuple(
        Hotspot(mode.name, curve, {mode.name: ((2 * math.pi * mode.frequency) ** 2, 0, 0, 0, 0, 0)}, relative=True)
        for mode in modes(setup)
        if has_base and any(mode.shape.values())
    )
    channels = (each.name for each in sensors if each.role in ("response", "stress"))
    return by_mode or tuple(Hotspot(name, curve, channel=name, relative=True) for name in channels)


def build_model(setup: Setup, sensors: Sequence[Sensor]) -> Model:
    """Return the analysis model of a setup. Raises `SetupError` if the setup lacks something that a run needs."""
    tables = setup.tables
    setup.refuse(analysis_problems(tables))
    limits = Limits(**tables.limits.model_dump(exclude={"then"}))
    places, options = hotspots(setup) or _relative_hotspots(setup, sensors), tables.analysis
    specimens = tuple(Specimen(name, **each.model_dump()) for name, each in tables.specimens.items())
    specified = reference(tables), specimens, tables.reference.shock_reference() if tables.reference else None
    return Model(tuple(sensors), modes(setup), places, limits, options.methods, options.split, options.idle, *specified)


def live_model(setup: Setup, ranges: Sequence[float | None]) -> Model:
    """Return the analysis model for a live test, whose channels have the setup's order and units.

    `ranges` holds the level at which each channel clips.
    """
    channels = zip(setup.tables.channels.items(), ranges, strict=True)
    return build_model(setup, [sensor(name, channel, channel.unit, limit) for (name, channel), limit in channels])
