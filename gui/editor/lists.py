"""Parts of the setup's forms: the help on a chosen material, and the check boxes for the spectral methods."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...analysis.fatigue.materials import MATERIALS
from ...analysis.fatigue.sn_curves import PowerLaw, ThreeParameter
from ...analysis.spectral import METHODS
from ...analysis.spectral.registry import SOURCES
from ...monitor.report import wording
from ...planning.modelling.beam import MATERIALS as BEAM_MATERIALS
from .fields import to_text

_ALWAYS = ("narrowband", "dirlik")  # The methods that every run computes.
_COLUMNS = 3


def about_material(name: object) -> str:
    """Return the constants of a published S-N curve and their source as text, or "" for an unknown material."""
    if not isinstance(name, str) or not (material := MATERIALS.get(name)):
        return ""
    curve, parts = material.curve, []
    if isinstance(curve, PowerLaw | ThreeParameter):
        parts.append(f"k = {curve.k:.4g}, C = {to_text(float(f'{curve.C:.4g}'))}")
    if isinstance(curve, ThreeParameter):
        parts.append(f"endurance limit {curve.limit:g} MPa, m = {curve.exponent:g}")
    if material.ultimate:
        parts.append(f"ultimate strength {material.ultimate:g} MPa")
    return f"{', '.join(parts)}. Stresses are amplitudes.\nSource: {material.source}."


def about_beam_material(name: object) -> str:
    if not isinstance(name, str) or name not in BEAM_MATERIALS:
        return ""
    return "Typical values: Young's modulus {:g} MPa, density {:g} kg/m³".format(*BEAM_MATERIALS[name])


class MethodList(QWidget):
    """Check boxes that choose the setup's spectral fatigue methods. Methods with no check box stay in the setup."""

    def __init__(self, chosen: Sequence[str], store: Callable[[list[str] | None], None]) -> None:
        super().__init__()
        self.boxes = {name: QCheckBox(wording.estimate_title(name)) for name in METHODS}
        others, grid = [name for name in chosen if name not in METHODS], QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(16)

        def ticked() -> None:
            store([*others, *(name for name, box in self.boxes.items() if box.isChecked() and box.isEnabled())] or None)

        rows = -(-len(self.boxes) // _COLUMNS)
        for index, (name, box) in enumerate(sorted(self.boxes.items(), key=lambda each: each[1].text())):
            box.setChecked(name in (*chosen, *_ALWAYS))
            box.setEnabled(name not in _ALWAYS)
            box.setToolTip(f"Source: {SOURCES[name]}")
            box.toggled.connect(ticked)
            grid.addWidget(box, index % rows, index // rows)
