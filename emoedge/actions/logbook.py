"""What the log says of a request. It outlives an erasure, so it never names a wearer."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emoedge.access import Access, Phone
from emoedge.actions.table import ACTIONS
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.sinks import DeviceInfo

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Logbook:
    """Writes entries under the names of one moment. Make it before the change."""

    state_dir: Path
    names: Mapping[str, str | None]
    """By headband. That of another appliance is `node/id`."""
    headbands: Mapping[str, str]
    """By wearer."""

    @classmethod
    def of_roster(cls, state_dir: Path, devices: Iterable[DeviceInfo]) -> "Logbook":
        listed = list(devices)
        worn = {one.wearer.id: one.id for one in listed if one.wearer and one.wearer.id}
        return cls(state_dir, {one.id: one.name for one in listed}, worn)

    def record(
        self,
        who: Phone | str,
        action: str,
        arguments: Mapping[str, Any],
        reply: Mapping[str, Any],
        device: str | None = None,
        detail: Message | None = None,
    ) -> None:
        """Log a request that has been done, if the table says so. A repeat is logged once."""
        if action in ACTIONS and not ACTIONS[action].logged:
            return
        if action == "pause" and reply.get("paused") is False:  # a hub's switch has one topic
            action = "resume"
        subject, about = self._subject(device, arguments, reply)
        if detail:
            about = Message("log.detail", about=about, detail=detail) if about else detail
        request_id = arguments.get("request_id")
        request = None if request_id is None else f"{device} {request_id}"
        Access(self.state_dir).record(who, action, subject, about, request)

    def note(self, who: Phone | str, action: str, *args: Any, **more: Any) -> None:
        """`record`, for what has happened whether or not it can be logged."""
        try:
            self.record(who, action, *args, **more)
        except (EmoedgeError, OSError) as error:
            log.warning("'%s' was done, but not logged: %s", action, error)

    def _subject(
        self, device: str | None, arguments: Mapping[str, Any], reply: Mapping[str, Any]
    ) -> tuple[str, Message | None]:
        if device:
            return device, self._headband(device)
        if isinstance(replaced := reply.get("replaced"), list) and replaced:
            wearers = [self._wearer(one)[1] for one in replaced]
            return "", Message("log.replaced", wearers=wearers)
        if isinstance(wearer := arguments.get("wearer"), str):
            return self._wearer(wearer)
        if isinstance(device := reply.get("id"), str):
            before, name = self.names.get(device), reply.get("name", arguments.get("name"))
            if device in self.names and "name" in reply:
                return device, Message("log.renamed", old=before or device, new=name or device)
            return device, Message.verbatim(name or before or device)
        if host := arguments.get("host"):
            return str(host), Message.verbatim(str(host))
        changed = [Message(f"field.{key}") for key in _HOME_KEYS if key in arguments]
        return "", Message("log.changed", settings=changed) if changed else None

    def _headband(self, device: str) -> Message:
        node, _, own_id = device.rpartition("/")
        name = self.names.get(device) or own_id
        return Message("log.neighbour", name=name, node=node) if node else Message.verbatim(name)

    def _wearer(self, wearer: str) -> tuple[str, Message]:
        if device := self.headbands.get(wearer):
            return f"the wearer of {device}", Message("log.wearer", name=self._headband(device))
        return str(about := Message("log.wearer_without_headband")), about


_HOME_KEYS = ("zone", "activities", "history_days", "signal_days")
