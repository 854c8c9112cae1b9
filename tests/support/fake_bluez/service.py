"""The `org.bluez` service. Requests come as JSON lines on standard input."""

import asyncio
import json
import sys
from dataclasses import asdict, dataclass
from functools import partial

from dbus_fast import Message, MessageType

from tests.support.fake_bluez.gatt import Link
from tests.support.fake_bluez.headband import Headband
from tests.support.fake_bluez.objects import Objects, RefusalError

ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"


@dataclass
class Adapter:
    name: str
    version: str  # of BlueZ; "" if main.conf gives the adapter another identity

    # Faults.
    powered: bool = True
    power_error: str = ""
    power_seconds: float = 0.0  # how long it stays off after bluetoothd has started
    scan_error: str = ""  # "hang", or an error's name; a power cycle clears it
    scan_seconds: float = 0.0  # to start one
    stop_error: str = ""
    most_links: int = 99
    sockets: str = ""  # AcquireNotify: "absent", "refused", "hang", "silent" or "disconnect"

    # What it has seen.
    scanning: int = 0
    scans: int = 0
    surveys: int = 0  # calls of GetManagedObjects
    overlaps: int = 0  # scans and connects that began during another
    power_cycles: int = 0

    def __post_init__(self):
        self.path = f"/org/bluez/{self.name}"
        self.connecting, self.scanners = {}, set()
        self.locked = {}  # for each device's path, the characteristics that BlueZ has locked

    @property
    def modalias(self):
        if not self.version:
            return "bluetooth:v004Cp0000d0556"
        return "usb:v1D6Bp0246d" + "".join(f"{int(part):02X}" for part in self.version.split("."))


class Bluez:
    def __init__(self, address, headbands, adapters, version):
        self.objects, self.tasks, self.links = Objects(address), set(), {}
        self.adapters = {f"hci{n}": Adapter(f"hci{n}", version) for n in range(adapters)}
        self.headbands = {settings["address"]: Headband(**settings) for settings in headbands}
        for headband in self.headbands.values():
            headband.hang_up = partial(self.drop, headband)

    async def start(self):
        """Like a crash of bluetoothd: links end, and no client is told."""
        await self.objects.leave()
        while self.links:
            self.links.popitem()[1].end()
        await self.objects.join(self.on_message)
        for number, adapter in enumerate(self.adapters.values()):
            adapter.connecting, adapter.scanners, adapter.locked = {}, set(), {}
            if adapter.power_seconds:
                adapter.powered = False
                switch_on = partial(self.set, adapter.name, {"powered": True})
                asyncio.get_running_loop().call_later(adapter.power_seconds, switch_on)
            state = {"Address": f"B8:27:EB:00:00:{number:02X}", "Powered": adapter.powered}
            self.objects.add(
                adapter.path, ADAPTER, Roles=["central"], Modalias=adapter.modalias, **state
            )

    def drop(self, headband):
        if link := self.links.pop(headband.address, None):
            link.end()
            self.objects.change(link.path, Connected=False, ServicesResolved=False)
            if not link.locked:  # BlueZ keeps them all, which matters only here
                self.objects.remove_below(link.path)

    async def advertise(self):
        while True:
            await asyncio.sleep(0.1)
            for adapter in self.adapters.values():
                for headband in self.headbands.values() if adapter.scanners else ():
                    if not (headband.off or headband.connected):
                        self.sight(adapter, headband)

    def sight(self, adapter, headband):
        path = f"{adapter.path}/dev_{headband.address.replace(':', '_')}"
        if path not in self.objects:
            names = {"Address": headband.address, "Name": headband.name, "Alias": headband.name}
            state = {"Connected": False, "ServicesResolved": False, "UUIDs": headband.services}
            self.objects.add(path, DEVICE, Adapter=adapter.path, **names, **state)
        self.objects.change(path, RSSI=-60)

    def on_message(self, message):
        if message.member == "NameOwnerChanged":
            for link in self.links.values():
                link.forget(message.body[0])
            for adapter in self.adapters.values():
                self.stop_scan(adapter, message.body[0])
        if message.message_type != MessageType.METHOD_CALL:
            return None
        self.tasks.add(task := asyncio.create_task(self.answer(message)))
        task.add_done_callback(self.tasks.discard)
        return True

    async def answer(self, call):
        send = self.objects.send
        if call.member == "GetManagedObjects":
            for adapter in self.adapters.values():
                adapter.surveys += 1
            return send(Message.new_method_return(call, "a{oa{sa{sv}}}", [self.objects.all()]))
        if call.path not in self.objects:
            return send(Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", ""))
        adapter = self.adapters[call.path.split("/")[3]]
        try:
            handler = self.on_adapter if call.path == adapter.path else self.on_device
            if await handler(adapter, call) is None:
                send(Message.new_method_return(call))
        except RefusalError as refusal:
            name, *text = refusal.args
            send(Message.new_error(call, f"org.bluez.Error.{name}", "".join(text)))

    async def on_adapter(self, adapter, call):
        if call.member == "Set":
            if adapter.power_error:
                raise RefusalError(adapter.power_error)
            adapter.power_cycles += not call.body[2].value
            adapter.scan_error = ""
            self.set(adapter.name, {"powered": call.body[2].value})
        elif call.member == "StartDiscovery":
            adapter.scans += 1
            if adapter.scan_error == "hang":
                return "hang"
            if adapter.scan_error or not adapter.powered:
                raise RefusalError(adapter.scan_error or "NotReady")
            adapter.overlaps += bool(adapter.connecting or call.sender in adapter.scanners)
            adapter.scanners.add(call.sender)
            adapter.scanning = len(adapter.scanners)
            await asyncio.sleep(adapter.scan_seconds)
        elif call.member == "StopDiscovery":
            self.stop_scan(adapter, call.sender)
            if adapter.stop_error:
                raise RefusalError(adapter.stop_error)
        return None

    def stop_scan(self, adapter, client):
        adapter.scanners.discard(client)
        adapter.scanning = len(adapter.scanners)
        for path in () if adapter.scanners else self.objects.below(adapter.path):
            self.objects.change(path, without=["RSSI"])

    async def on_device(self, adapter, call):
        headband = self.headbands[call.path.split("/")[4][4:].replace("_", ":")]
        if call.member == "Connect":
            return await self.connect(adapter, headband, call)
        if call.member != "Disconnect":
            if headband.address not in self.links:
                raise RefusalError("Failed", "Not connected")
            return await self.links[headband.address].on_call(call)
        if headband.disconnect_error:
            raise RefusalError(headband.disconnect_error)
        adapter.connecting.pop(call.path, None)
        self.drop(headband)
        return None

    async def connect(self, adapter, headband, call):
        adapter.overlaps += bool(adapter.connecting or adapter.scanners)
        adapter.connecting[call.path] = call
        if headband.off or headband.connected or headband.connect_error == "hang":
            return "hang"
        await asyncio.sleep(headband.connect_seconds)
        if adapter.connecting.get(call.path) is not call:
            raise RefusalError("Failed", "le-connection-abort-by-local")
        del adapter.connecting[call.path]
        if headband.connect_error:
            raise RefusalError("Failed", headband.connect_error)
        if sum(link.adapter is adapter for link in self.links.values()) >= adapter.most_links:
            raise RefusalError("Failed", "le-connection-concurrent-connection-limit")
        headband.adapter = adapter.name
        self.links[headband.address] = Link(self.objects, call.path, headband, adapter)
        return None

    def find(self, target):
        return (self.adapters | self.headbands)["hci0" if target == "adapter" else target]

    def set(self, target, values):
        found = self.find(target)
        for name, value in values.items():
            getattr(found, name)  # a misspelt fault must not pass
            setattr(found, name, value)
        if "powered" in values:
            self.objects.change(found.path, Powered=found.powered)
        for link in list(self.links.values()):
            if link.headband.off or not link.adapter.powered:
                self.drop(link.headband)


async def serve(address, headbands, adapters, version):
    bluez = Bluez(address, json.loads(headbands), int(adapters), version)
    advertising = asyncio.create_task(bluez.advertise())
    while line := await asyncio.to_thread(sys.stdin.readline):
        answer = None
        match json.loads(line):
            case ["start"]:
                await bluez.start()
            case ["set", target, values]:
                bluez.set(target, values)
            case ["drop", target]:
                bluez.find(target).hang_up()
            case ["report", target]:
                answer = asdict(bluez.find(target))
        print(json.dumps(answer), flush=True)
    advertising.cancel()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
