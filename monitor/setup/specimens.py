"""Checks that `[specimens]` assigns each mode, hotspot and channel to exactly one specimen."""

from collections.abc import Iterator

from .parsing import MISSING, Problem
from .section import nearest
from .tables import SetupFile, SpecimenSection


def specimen_problems(setup: SetupFile) -> Iterator[Problem]:
    bases = [name for name, channel in setup.channels.items() if channel.role == "base"]
    if len(bases) > 1 and not setup.specimens and (setup.modes or setup.hotspots):
        text = (
            f"'{bases[0]}' is a base sensor too. To say which one is next to the specimen, add the specimen under "
            f"`[specimens]`, with its modes, its hotspots, and '{bases[0]}' as its `base`"
        )
        yield Problem(("channels", bases[1], "role"), text)
    owners: dict[str, str] = {}
    for name, specimen in setup.specimens.items():
        if specimen.base is None and len(bases) > 1:
            yield Problem(("specimens", name, "base"), MISSING, f"name the nearest base sensor: {', '.join(bases)}")
        elif specimen.base is not None and specimen.base not in bases and setup.channels:
            text = f"there is no base channel '{specimen.base}'; {nearest(specimen.base, bases)}"
            yield Problem(("specimens", name, "base"), text)
        if not (specimen.modes or specimen.hotspots or specimen.channels):
            yield Problem(("specimens", name), "the specimen is empty", "list its modes and hotspots, or its channels")
        if unknown := list(_unknown_names(setup, specimen)):
            yield from (Problem(("specimens", name, key), text) for key, text in unknown)
            continue
        for key, member in dict.fromkeys([("modes", name), *_members(setup, specimen)]):
            if (owner := owners.setdefault(member, name)) != name:
                text = f"'{member}' belongs to specimen '{owner}' too; no channel, mode or hotspot may be shared"
                yield Problem(("specimens", name, key), text)
    for key, names in (("modes", setup.modes), ("hotspots", setup.hotspots)) if setup.specimens else ():
        listed = {name for specimen in setup.specimens.values() for name in getattr(specimen, key)}
        for name in (name for name in names if name not in listed):
            yield Problem(
                (key, name), f"'{name}' belongs to no specimen", f"add it to a specimen's {key} in `[specimens]`"
            )


def channels_by_specimen(setup: SetupFile) -> dict[str, set[str]]:
    """Return the channels on each specimen. A setup that lists no specimens has one, whose name is empty."""
    whole = SpecimenSection(modes=tuple(setup.modes), hotspots=tuple(setup.hotspots))
    found = {
        name: {member for _, member in _members(setup, specimen) if member in setup.channels}
        for name, specimen in (setup.specimens or {"": whole}).items()
    }
    return found if setup.specimens or found[""] else {"": set(setup.channels)}


def _unknown_names(setup: SetupFile, specimen: SpecimenSection) -> Iterator[tuple[str, str]]:
    on_specimens = [name for name, channel in setup.channels.items() if channel.role != "base"]
    known = {"modes": list(setup.modes), "hotspots": list(setup.hotspots), "channels": on_specimens}
    for key, names in known.items():
        for name in (name for name in getattr(specimen, key) if name not in names):
            yield key, f"'{name}' is not one of the {key} that a specimen can use; {nearest(name, names)}"


def _members(setup: SetupFile, specimen: SpecimenSection) -> Iterator[tuple[str, str]]:
    """Yield (setup key, name) for each channel, mode and hotspot that a specimen uses, directly or indirectly."""
    yield from (("channels", name) for name in specimen.channels)
    for name in specimen.modes:
        sensors = (sensor for sensor, shape in setup.modes[name].shape.items() if shape)
        yield from (("modes", each) for each in (name, *sensors))
    for name in specimen.hotspots:
        hotspot = setup.hotspots[name]
        used = name, hotspot.channel, hotspot.gauge, hotspot.mode, *(hotspot.stress or ())
        yield from (("hotspots", each) for each in used if each)
