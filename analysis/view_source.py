"""Gathers the analysis objects that hold the data for the plots and tables of one hotspot or specimen."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from .events import Event
from .lives.hotspot import HotspotDamage
from .mode_group import ModeGroup
from .rig.levels.timeline import Timeline
from .rig.stage import Rig
from .specimen import SpecimenAnalysis

if TYPE_CHECKING:
    from .prediction.delivery import Delivery


@dataclass
class ViewSource:
    """The analysis objects that hold the data for a plot or table. They are valid until more samples are analysed.

    `damage` is None for a specimen with no hotspot.
    """

    rig: Rig
    delivery: "Delivery | None"
    specimen: SpecimenAnalysis
    group: ModeGroup
    damage: HotspotDamage | None
    events: list[Event]

    @cached_property
    def applied(self) -> Timeline:
        """The timeline of the excitation's levels, ramps and pauses, including any time after the specimen broke."""
        return self.rig.timeline()

    @cached_property
    def timeline(self) -> Timeline:
        """The test's levels, ramps and pauses, without the time in which no damage was counted."""
        return self.applied.without(self.specimen.verdict(self.events, self.group).excluded)

    @property
    def columns(self) -> list[int]:
        """The channel indices of the specimen's sensors and of its base (control) accelerometer."""
        return sorted({column for group in self.specimen.groups for column in group.columns})
