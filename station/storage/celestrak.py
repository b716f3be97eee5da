"""Fresh elements on request, within CelesTrak's rules: once in two hours, and stop on any status but 200."""

import contextlib
import http.client
import json
import ssl
import time
import urllib.error
import urllib.request
from pathlib import Path

import certifi

from station import __version__
from station.errors import Phrase, StationError
from station.files import decode_text, read_text, write_atomically
from station.orbit.element_files import MAX_FILE_BYTES, parse_elements
from station.orbit.times import format_time
from station.paths import home
from station.storage.element_store import Merged, import_elements, stored_elements

# CSV, because the TLE form leaves out every object numbered above 99999.
URL = "https://celestrak.org/NORAD/elements/gp.php?GROUP=amateur&FORMAT=csv"
INTERVAL_S = 2 * 3600
SILENCE_S = 20.0
DEADLINE_S = 120.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object, **__: object) -> None:
        return None


def update_elements(now_s: float, url: str = URL) -> tuple[Merged, tuple[Phrase, ...]]:
    """Downloads and merges; returns the counts and any warnings. It may block for two minutes."""
    if not url.startswith(("https://", "http://")):
        raise StationError(
            "{url} is not a web address. For a file, use `cp16 elements import`.", url=url[:200]
        )
    # A time far in the future means that the clock was wrong, and must not block for ever.
    asked = {each: at_s for each, at_s in _times_asked().items() if abs(now_s - at_s) < INTERVAL_S}
    if url in asked:
        raise StationError(
            "The server was asked at {last}, and allows one request in two hours. Try again after {next}.",
            last=format_time(asked[url]),
            next=format_time(asked[url] + INTERVAL_S),
        )
    # Neither a store that cannot be read nor a full disk should cost the one request.
    stored_elements()
    write_atomically(_asked_path(), json.dumps({**asked, url: now_s}))
    try:
        data = _download(url)
    except urllib.error.HTTPError as error:
        error.close()
        raise StationError(
            "{url} answered with status {status}. Wait two hours, or use `cp16 elements import`.",
            url=url,
            status=error.code,
        ) from error
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.URLError | ValueError):
            # The request never left, so it does not count.
            write_atomically(_asked_path(), json.dumps(asked))
        raise StationError(
            "Cannot download {url}: {cause}. Check the network. The stored elements still work.",
            url=url,
            cause=getattr(error, "reason", error),
        ) from error
    found = parse_elements(decode_text(data), url)
    return import_elements(found.sets), found.warnings


def _download(url: str) -> bytes:
    request = urllib.request.Request(url, headers={"User-Agent": f"cp16-station/{__version__}"})
    deadline_s = time.monotonic() + DEADLINE_S
    opener = urllib.request.build_opener(_NoRedirects, urllib.request.HTTPSHandler(context=_tls_context()))
    with opener.open(request, timeout=SILENCE_S) as reply:
        if reply.status != 200:
            raise urllib.error.HTTPError(url, reply.status, reply.reason, reply.headers, None)
        data = bytearray()
        while block := reply.read1(65_536):
            data += block
            if len(data) > MAX_FILE_BYTES or time.monotonic() > deadline_s:
                raise StationError(
                    "{url} sent more than {limit:,} bytes, or took over {seconds:g} s. Check the address.",
                    url=url,
                    limit=MAX_FILE_BYTES,
                    seconds=DEADLINE_S,
                )
        if reply.length:
            raise http.client.IncompleteRead(bytes(data), reply.length)
    return bytes(data)


def _tls_context() -> ssl.SSLContext:
    """Python on macOS comes with no root certificates. The system's stay, for a network with its own."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


def _asked_path() -> Path:
    return home() / "downloads.json"


def _times_asked() -> dict[str, float]:
    with contextlib.suppress(StationError, ValueError, TypeError, AttributeError):
        return {url: float(at_s) for url, at_s in json.loads(read_text(_asked_path(), 1_000_000)).items()}
    return {}
