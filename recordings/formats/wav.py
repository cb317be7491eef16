"""WAV, with its 64-bit forms, and FLAC. The channels go by number."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Variable
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Floats, Table


def recognises(file: DataFile) -> bool:
    head = file.head
    is_wav = head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"
    return is_wav or head.startswith((b"riff\x2e\x91", b"fLaC\0", b"fLaC\x80"))


def open_table(file: DataFile, options: Options) -> Table:
    soundfile = file.library("soundfile", "wav")

    def read(start: int, stop: int) -> Floats:
        with file.location.open("rb") as opened:
            return soundfile.read(opened, start=start, stop=stop)[0]

    with file.location.open("rb") as opened, soundfile.SoundFile(opened) as sound:
        shape = (sound.frames, sound.channels) if sound.channels > 1 else (sound.frames,)
        variable = Variable("", shape, np.dtype(float), read, period=Fraction(1, sound.samplerate))
        if sound.subtype not in ("FLOAT", "DOUBLE"):
            variable.notices.append(f"the {sound.subtype} samples are scaled to a full scale of 1")
    stated = int.from_bytes(file.head[4:8], "little") + 8
    if file.head[:4] == b"RIFF" and stated > file.location.stat().st_size + 1:
        variable.notices.append(f"the file is cut short, after {shape[0]} samples")
    return ArrayTable(file, [variable], options)
