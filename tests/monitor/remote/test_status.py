"""The status page, through HTTP clients and a real browser, all on loopback."""

import http.client
import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest

from shakerlife.monitor.remote import state, status
from shakerlife.monitor.remote.status import StatusPage
from shakerlife.recordings import open_file

NOTE = '<img src=x onerror="document.title=1"><script>document.title=1</script> 試験'


def get(link, path="", method="GET", **headers):
    parts = urlsplit(link)
    with closing(http.client.HTTPConnection("127.0.0.1", parts.port, timeout=60)) as connection:
        connection.request(method, path if path.startswith("/") else parts.path + path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read()


def document(link):
    return json.loads(get(link, "status.json")[1])


def test_the_page_has_the_state_the_plots_and_the_events_and_says_when_they_are_stale(watched, wait_until, monkeypatch):
    run, outlets = watched(seconds=12, status="0")
    link = run.status_link
    run.note(NOTE)
    wait_until(lambda: len((found := document(link))["plots"]) == 2 and found["events"])
    found = document(link)
    assert (found["state"], found["events"][0]["message"]) == ("running", NOTE)
    assert list(found["specimens"]) == list(run.snapshot.result.specimens)
    assert all(get(link, plot["path"])[1].startswith(b"\x89PNG") for plot in found["plots"])
    assert b"//" not in re.sub(rb"(?s)<script.*</script>", b"", get(link)[1])  # It refers to no other site.
    assert link.startswith("http://127.0.0.1:")
    assert [get(link, method="POST")[0], get(link, "test.h5")[0], get(link, Host="other.test")[0]] == [405, 404, 404]
    wait_until(lambda: document(link)["stale"] is None)
    with run._lock:
        monkeypatch.setattr(state, "_STALE", 0.5)
        wait_until(lambda: document(link)["stale"])
    outlets.close_page()
    with pytest.raises(ConnectionError):
        get(link)


def test_a_page_that_is_open_at_the_end_gets_plots_of_the_whole_run(watched, wait_until, monkeypatch):
    monkeypatch.setattr(status, "time", SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: None))
    monkeypatch.setattr(status, "_FRESH", 0)
    monkeypatch.setattr(status, "_REFRESH", 100)
    monkeypatch.setattr("shakerlife.monitor.remote.plots._LEAST_INTERVAL", 1000)
    run, outlets = watched(seconds=12, status="0")
    wait_until(lambda: len(document(run.status_link)["plots"]) == 2)
    early, drawn_at = get(run.status_link, "plot-2.png"), run.snapshot.position
    wait_until(lambda: run.snapshot.position > drawn_at + 2)
    run.close()
    assert get(run.status_link, "plot-2.png") == early
    outlets._page.wait_for_browsers()
    final = get(run.status_link, "plot-2.png")
    assert final[0] == 200 and final != early


def test_beyond_this_computer_the_link_needs_its_token_and_a_hundred_clients_cost_no_sample(watched):
    run, _ = watched(status="0.0.0.0:0")
    token = urlsplit(link := run.status_link).path
    assert len(token) > 20
    assert {get(link, path)[0] for path in ("/", "/status.json", token[:-2] + "/", "/%C3%A9" + token)} == {404}
    with ThreadPoolExecutor(100) as clients:
        assert set(clients.map(lambda _: get(link)[0], range(400))) == {200}
    run.close()
    with open_file(run.path) as file:
        assert all(np.isfinite(block).all() for block in file.blocks(["base", "tip"]))
    assert not run.snapshot.result.events and token.strip("/").encode() not in run.path.read_bytes()


def test_an_address_that_is_wrong_or_taken_is_refused(watched):
    run, _ = watched(status="0")
    for address in ("http://here", "70000", str(urlsplit(run.status_link).port)):
        with pytest.raises(ValueError, match="status page"):
            StatusPage(run, None, address)


@pytest.mark.skipif(not shutil.which("chromium"), reason="it needs Chromium")
def test_in_a_browser_the_page_refreshes_keeps_text_as_text_and_says_when_contact_is_lost(
    watched, tmp_path, monkeypatch
):
    visits, answer = [], StatusPage._answer

    def until_the_third_visit(page, request, start):
        visits.extend([1] * (request["PATH_INFO"] == "/"))
        if len(visits) == 2 and request["PATH_INFO"] == "/":
            run.note(NOTE)
            run.close()
        return answer(page, request | {"PATH_INFO": "/gone"} if len(visits) > 2 else request, start)

    monkeypatch.setattr(StatusPage, "_answer", until_the_third_visit)
    monkeypatch.setattr(status, "_FRESH", 0)
    run, _ = watched(status="0")
    options = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--no-proxy-server"]
    options += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    options += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=20000", "--dump-dom"]
    shown = subprocess.run(["chromium", *options, run.status_link], capture_output=True, timeout=200).stdout.decode()
    assert "&lt;script&gt;document.title=1&lt;/script&gt; 試験" in shown and "<title>rig.toml" in shown
    assert "Finished" in shown and re.search(r'<p id="lost" class="stale" role="alert">STALE', shown)
