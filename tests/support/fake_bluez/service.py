"""The `org.bluez` service. Requests come as JSON lines on standard input."""

import asyncio
import json
import select
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.support.fake_bluez.headband import Headband

HCI = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
MANAGER, PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
MUSE_SERVICE = "0000fe8d-0000-1000-8000-00805f9b34fb"
SIGNATURES = {bool: "b", int: "n", str: "s", list: "as", bytes: "ay"}


@dataclass
class Adapter:
    # Faults.
    powered: bool = True
    scan_error: str = ""  # "hang", or an error's name; a power cycle clears it
    stop_error: str = ""

    # What it has seen.
    scanning: int = 0
    scans: int = 0
    overlaps: int = 0  # scans and connects that began during another
    power_cycles: int = 0


class RefusalError(Exception):
    pass


def variants(values):
    return {
        name: Variant("o" if str(value).startswith(HCI) else SIGNATURES[type(value)], value)
        for name, value in values.items()
    }


class Bluez:
    def __init__(self, address, headbands):
        self.address, self.bus, self.objects = address, None, {}
        self.adapter = Adapter()
        self.connecting, self.scanners, self.tasks = set(), set(), set()
        self.headbands = {}
        for settings in headbands:
            headband = Headband(**settings)
            path = f"{HCI}/dev_{headband.address.replace(':', '_')}"
            headband.notify, headband.hang_up = partial(self.notify, path), partial(self.drop, path)
            self.headbands[path] = headband

    async def start(self):
        """Like a crash of bluetoothd: links end, and no client is told."""
        if self.bus:
            self.bus.disconnect()
            with suppress(Exception):
                await self.bus.wait_for_disconnect()
        for headband in self.headbands.values():
            headband.halt()
            headband.connected = False
        self.objects, self.connecting, self.scanners = {}, set(), set()
        self.bus = await MessageBus(self.address).connect()
        self.bus.add_message_handler(self.on_message)
        await self.bus.request_name("org.bluez")
        self.add(HCI, ADAPTER, Powered=self.adapter.powered, Roles=["central"])

    def send(self, message):
        if self.bus.connected:
            select.select([], [self.bus._fd], [])  # dbus-fast takes a full socket for a dead one
            self.bus.send(message).add_done_callback(lambda sent: sent.exception())

    def add(self, path, interface, **values):
        self.objects[path] = interface, values
        body = [path, {interface: variants(values)}]
        self.send(Message.new_signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", body))

    def change(self, path, **values):
        interface, stored = self.objects[path]
        stored.update(values)
        body = [interface, variants(values), []]
        self.send(Message.new_signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body))

    def notify(self, path, number, data):
        if self.headbands[path].connected and number in self.headbands[path].subscribed:
            # The handles are none that a real headband has.
            self.change(f"{path}/service0100/char{0x200 - number:04x}", Value=data)

    def drop(self, path):
        headband = self.headbands[path]
        self.connecting.discard(path)
        headband.halt()
        if headband.connected:
            headband.connected = False
            self.change(path, Connected=False, ServicesResolved=False)
            for child in sorted(
                (p for p in self.objects if p.startswith(f"{path}/")), reverse=True
            ):
                body = [child, [self.objects.pop(child)[0]]]
                self.send(Message.new_signal("/", MANAGER, "InterfacesRemoved", "oas", body))

    async def advertise(self):
        while True:
            await asyncio.sleep(0.1)
            for path, headband in self.headbands.items():
                if not self.scanners or headband.off or headband.connected:
                    continue
                if path not in self.objects:
                    names = {
                        "Address": headband.address,
                        "Name": headband.name,
                        "Alias": headband.name,
                    }
                    state = {"Connected": False, "ServicesResolved": False, "UUIDs": [MUSE_SERVICE]}
                    self.add(path, DEVICE, Adapter=HCI, **names, **state)
                self.change(path, RSSI=-60)

    def on_message(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        self.tasks.add(task := asyncio.create_task(self.answer(message)))
        task.add_done_callback(self.tasks.discard)
        return True

    async def answer(self, call):
        if call.member == "GetManagedObjects":
            found = {path: {kind: variants(v)} for path, (kind, v) in self.objects.items()}
            return self.send(Message.new_method_return(call, "a{oa{sa{sv}}}", [found]))
        if call.path not in self.objects:
            return self.send(
                Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "")
            )
        try:
            handler = self.on_adapter if call.path == HCI else self.on_device
            if await handler(call) != "hang":
                self.send(Message.new_method_return(call))
        except RefusalError as refusal:
            name, *text = refusal.args
            self.send(Message.new_error(call, f"org.bluez.Error.{name}", "".join(text)))

    async def on_adapter(self, call):
        adapter = self.adapter
        if call.member == "Set":
            adapter.power_cycles += not call.body[2].value
            adapter.scan_error = ""
            self.set("adapter", {"powered": call.body[2].value})
        elif call.member == "StartDiscovery":
            adapter.scans += 1
            if adapter.scan_error == "hang":
                return "hang"
            if adapter.scan_error or not adapter.powered:
                raise RefusalError(adapter.scan_error or "NotReady")
            adapter.overlaps += bool(self.connecting or call.sender in self.scanners)
            self.scanners.add(call.sender)
        elif call.member == "StopDiscovery":
            self.scanners.discard(call.sender)
            if adapter.stop_error:
                raise RefusalError(adapter.stop_error)
        adapter.scanning = len(self.scanners)
        return None

    async def on_device(self, call):
        path = call.path.partition("/service")[0]
        headband = self.headbands[path]
        if call.member == "Connect":
            return await self.connect(path, headband)
        if call.member == "Disconnect":
            self.drop(path)
        elif call.member == "WriteValue":
            headband.on_write(bytes(call.body[0]))
        elif call.member == "StartNotify":
            if (number := 0x200 - int(call.path[-4:], 16)) == 0x14:  # as on some Athenas
                raise RefusalError("NotSupported")
            headband.subscribed.append(number)
        return None

    async def connect(self, path, headband):
        self.adapter.overlaps += bool(self.connecting or self.scanners)
        self.connecting.add(path)
        if headband.off or headband.connect_error == "hang":
            return "hang"
        await asyncio.sleep(0.05)
        self.connecting.discard(path)
        if headband.connect_error:
            raise RefusalError("Failed", headband.connect_error)
        headband.on_connect()
        self.change(path, Connected=True)
        self.add(service := f"{path}/service0100", SERVICE, UUID=MUSE_SERVICE, Device=path)
        for number in headband.offered():
            self.add(
                f"{service}/char{0x200 - number:04x}",
                CHARACTERISTIC,
                UUID=f"273e{number:04x}-4c4d-454d-96be-f03bac821358",
                Service=service,
                Flags=["notify", "write-without-response"],
            )
        self.change(path, ServicesResolved=True)
        return None

    def find(self, target):
        by_address = {headband.address: headband for headband in self.headbands.values()}
        return self.adapter if target == "adapter" else by_address[target]

    def set(self, target, values):
        for name, value in values.items():
            getattr(self.find(target), name)  # a misspelt fault must not pass
            setattr(self.find(target), name, value)
        if "powered" in values:
            self.change(HCI, Powered=self.adapter.powered)
        for path, headband in self.headbands.items():
            if headband.connected and (headband.off or not self.adapter.powered):
                self.drop(path)


async def serve(address, headbands):
    bluez = Bluez(address, json.loads(headbands))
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
