"""Joins each device to its wearer's store."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.pipeline.pipeline import Step
from emoedge.pipeline.tracking import Baseline
from emoedge.registry import Registry
from emoedge.wearers.options import LearningOptions

ACTIONS: tuple[str, ...] = ()


@dataclass(frozen=True)
class WearerView:
    """The device acts when `wearer` differs, or `baseline` or `model` is another object."""

    wearer: str
    baseline: Baseline | None = None
    model: Bundle | None = None


class Wearing:
    def __init__(self, wearer: str) -> None:
        self.current = WearerView(wearer)

    def observe(self, step: Step, baseline: Baseline | None) -> None:
        """On the device's thread, for each second that is not paused."""

    def request(self, action: str, arguments: Mapping[str, Any]) -> Future[Mapping[str, Any]]:
        """On the event loop, for one of ACTIONS."""
        raise NotImplementedError

    def health(self) -> dict[str, Any]:
        """On the event loop, every second."""
        return {}

    def close(self) -> None:
        """On the event loop, when the device stops."""


class Learning:
    def __init__(self, options: LearningOptions, state_dir: Path, registry: Registry) -> None:
        pass

    def attach(self, device: str, wearer: str, source: StreamInfo) -> Wearing:
        """On the event loop. `wearer` is the configured one."""
        return Wearing(wearer)

    def close(self) -> None:
        """On a thread of its own, last of all, with 5 seconds to finish."""
