"""A real daemon in the test's process, with its page, asked over HTTP as a phone would."""

from emoedge.access import Access
from emoedge.actions.table import ACTIONS, PAGE_REQUESTS
from emoedge.locales import catalogue
from tests.support.appliance import Appliance, manual
from tests.support.broker import free_port
from tests.support.commands import wait_until
from tests.support.page import TOKEN, Stage
from tests.support.replies import check_reply


class Served(Appliance):
    """A context manager. Every reply is held against its type, and every refusal has words."""

    fetch = Stage.fetch

    def __init__(self, folder, node="test", devices=None, port=None, **values):
        self.port, self.state_dir = free_port(), folder / node / "state"
        sinks = {"page": {"port": self.port, "token": TOKEN, "ward": True}}
        sinks |= {"mqtt": {"port": port}} if port else {}
        devices = devices or [manual("a", wearer="rose", name="Room 1"), manual("b")]
        (folder / node).mkdir()
        super().__init__(
            folder / node, *devices, node=node, state_dir=self.state_dir, sink=sinks, **values
        )
        self.access = Access(self.state_dir)
        self.key = self.access.redeem(self.access.invite("Office", "manager"))[0]

    def start(self):
        super().start()
        wait_until(lambda: len(self.call("devices")["devices"]) >= len(self.values["device"]))

    def call(self, request, device="a", query="", node=None, key=None, status=200, **arguments):
        """`device=None` asks as a manager, by name."""
        if own := PAGE_REQUESTS.get(request):
            method, path = own.method, own.path.format(device=device)
        else:
            method, path = ACTIONS[request].method, f"/api/manager/{request}"
            if device and ACTIONS[request].for_carers:
                path = f"/api{f'/nodes/{node}' if node else ''}/devices/{device}/{request}"
        body = arguments if method == "POST" else None
        response = self.fetch(f"{path}?{query}", body, key or self.key)
        assert response.status == status, response.text
        if status == 200:
            return check_reply(request, response.json, from_page=True)
        assert response.json.keys() == {"error", "code", "params"}
        assert f"error.{response.json['code']}" in catalogue()
        return response.json

    def card(self, device="a", node=None, **wanted):
        wanted |= {"id": device, "node": node or self.values["node"]}

        def found():
            cards = self.call("ward")["devices"]
            return next((card for card in cards if card.items() >= wanted.items()), None)

        return wait_until(found)

    def restart(self):
        self.stop()
        self.start()
