"""Messages, against an ntfy server and a mail server on loopback, and stand-ins for Slack and Teams."""

import email
import email.policy
import io
import json
import logging
import socketserver
import threading
from types import SimpleNamespace

import pytest
import requests

from shakerlife.monitor.remote import messages
from shakerlife.monitor.remote.sending import MessageService, send_trial
from shakerlife.monitor.remote.services import RemoteOptions
from shakerlife.monitor.report import write_report
from shakerlife.monitor.runs.run import State

PNG = b"\x89PNG"
SLACK = "https://hooks.slack.com/services/T0000/B0000/s3cret"
SLACK_BOT = "slack://xoxb-0000-s3cret/#lab"
TEAMS = (
    "https://lab.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/0000/triggers/manual"
    "/paths/invoke?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig=s3cret"
)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("_GATHERING", "_RETRY", "_POLL"):
        monkeypatch.setattr(messages, name, 0.1)
    monkeypatch.setattr(messages, "_FOR_PLOTS", 60)


@pytest.fixture
def mail():
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    server.messages.append(email.message_from_bytes(content, policy=email.policy.default))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.messages = []
        server.url = f"mailto://127.0.0.1:{server.server_address[1]}?from=rig@lab.test&to=me@lab.test&mode=insecure"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def web(monkeypatch):
    """Replaces the transport of HTTP requests, since Slack's and Teams's URLs name their own hosts. Nothing is sent."""
    web = SimpleNamespace(requests=[], status=200)
    api = {"ok": True, "channel": "C0", "upload_url": "https://files.test/", "file_id": "F0", "files": [{"id": "F0"}]}

    def answer(_, request, **options):
        web.requests.append(request)
        response = requests.Response()
        response.status_code = web.status
        response.raw = io.BytesIO(b"ok" if request.url == SLACK else json.dumps(api).encode())
        return response

    monkeypatch.setattr(requests.Session, "send", answer)
    return web


def texts(ntfy):
    return [f"{each['title']}\n{each['message']}" for each in ntfy.messages if "message" in each]


def test_alarms_are_sent_with_state_and_plots_and_a_burst_is_merged(watched, ntfy, mail, wait_until):
    run, outlets = watched(seconds=12, notify=(ntfy.url, mail.url), pause=3600)
    run.add_event("teds_mismatch", "only a warning")
    run.add_event("crack_growing", "<b>試験</b> & co")
    wait_until(lambda: texts(ntfy) and mail.messages)
    for number in range(12):
        run.add_event("device_fault", f"fault {number}")
    run.close()
    assert outlets.close() == []
    first, last = texts(ntfy)
    assert "<b>試験</b> & co" in first and "rig.toml: crack growing" in first and "only a warning" not in first + last
    assert last.startswith("ALARM") and last.count("  fault ") == 10 and "2 more" in last and "run ended" in last
    assert ntfy.messages[0]["picture"].startswith(PNG)
    letter, _ = mail.messages
    assert not letter.get_body(["html"]) and "<b>試験</b> & co" in letter.get_body(["plain"]).get_content()
    assert [part.get_content()[:4] for part in letter.walk() if part.get_content_type() == "image/png"] == [PNG] * 2


def test_slack_and_teams_get_the_alarm_as_plain_text_and_a_slack_bot_the_plots_too(web, watched):
    run, outlets = watched(seconds=12, notify=(SLACK, SLACK_BOT, TEAMS))
    run.add_event("device_fault", "<!channel> *試験*")
    run.close()
    assert outlets.close() == []

    def first_sent_to(url):
        return json.loads(next(each.body for each in web.requests if each.url == url))

    title = "ALARM rig.toml: device fault"
    for message in first_sent_to(SLACK), first_sent_to("https://slack.com/api/chat.postMessage"):
        (alarm,) = message["attachments"]
        assert (alarm["title"], message["mrkdwn"]) == (title, False)
        assert "&lt;!channel&gt; *試験*" in alarm["text"] and "into the test" in alarm["text"]
    assert [PNG in each.body for each in web.requests if each.url == "https://files.test/"][:2] == [True, True]
    card = {part.get("id"): part.get("text") for part in first_sent_to(TEAMS)["attachments"][0]["content"]["body"]}
    assert card["title"] == title and r"\*試験\*" in card["body"] and "into the test" in card["body"]


@pytest.mark.parametrize(("url", "name"), [(SLACK, "Slack"), (SLACK_BOT, "Slack"), (TEAMS, "Teams")])
def test_a_trial_that_slack_or_teams_refuses_names_the_service_and_not_its_url(web, url, name, caplog):
    caplog.set_level(logging.DEBUG)
    assert name in send_trial([url], "rig.toml")
    web.status = 403
    with pytest.raises(ValueError, match=name) as refusal:
        send_trial([url], "rig.toml")
    assert "s3cret" not in f"{refusal.value} {caplog.text}"


def test_a_service_that_hangs_and_fails_costs_nothing_and_its_url_is_kept_nowhere(watched, ntfy, wait_until, caplog):
    caplog.set_level(logging.DEBUG, "apprise")
    ntfy.answers.clear()
    run, outlets = watched(notify=(ntfy.url,))
    run.add_event("device_fault", "first")
    wait_until(lambda start=run.snapshot.position: run.snapshot.position > start + 3)
    ntfy.status = 500
    ntfy.answers.set()
    wait_until(lambda: "message_failed" in [event.kind for event in run.new_events()])
    ntfy.status = 200
    wait_until(lambda: texts(ntfy))
    ntfy.status = 500
    run.close()
    assert "first" in texts(ntfy)[0] and len(outlets.close()) == 1 and run.snapshot.state is State.FINISHED
    assert {event.kind for event in run.snapshot.result.events} == {"device_fault", "message_failed"}
    write_report(run, report := run.path.with_suffix(".html"))
    written = run.path.read_bytes() + report.read_bytes() + f"{caplog.text} {RemoteOptions((ntfy.url,))}".encode()
    assert b"s3cret" not in written


def test_a_continued_test_sends_heartbeats_but_no_old_alarm(watched, ntfy, wait_until):
    first, _ = watched()
    first.add_event("device_fault", "yesterday")
    first.close()
    watched(first.snapshot.position + 1, "2.h5", first.path, notify=(ntfy.url,), pause=0, heartbeat=0.3 / 3600)
    wait_until(lambda: len(texts(ntfy)) > 1)
    assert not any("ALARM" in text for text in texts(ntfy))


def test_an_analysis_that_hangs_is_reported(watched, ntfy, wait_until, monkeypatch):
    run, _ = watched(notify=(ntfy.url,))
    monkeypatch.setattr(messages, "_FOR_PLOTS", 0.1)
    with run._lock:
        monkeypatch.setattr(messages, "_STUCK", 0.3)
        wait_until(lambda: texts(ntfy))
    assert texts(ntfy)[0].startswith("ALARM rig.toml: analysis fault")


def test_a_trial_says_whether_it_was_accepted_and_no_error_shows_the_url(ntfy):
    assert "ntfy" in send_trial([ntfy.url], "rig.toml") and len(ntfy.messages) == 1
    ntfy.status = 403
    for attempt in (lambda: send_trial([ntfy.url], "rig.toml"), lambda: MessageService("nosuch://s3cret")):
        with pytest.raises(ValueError) as refusal:
            attempt()
        assert "s3cret" not in str(refusal.value)
