"""A campaign's outputs: its JSON document, a table, and its report as a web page and a PDF."""

import json
from collections.abc import Iterator
from typing import Any

from ...recordings import write_table
from ..report.writing import as_html, as_pdf
from . import comparison
from .report import campaign_report
from .results import RESULTS_NAME, Campaign
from .store import PDF_NAME, REPORT_NAME, TABLE_NAME, ResultsFolder


def write_outputs(campaign: Campaign, store: ResultsFolder) -> None:
    store.new_draft().write_text(json.dumps(campaign.to_dict(), indent=2, allow_nan=False), encoding="ascii")
    store.publish(RESULTS_NAME)
    report = campaign_report(campaign)
    for name, render in ((REPORT_NAME, as_html), (PDF_NAME, as_pdf)):
        store.new_draft().write_bytes(render(report))
        store.publish(name)
    names, *rows = table_rows(campaign)
    write_table(store.new_draft(), names, rows)
    store.publish(TABLE_NAME)


def table_rows(campaign: Campaign) -> Iterator[list[Any]]:
    if campaign.life_unit == "cycles":
        has_ratio = any(test.stress_ratio is not None for test in campaign.tests)
        yield ["specimen", "group", "amplitude [MPa]", "life [cycles]", "runout"] + ["R"] * has_ratio
        for t in campaign.tests:
            runout = "yes" if t.runout else "no"
            yield [t.file, t.group, t.amplitude, t.observed_life, runout] + [t.stress_ratio] * has_ratio
        return
    curves = {"": False, " fitted": True} if campaign.sn_fit else {"": False}
    columns = [(name, suffix) for suffix in curves for name in comparison.estimate_names(campaign)]
    about = ["file", "group", "life [s]", "runout", "life from", "hotspot", "test time [s]", "rms [MPa]", "recommended"]
    specimens = any(test.specimen for test in campaign.tests)
    yield [*about, *(f"{name}{suffix} [s]" for name, suffix in columns), "remarks", "error", *["specimen"] * specimens]
    for test in campaign.tests:
        spot = test.hotspots.get(test.hotspot or "")
        row = [test.file, test.group, test.observed_life, "yes" if test.runout else "no", test.life_from, test.hotspot]
        row += [spot.test_time, spot.rms, spot.recommended] if spot else [None] * 3
        lives = (test.lives(curves[suffix]).get(name) for name, suffix in columns)
        yield [*row, *lives, " ".join(test.remarks), test.error, *[test.specimen] * specimens]
