"""The options that the CP16 decoder's benchmarks share."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import soundfile

from station.modes.base import Character, Message
from tests.support.signals import scenes


def parser_for(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--characters", type=int, default=1000, help="the least that each case sends")
    parser.add_argument("--font", type=Path, help="an HZK16 file for outside senders, in place of our own")
    parser.add_argument("--sentences", type=Path, help="a file of sentences to send, one on each line")
    parser.add_argument("--checkout", type=Path, help="another checkout, whose decoder is used instead")
    return parser


def parsed(parser):
    """The arguments. The scenes then use the font and the sentences that they name."""
    arguments = parser.parse_args()
    if arguments.font:
        scenes.MATERIAL.font = arguments.font.read_bytes()
    if arguments.sentences:
        scenes.MATERIAL.sentences = arguments.sentences.read_text(encoding="utf-8").splitlines()
    return arguments


def read_by(checkout, audio):
    """Reads with the `cp16 decode` of another checkout, or with this decoder if that is None."""
    if checkout is None:
        return scenes.read(audio)
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(path := Path(folder) / "scene.wav", audio, scenes.RATE_HZ, "FLOAT")
        command = [sys.executable, "-m", "station", "decode", path, "--json"]
        records = map(json.loads, subprocess.check_output(command, cwd=checkout).splitlines())
    return [
        Message(
            0,
            "cp16",
            each["start_s"],
            each["end_s"],
            each["tone_hz"],
            0,
            tuple(map(Character, each["text"], each["confidence"])),
        )
        for each in records
    ]
