"""Our blinks beside those that the vendor's software wrote into a Mind Monitor file."""

import zipfile
from collections import Counter

import numpy as np

from emoedge.api import open_recording
from emoedge.pipeline.pipeline import Pipeline
from tests.support.signals import asymmetry

# A blink is counted about 0.25 s after its bottom, and the vendor's event may come from 0.15 s
# before that bottom to 0.6 s after. These are seconds from the end of the second that counted it.
EARLIEST, LATEST = -1.4, 0.35


def compare(path, shift=0.0):
    """How many are `ours`, the `vendors` and `both`. `shift` moves the vendor's, as a control."""
    recording = open_recording(path)
    chunks = list(recording.chunks())
    steps = list(Pipeline(recording.info, asymmetry(recording.info)).run(chunks))
    ours = [s.state.offset for s in steps for _ in range(s.state.body["blinks"] or 0)]
    times = _vendors_times(path, chunks, recording.info.rate)
    left = sorted((times[times < len(steps)] + shift) % len(steps))
    counts = Counter(ours=len(ours), vendors=len(left))
    for offset in ours:
        if near := [time for time in left if EARLIEST <= time - offset <= LATEST]:
            left.remove(near[0])
            counts["both"] += 1
    return counts


def _vendors_times(path, chunks, rate):
    """An event has the time of the sample on the row before it."""
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode().splitlines()[1:]
    rows = np.cumsum(["/muse/" not in line for line in lines])
    came = np.concatenate([c.index + np.flatnonzero(np.isfinite(c.eeg).any(1)) for c in chunks])
    assert len(came) == rows[-1], "each row must be one sample"
    return came[np.maximum(rows[["/blink" in line for line in lines]] - 1, 0)] / rate
