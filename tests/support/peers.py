"""Brokers that misbehave in ways that mosquitto cannot be told to. All listen on loopback."""

import select
import socket
import threading
import time
from contextlib import suppress


class _Server:
    """A context manager that serves each connection on a thread."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = []

    def __enter__(self):
        self._spawn(self._accept)
        return self

    def __exit__(self, *_):
        self._sockets.append(self._listener)
        self._hang_up()

    def _accept(self):
        while True:
            client, _ = self._listener.accept()
            self._sockets.append(client)
            self._spawn(self._serve, client)

    def _hang_up(self):
        while self._sockets:
            with self._sockets.pop() as channel, suppress(OSError):
                channel.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _spawn(work, *arguments):
        def run():
            with suppress(OSError, IndexError):  # the other end has gone
                work(*arguments)

        threading.Thread(target=run, daemon=True).start()


class Relay(_Server):
    """The way to a real broker. It can be slow to get going, lose what is sent, or be cut."""

    def __init__(self, broker_port, delay=0.0):
        super().__init__()
        self._broker_port, self._delay = broker_port, delay
        self._cut = self.losing = False
        self.lost = b""

    def cut(self):
        self._cut = True
        self._hang_up()

    def mend(self):
        self._cut = self.losing = False

    def _serve(self, client):
        if self._cut:
            client.shutdown(socket.SHUT_RDWR)
            return
        broker = socket.create_connection(("127.0.0.1", self._broker_port))
        self._sockets.append(broker)
        self._spawn(self._pass_on, client, broker)
        time.sleep(self._delay)
        self._pass_on(broker, client)

    def _pass_on(self, source, target):
        while data := source.recv(65536):
            if self.losing:
                self.lost += data
            else:
                target.sendall(data)
        target.shutdown(socket.SHUT_WR)


class Refuser(_Server):
    """Speaks just enough MQTT 5 to answer with the given reason codes."""

    def __init__(self, connack=0, suback=0, disconnect=None):
        super().__init__()
        self._connack, self._suback, self._disconnect = connack, suback, disconnect

    def _serve(self, client):
        while True:
            client.sendall(self._answer(*_read_packet(client)))

    def _answer(self, header, body):
        if header == 0x10:
            return bytes([0x20, 3, 0, self._connack, 0])
        if header == 0x82 and self._disconnect:
            return bytes([0xE0, 1, self._disconnect])  # the short form, which mosquitto uses
        if header == 0x82:
            return bytes([0x90, 4, *body[:2], 0, self._suback])
        if header & 0xF6 == 0x32:  # a publication with QoS 1
            after_topic = 2 + int.from_bytes(body[:2])
            return bytes([0x40, 2, *body[after_topic : after_topic + 2]])
        return b""


class Counter(Refuser):
    """Offers a Receive Maximum, and answers publications only once the client waits for that."""

    def __init__(self, receive_maximum):
        super().__init__()
        self._maximum = receive_maximum
        self.answered = self.most_in_flight = 0

    def _serve(self, client):
        _read_packet(client)
        client.sendall(bytes([0x20, 6, 0, 0, 3, 0x21, *self._maximum.to_bytes(2)]))
        held = []
        while True:
            if held and not select.select([client], [], [], 0.05)[0]:
                client.sendall(b"".join(held))
                self.answered, held = self.answered + len(held), []
            elif (answer := self._answer(*_read_packet(client))).startswith(b"\x40"):
                held.append(answer)
                self.most_in_flight = max(self.most_in_flight, len(held))


def _read_packet(client):
    header, length, shift = client.recv(1)[0], 0, 0
    while (byte := client.recv(1)[0]) & 0x80:
        length, shift = length | (byte & 0x7F) << shift, shift + 7
    length |= byte << shift
    return header, client.recv(length, socket.MSG_WAITALL) if length else b""
