"""Hamlib 4.6 and later, for machines that have an older one: a relay that gives its rigctld the newer habits.

The tests that use it also run on the installed rigctld, so that a newer one shows whether this is faithful.
"""

import contextlib
import re
import socket
import socketserver
import threading
import time

from tests.support import civ

_CODES = {"LSB": civ.LSB, "USB": civ.USB, "CW": civ.CW, "FM": civ.FM, "AM": civ.AM}
_NORMAL_WIDTH = 0x28


class NewHamlib:
    """A context manager around a RadioDaemon with an Icom behind it."""

    def __init__(self, daemon):
        self.radio, self._daemon = daemon.radio, daemon
        self.passes_civ = True
        self._knows_satellite_mode = False
        relay = self._relay

        class Handler(socketserver.StreamRequestHandler):
            def handle(self):
                with contextlib.suppress(OSError):
                    relay(self.rfile, self.wfile)

        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]
        self.address = f"127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _relay(self, commands, answers):
        # rigctld may drop a client that arrives just as another leaves.
        time.sleep(0.05)
        with (
            socket.create_connection(("127.0.0.1", self._daemon.port)) as onward,
            onward.makefile("rb") as back,
        ):
            for line in commands:
                if (reply := self._answer(line.decode().split())) is not None:
                    answers.write(f"command:\n{reply}\n".encode())
                    continue
                onward.sendall(line)
                reply = back.readline()
                while line.startswith(b"+") and b"RPRT" not in reply and (more := back.readline()):
                    reply += more
                answers.write(re.sub(rb"(rigctld_version=Hamlib) \S+", rb"\1 4.7.2", reply))

    def _answer(self, words):
        radio = self.radio
        match words:
            case ["+u" | "+U", "SATMODE", *_]:
                self._knows_satellite_mode = radio.satellite_mode or words[-1] == "1"
            case ["+f"] if radio.model == civ.Ic9700.model and not self._knows_satellite_mode:
                # It reads the dial by a command that the radio refuses in satellite mode.
                return "RPRT -9" if radio.satellite_mode else None
            case ["+M", mode, passband]:
                self._set_mode(mode, int(passband))
                return "RPRT 0"
            case ["+F", hz]:
                # As before, but with no sleep.
                tune = b"\x05" + bytes.fromhex(f"{int(hz):010d}")[::-1]
                radio.reply_to(b"\x03")
                is_tuned = radio.reply_to(tune) == civ.GOOD or (
                    radio.reply_to(b"\x07\xb0") == radio.reply_to(tune) == civ.GOOD
                )
                radio.reply_to(b"\x03")
                return "RPRT 0" if is_tuned else "RPRT -9"
            case ["+\\get_conf", "civaddr"]:
                return f"civaddr={radio.address}\nRPRT 0" if self.passes_civ else "RPRT -11"
            case ["+W", spelt, count]:
                frame = bytes.fromhex(spelt.replace("\\0x", ""))
                reply = civ.START + frame[3:1:-1] + radio.reply_to(frame[4:-1]) + civ.END
                heard = frame * radio.echoes + reply
                if len(heard) < int(count):
                    return "RPRT -5"
                return "Reply: " + "".join(f"\\0x{byte:02X}" for byte in heard[: int(count)]) + "\nRPRT 0"
        return None

    def _set_mode(self, mode, passband):
        """The present mode's code goes out as the filter's number, and a refusal is not reported."""
        radio, code, data = self.radio, _CODES[mode.removeprefix("PKT")], mode.startswith("PKT")
        receiver = getattr(radio, radio.selected)
        number = receiver.mode
        if passband == -1 and (receiver.mode, receiver.data) == (code, data):
            return
        by_width = [1 if passband > 2400 else 2 if passband == 2400 else 3] if passband else []
        if radio.reply_to(bytes([0x06, code, *([number] if passband == -1 else by_width)])) != civ.GOOD:
            return
        if passband != -1:
            radio.reply_to(
                bytes([0x1A, 0x03, int(str(passband // 100 + 4), 16) if passband else _NORMAL_WIDTH])
            )
        if radio.model != civ.Ic910.model:
            radio.reply_to(bytes([0x1A, 0x06, data, number if data else 0]))
