"""A real relay and base unit, over TLS."""

import asyncio
import json
import ssl
import time
from contextlib import closing
from urllib.error import HTTPError

import pytest
from websockets.asyncio import client
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from emoedge.cli.main import main
from emoedge.contracts.errors import EmoedgeError
from emoedge.relay import protocol
from emoedge.relay.membership import MEMBERSHIP_FILE, Membership, WrongKeyError, join
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.captures import ATHENA_WORN, CLASSIC
from tests.support.commands import run, wait_until
from tests.support.daemon import simulated
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data
from tests.support.phone import Phone
from tests.support.relays import Home, Network
from tests.support.replies import check_reply


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as broker, Subscriber(broker.port) as hub:
        hub.port = broker.port
        yield hub


@pytest.fixture(scope="module")
def home(tmp_path_factory, hub):
    devices = [{"id": name, "source": "relay"} for name in ("played", "made-up")]
    with Home(tmp_path_factory.mktemp("home"), *devices, port=hub.port) as home:
        home.phone = Phone(home.url)
        home.phone.sign_in(home.access.invite("Office", "manager"))
        yield home
    assert "Traceback" not in home.daemon.log


def judged(state):
    return [state[key] for key in ("state", "reason", "probabilities", "contact", "body")]


def socket_to(home, key):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    url, headers = f"wss{home.url[5:]}{protocol.STREAM_PATH}", {"Authorization": f"Bearer {key}"}
    return connect(url, ssl=context, additional_headers=headers, proxy=None)


def test_a_recording_gives_the_states_of_its_replay(home, hub):
    capture = real_data(f"captures/{ATHENA_WORN}.tsv")
    wanted = [json.loads(line) for line in run("emoedge", "replay", capture).stdout.splitlines()]
    options = {"path": capture, "speed": 30}
    relay = home.relay("Lounge", {"id": "played", "source": "replay", "options": options})
    hub.health("relay", "played")
    wait_until(lambda: "has ended" in (json.loads(hub.last("+/+/played/health"))["problem"] or ""))

    def heard():
        return [state for state in hub.states("played") if state["reason"] != "no_signal"]

    wait_until(lambda: len(heard()) >= len(wanted))
    assert list(map(judged, heard())) == list(map(judged, wanted))
    assert hub.health("origin", "played") == "recorded"
    assert [path.name for path in relay.state_dir.rglob("*")] == [MEMBERSHIP_FILE]
    assert relay.stop() == 0


def test_a_pause_and_a_revocation_stop_the_samples(home, hub):
    def bytes_in_a_second():
        before = network.passed
        time.sleep(1)
        return network.passed - before

    with closing(Network(home.port)) as network:
        relay = home.relay("Wing", simulated("made-up"), url=network.url)
        hub.next_state(lambda state: state["reason"] != "no_signal", "made-up", 60)
        told = check_reply("relays", home.phone.get("relays"))
        (row,) = [row for row in told["relays"] if row["name"] == "Wing"]
        assert (row["connected"], row["devices"], row["version"]) == (
            True,
            ["made-up"],
            told["version"],
        )
        assert told["headbands"][1]["relay"] == "Wing"
        assert bytes_in_a_second() > 8000
        hub.request("made-up", "pause")
        wait_until(lambda: bytes_in_a_second() < 1000)
        assert bytes_in_a_second() < 1000
        hub.request("made-up", "resume")
        hub.next_state(lambda state: state["reason"] not in ("no_signal", "paused"), "made-up")
        home.phone.post("revoke", id=relay.id)
        wait_until(lambda: "shut this relay out" in relay.log)
        assert bytes_in_a_second() == 0
        relay.stop()


def test_a_relays_key_and_a_phones_open_only_their_own_doors(home, tmp_path):
    with pytest.raises(EmoedgeError, match="phone"):
        join(home.url, home.access.invite("Ann", "carer"), tmp_path)
    phone = Phone(home.url)
    phone._key = join(home.url, home.access.invite("Hall", "relay"), tmp_path).key
    for path in ("devices", "ward", "manager/relays", "manager/settings"):
        with pytest.raises(HTTPError, match="401") as refused:
            phone._ask(path, None)
        refused.value.close()
    for key in (home.phone._key, "guess"):
        with pytest.raises(InvalidStatus, match="401"), socket_to(home, key):
            pass


@pytest.mark.parametrize(
    "message", [b"nonsense", "text", bytes(protocol.LARGEST_MESSAGE + 1)], ids=len
)
def test_a_bad_message_ends_only_that_connection(home, tmp_path, message):
    key = join(home.url, home.access.invite("Odd", "relay"), tmp_path).key

    def go_on(socket):
        socket.send(message)
        for _ in range(5):  # heartbeats, of which a silent relay would get more
            socket.recv(30)

    with socket_to(home, key) as socket, pytest.raises(ConnectionClosed):
        go_on(socket)
    assert home.phone.get("relays")["relays"]


def test_neither_code_nor_key_goes_to_a_server_with_another_key(home, tmp_path):
    code = home.access.invite("Attic", "relay")
    with pytest.raises(EmoedgeError, match="code was not sent"):
        join(home.url, code, tmp_path, expected="AB:CD")
    joined = join(home.url, code, tmp_path)
    url = f"wss{home.url[5:]}{protocol.STREAM_PATH}"

    async def call(membership):
        headers = {"Authorization": f"Bearer {joined.key}"}
        async with client.connect(
            url, ssl=membership.tls(), additional_headers=headers, proxy=None
        ):
            pass

    asyncio.run(call(joined))
    with pytest.raises(WrongKeyError):
        asyncio.run(call(Membership(home.url, "AB:CD", joined.key)))


def test_bad_input_is_refused_with_its_cause(home, state_dir, capsys):
    for arguments, words in (
        (["join", "http://192.0.2.1:8620", "X"], "in the clear"),
        (["join", "ftp://localhost", "X"], "is no address"),
        (["join", f"https://127.0.0.1:{free_port()}", "X"], "refused"),
        (["join", home.url, "WRONG"], "code"),
        (["run"], "joined no base unit"),
    ):
        assert main(["relay", *arguments]) == 2
        assert words in capsys.readouterr().err
    (state_dir / MEMBERSHIP_FILE).write_text('{"url": 1}')
    assert main(["relay", "run"]) == 2
    assert "it is damaged" in capsys.readouterr().err


def test_a_headband_that_only_a_relay_hears_is_found_added_and_let_go(home, hub):
    address = "00:55:DA:00:00:01"
    with FakeBluez(
        [{"address": address, "capture": real_data(f"captures/{CLASSIC}.tsv")}]
    ) as bluez:
        relay = home.relay("Garden", env=bluez.environment)
        wait_until(lambda: "connected to the base unit" in relay.log, 60)
        (found,) = home.phone.post("scan", seconds=1)["found"]
        home.phone.post("add_device", address=found["address"], id="bench")
        hub.next_state(lambda state: state["reason"] != "no_signal", "bench", 60)
        assert hub.health("relay", "bench") == "Garden"
        home.phone.post("remove_device", id="bench")
        wait_until(lambda: not bluez.report(address)["connected"])
        relay.stop()
