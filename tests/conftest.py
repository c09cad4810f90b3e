import gc
import io
import json
import math
import os
import threading
import time
import warnings
from contextlib import contextmanager
from email.header import decode_header, make_header
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
from hypothesis import settings

from shakerlife.cli.window import window_problem

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if os.name == "nt":  # There, Qt's offscreen platform does not look for the system's fonts.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
os.environ.setdefault("PYTEST_QT_API", "pyside6")
os.environ["SHAKERLIFE_UNITS"] = "si"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("SHAKERLIFE_NOTIFY", None)  # The tests must not send messages to whoever runs them.

if not (problem := window_problem()):
    pytest_plugins = ["pytestqt.plugin"]
elif os.environ.get("CI"):
    raise pytest.UsageError(problem)
else:
    warnings.warn(f"The window's tests are left out. {problem}", stacklevel=1)
    collect_ignore = ["gui"]

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


gc.set_threshold(50_000)  # As the command does: imports and numba's compiler make objects by the million.


def pytest_collection_finish():
    """All that has been imported lives to the end, and sweeping it again and again takes long."""
    gc.freeze()


@pytest.fixture(scope="session")
def public_data():
    """The folder of public measurement files, which are not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public measurement files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def model_of():
    """The analysis model of a scenario or of setup text, after replacing pieces of the text."""
    from shakerlife.monitor.setup import parse_setup
    from shakerlife.monitor.setup.building import live_model

    def build(source, changes=None, ranges=None):
        text = source if isinstance(source, str) else source.setup_text()
        for old, new in (changes or {}).items():
            assert old in text
            text = text.replace(old, new)
        setup = parse_setup(text)
        return live_model(setup, ranges or [None] * len(setup.tables.channels))

    return build


@pytest.fixture(scope="session")
def analysed():
    """An analysis that has taken all these samples."""
    from shakerlife.analysis.pipeline import Analysis

    def run(model, samples, rate=25600.0):
        analysis = Analysis(model, rate)
        analysis.feed(samples if samples.ndim == 2 else samples[:, None])
        analysis.flush()
        return analysis

    return run


@pytest.fixture(scope="session")
def gauge_setup():
    """Setup text for one stress channel."""
    return """
[channels.gauge]
role = "stress"
unit = "MPa"

[hotspots.notch]
channel = "gauge"

[sn_curve]
k = 5.9
C = 4.04e18
stress = "amplitude"
"""


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Twenty seconds of the default scenario. Tests must leave it as it is."""
    from shakerlife.monitor.runs.demo import simulate

    path = tmp_path_factory.mktemp("recording") / "bursts.h5"
    list(simulate(path, "bursts", 20.0, seed=1))
    return path


@pytest.fixture
def quick_chassis(monkeypatch):
    """Like `virtual_chassis`, but served by threads of this process, which spares a second. Demos use it too.

    It is not for tests in which the clock or the process matters. No chassis may be left running afterwards.
    """
    from shakerlife.hardware_sim.chassis import Chassis
    from shakerlife.hardware_sim.server import serve

    running = []

    @contextmanager
    def start(scenario, seed=0, speed=math.inf):
        scenario.check()
        server, port = serve(Chassis(scenario, seed, speed))
        running.append(server)
        try:
            yield SimpleNamespace(address=f"127.0.0.1:{port}")
        finally:
            server.stop(None).wait()
            running.remove(server)

    monkeypatch.setattr("shakerlife.monitor.runs.demo.virtual_chassis", start)
    yield start
    assert not running


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of a report's time."""
    from PIL import Image

    from shakerlife.monitor.report.charts import Chart

    Image.new("RGB", (8, 5)).save(blank := io.BytesIO(), "png")
    monkeypatch.setattr(Chart, "image", "data:,")
    monkeypatch.setattr(Chart, "png", blank.getvalue())


@pytest.fixture(scope="session")
def assert_same_figures():
    """Compares two JSON documents, numbers to 1e-9."""

    def compare(got, wanted, place="document"):
        if isinstance(wanted, dict):
            assert got.keys() == wanted.keys(), place
            for key in wanted:
                compare(got[key], wanted[key], f"{place}.{key}")
        elif isinstance(wanted, list):
            assert len(got) == len(wanted), place
            for number, pair in enumerate(zip(got, wanted, strict=True)):
                compare(*pair, f"{place}[{number}]")
        else:
            assert got == (pytest.approx(wanted, rel=1e-9, abs=0) if isinstance(wanted, float) else wanted), place

    return compare


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.02)

    return wait


@pytest.fixture(scope="session")
def pcb_setup():
    """Setup text for the public measurement shaker_pcb_sine.lvm, with a made-up modal stress."""
    return """
[channels.base]
role = "base"
source = "accelerometer_base"
unit = "g"
[channels.board]
role = "response"
source = "accelerometer_board"
unit = "g"
[modes.first]
frequency = 611
damping = 0.013
shape = { board = 1 }
band = [450, 760]
[hotspots.board]
stress = { first = 1e9 }
[sn_curve]
k = 5.9
C = 4.04e18
stress = "amplitude"
"""


@pytest.fixture
def ntfy(monkeypatch):
    """An ntfy server on loopback. It keeps its `messages`, and answers with `status` once `answers` is set."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            content = self.rfile.read(int(self.headers["Content-Length"]))
            query = dict(parse_qsl(urlsplit(self.path).query))
            for key in ("title", "message"):  # Beside a picture, Apprise has sent them as headers since version 2.5.
                if header := self.headers[f"X-{key}"]:
                    query[key] = str(make_header(decode_header(header)))
            server.answers.wait()
            if (status := server.status) == 200:
                server.messages.append(query | {"picture": content} if query else json.loads(content))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.status, server.answers = [], 200, threading.Event()
        server.url = f"ntfy://127.0.0.1:{server.server_port}/s3cret-topic?mode=private"
        server.answers.set()
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.answers.set()
        server.shutdown()
