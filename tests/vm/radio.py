"""The air, by Bumble: controllers for the guest's adapters, and headbands with a GATT server."""

import asyncio
import inspect
import threading
from contextlib import suppress
from functools import partial

from bumble import att, gatt, hci, ll
from bumble.controller import Controller
from bumble.device import Device, DeviceConfiguration
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink, PacketParser

from tests.support.fake_bluez.headband import Headband
from tests.support.needs import real_data

Code = hci.HCI_ErrorCode


class Radio:
    """Its event loop has a thread of its own, so that tests need not be asynchronous."""

    addresses = ("B8:27:EB:00:00:A0", "B8:27:EB:00:00:A1")

    def __init__(self, folder):
        self.sockets = [folder / f"hci{number}" for number in range(len(self.addresses))]
        self.adapters, self._muses, self._servers = {}, {}, []
        self._air, self._loop = _Air(), asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        for number, path in enumerate(self.sockets):
            serve = partial(self._serve, number)
            self._servers.append(self._call(asyncio.start_unix_server, serve, path))

    def switch_on(self, number, capture, **settings):
        path = real_data(f"captures/{capture}.tsv")
        headband = Headband(f"00:55:DA:00:00:{number:02X}", path, **settings)
        muse = self._muses[headband.address] = _Muse(self._air, headband)
        self._call(muse.start)
        return headband

    def switch_all_off(self):
        while self._muses:
            self._call(self._muses.popitem()[1].stop)

    def drop(self, headband):
        """It is out of reach for a moment."""
        self._call(headband.hang_up)

    def unplug(self, number):
        self._call(self.adapters[number].lose_power)

    def close(self):
        self.switch_all_off()
        for server in self._servers:
            self._call(server.close)
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _call(self, function, *arguments):
        async def call():
            result = function(*arguments)
            return await result if inspect.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(call(), self._loop).result(30)

    async def _serve(self, number, reader, writer):
        adapter = _Controller(f"hci{number}", link=self._air, public_address=self.addresses[number])
        adapter.host, self.adapters[number] = _Uart(writer), adapter
        parser = PacketParser(adapter)
        with suppress(OSError):
            while data := await reader.read(4096):
                parser.feed_data(data)
        adapter.lose_power()
        self._air.remove_controller(adapter)
        writer.close()


class _Uart:
    def __init__(self, writer):
        self._writer = writer

    def on_packet(self, packet):
        if not self._writer.is_closing():
            self._writer.write(packet)


class _Air(LocalLink):
    def send_acl_data(self, sender, destination, transport, data):
        """Bumble's names the sender by its random address, and a Muse's is public."""
        link, receiver = (
            sender.le_connections.get(destination),
            self.find_le_controller(destination),
        )
        if link and receiver:
            deliver = receiver.on_link_acl_data
            asyncio.get_running_loop().call_soon(deliver, link.self_address, transport, data)

    def send_ll_control_pdu(self, sender_address, receiver_address, packet):
        if self.find_le_controller(receiver_address):
            super().send_ll_control_pdu(sender_address, receiver_address, packet)


class _Controller(Controller):
    """Bumble's, with what Linux relies on and that leaves out."""

    le_features = hci.LeFeatureMask.LE_ENCRYPTION  # so legacy scanning, as on a Pi 3
    le_acl_data_packet_length = 251
    refuses_scans = False  # until it is reset
    supervision_timeout = None  # as the host asked for its latest link, in hundredths of a second

    def lose_power(self):
        """Its peers find out by their timeout."""
        self.le_scan_enable, self.pending_le_connection = False, None
        self.le_legacy_advertiser.stop()
        while self.le_connections:
            _, link = self.le_connections.popitem()
            link.send_ll_control_pdu(ll.TerminateInd(Code.CONNECTION_TIMEOUT_ERROR))

    def on_hci_reset_command(self, command):
        self.lose_power()
        self.refuses_scans = False
        return super().on_hci_reset_command(command)

    def on_hci_command(self, command):
        if isinstance(command, hci.HCI_SyncCommand):
            return super().on_hci_command(command)
        return self._send_hci_command_status(Code.UNKNOWN_HCI_COMMAND_ERROR, command.op_code)

    def on_hci_le_set_scan_enable_command(self, command):
        if self.refuses_scans and command.le_scan_enable:
            return hci.HCI_StatusReturnParameters(Code.COMMAND_DISALLOWED_ERROR)
        return super().on_hci_le_set_scan_enable_command(command)

    def on_hci_le_create_connection_command(self, command):
        self.supervision_timeout = command.supervision_timeout
        return super().on_hci_le_create_connection_command(command)

    def on_hci_le_create_connection_cancel_command(self, command):
        pending, self.pending_le_connection = self.pending_le_connection, None
        if not pending:
            return hci.HCI_StatusReturnParameters(Code.COMMAND_DISALLOWED_ERROR)
        cancelled = hci.HCI_LE_Connection_Complete_Event(
            status=Code.UNKNOWN_CONNECTION_IDENTIFIER_ERROR,
            connection_handle=0,
            role=hci.Role.CENTRAL,
            peer_address_type=pending.peer_address_type,
            peer_address=pending.peer_address,
            connection_interval=0,
            peripheral_latency=0,
            supervision_timeout=0,
            central_clock_accuracy=0,
        )
        asyncio.get_running_loop().call_soon(self.send_hci_packet, cancelled)
        return hci.HCI_StatusReturnParameters(Code.SUCCESS)

    def on_hci_disconnect_command(self, command):
        if not (link := self.find_le_connection_by_handle(command.connection_handle)):
            unknown = Code.UNKNOWN_CONNECTION_IDENTIFIER_ERROR
            return self._send_hci_command_status(unknown, command.op_code)
        self._send_hci_command_status(hci.HCI_COMMAND_STATUS_PENDING, command.op_code)
        link.send_ll_control_pdu(ll.TerminateInd(command.reason))
        return self.on_le_disconnected(link, Code.CONNECTION_TERMINATED_BY_LOCAL_HOST_ERROR)


class _Muse:
    """Puts a `Headband` on the air. It starts afresh after each link, with what it then offers."""

    def __init__(self, air, headband):
        self._air, self._headband = air, headband
        self._controller = self._device = self._connection = self._starting = None
        self._handles = {}
        headband.notify, headband.hang_up = self._notify, self._restart

    async def start(self):
        headband = self._headband
        controller = _Controller(headband.name, link=self._air, public_address=headband.address)
        # With no database hash, BlueZ has only its own means to notice that its cache is stale.
        settings = DeviceConfiguration(name=headband.name, gatt_service_enabled=False)
        device = Device(config=settings, host=Host(controller, AsyncPipeSink(controller)))
        self._controller, self._device = controller, device
        offered = {number: self._characteristic(number) for number in headband.offered()}
        device.add_service(gatt.Service("FE8D", list(offered.values())))
        self._handles = {number: one.handle for number, one in offered.items()}
        device.gatt_server.write_cccd = self._subscribe
        device.gatt_server.on_gatt_pdu = partial(self._request, device.gatt_server.on_gatt_pdu)
        device.on("connection", self._connected)
        await device.power_on()
        name = headband.name.encode()
        await device.start_advertising(
            own_address_type=hci.OwnAddressType.PUBLIC,
            advertising_data=bytes([2, 1, 6, 3, 3, 0x8D, 0xFE, len(name) + 1, 9]) + name,
            advertising_interval_min=200,
            advertising_interval_max=200,
        )

    def stop(self):
        if self._starting:
            self._starting.cancel()
        self._headband.halt()
        self._headband.connected, self._connection = False, None
        if self._controller in self._air.controllers:
            self._controller.lose_power()
            self._air.remove_controller(self._controller)

    def _restart(self, *_):
        self.stop()
        self._starting = asyncio.create_task(self.start())

    def _characteristic(self, number):
        properties = gatt.Characteristic.Properties
        return gatt.Characteristic(
            f"273e{number:04x}-4c4d-454d-96be-f03bac821358",
            properties.NOTIFY | properties.WRITE_WITHOUT_RESPONSE,
            gatt.Characteristic.WRITEABLE,
            gatt.CharacteristicValue(write=lambda _, value: self._headband.on_write(value)),
        )

    def _connected(self, connection):
        self._connection = connection
        self._headband.on_connect()
        self._headband.adapter = connection.peer_address.to_string(with_type_qualifier=False)
        connection.on("disconnection", self._restart)

    def _request(self, answer, bearer, request):
        subscription = None
        if isinstance(request, att.ATT_Write_Request):  # its descriptor follows each value
            numbers = {handle + 1: number for number, handle in self._handles.items()}
            subscription = numbers.get(request.attribute_handle)
        if self._headband.survives_request(subscription):
            answer(bearer, request)

    def _subscribe(self, _, characteristic, value):
        number = next(n for n, handle in self._handles.items() if handle == characteristic.handle)
        if number in self._headband.refuse_notify:
            raise att.ATT_Error(att.ErrorCode.WRITE_NOT_PERMITTED)
        others = [one for one in self._headband.subscribed if one != number]
        self._headband.subscribed = [*others, number] if value[0] else others

    def _notify(self, number, data):
        if self._connection and number in self._headband.subscribed:
            value = data[: self._connection.att_mtu - 3]
            packet = att.ATT_Handle_Value_Notification(self._handles[number], value)
            self._device.gatt_server.send_gatt_pdu(self._connection, bytes(packet))
