"""Finding the SoapySDR library, and the part of its C interface (version 0.8) that we need."""

import contextlib
import ctypes
import ctypes.util
import os
import sys
from collections.abc import Iterator
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from pathlib import Path
from typing import Any

from station.errors import StationError

TX, RX = 0, 1
TIMEOUT, CORRUPTION, OVERFLOW, UNDERFLOW = -1, -3, -4, -7
END_BURST = 2


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class ArgInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", Range),
        ("option_count", c_size_t),
        ("options", c_void_p),
        ("option_names", c_void_p),
    )


_CHANNEL = (c_void_p, c_int, c_size_t)
_LENGTH = POINTER(c_size_t)
# The result's type, then those of the arguments.
_FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "lastError": (c_char_p,),
    "enumerateStrArgs": (POINTER(Kwargs), c_char_p, _LENGTH),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getDriverKey": (c_char_p, c_void_p),
    "getHardwareKey": (c_char_p, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "listAntennas": (POINTER(c_char_p), *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "getSampleRateRange": (POINTER(Range), *_CHANNEL, _LENGTH),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "getFrequencyRange": (POINTER(Range), *_CHANNEL, _LENGTH),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "listGains": (POINTER(c_char_p), *_CHANNEL, _LENGTH),
    "getGainElementRange": (Range, *_CHANNEL, c_char_p),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getSettingInfo": (POINTER(ArgInfo), c_void_p, _LENGTH),
    "writeSetting": (c_int, c_void_p, c_char_p, c_char_p),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, c_void_p, c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p, c_void_p),
    "readStream": (c_int, *[c_void_p] * 3, c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "getStreamMTU": (c_size_t, c_void_p, c_void_p),
    "writeStream": (c_int, *[c_void_p] * 3, c_size_t, POINTER(c_int), c_longlong, c_long),
    "readStreamStatus": (c_int, c_void_p, c_void_p, _LENGTH, POINTER(c_int), POINTER(c_longlong), c_long),
}


def load() -> dict[str, Any]:
    """The functions SoapySDRDevice_*, by the rest of their names."""
    for name in _candidates():
        with contextlib.suppress(OSError, AttributeError):
            if sys.platform == "win32" and Path(name).is_file():
                # The drivers that it loads look for their own libraries on the path.
                os.environ["PATH"] = f"{Path(name).parent}{os.pathsep}{os.environ.get('PATH', '')}"
            library = ctypes.CDLL(name)
            library.SoapySDR_getABIVersion.restype = c_char_p
            # Before 0.8, setupStream took other arguments.
            if not library.SoapySDR_getABIVersion().startswith((b"0.5", b"0.6", b"0.7")):
                return {key: _bound(library, key) for key in _FUNCTIONS}
    raise StationError(
        "Cannot find SoapySDR 0.8 or later. Install it with your receiver's module,"
        " or set CP16_SOAPY_LIBRARY to the library's file."
    )


def _bound(library: ctypes.CDLL, name: str) -> Any:
    function = library[f"SoapySDRDevice_{name}"]
    function.restype, *function.argtypes = _FUNCTIONS[name]
    return function


def _candidates() -> Iterator[str]:
    if chosen := os.environ.get("CP16_SOAPY_LIBRARY"):
        yield chosen
        return
    prefixes = [Path(sys.base_prefix), Path.home() / "radioconda"]
    if sys.platform == "win32":
        folders = [Path(os.environ.get("PROGRAMFILES", "C:/Program Files")) / "PothosSDR/bin"]
        folders += [each / "Library/bin" for each in (*prefixes, Path("C:/ProgramData/radioconda"))]
        files = [each / "SoapySDR.dll" for each in folders]
    else:
        name = "libSoapySDR.dylib" if sys.platform == "darwin" else "libSoapySDR.so.0.8"
        yield name
        prefixes += map(Path, ("/opt/homebrew", "/usr/local", "/opt/local"))
        files = [each / "lib" / name for each in prefixes]
    if found := ctypes.util.find_library("SoapySDR"):
        yield found
    yield from map(str, files)
