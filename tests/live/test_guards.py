"""What the server refuses. Every request goes to a server that the test has started on loopback."""

import json
import re
import signal
import sys
import threading
import time
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from queue import Queue
from urllib.parse import urlsplit

import pytest

from live_page import served
from pensionx._interfaces.live import workers
from pensionx._interfaces.live.server import Server, listen

JSON = {"Content-Type": "application/json"}


def sent(address, method="POST", path="/answer", body="{}", headers=JSON):
    connection = HTTPConnection(urlsplit(address).netloc, timeout=60)
    connection.request(method, path, body if method == "POST" else None, headers)
    return closing(connection)


def ask(*arguments, **keys):
    with sent(*arguments, **keys) as connection:
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace"), response.headers


def test_it_listens_only_on_loopback(address):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", address)
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_its_own_page_is_answered_under_both_names(address):
    for host in (f"{name}:{urlsplit(address).port}" for name in ("127.0.0.1", "localhost")):
        own = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert ask(address, path="/plan", headers=JSON | own)[0] == 200


@pytest.mark.parametrize("route", [("GET", "/"), ("POST", "/plan"), ("OPTIONS", "/plan")])
@pytest.mark.parametrize(
    "header",
    [
        "Host: other.test:{port}",
        "Host: localhost.other.test:{port}",
        "Host: 127.0.0.1",
        "Origin: http://other.test",
        "Origin: http://127.0.0.1",
        "Origin: null",
        "Sec-Fetch-Site: cross-site",
        "Sec-Fetch-Site: same-site",
    ],
)
def test_other_names_and_other_sites_are_refused(address, route, header):
    name, value = header.format(port=urlsplit(address).port).split(": ")
    status, text, headers = ask(address, *route, headers=JSON | {name: value})
    assert status == 403
    assert "liability" not in text
    assert "Access-Control-Allow-Origin" not in headers


def test_the_browser_is_told_to_confine_the_page(address):
    policy = ask(address, "GET", "/")[2]["Content-Security-Policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= {
        *policy.split("; ")
    }


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        (JSON | {"Transfer-Encoding": "chunked"}, 411),
        (JSON | {"Content-Length": "64001"}, 413),
    ],
)
def test_a_form_or_a_large_request_is_refused_unread(address, headers, status):
    assert ask(address, body="", headers=headers)[0] == status


def test_a_request_of_the_largest_size_is_answered(address):
    assert ask(address, path="/plan", body="{}".ljust(64_000))[0] == 200


@pytest.mark.parametrize("path", ["/plan.toml", "/live.html", "/../session.py", "/%2e%2e/parts.py"])
def test_an_address_cannot_name_a_file(address, path):
    assert ask(address, "GET", path)[0] == 404


@pytest.mark.parametrize(
    ("question", "status"),
    [
        ({"file": "plan.toml"}, 400),
        ({"paths": 10**9}, 400),
        ({"values": {"market.history.file": "plan.toml"}}, 400),
        ({"values": {"fund": {"file": "plan.toml"}}}, 400),
        ({"values": {"fund": float("nan")}}, 400),
        ({"values": {"fund": True}}, 400),
        ({"values": {"fund": None}}, 422),
        ({"values": {"fund": 1e308}}, 422),
        ({"values": {"market.history.file": 1}}, 422),
        ({"values": {"horizon": 1000}}, 422),
        ({"values": {"steps_per_year": 365}}, 422),
        ({"pins": {"A": {"horizon": 1000}}}, 422),
        ({"pins": {letter: {} for letter in "ABCD"}}, 400),
        ({"played": [0.0] * 6}, 400),
        ([], 400),
    ],
)
def test_a_request_holds_only_numbers_for_the_inputs_of_the_page(address, question, status):
    found, text, _ = ask(address, body=json.dumps(question))
    assert found == status
    assert json.loads(text)["message"]


class Endless:
    """A session whose work ends only when it is stopped."""

    def __init__(self):
        self.events = Queue()

    def page(self):
        return ""

    def answer(self, _, watch):
        with watch("Solving") as progress:
            self.events.put("started")
            try:
                while True:
                    time.sleep(0.002)
                    progress(0.5)
            finally:
                self.events.put("stopped")


@pytest.fixture
def endless():
    with listen(0) as listener:
        server = Server(session := Endless(), listener)
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield address, session.events
        server.handle_exit(signal.SIGTERM, None)
        thread.join()


def test_work_stops_when_the_page_drops_its_request(endless):
    address, events = endless
    with sent(address):
        assert events.get(timeout=30) == "started"
    assert events.get(timeout=30) == "stopped"


def test_work_stops_at_the_time_limit(endless, monkeypatch):
    monkeypatch.setattr(workers, "MOST_SECONDS", 0.05)
    status, text, _ = ask(endless[0])
    assert (status, "use pensionx run" in text) == (503, True)


def test_only_so_many_requests_may_wait(endless, monkeypatch):
    monkeypatch.setattr(workers, "MOST_WAITING", 0)
    address, events = endless
    with ExitStack() as requests:
        for _ in range(3):
            requests.enter_context(sent(address))
            assert events.get(timeout=30) == "started"
        status, text, _ = ask(address)
    assert (status, "too much to do" in text) == (503, True)


def test_without_a_plan_it_serves_the_starter_until_ctrl_c(capfd):
    with served() as server:
        assert "Our pension plan" in ask(server.address, "GET", "/")[1]
        with sent(server.address, path="/report"):
            server.process.send_signal(signal.SIGINT)
            assert server.process.wait(60) in (0, 130)
    assert capfd.readouterr().err == ""


def test_the_command_says_why_it_cannot_start(cli, plan_file, monkeypatch):
    def refusal(*arguments):
        run = cli("serve", *arguments, "--no-browser")
        assert (run.code, run.out) == (2, "")
        return run.err

    with listen(0) as taken:
        assert "cannot be used" in refusal(plan_file, "--port", taken.getsockname()[1])
    assert "from 0 to 65,535" in refusal(plan_file, "--port", 70_000)
    assert "missing.toml" in refusal("missing.toml")
    assert "with-profit" in refusal(Path(__file__).parents[2] / "examples" / "with-profit.toml")
    monkeypatch.delitem(sys.modules, "pensionx._interfaces.live.server")
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert 'pip install "pensionx[serve]"' in refusal()
