"""The commands of docs/broker.md, run in a scratch folder against a real mosquitto."""

import os
import re
import shutil
import ssl
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest

from emoedge.contracts.options import parse_options
from emoedge_plugins.mqtt_client.options import MqttOptions
from emoedge_plugins.sinks.mqtt.check import check_broker
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.commands import wait_until
from tests.support.mqtt_sink import FedSink
from tests.support.needs import ROOT, program

GUIDE = (ROOT / "docs/broker.md").read_text()
PASSWORD = "only-for-this-test"
RETAINED = ("+/+/availability", "+/+/one/availability", "+/+/one/health", "+/+/+/one/config")
# The test is root already, types the password twice, and starts the broker itself.
STAND_INS = """
sudo() { "$@"; }
runuser() { printf '%s\\n' "$password" "$password" | command runuser "$@"; }
systemctl() { test "$*" = "restart mosquitto"; }
"""


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


def shell(script, folder):
    path = f"{os.environ['PATH']}:/usr/sbin:/sbin"
    return subprocess.run(
        ["sh", "-ec", STAND_INS + script],
        cwd=folder,
        env={"PATH": path, "password": PASSWORD},
        capture_output=True,
        text=True,
        start_new_session=True,  # with no terminal, a password is read from standard input
    )


@pytest.fixture
def folder():
    """One that the user mosquitto can enter, unlike pytest's."""
    if os.geteuid() != 0:
        pytest.skip("the guide's commands need root")
    for name in ("openssl", "runuser", "mosquitto_passwd", "mosquitto_sub"):
        program(name)
    with tempfile.TemporaryDirectory() as name:
        (made := Path(name)).chmod(0o755)
        (made / "etc/conf.d").mkdir(parents=True)
        shutil.copytree(ROOT / "systemd", made / "systemd")
        yield made


def test_the_guide_sets_up_a_broker_connects_an_appliance_and_retires_it(folder):
    port = free_port()

    def local(text):
        text = text.replace("/etc/mosquitto", f"{folder}/etc").replace("broker.local", "localhost")
        return text.replace("listener 8883", "listener 8883 127.0.0.1").replace("8883", str(port))

    *steps, retire = map(local, blocks("sh"))
    done = shell("".join(steps), folder)
    assert done.returncode == 0, done.stderr
    (folder / "mqtt-password").write_text(PASSWORD + "\n")
    config = tomllib.loads(local(*blocks("toml")))
    options = parse_options(MqttOptions, config["sink"]["mqtt"] | {"port": port}, base=folder)

    def as_hub(client):
        strict = ssl.create_default_context(cafile=folder / "ca.pem")
        strict.verify_flags |= ssl.VERIFY_X509_STRICT  # as a hub on Python 3.13 is
        client.tls_set_context(strict)
        client.username_pw_set("hub", PASSWORD)

    broker = Broker(folder, port=port)
    broker.use((folder / "etc/conf.d/emoedge.conf").read_text())  # so it drops root, as Debian's
    with broker, Subscriber(port, prepare=as_hub, host="localhost") as hub:
        assert check_broker(options, config["node"]).remedy is None
        with FedSink(node=config["node"], **dict(options)) as fed:
            fed.connected().health()
            wait_until(lambda: all(map(hub.last, RETAINED)))
        assert "Timed out" in shell(retire, folder).stderr
        wait_until(lambda: not any(map(hub.last, RETAINED)))


def test_an_authority_with_no_key_usage_is_accepted_and_still_verified(tmp_path, monkeypatch):
    program("openssl")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc"
    made = shell(
        f"""for ca in ca stranger; do
            openssl req -x509 -extensions v3_ca {key} -subj /CN=ca -keyout $ca.key -out $ca.pem
        done
        openssl req -new {key} -subj /CN=localhost -keyout server.key -out server.csr
        openssl x509 -req -in server.csr -CA ca.pem -CAkey ca.key -out server.pem""",
        tmp_path,
    )
    assert made.returncode == 0, made.stderr
    usual = ssl.create_default_context

    def as_python_3_13(**arguments):
        context = usual(**arguments)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_python_3_13)
    files = f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.key"
    with Broker(tmp_path, f"allow_anonymous true\n{files}") as broker:

        def plain(host, authority):
            options = MqttOptions(host=host, port=broker.port, ca_file=tmp_path / authority)
            return check_broker(options, "test").plain

        assert "The broker works" in plain("localhost", "ca.pem")
        assert "not trusted" in plain("localhost", "stranger.pem")
        assert "another address" in plain("127.0.0.1", "ca.pem")
