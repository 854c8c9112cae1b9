import subprocess

import pytest
import trustme

from emoedge.contracts.options import parse_options
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.check import check_broker
from tests.support.broker import Broker, Subscriber
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, simulated
from tests.support.needs import program

SECRET = "correct hörse"


@pytest.fixture
def guarded(tmp_path):
    (passwords := tmp_path / "passwords").touch(0o600)
    subprocess.run([program("mosquitto_passwd"), "-b", passwords, "ward", SECRET], check=True)
    with (
        Broker(tmp_path, f"password_file {passwords}") as broker,
        Subscriber(broker.port, prepare=lambda c: c.username_pw_set("ward", SECRET)) as heard,
    ):
        yield broker, heard


def test_a_refused_password_is_logged_once_and_can_be_mended_live(tmp_path, guarded):
    broker, subscriber = guarded
    (password := tmp_path / "password").write_text("wrong pony\n")
    sink = {"mqtt": {"username": "ward", "password_file": "password"}}
    with Daemon(tmp_path, simulated(), port=broker.port, sink=sink) as daemon:
        wait_until(lambda: "check username and password" in daemon.log)
        password.write_text(SECRET + "\r\n")
        subscriber.next_state()
    assert daemon.log.count("refused") == 1
    assert "pony" not in daemon.log
    assert SECRET not in daemon.log


def test_the_password_may_be_a_systemd_credential(tmp_path, guarded):
    broker, subscriber = guarded
    (tmp_path / "mqtt").write_text(SECRET)
    sink = {"mqtt": {"username": "ward", "password_credential": "mqtt"}}
    env = {"CREDENTIALS_DIRECTORY": str(tmp_path)}
    with Daemon(tmp_path, simulated(), port=broker.port, sink=sink, env=env):
        assert subscriber.next_state()["device"] == "one"


def test_tls_verifies_the_broker_and_shows_a_client_certificate(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "stranger.pem")
    for name, host in (("server", "127.0.0.1"), ("client", "ward")):
        authority.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(tmp_path / name)
    settings = (
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/server\nkeyfile {tmp_path}/server\n"
        "require_certificate true\nallow_anonymous true"
    )
    right = {"ca_file": "ca.pem", "cert_file": "client"}

    def secure(client):
        client.tls_set(tmp_path / "ca.pem", tmp_path / "client")

    with Broker(tmp_path, settings) as broker:

        def finding(**options):
            return check_broker(
                parse_options(MqttOptions, options | {"port": broker.port}, base=tmp_path)
            )

        assert finding(**right).remedy is None
        assert "verify failed" in finding(**right | {"ca_file": "stranger.pem"}).detail
        assert "mismatch" in finding(**right, host="localhost").detail
        assert finding(ca_file="ca.pem").remedy
        assert "tls" in finding().remedy
        with (
            Subscriber(broker.port, prepare=secure) as subscriber,
            Daemon(tmp_path, simulated(), port=broker.port, sink={"mqtt": right}),
        ):
            subscriber.next_state()
