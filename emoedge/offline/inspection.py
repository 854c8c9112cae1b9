"""What a whole recording holds: its length, sensors, gaps, loss and contact."""

import heapq
from collections import Counter
from typing import Any, get_args

import numpy as np

from emoedge.contracts.preparation import Preparation
from emoedge.contracts.state import Contact, format_time
from emoedge.dsp.extraction import LOWEST_RATE
from emoedge.dsp.observing import Assessor, shortfall
from emoedge.recordings import Recording

_LISTED_GAPS = 3  # what fits on a line


def inspect_recording(recording: Recording) -> dict[str, Any]:
    """`contact` and `signal` are shares of the seconds in which samples came."""
    info, min_usable = recording.info, Preparation().min_usable
    assessor = Assessor(info, gap_seconds=1)
    contact: dict[str, Counter[str]] = {name: Counter() for name in info.channels}
    signal: Counter[str] = Counter()
    sensors: Counter[str] = Counter()
    widths: dict[str, int] = {}
    longest: list[tuple[int, int]] = []
    end = samples = values = gaps = 0
    for chunk in recording.chunks():
        if chunk.index > end:
            gaps, longest = (
                gaps + 1,
                heapq.nlargest(_LISTED_GAPS, [*longest, (chunk.index - end, end)]),
            )
        end, samples = chunk.index + len(chunk.eeg), samples + len(chunk.eeg)
        values += int(np.isfinite(chunk.eeg).sum())
        for name, taken in chunk.sensors.items():
            sensors[name] += len(taken.offsets)
            widths[name] = taken.values.shape[1]
        for second in assessor.push(chunk):
            if second.eeg is not None:
                reason = second.quality.reason or shortfall(second.sound, second.sound, min_usable)
                signal[reason or "usable"] += 1
                for name, level in second.quality.contact.items():
                    contact[name][level] += 1
    warnings, judged = list(recording.warnings), signal.total()
    if info.rate < LOWEST_RATE:
        warnings.append(f"states need {LOWEST_RATE} Hz or more; record at a higher rate")
    return {
        **recording.details,
        "channels": list(info.channels),
        "sensors": {
            name: {"samples": count, "channels": widths[name], "rate": count * info.rate / samples}
            for name, count in sorted(sensors.items())
        },
        "side_files": [path.name for path in recording.side_files],
        "passed_over": list(recording.passed_over),
        "rate": info.rate,
        "origin": info.origin,
        "start": recording.start and format_time(recording.start),
        "seconds": end / info.rate,
        "samples": samples,
        "gaps": gaps,
        "longest_gaps": [{"at": at / info.rate, "seconds": n / info.rate} for n, at in longest],
        "loss": 1 - values / max(1, end * len(info.channels)),
        "contact": {
            name: {level: counts[level] / judged for level in get_args(Contact)}
            for name, counts in contact.items()
            if judged
        },
        "signal": {reason: count / judged for reason, count in signal.most_common()},
        "warnings": warnings,
    }
