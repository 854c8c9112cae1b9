"""The other appliances on the broker, whose settings a manager may change at any time."""

import asyncio
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from emoedge.api import (
    API_VERSION,
    Appliance,
    EmoedgeError,
    Management,
    Options,
)
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.page.cards import Card
from emoedge_plugins.sinks.page.ward.older import OlderAppliances

if TYPE_CHECKING:
    from emoedge_plugins.sinks.page.ward.client import WardClient


class Neighbours:
    """Use it on the server's event loop."""

    def __init__(self, appliance: Appliance, wanted: bool) -> None:
        self._appliance = appliance
        self._wanted = wanted
        self._options: Options | None = None
        self._client: WardClient | None = None
        self._older = OlderAppliances(appliance.state_dir)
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

        values, version = dict(arguments), client.api_version(node, device) or API_VERSION

        async def send(action: str, values: Mapping[str, Any]) -> Mapping[str, Any]:
            return await asyncio.wrap_future(client.request(node, device, action, values))

        if version < API_VERSION:
            return await self._older.ask(f"{node}/{device}", version, send, action, values)
        if isinstance(values.get("at"), int | float):
            values["at"] += client.clock_lead(node, device)
        return await send(action, values)
