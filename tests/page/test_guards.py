import json
import logging
import socket
import ssl
import urllib.request
from contextlib import ExitStack, nullcontext, suppress

import pytest
import trustme
from aiohttp.test_utils import make_mocked_request

from emoedge.api import Access, EmoedgeError, own_certificate
from emoedge.contracts.options import parse_options
from emoedge_plugins.sinks.page import listening
from emoedge_plugins.sinks.page.guards import Guard, HttpError
from emoedge_plugins.sinks.page.listening import MAX_CONNECTIONS
from emoedge_plugins.sinks.page.options import PageOptions
from tests.support.commands import refusal, wait_until
from tests.support.daemon import simulated, write_config
from tests.support.page import TOKEN, Stage

PAUSE = "/api/devices/one/pause"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"host": "0.0.0.0"}, "add token_file or token"),
        ({"host": "::"}, "add token_file or token"),
        ({"host": "192.0.2.7"}, "add token_file or token"),
        ({"allowed_hosts": ["ward.example"]}, "add token_file or token"),
        ({"host": ""}, "give an IP address"),
        ({"token": ""}, "16 to 256"),
        ({"token": "hunter2"}, "16 to 256"),
        ({"token": TOKEN, "token_file": "token"}, "only one"),
        ({"token": TOKEN, "allowed_hosts": ["http://ward:80"]}, "no bare name"),
        ({"key_file": "key.pem"}, "needs cert_file"),
    ],
)
def test_unsafe_options_are_refused_without_quoting_a_token(values, cause):
    with pytest.raises(EmoedgeError, match=cause) as refused:
        parse_options(PageOptions, values)
    assert TOKEN not in str(refused.value)
    assert "hunter2" not in str(refused.value)


@pytest.mark.parametrize(("host", "served"), [("127.0.0.1", False), ("0.0.0.0", True)])
@pytest.mark.parametrize("name", ["ward-a.example", "ward-a.local"])
def test_the_machines_name_is_served_only_off_loopback(monkeypatch, state_dir, host, served, name):
    monkeypatch.setattr(socket, "gethostname", lambda: "Ward-A.example")
    guard = Guard(PageOptions(host=host, codes=True), Access(state_dir))
    with nullcontext() if served else pytest.raises(HttpError, match="allowed_hosts"):
        guard.check_host(make_mocked_request("GET", "/", {"Host": f"{name}:8620"}))


def test_codes_allow_an_open_address():
    options = parse_options(PageOptions, {"host": "0.0.0.0", "codes": True, "tls": True})
    assert options.url == "https://0.0.0.0:8620/"


def test_the_daemon_refuses_an_open_address_and_an_occupied_port(tmp_path, stage):
    def start(**page):
        config = write_config(tmp_path / "a.toml", device=[simulated()], sink={"page": page})
        return refusal("emoedge", "run", "--config", config)

    assert "add token_file or token" in start(host="192.0.2.7")
    assert f"port {stage.port}: address already in use; stop the" in start(port=stage.port)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_data_needs_the_token_but_the_empty_page_does_not(tmp_path, encoding):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding=encoding)
    with Stage(token_file=tmp_path / "token") as stage:
        assert stage.fetch("/").status == 200
        for wrong in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é"):
            assert stage.fetch("/api/devices", Authorization=wrong).status == 401
            assert stage.fetch(PAUSE, {}, Authorization=wrong).status == 401
        assert stage.fetch(f"/api/devices/one/learning?token={TOKEN}").status == 401
        assert not stage.requests
        assert stage.fetch(PAUSE, {}, Authorization=f"Bearer {TOKEN}").status == 200


def test_an_empty_token_file_stops_the_start(tmp_path):
    (tmp_path / "token").write_text("\n")
    with pytest.raises(EmoedgeError, match="token"):
        Stage(token_file=tmp_path / "token").sink.start()


def test_only_known_host_names_are_served():
    with Stage(token=TOKEN, allowed_hosts=["Ward.example"]) as stage:
        for host in ("localhost:80", "[::1]:8620", "ward.example", "WARD.example.:443"):
            assert stage.fetch("/", Host=host).status == 200, host
        for host in ("other.example", "localhost.other.example", "a@localhost", "192.0.2.7"):
            assert stage.fetch("/", Host=host).status == 421, host
            assert stage.fetch(PAUSE, {}, Host=host, Authorization=f"Bearer {TOKEN}").status == 421


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "cross-site"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
        ({"Content_Type": "text/plain"}, 415),
        ({"Content_Type": "application/x-www-form-urlencoded"}, 415),
    ],
)
def test_other_sites_cannot_act(stage, headers, status):
    response = stage.fetch(PAUSE, {}, **headers)
    assert response.status == status
    assert response.getheader("Access-Control-Allow-Origin") is None
    assert not stage.requests


def test_a_link_from_a_hub_opens_the_page_but_reads_no_data(stage):
    assert stage.fetch("/", Sec_Fetch_Site="cross-site").status == 200
    assert stage.fetch("/api/devices", Sec_Fetch_Site="cross-site").status == 403


def test_only_the_pages_own_actions_are_forwarded(stage):
    assert stage.fetch("/api/devices/one/use_model", {"model": "x"}).status == 404
    assert stage.fetch("/api/devices/one/unmark", {}).status == 404
    assert stage.fetch(PAUSE).status == 405
    assert stage.fetch("/static/..%2Fplugin.py").status == 404
    assert not stage.requests
    assert stage.fetch("/api/devices/one/mark", {"ago": 60}).status == 200
    assert stage.requests == [("one", "mark", {"ago": 60})]


def test_a_request_for_the_previous_wearer_is_a_conflict(stage):
    stage.replies["mark"] = EmoedgeError(code="wearer_changed")
    assert stage.fetch("/api/devices/one/mark?wearer=another", {}).status == 409
    assert stage.requests.pop() == ("one", "mark", {"wearer": "another"})
    stage.replies["mark"] = EmoedgeError("it is paused; resume first")
    assert stage.fetch("/api/devices/one/mark?wearer=one", {}).status == 400

    assert stage.fetch("/api/devices/one/assign?wearer=one", {"wearer": "ivy"}).status == 200
    assert stage.requests[-1] == ("one", "assign", {"wearer": "ivy", "holder": "one"})


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"[]", 400), (b"{", 400), (b"\xff", 400), (b"[" * 2000, 400), (b" " * 5000, 413)],
    ids=["list", "cut", "binary", "deep", "large"],
)
def test_bad_bodies_are_refused(stage, body, status):
    response = stage.fetch(PAUSE, body)
    assert (response.status, list(json.loads(response.text))) == (
        status,
        ["error", "code", "params"],
    )
    assert not stage.requests


@pytest.mark.parametrize("path", ["/", "/static/app.js", "/api/devices", "/missing"])
def test_every_answer_carries_the_policy(stage, path):
    response = stage.fetch(path)
    policy = response.getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert response.getheader("Cache-Control") == "no-store"


def test_silent_connections_make_room_for_a_carer(stage):
    with ExitStack() as stack:
        silent = [
            stack.enter_context(socket.create_connection(("127.0.0.1", stage.port), timeout=10))
            for _ in range(MAX_CONNECTIONS)
        ]
        assert stage.fetch("/api/devices").status == 200
        with suppress(ConnectionResetError):
            assert silent[0].recv(1) == b""


def test_the_token_is_never_logged(caplog):
    caplog.set_level(logging.DEBUG)
    with Stage(token=TOKEN) as stage:
        stage.fetch(f"/?token={TOKEN}")
        with socket.create_connection(("127.0.0.1", stage.port), timeout=30) as raw:
            raw.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
            assert b" 400 " in raw.recv(100)
    assert stage.url in caplog.text
    assert TOKEN not in caplog.text


def test_it_serves_https_or_names_the_bad_certificate(tmp_path):
    authority, pem = trustme.CA(), tmp_path / "page.pem"
    pem.write_text("no certificate")
    with pytest.raises(EmoedgeError, match=r"page\.pem: no certificate"):
        Stage(cert_file=pem).sink.start()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    direct = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    with Stage(cert_file=pem) as stage:
        with pytest.raises(ConnectionError):
            stage.fetch("/")  # someone left out the s
        with direct.open(f"https://127.0.0.1:{stage.port}/") as reply:
            assert reply.read().startswith(b"<!doctype html>")


def test_it_makes_a_certificate_of_its_own_and_renews_it_while_serving(state_dir, monkeypatch):
    monkeypatch.setattr(listening, "_RENEWAL_SECONDS", 0.05)
    with Stage(tls=True) as stage:
        file, _ = own_certificate(state_dir)
        first = ssl.get_server_certificate(("127.0.0.1", stage.port))
        assert file.read_text().startswith(first)
        file.unlink()
        wait_until(lambda: ssl.get_server_certificate(("127.0.0.1", stage.port)) != first)


def test_closing_frees_the_port_for_a_reload(stage):
    with socket.create_connection(("127.0.0.1", stage.port)):
        assert stage.fetch("/").status == 200
        stage.sink.close()
        socket.create_server(("127.0.0.1", stage.port)).close()
