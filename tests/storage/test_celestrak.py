"""Only ever against a server of our own, on loopback."""

import http.server
import socket
import ssl
import threading
import urllib.error
import urllib.request

import certifi
import pytest
import trustme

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
def authority():
    return trustme.CA()


@pytest.fixture
def server(request, authority):
    """Its parameter, if it has one, is the name on its certificate."""
    certified = getattr(request, "param", None)
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as made:
        if certified:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            authority.issue_cert(certified).configure_cert(context)
            made.socket = context.wrap_socket(made.socket, server_side=True)
        made.url = f"{'https' if certified else 'http'}://127.0.0.1:{made.server_port}/gp.php?GROUP=amateur"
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


@pytest.fixture
def no_roots(monkeypatch, tmp_path):
    """As python.org's Python on macOS: OpenSSL looks for its certificates where there are none."""
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "etc" / "cert.pem"))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "etc" / "certs"))
    if ssl.create_default_context().get_ca_certs():
        pytest.skip("this system has a certificate store that OpenSSL's variables cannot hide")


@pytest.fixture
def in_certifi(authority, monkeypatch, tmp_path):
    bundle = tmp_path / "cacert.pem"
    bundle.write_bytes(certifi.contents().encode() + authority.cert_pem.bytes())
    monkeypatch.setattr(certifi, "where", lambda: str(bundle))


@pytest.mark.parametrize("server", ["127.0.0.1"], indirect=True)
def test_a_python_with_no_root_certificates_downloads(server, no_roots, in_certifi):
    with pytest.raises(urllib.error.URLError, match="CERTIFICATE_VERIFY_FAILED"):
        urllib.request.urlopen(server.url, context=ssl.create_default_context())
    assert update_elements(EPOCH_S, server.url)[0].added == 1


@pytest.mark.parametrize("server", ["127.0.0.1"], indirect=True)
def test_a_stranger_is_refused_until_the_system_trusts_it(server, no_roots, authority, monkeypatch):
    with pytest.raises(StationError, match="CERTIFICATE_VERIFY_FAILED"):
        update_elements(EPOCH_S, server.url)
    with authority.cert_pem.tempfile() as path:
        monkeypatch.setenv("SSL_CERT_FILE", path)
        assert update_elements(EPOCH_S, server.url)[0].added == 1


@pytest.mark.parametrize("server", ["other.example"], indirect=True)
def test_a_certificate_for_another_name_is_refused(server, no_roots, in_certifi):
    with pytest.raises(StationError, match="mismatch"):
        update_elements(EPOCH_S, server.url)
