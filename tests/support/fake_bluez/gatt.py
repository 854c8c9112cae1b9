"""The link to one headband: its characteristics, and notifications by signal or by socket."""

import asyncio
import socket
from collections import deque

from dbus_fast import Message

from tests.support.fake_bluez.headband import MUSE_SERVICE
from tests.support.fake_bluez.objects import RefusalError

SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
NO_SOCKETS = ("absent", "refused")
SOCKET_HOLDS = 150  # notifications of an Athena, by the kernel's default buffer


class Link:
    def __init__(self, objects, path, headband, adapter):
        self.objects, self.path, self.headband, self.adapter = objects, path, headband, adapter
        self.owners, self.sockets = {}, {}
        self.ended = False
        self.locked = adapter.locked.setdefault(path, set())
        headband.on_connect()
        headband.notify = self.notify
        objects.change(path, Connected=True)
        self._discovery = asyncio.create_task(self._discover())

    def characteristic(self, number):
        """The handles are none that a real headband has."""
        return f"{self.path}/service0100/char{0x200 - number:04x}"

    async def _discover(self):
        """As in BlueZ, this goes on after Connect has returned."""
        await asyncio.sleep(self.headband.discovery_seconds)
        if not self.headband.survives_request():
            return
        service = f"{self.path}/service0100"
        self.objects.add(service, SERVICE, UUID=MUSE_SERVICE, Device=self.path)
        for number in self.headband.offered():
            acquired = {"NotifyAcquired": number in self.locked}
            self.objects.add(
                self.characteristic(number),
                CHARACTERISTIC,
                UUID=f"273e{number:04x}-4c4d-454d-96be-f03bac821358",
                Service=service,
                Flags=["notify", "write-without-response"],
                Notifying=False,
                **({} if self.adapter.sockets == "absent" else acquired),
            )
        self.objects.change(self.path, ServicesResolved=True)

    def end(self):
        self.ended = True
        self._discovery.cancel()
        self.headband.halt()
        self.headband.connected = False
        for number in list(self.sockets):
            self._close_socket(number)

    def forget(self, client):
        """A client has left the bus. Its subscriptions go with it, but the link stays."""
        for number in [number for number, owner in self.owners.items() if owner == client]:
            del self.owners[number]
            self.objects.change(self.characteristic(number), Notifying=False)

    async def on_call(self, call):
        number = 0x200 - int(call.path[-4:], 16)
        if call.member == "WriteValue":
            if self.headband.survives_request():
                self.headband.on_write(bytes(call.body[0]))
            return None
        if number in self.sockets or number in self.locked:
            raise RefusalError("NotPermitted", "Notify acquired")
        acquiring = call.member == "AcquireNotify" and self.adapter.sockets not in NO_SOCKETS
        self.headband.acquisitions += acquiring
        if acquiring and self.adapter.version < "5.84":
            # Until the headband agrees. If it never does, the lock lasts as long as bluetoothd.
            self.locked.add(number)
            self.objects.change(call.path, NotifyAcquired=True)
        await asyncio.sleep(self.headband.subscribe_seconds)
        lost = self.ended or not self.headband.survives_request(number)
        if call.member == "AcquireNotify":
            return self._acquire(call, number, lost)
        if lost:
            raise RefusalError("Failed", "Operation failed with ATT error: 0x0e")
        if number in self.headband.refuse_notify:
            raise RefusalError("NotSupported")
        self._subscribe(call, number, Notifying=True)
        return None

    def _subscribe(self, call, number, **state):
        self.owners[number] = call.sender
        self.headband.subscribed.append(number)
        self.objects.change(call.path, **state)

    def _acquire(self, call, number, lost):
        fault = self.adapter.sockets
        if fault in NO_SOCKETS:
            raise RefusalError("NotSupported")
        failed = lost or number in self.headband.refuse_notify
        if fault == "hang" or (failed and number in self.locked):
            return "hang"
        if failed:
            raise RefusalError("Failed", "Operation failed with ATT error: 0x0e")
        self.locked.discard(number)
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        # One that plays too fast must not overflow any sooner than a real one.
        backlog = deque(maxlen=1 + round(SOCKET_HOLDS * max(0, self.headband.speed - 1)))
        self.sockets[number] = ours, backlog
        self.headband.sockets.append(number)
        asyncio.get_running_loop().add_reader(ours, self._close_socket, number)
        self._subscribe(call, number, NotifyAcquired=True)
        reply = Message.new_method_return(call, "hq", [0, 247], [theirs.fileno()])
        self.objects.send(reply, then=theirs.close)
        if fault == "disconnect":
            asyncio.get_running_loop().call_later(0.05, self.headband.hang_up)
        return "answered"

    def _close_socket(self, number):
        ours, _ = self.sockets.pop(number)
        asyncio.get_running_loop().remove_reader(ours)
        ours.close()
        self.owners.pop(number, None)
        self.objects.change(self.characteristic(number), NotifyAcquired=False)

    def notify(self, number, data):
        if not self.headband.connected or number not in self.owners:
            return
        if number not in self.sockets:
            self.objects.change(self.characteristic(number), Value=data)
        elif self.adapter.sockets != "silent":
            ours, backlog = self.sockets[number]
            backlog.append(data)
            try:
                while backlog:
                    ours.send(backlog[0])
                    backlog.popleft()
            except OSError:  # BlueZ drops what a full socket does not take
                pass
