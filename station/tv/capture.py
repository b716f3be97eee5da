"""Where a live programme's frames come from: a stream on stdin, or FFmpeg's cameras and microphones."""

import contextlib
import io
import math
import os
import sys
import sysconfig
import threading
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

import av
from av.container import InputContainer

from station.devices.child import private_stdin
from station.devices.media import open_media
from station.errors import Phrase, StationError
from station.tv.live import LiveProgramme, Warn
from station.tv.tracks import TimedFrame, length_s

TEST_PICTURE, TEST_TONE = "lavfi:testsrc2=size=640x480", "lavfi:sine"
NO_MICROPHONE = "none"

# FFmpeg's device, and the form of its address.
_DEVICES = {
    "win32": {"video": ("dshow", "video={}"), "audio": ("dshow", "audio={}")},
    "darwin": {"video": ("avfoundation", "{}:none"), "audio": ("avfoundation", "none:{}")},
    "linux": {"video": ("v4l2", "{}"), "audio": ("alsa", "{}")},
}
# Tried in turn. A small picture saves the CPU, and macOS refuses FFmpeg's usual 29.97 a second.
_CAMERA_MODES: tuple[dict[str, str], ...] = (
    {"video_size": "640x480", "framerate": "30"},
    {"framerate": "30"},
    {},
)
_OPTIONS = {
    # FFmpeg would study a stream for 5 s.
    "analyzeduration": "500000",
    # A playlist may name files and addresses, which are not to be fetched.
    "protocol_whitelist": "none",
}
# DirectShow would deliver sound in lumps of 500 ms, and has no room for one large picture.
_DEVICE_OPTIONS = {**_OPTIONS, "audio_buffer_size": "50", "rtbufsize": "64M"}
_LONGEST_STEP_BACK_S = 1.0
_LONGEST_GAP_S = 10.0
_LONGEST_TRAILER_BYTES = 100_000
"""More than this after the last frame is rubbish, which FFmpeg passes over without a word."""
_DELAY_WINDOW_S = 1.0
_RETRY_S = 0.005

OpenLive = contextlib.AbstractContextManager[LiveProgramme]


class _Pipe:
    """Counts what FFmpeg reads. It has no `seek`, which Windows would grant a pipe."""

    def __init__(self, file: Any) -> None:
        self._file, self.has_ended, self.unused_bytes = file, False, 0

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self.has_ended, self.unused_bytes = not data, self.unused_bytes + len(data)
        return data


def stdin_programme(pixels: int, stopped: threading.Event) -> OpenLive:
    # Unbuffered, so that each read gives what has come.
    feed = partial(stream_frames, cast(io.BufferedReader, private_stdin()).detach())
    return LiveProgramme(pixels, is_live=False).reading([feed], stopped)


def camera_programme(camera: str, microphone: str, pixels: int, stopped: threading.Event) -> OpenLive:
    """An empty `microphone` is the system's own, and the picture is sent even if that is missing."""
    feeds = [partial(_device_frames, "video", camera, began_s := time.monotonic())]
    if microphone != NO_MICROPHONE:
        feeds.append(partial(_microphone_frames, microphone, began_s))
    return LiveProgramme(pixels, is_live=True).reading(feeds, stopped)


def device_names(kind: str) -> list[str]:
    """Returns the system's "video" or "audio" inputs."""
    device, _ = _system_device(kind)
    try:
        found = av.enumerate_input_devices(device)
    except (ValueError, av.FFmpegError):
        return []
    if device in ("v4l2", "alsa"):
        return sorted(each.name for each in found)
    return [each.description for each in found if kind in each.media_types]


def stream_frames(file: Any, warn: Warn) -> Iterator[TimedFrame]:
    """Yields a stream's frames on one unbroken timeline, even where its timestamps jump or start again."""
    shifts_s: dict[str, float] = {}
    ends_s: dict[str, float] = {}
    pipe, latest_shift_s, is_broken = _Pipe(file), None, False
    try:
        with open_media(pipe, _OPTIONS) as container:
            pipe.unused_bytes = 0
            for frame, stream in _decoded(container, ("video", "audio"), warn):
                kind, newest_s = stream.type, max(ends_s.values(), default=0.0)
                time_s = ends_s.get(kind, newest_s)
                previous_s = ends_s.get(kind, -math.inf)
                if frame.time is not None:
                    earliest_s = max(previous_s - _LONGEST_STEP_BACK_S, newest_s - _LONGEST_GAP_S)
                    # After a jump, the second track takes the shift of the first, and so stays in step.
                    for shift_s in (shifts_s.get(kind), latest_shift_s):
                        if (
                            shift_s is not None
                            and earliest_s < frame.time + shift_s < newest_s + _LONGEST_GAP_S
                        ):
                            break
                    else:
                        latest_shift_s = shift_s = newest_s - frame.time
                    shifts_s[kind], time_s = shift_s, frame.time + shift_s
                ends_s[kind] = time_s + length_s(frame, stream)
                if not pipe.has_ended:
                    pipe.unused_bytes = 0
                yield time_s, frame, stream
    except (av.FFmpegError, IndexError, OSError):
        is_broken = True
    if not ends_s:
        raise StationError("No video or sound can be read from stdin. Give a stream in MPEG-TS or Matroska.")
    if is_broken or pipe.unused_bytes > _LONGEST_TRAILER_BYTES:
        raise StationError("The stream on stdin is broken. Check the program that makes it.")


def _microphone_frames(name: str, began_s: float, warn: Warn) -> Iterator[TimedFrame]:
    # Only DirectShow has no name for the system's own.
    usual = next(iter(device_names("audio")), "") if sys.platform == "win32" and not name else "default"
    try:
        yield from _device_frames("audio", name or usual, began_s, warn)
    except StationError as error:
        if name:
            raise
        warn(error.phrase)


def _device_frames(kind: str, name: str, began_s: float, warn: Warn) -> Iterator[TimedFrame]:
    """Each device has a clock of its own. The frame that was least delayed of late ties it to ours."""
    delays_s: deque[tuple[float, float]] = deque()
    with _open_device(kind, name) as container, contextlib.suppress(av.FFmpegError):
        is_generated = container.format.name == "lavfi"
        for frame, stream in _decoded(container, (kind,), warn):
            stamp_s = time.monotonic() if frame.time is None else frame.time
            end_s = stamp_s + (length_s(frame, stream) if kind == "audio" else 0)
            if is_generated:
                time.sleep(min(max(began_s + end_s - time.monotonic(), 0), _LONGEST_GAP_S))
            now_s = time.monotonic() - began_s
            delays_s.append((now_s - end_s, now_s))
            while delays_s[0][1] < now_s - _DELAY_WINDOW_S:
                delays_s.popleft()
            yield stamp_s + min(delays_s)[0], frame, stream
    if not is_generated:
        raise StationError("{name} has stopped. Check its cable.", name=name[:200])


def _open_device(kind: str, name: str) -> InputContainer:
    device, form = _system_device(kind)
    address = form.format(name)
    if name.startswith("lavfi:"):
        device, address = name.split(":", 1)
    for mode in _CAMERA_MODES if kind == "video" else ({},):
        try:
            return open_media(address, {**_DEVICE_OPTIONS, **mode}, device)
        except (av.FFmpegError, ValueError) as error:
            cause = getattr(error, "strerror", error)
    values = {"name": name[:200], "cause": cause, "names": ", ".join(device_names(kind)) or "-"}
    if kind == "video":
        raise StationError(
            'Cannot open the camera {name}: "{cause}". Check that it is plugged in, that this program may '
            "use it, and that no other is using it. Cameras found: {names}.",
            **values,
        )
    raise StationError(
        'Cannot open the microphone {name}: "{cause}". Choose another, or "none". '
        "Microphones found: {names}.",
        **values,
    )


def _system_device(kind: str) -> tuple[str, str]:
    if sys.platform == "linux":
        # The ALSA inside PyAV looks in the folder where it was built, and so would find no card at all.
        libraries = (f"lib/{sysconfig.get_config_var('MULTIARCH')}", "lib64", "lib")
        for variable, folders in (
            ("ALSA_CONFIG_DIR", ["/usr/share/alsa"]),
            ("ALSA_PLUGIN_DIR", [f"/usr/{each}/alsa-lib" for each in libraries]),
        ):
            if folder := next((each for each in folders if Path(each).is_dir()), None):
                os.environ.setdefault(variable, folder)
    return _DEVICES.get(sys.platform, _DEVICES["linux"])[kind]


def _decoded(container: InputContainer, kinds: tuple[Any, ...], warn: Warn) -> Iterator[tuple[Any, Any]]:
    """Yields the frames of the best stream of each kind, with that stream. What is damaged is passed over."""
    # FFmpeg calls no sound the best if that began after it had studied the stream.
    found = (
        container.streams.best(kind) or next(iter(getattr(container.streams, kind)), None) for kind in kinds
    )
    streams = [each for each in found if each and each.codec_context]
    while streams:
        try:
            for packet in container.demux(streams):
                frames, is_damaged = [], packet.is_corrupt
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    is_damaged = True
                if is_damaged:
                    warn(Phrase("A part of the source is damaged, and was left out."))
                yield from ((frame, packet.stream) for frame in frames)
            return
        except BlockingIOError:
            # AVFoundation says this between frames, and MPEG-TS while it searches through rubbish.
            time.sleep(_RETRY_S)
