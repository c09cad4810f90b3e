"""The parts of a report that ISO/IEC 17025 requires besides the results: laboratory, customer and signatures."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path

from PIL import Image, ImageOps

from ...recordings.text import read_text
from ..setup.parsing import parse_toml
from ..setup.section import Section
from ..setup.tables import AboutSection
from .blocks import Block, Facts, Heading, Letterhead, Picture, Plots, Signatures, Text
from .display_units import preferences_folder

_LARGEST_PICTURE = 1600  # Pixels on the longer side, which is over 400 dpi at half the width of a page.
_LABELS = {
    "customer": "Customer",
    "specimen": "Specimen",
    "standard": "Test standard",
    "axis": "Axis",
    "ambient": "Ambient conditions",
    "operator": "Operator",
}


class Preferences(Section):
    test: AboutSection = AboutSection.model_construct()


def preferences_file() -> Path:
    """Return the path of laboratory.toml, whose `[test]` table gives the defaults for every report."""
    return preferences_folder() / "laboratory.toml"


def load_preferences() -> AboutSection:
    path = preferences_file()
    return parse_toml(read_text(path), str(path), Preferences).test if path.exists() else AboutSection.model_construct()


class Details:
    """A report's laboratory, customer and other details, from a `[test]` table or else the saved preferences.

    Pictures are looked for in `folder`. A file that cannot be read gives a warning in the report, not an error.
    """

    def __init__(self, given: AboutSection | None = None, folder: Path = Path()) -> None:
        self._problems: list[str] = []
        try:
            kept = load_preferences().with_pictures_in(preferences_file().parent)
        except ValueError as error:
            kept = AboutSection.model_construct()
            self._problems.append(f"The laboratory's saved name and logo could not be read. {error}")
        own = given.with_pictures_in(folder) if given else AboutSection.model_construct()
        self.about = about = kept.model_copy(update={key: value for key, value in own if value})
        logo = self._picture(about.logo) if about.logo else None
        self.letterhead = Letterhead(about.laboratory, logo, about.report_number)
        self._photos = list(filter(None, map(self._picture, about.photos)))

    def identity(self, more: Iterable[tuple[str, str]] = ()) -> Iterator[Block]:
        """Yield the report's table of specimen, customer and test details. `more` holds extra (label, text) rows."""
        rows = [*((label, getattr(self.about, key)) for key, label in _LABELS.items()), *more]
        yield Facts([(label, text) for label, text in (*rows, ("Notes", self.about.notes)) if text])
        yield from (Text(problem, "warning") for problem in self._problems)

    def closing(self) -> Iterator[Block]:
        """Yield the end of a report: the photographs and the table of signatures."""
        if self._photos:
            yield Heading("Photographs")
            yield Plots(self._photos)
        yield Heading("Signatures")
        yield Signatures([("Tested by", self.about.operator), ("Checked by", ""), ("Approved by", "")])
        yield Text("The results relate only to the items tested.", "quiet")

    def _picture(self, name: str) -> Picture | None:
        try:
            with Image.open(name) as original:
                image, file = ImageOps.exif_transpose(original), io.BytesIO()
                kind = "jpeg" if original.format in ("JPEG", "MPO") else "png"
            image.thumbnail((_LARGEST_PICTURE, _LARGEST_PICTURE))
            image.convert("RGB" if kind == "jpeg" else "RGBA").save(file, kind, quality=88)
        except (OSError, ValueError, Image.DecompressionBombError):
            self._problems.append(f"The picture {name} is left out: it is missing, or cannot be read as an image.")
            return None
        return Picture(Path(name).stem, file.getvalue(), kind)
