"""The planning tab that ranks an FE model's nodes by their fatigue damage, under the plan's stages or a recording."""

import tempfile
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ...monitor.report import wording, write_report
from ...monitor.runs.run import Run
from ...monitor.setup import SetupError, load_setup
from ...monitor.setup.parsing import NEEDED, Problem
from ...monitor.setup.sn_curve import SNCurveSection
from ...planning import node_outputs
from ...planning.modelling import read_modal_result
from ...planning.node_ranking import COLUMNS, Ranking, rank_nodes
from ...planning.node_results import ResultStresses
from ...planning.node_stresses import parse_static_mean
from .. import dialogs
from ..editor.values import Values
from ..jobs import Jobs
from ..views.tables import TableWidget
from ..widgets import Part, button, card, column
from .tables import RankedModel
from .task import PlanningTab, Request, complete_sn_curve

_PICTURE = 7.0, 3.3  # Inches.


def _read(path: Path) -> Any:
    """Read an FE result file. The latest result is cached, since the plan is recomputed after every edit."""
    return _read_version(path, path.stat().st_mtime_ns) if path.is_file() else read_modal_result(path)


@lru_cache(maxsize=1)
def _read_version(path: Path, _modified: int) -> Any:
    return read_modal_result(path)


class _Picture(QWidget):
    """A picture that is scaled to fit, on a white background."""

    image = QImage()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.image.isNull():
            return
        place = QRectF(0, 0, *self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio).toTuple())
        place.moveCenter(QRectF(self.rect()).center())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillRect(self.rect(), Qt.GlobalColor.white)
            painter.drawImage(place, self.image)


class HotspotsTask(PlanningTab):
    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs)
        self.picture, self.table = _Picture(), TableWidget(*COLUMNS)
        self.picture.setMinimumHeight(160)
        self.commands = [
            button("Export for ParaView…", lambda: self._save("damage.vtu", node_outputs.write_vtu)),
            button(
                "Export all nodes…",
                lambda: self._save("damage.csv", node_outputs.write_csv),
                hint="Save the damage at every FE node as a CSV file",
            ),
            button("Save report…", lambda: self._save("hotspots.html", write_report)),
        ]
        self.lay_out(column((card(column(self.picture, margin=6)), 3), (card(column(self.table, margin=6)), 2)))

    def _parts(self) -> Sequence[Part]:
        return [self.form("model", RankedModel, "FE model"), self.form("sn_curve", SNCurveSection, "S-N curve")]

    def _work(self, request: Request) -> tuple[Ranking, QImage]:
        def follow(run: Run) -> None:
            while not run.wait(0.2):
                if not request.wanted:
                    run.close()
                request.progress(run.snapshot.position / (run.snapshot.length or 1e30))

        given = request.values.checked("model", RankedModel)
        if not given.recording:
            request.mission()
        if not (given.setup or given.recording):
            if not given.damping:
                raise SetupError("", [Problem(("model", "damping"), NEEDED)])
            complete_sn_curve(request.values)
        source = ResultStresses(_read(Path(given.result)), given.axis, given.units, given.damping, only=given.modes)
        setup = load_setup(given.setup) if given.setup else None
        with tempfile.TemporaryDirectory(prefix="shakerlife-") as folder:
            (schedule := Path(folder, "plan.toml")).write_text(request.values.toml("sn_curve", "stages"), "utf-8")
            static = parse_static_mean(given.static_mean)
            ranking = rank_nodes(Path(given.recording or schedule), source, setup, follow=follow, static_mean=static)
        request.notes += ranking.warnings() + [node_outputs.NO_POSITIONS] * (not ranking.nodes.has_positions)
        return ranking, QImage.fromData(ranking.picture(_PICTURE, 170)) if ranking.nodes.has_positions else QImage()

    def _show(self) -> str:
        ranking, self.picture.image = self.result or (None, QImage())
        self.picture.update()
        self.table.fill(ranking.rows() if ranking else [])
        if not ranking:
            return ""
        worst, life = ranking.label(ranking.top[0]), ranking.lives[ranking.top[0]]
        fate = "takes no fatigue damage" if wording.endless(life) else f"has a life of {wording.span(life)}"
        return f"{ranking.headline}. The most damaged location, {worst}, {fate}."

    def _save(self, name: str, write: Any) -> None:
        ranking = self.result[0]
        self.write(dialogs.file_to_write(self, "Save each node's damage", name), lambda path: write(ranking, path))
