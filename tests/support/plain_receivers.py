"""The rigctl ports of Gqrx and SDR++, which know only plain commands, as their source answers them."""

import contextlib
import socket
import threading

UNKNOWN = "RPRT 1\n"


class Gqrx:
    """A context manager. Like SDR++, it serves one client at a time."""

    greeting = "0\n"

    def __init__(self):
        self.hz, self.mode, self.passband_hz = 100_000_000, "WFM", 2800
        self.allows_tuning = True
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                with (
                    self._server.accept()[0] as client,
                    client.makefile() as lines,
                    contextlib.suppress(OSError),
                ):
                    for line in lines:
                        for reply in self._replies(line.split()):
                            client.sendall(reply.encode())

    def _replies(self, words):
        return [self._answer(words)]

    def _answer(self, words):
        match words:
            case ["f"]:
                return f"{self.hz}\n"
            case ["m"]:
                return f"{self.mode}\n{self.passband_hz}\n"
            case ["s"]:
                return "0\nVFOA\n"
            case ["\\chk_vfo"]:
                return self.greeting
            case ["F", hz]:
                self.hz = int(hz) if self.allows_tuning else self.hz
            case ["M", "USB" | "LSB" | "FM" as mode, passband_hz]:
                self.mode, self.passband_hz = mode, int(passband_hz) or self.passband_hz
            case _:
                return UNKNOWN
        return "RPRT 0\n"


class OldGqrx(Gqrx):
    greeting = UNKNOWN


class SdrPlusPlus(Gqrx):
    greeting = "CHKVFO 0\n"

    def _replies(self, words):
        """A word without a backslash before it is taken as one command for each letter."""
        verbs = [words[0]] if words[0].startswith("\\") else words[0]
        return [self._answer([verb, *words[1:]]) for verb in verbs]
