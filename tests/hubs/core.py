"""Runs a real Home Assistant core, under .venv-hass. It answers one JSON request a line.

usage: core.py FOLDER BROKER_PORT
"""

import asyncio
import json
import logging
import shutil
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.components import persistent_notification
from homeassistant.components.network import util as network
from homeassistant.components.notify import BaseNotificationService
from homeassistant.helpers import device_registry
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml

# It would learn its address by aiming a socket at a public one.
network.async_get_source_ip = lambda _target: "127.0.0.1"


class Phone(BaseNotificationService):
    """A notify service of the companion app's kind, which keeps what it would push."""

    def __init__(self):
        self.received = []

    async def async_send_message(self, message, title, data=None, **_):
        self.received.append([title, message, data or {}])


class Core:
    async def start(self, folder, port):
        (folder / "configuration.yaml").write_text("{}")
        self.hass = hass = core.HomeAssistant(str(folder))
        hass.config.skip_pip = True
        loader.async_setup(hass)
        hass.config_entries = config_entries.ConfigEntries(hass, {})
        await bootstrap.async_load_base_functionality(hass)
        hass.auth = await auth_manager_from_config(hass, [], [])
        self.changes, self.phones = [], {}
        hass.bus.async_listen("state_changed", self._note)
        config = {"http": {"server_host": ["127.0.0.1"]}}
        for domain in ("homeassistant", "http", "persistent_notification", "mqtt"):
            assert await async_setup_component(hass, domain, config), domain
        await hass.async_start()
        if not hass.config_entries.async_entries("mqtt"):
            flows = hass.config_entries.flow
            flow = await flows.async_init("mqtt", context={"source": "user"})
            answers = {"broker": "127.0.0.1", "port": int(port)}
            if "other_settings" in flow["data_schema"].schema:  # newer versions require it
                answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off"}
            done = await flows.async_configure(flow["flow_id"], answers)
            assert done["type"] == "create_entry", done

    @core.callback
    def _note(self, event):
        new = event.data["new_state"]
        self.changes.append([event.data["entity_id"], new and new.state])

    async def states(self):
        return {
            s.entity_id: {"state": s.state, **s.attributes} for s in self.hass.states.async_all()
        }

    async def history(self, entity):
        return [state for name, state in self.changes if name == entity]

    async def devices(self):
        (entry,) = self.hass.config_entries.async_entries("mqtt")
        registry = device_registry.async_get(self.hass)
        found = device_registry.async_entries_for_config_entry(registry, entry.entry_id)
        return sorted(device.name for device in found)

    async def call(self, service, data):
        await self.hass.services.async_call(*service.split("."), data, blocking=True)

    async def automate(self, path):
        config = {"automation": load_yaml(path)}
        assert await async_setup_component(self.hass, "automation", config)

    async def use_blueprint(self, path, inputs_by_phone):
        folder = Path(self.hass.config.path("blueprints/automation/emoedge"))
        shutil.copytree(Path(path).parent, folder)
        automations = []
        for name, inputs in inputs_by_phone.items():
            self.phones[name] = phone = Phone()
            await phone.async_setup(self.hass, f"mobile_app_{name}", "mobile_app")
            await phone.async_register_services()
            given = inputs | {"phone": f"notify.mobile_app_{name}"}
            blueprint = {"path": f"emoedge/{Path(path).name}", "input": given}
            automations.append({"id": name, "alias": name, "use_blueprint": blueprint})
        assert await async_setup_component(self.hass, "automation", {"automation": automations})
        await self.hass.async_block_till_done()

    async def phone(self, name):
        await asyncio.sleep(0.1)  # callers poll
        return self.phones[name].received

    async def notifications(self):
        found = self.hass.data.get(persistent_notification.DOMAIN, {})
        return {name: notification["message"] for name, notification in found.items()}


async def serve(folder, port):
    hub = Core()
    await hub.start(Path(folder), port)
    print("null", flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        print(json.dumps(await getattr(hub, name)(*arguments), default=str), flush=True)
    await hub.hass.async_stop()


logging.basicConfig(level=logging.WARNING)
asyncio.run(serve(*sys.argv[1:]))
