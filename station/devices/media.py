"""Opening a media file for reading, alike on every version of PyAV."""

from typing import Any

import av
from av.container import InputContainer

# Tags are often in a local code page. Before version 19, PyAV refuses such a file unless told not to.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_media(source: Any, options: dict[str, str], device: str | None = None) -> InputContainer:
    """`source` is a binary file, or an address for FFmpeg or its `device`. `options` are the container's."""
    return av.open(source, "r", device, container_options=dict(options), **_ANY_TAGS)
