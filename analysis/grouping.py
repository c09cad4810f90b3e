"""Divides a model into the parts that can be analysed on their own: its specimens, and their groups of modes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from .model import Model, Specimen

_T = TypeVar("_T")
_Member = tuple[str, str]  # "channel", "mode" or "hotspot", and its name.


@dataclass(frozen=True)
class Group:
    """Modes that share a sensor or a hotspot, as a separate `model`. `columns` are its sensors' channel indices."""

    model: Model
    columns: list[int]


def groups_by_specimen(model: Model) -> dict[Specimen, list[Group]]:
    """Return each specimen's groups of modes. A model that lists no specimens counts as one specimen.

    No two groups share a response sensor, so a fault in one never disturbs another. Modes and hotspots with no sensor
    go to their specimen's first group, and channels that no specimen lists go to the first specimen. A group gets its
    specimen's temperature channels or, if there are none, the temperature channels that no specimen lists.
    """
    specimens = model.specimens or (Specimen(),)
    responses = {("channel", sensor.name) for sensor in model.sensors if sensor.role == "response"}
    sets: dict[Specimen, list[set[_Member]]] = {specimen: [set()] for specimen in specimens}
    for members in connected(_links(model)):
        own = sets[next((each for each in specimens if members & _listed(each)), specimens[0])]
        if _is_measured(members, responses) and _is_measured(own[0], responses):
            own.append(members)
        else:
            own[0] |= members
    return {specimen: [_group(model, specimen, members) for members in sets[specimen]] for specimen in specimens}


def base_columns(model: Model) -> list[int | None]:
    """Return, for each channel, the index of the base (control) accelerometer of that channel's specimen."""
    found: list[int | None] = [column if column in model.bases else None for column in range(len(model.sensors))]
    for group in (group for groups in groups_by_specimen(model).values() for group in groups):
        for column in group.columns:
            found[column] = None if group.model.base is None else group.columns[group.model.base]
    return found


def _listed(specimen: Specimen) -> set[_Member]:
    lists = {"channel": specimen.channels, "mode": specimen.modes, "hotspot": specimen.hotspots}
    return {(kind, name) for kind, names in lists.items() for name in names}


def _is_measured(members: set[_Member], responses: set[_Member]) -> bool:
    return bool(members & responses) and any(kind == "mode" for kind, _ in members)


def _links(model: Model) -> Iterable[set[_Member]]:
    for mode in model.modes:
        yield {("mode", mode.name), *(("channel", name) for name, value in mode.shape.items() if value)}
    for hotspot in model.hotspots:
        modes = (("mode", name) for name in (*hotspot.stress, hotspot.mode) if name)
        channels = (("channel", name) for name in (hotspot.channel, hotspot.gauge) if name)
        yield {("hotspot", hotspot.name), *modes, *channels}
    yield from ({("channel", sensor.name)} for sensor in model.sensors if sensor.role in ("response", "stress"))


def connected(links: Iterable[set[_T]]) -> list[set[_T]]:
    """Merge the sets that share a member (connected components), keeping the order in which they first appear."""
    joined: list[set[_T]] = []
    for link in links:
        touched = [each for each in joined if each & link]
        place = joined.index(touched[0]) if touched else len(joined)
        joined = [each for each in joined if each not in touched]
        joined.insert(place, link.union(*touched))
    return joined


def _group(model: Model, specimen: Specimen, members: set[_Member]) -> Group:
    base = model.column(specimen.base) if specimen.base else model.base
    temperatures = {("channel", model.sensors[column].name) for column in model.temperatures}
    members = members | (temperatures & _listed(specimen) or temperatures.difference(*map(_listed, model.specimens)))
    columns = [i for i, sensor in enumerate(model.sensors) if i == base or ("channel", sensor.name) in members]
    own = replace(
        model,
        sensors=tuple(model.sensors[column] for column in columns),
        modes=tuple(mode for mode in model.modes if ("mode", mode.name) in members),
        hotspots=tuple(hotspot for hotspot in model.hotspots if ("hotspot", hotspot.name) in members),
        specimens=(),
    )
    return Group(own, columns)
