"""Only ever against a server of our own, on loopback."""

import http.server
import socket
import threading

import pytest

from station.errors import StationError
from station.orbit.element_files import parse_elements
from station.storage import celestrak
from station.storage.celestrak import INTERVAL_S, update_elements
from station.storage.element_store import import_elements, stored_elements
from tests.support.orbits import EPOCH_S, as_csv, omm, tle

FRESH = as_csv([omm(epoch_s=EPOCH_S + 86400), omm("NEW", 100_465)]).encode()


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests.append(self.headers["User-Agent"])
        server.may_answer.wait(30)
        self.send_response(server.status)
        self.send_header("Content-Length", len(server.body) + server.missing_bytes)
        self.send_header("Location", f"{server.url}&moved")
        self.end_headers()
        self.wfile.write(server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def before(home, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    import_elements(parse_elements(tle() + tle("FO-29", 24278), "test").sets)
    return stored_elements()


@pytest.fixture
def server():
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as made:
        made.url = f"http://127.0.0.1:{made.server_port}/gp.php?GROUP=amateur"
        made.status, made.body, made.missing_bytes, made.requests = 200, FRESH, 0, []
        made.may_answer = threading.Event()
        made.may_answer.set()
        threading.Thread(target=made.serve_forever, args=(0.01,), daemon=True).start()
        yield made
        made.may_answer.set()
        made.shutdown()


def test_an_update_merges(run, server):
    printed = run("elements", "update", "--url", server.url, "--json")
    assert printed.records == [{"added": 1, "updated": 1, "unchanged": 0}]
    assert list(stored_elements()) == [24278, 44909, 100_465]
    assert server.requests[0].startswith("cp16-station/")


def test_one_request_in_two_hours(server):
    update_elements(EPOCH_S, server.url)
    with pytest.raises(StationError, match="after 2026-03-01T14:00:00Z"):
        update_elements(EPOCH_S + INTERVAL_S - 1, server.url)
    assert len(server.requests) == 1
    update_elements(EPOCH_S + INTERVAL_S, server.url)
    assert len(server.requests) == 2


def test_a_request_under_a_wrong_clock_does_not_block_for_years(server):
    update_elements(EPOCH_S + 1e8, server.url)
    update_elements(EPOCH_S, server.url)
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        *(({"status": status}, f"status {status}") for status in (206, 301, 403, 500)),
        ({"body": b"No GP data found"}, "holds no orbital elements"),
        ({"missing_bytes": 500}, "Cannot download"),
        ({"body": FRESH * 20}, "more than 5,000 bytes"),
    ],
)
def test_a_bad_reply_changes_nothing_and_is_not_asked_for_again(server, before, monkeypatch, reply, cause):
    monkeypatch.setattr(celestrak, "MAX_FILE_BYTES", 5000)
    vars(server).update(reply)
    with pytest.raises(StationError, match=cause):
        update_elements(EPOCH_S, server.url)
    with pytest.raises(StationError, match="one request in two hours"):
        update_elements(EPOCH_S + 60, server.url)
    assert (len(server.requests), stored_elements()) == (1, before)


def test_a_silent_server_is_given_up(server, monkeypatch):
    monkeypatch.setattr(celestrak, "SILENCE_S", 0.1)
    server.may_answer.clear()
    with pytest.raises(StationError, match="timed out"):
        update_elements(EPOCH_S, server.url)


def test_offline_costs_no_request_and_no_elements(before, monkeypatch):
    monkeypatch.setattr(celestrak, "SILENCE_S", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for _ in range(2):
            with pytest.raises(StationError, match="stored elements still work"):
                update_elements(EPOCH_S, f"http://127.0.0.1:{deaf.getsockname()[1]}/")
    assert stored_elements() == before


def test_a_file_is_not_an_address(tmp_path):
    with pytest.raises(StationError, match="elements import"):
        update_elements(EPOCH_S, (tmp_path / "elements.txt").as_uri())
