"""A new appliance, led through the guides by a manager's phone and by the commands as written."""

import json
import re
import shlex
from urllib.error import HTTPError

import numpy as np
import pytest

from tests.support.captures import ATHENA_WORN
from tests.support.needs import ROOT
from tests.support.phone import Phone
from tests.support.wearers import Day, scattered, write_marks
from tests.vm.appliance import CONFIG, Hub, eventually, muse

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(3600)]

PASSWORD = "correct-horse"
ADDRESS = "00:55:DA:00:00:01"


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)


def advised(page):
    """Each command with sudo in it, whether in a block or in the text."""
    text = (ROOT / "docs" / page).read_text()
    return [line.strip() for line in re.findall(r"(?m)(?:^|(?<=`))sudo [^`#\n]+", text)]


def field(name, printed):
    return re.search(rf"^{name}:\s+(\S+)", printed, re.MULTILINE)[1]


@pytest.fixture(scope="module")
def headband(pi):
    return pi.radio.switch_on(1, ATHENA_WORN)


@pytest.fixture(scope="module")
def phone(pi, installation):
    """The guest has only loopback, so the phone calls there, and not at the printed name."""
    _, printed = installation
    assert field("Address", printed).endswith(":8620/")
    phone = Phone(f"https://localhost:{pi.forward(8620)}/")
    assert phone.fingerprint == field("Fingerprint", printed)
    with pytest.raises(HTTPError, match="401"):
        phone.get("settings")
    phone.sign_in(field("Code", printed))
    return phone


def test_the_service_starts_at_boot_in_its_sandbox(pi, installation):
    _, printed = installation
    assert "installing python3-systemd" in printed
    assert "unblocking the Bluetooth adapter hci0" in printed
    assert "is not available" not in printed
    assert pi.run("uname -m; cut -d. -f1 /etc/debian_version; ls /sys/class/net").split() == [
        "aarch64",
        "13",
        "lo",
    ]
    assert (pi.show("ActiveState"), pi.show("NRestarts")) == ("active", "0")
    status = pi.run(f"cat /proc/{pi.show('MainPID')}/status")
    assert [field(name, status) for name in ("NoNewPrivs", "Seccomp")] == ["1", "2"]
    assert int(field("CapBnd", status), 16) == 0 != int(field("Uid", status))


def test_the_first_run_from_a_phone(pi, hub, phone, headband):
    (found,) = phone.post("scan")["found"]
    phone.post("add_device", address=found["address"], name="Room 1", id="room-1")
    assert phone.post("test_broker", host="127.0.0.1")["ok"]
    phone.post("set_broker", host="127.0.0.1")
    hub.streams()
    assert hub.health_now()["name"] == "Room 1"
    faults = [one for one in phone.post("doctor")["findings"] if one["remedy"]]
    assert [one["subject"] for one in faults] == ["clock"]


def test_the_commands_of_the_deployment_guide(pi, hub, phone, headband):
    pi.type("cp models/simulated-cnn1d.emomodel ~/ward.emomodel")
    said = {}
    for line in dict.fromkeys(advised("deployment.md")):
        if "install.sh" in line:  # it has run, and removal comes last
            continue
        typed, command = "", line
        if line.endswith(" ID"):
            unused = json.loads(pi.type("sudo emoedge access list").splitlines()[-1])
            command = line.replace(" ID", f" {unused['id']}")
        elif "systemctl edit" in line:
            typed, command = "[Service]\nReadWritePaths=/srv\n", f"{line} --stdin"
        status = int(line.endswith("doctor"))  # for the clock
        said[line.removeprefix("sudo ")] = pi.type(command, typed=typed, status=status)
    assert "added on the page" in said["emoedge check-config"]
    assert "add_device" in said["emoedge access log"]
    assert re.findall(r"(?m)^FAULT (\w+)", said["emoedge doctor"]) == ["clock"]
    assert " is streaming" in said["journalctl -u emoedge"]
    assert pi.show("ReadWritePaths") == "/srv"
    assert [one["name"] for one in phone.get("settings")["devices"]] == ["Room 1"]
    hub.streams()


def test_a_reload_refuses_a_wrong_file_and_the_service_goes_on(pi, hub):
    daemon = pi.show("MainPID")
    pi.run(f"echo 'colour = 1' >>{CONFIG}")
    pi.type("sudo systemctl reload emoedge", status=1)
    pi.run(f"sed -i '$d' {CONFIG}")
    assert "colour" in pi.journal()
    hub.streams()
    assert pi.show("MainPID") == daemon


def test_the_commands_of_the_troubleshooting_guide(pi, hub):
    for line in dict.fromkeys(advised("troubleshooting.md")):
        if "install.sh" in line:  # see test_upgrade.py
            continue
        trial = "--headband" in line  # nobody blinks, so it finds faults
        pi.type(line.replace("room-12", "room-1"), typed="\n" * 9, status=int(trial))
    report = pi.type("sudo cat headband.json")
    findings = {one["subject"]: one for one in json.loads(report)["findings"]}
    assert [findings[subject]["remedy"] for subject in ("rate", "loss")] == [None, None]
    assert "Athena" in report
    assert ADDRESS not in report
    hub.streams()


def test_the_doctors_commands_mend(pi):
    pi.run("touch /var/lib/emoedge/left-by-root")
    (fault,) = pi.doctor()
    pi.type(fault["remedy"].removeprefix("run: "))
    assert pi.doctor() == []


def test_the_int8_cnn_runs_in_the_sandbox(pi, hub, phone):
    phone.post("remove_device", id="room-1")
    phone.post("remove_broker")
    cnn = {"model": "simulated-cnn1d", "allow_simulated_model": True}
    pi.configure(muse() | cnn)
    eventually(lambda: [state for state in hub.states() if state["model"]["basis"] == "simulated"])
    seen = len(hub.states())
    eventually(lambda: [state for state in hub.states()[seen:] if state["probabilities"]])
    assert hub.health_now()["model_error"] is None


def test_onnxruntime_runs_on_the_processor_of_a_pi_4(pi):
    from skl2onnx import to_onnx
    from sklearn.linear_model import LogisticRegression

    rows = np.random.default_rng(0).normal(size=(60, 4)).astype(np.float32)
    model = LogisticRegression().fit(rows, rows[:, :3].argmax(axis=1))
    script = f"""
import numpy, onnxruntime
session = onnxruntime.InferenceSession({to_onnx(model, rows[:1]).SerializeToString()!r})
print(session.run(None, dict(X=numpy.float32({rows.tolist()})))[0].tolist())
"""
    python = "/opt/emoedge/current/bin/python"
    pi.run(f"{python} -m pip install --quiet 'emoedge[onnx]'", seconds=1200)
    said = pi.run(python, typed=script).splitlines()[-1]
    assert json.loads(said) == model.predict(rows).tolist()


def test_the_service_trains_a_personal_model(pi, hub, tmp_path):
    good = scattered(np.random.default_rng(0), 12, 900, length=20)
    pi.write("/home/pi/day.csv", Day(2000, 900, good, gain=3).save(tmp_path / "day").read_text())
    pi.write("/home/pi/marks.csv", write_marks(tmp_path / "marks", good).read_text())
    pi.type("sudo emoedge wearer import room-1 ~/day.csv --marks ~/marks.csv")
    assert hub.ask("train")["training"]
    eventually(lambda: hub.health_now()["training"])
    eventually(lambda: not hub.health_now()["training"])
    verdict = hub.ask("learning")["last_training"]
    assert verdict["promoted"], verdict
    eventually(lambda: hub.states()[-1]["model"]["basis"] == "personal")


def test_the_broker_guide_with_tls_a_password_and_a_credential(pi):
    *setting_up, retiring = blocks("broker.md", "sh")
    for block in setting_up:
        for command in re.split(r"(?m)^(?=.*mosquitto_passwd)", block):
            pi.type(command, typed=f"{PASSWORD}\n" * 2)
    pi.type("sudo cp ca.pem /etc/emoedge/")
    pi.type("sudo tee /etc/emoedge/mqtt-password", typed=PASSWORD)
    authority = pi.folder / "ca.pem"
    authority.write_text(pi.type("cat ca.pem"))

    def log_in(client):
        client.username_pw_set("hub", PASSWORD)
        client.tls_set(str(authority))
        client.tls_insecure_set(True)  # the tunnel's end is not called broker.local

    def hears(hub):
        hub.messages.clear()
        eventually(lambda: [one for one in hub.on("emoedge/+/+/summary") if one.json["worn"]])
        for action in ("pause", "resume"):  # the access list keeps replies from a hub
            hub.client.publish(f"emoedge/ward-a/room-1/request/{action}", "{}")
            eventually(lambda paused=action == "pause": hub.health_now()["paused"] == paused)

    (settings,) = blocks("broker.md", "toml")
    settings += '\n[[device]]\nid = "room-1"\n'
    with Hub(pi.forward(8883), log_in) as hub:
        pi.write(CONFIG, settings)
        pi.type("sudo systemctl reload emoedge")
        hears(hub)

        pi.run("mkdir -p /etc/credstore; mv /etc/emoedge/mqtt-password /etc/credstore/emoedge-mqtt")
        pi.write(CONFIG, re.sub("password_file.*", 'password_credential = "mqtt"', settings))
        credential = "[Service]\nLoadCredential=mqtt:/etc/credstore/emoedge-mqtt\n"
        pi.type("sudo systemctl edit --stdin emoedge", typed=credential)
        pi.type("sudo systemctl restart emoedge")
        hears(hub)
        assert pi.doctor() == []

    pi.type("sudo systemctl stop emoedge")
    timed_out = 27
    for left in (True, False):
        said = pi.type(f"password={shlex.quote(PASSWORD)}; {retiring}", status=timed_out)
        assert ("offline" in said) == left


def test_removal(pi, headband):
    keeping, purging = [line for line in advised("deployment.md") if "--uninstall" in line]
    pi.type("sudo systemctl start emoedge")
    eventually(lambda: headband.connected)
    pi.type(keeping)
    assert not headband.connected
    assert pi.show("LoadState") == "not-found"
    pi.run(f"test -s {CONFIG}; test -s /var/lib/emoedge/wearers/room-1/wearer.db")
    pi.type(purging.replace("/opt/emoedge/current", "systemd"))  # that copy has just gone
    assert pi.run("find /etc/emoedge /opt/* /var/lib/emoedge 2>/dev/null", status=1) == ""
    pi.run("id emoedge", status=1)
