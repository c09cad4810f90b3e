import pytest

from shakerlife.monitor.report.charts import Chart


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(Chart, "image", "data:,")
