"""The other appliances on the broker, whose settings a manager may change at any time."""

import asyncio
import time
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from emoedge.api import (
    ACTIONS,
    API_VERSION,
    Appliance,
    EmoedgeError,
    Management,
    Options,
    home_zone,
)
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.page.cards import Card

if TYPE_CHECKING:
    from emoedge_plugins.sinks.page.ward.client import WardClient


class Neighbours:
    """Use it on the server's event loop."""

    def __init__(self, appliance: Appliance, wanted: bool) -> None:
        self._appliance = appliance
        self._wanted = wanted
        self._options: Options | None = None
        self._client: WardClient | None = None
        self._changing = asyncio.Lock()

    @property
    def complete(self) -> bool:
        """False while a headband on the broker may be missing from `cards`."""
        if self._client is None:
            return self._options is None
        return self._client.connected and self._client.problem is None

    @property
    def broker_down(self) -> bool:
        """Nothing can then be told of the others, which may be quite well."""
        return self._options is not None and not (self._client and self._client.connected)

    @property
    def out_of_sight(self) -> bool:
        """Whether there is a broker, and so perhaps appliances that `nodes` does not have."""
        if self._wanted:
            return not self.complete
        appliance = self._appliance
        return isinstance(appliance, Management) and appliance.sink_options("mqtt") is not None

    async def follow_broker(self) -> None:
        if not self._wanted or not isinstance(self._appliance, Management):
            return
        async with self._changing:
            options = self._appliance.sink_options("mqtt")
            if options == self._options and (self._client or options is None):
                return
            await self.close()
            self._options = options
            if isinstance(options, MqttOptions):
                # It imports paho, which a page with no broker spares.
                from emoedge_plugins.sinks.page.ward.client import WardClient

                try:
                    client = WardClient(options, self._appliance.node)
                    client.start()
                except EmoedgeError:  # the MQTT sink reports the same fault; `complete` shows it
                    return
                self._client = client

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await asyncio.to_thread(client.close)

    def cards(self) -> list[Card]:
        return self._client.cards() if self._client else []

    def nodes(self) -> dict[str, str | None]:
        return self._client.nodes() if self._client else {}

    async def ask(
        self, node: str, device: str, action: str, arguments: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        """As one would ask our own appliance, whatever that one's release and clock."""
        await self.follow_broker()
        if (client := self._client) is None:
            raise EmoedgeError(code="broker_down" if self.broker_down else "no_ward")

        async def send(action: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
            return await asyncio.wrap_future(client.request(node, device, action, values))

        async def check_wearer(meant: object) -> None:
            if meant and meant != (wearer := (await send("learning", {})).get("wearer")):
                names = {"meant_name": None, "wearer_name": None}
                raise EmoedgeError(code="wearer_changed", meant=meant, wearer=wearer, **names)

        values, version = dict(arguments), client.api_version(node, device) or API_VERSION
        at = values.get("at")
        if version >= API_VERSION:
            if isinstance(at, int | float):
                values["at"] = at + client.clock_lead(node, device)
            return await send(action, values)
        # An older release refuses the arguments that it does not know, and gives no code.
        for key in ("request_id", "same", "person"):
            values.pop(key, None)
        if action == "timeline" and "day" in values:
            values |= self._span_of(values.pop("day"))
        meant_by = ACTIONS[action].meant_by
        if version == 1 or meant_by != "wearer":
            await check_wearer(values.pop(meant_by, None))
        if isinstance(at, int | float):
            del values["at"]
            if action == "mark":
                values["ago"] = max(0.0, time.time() - at)
        try:
            return await send(action, values)
        except EmoedgeError as error:
            if error.code == "other":
                await check_wearer(values.get(meant_by))
            raise

    def _span_of(self, day: str) -> dict[str, str]:
        zone = home_zone(self._appliance.state_dir)
        try:
            start = datetime.combine(date.fromisoformat(day), datetime.min.time(), zone)
            return {"since": start.isoformat(), "until": (start + timedelta(days=1)).isoformat()}
        except (ValueError, OverflowError):
            return {"day": day}  # which it refuses
