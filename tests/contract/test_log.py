"""The log: every door writes to it, under the names of the time and never a wearer's."""

from emoedge.cli.main import main
from emoedge.contracts.messages import Message
from tests.support.appliance import manual, numbered_second
from tests.support.commands import wait_until
from tests.support.replies import check_reply
from tests.support.served import Served


def entries(served):
    return [
        (one["by"]["kind"], one["action"], one["about"] and str(Message.from_dict(one["about"])))
        for one in reversed(served.call("log")["entries"])
    ][2:]  # after the manager's own sign-in


def test_an_entry_keeps_the_names_of_its_time(served):
    served.call("enrol", name="Rose Müller")
    served.card(enrolled=True)
    served.call("withdraw", wearer="rose")
    served.reload(device=[manual("b", name="Room 1")])
    wait_until(lambda: len(served.call("devices")["devices"]) == 1)
    assert entries(served) == [
        ("phone", "enrol", "Room 1"),
        ("phone", "withdraw", "the wearer of Room 1"),
    ]
    assert "rose" not in (served.state_dir / "access/log.jsonl").read_text().lower()


def test_a_restore_says_whom_it_replaced(served):
    served.call("enrol")
    served.call("backup")
    (file,) = served.state_dir.glob("tmp/*/*.zip")
    path, headers = "/api/manager/restore?replace=true", {"Content_Type": "application/zip"}
    check_reply("restore", served.fetch(path, file.read_bytes(), served.key, **headers).json)
    assert entries(served)[-1] == ("phone", "restore", "in place of the wearer of Room 1")


def test_the_terminal_and_the_broker_are_logged_too(tmp_path, broker, subscriber, monkeypatch):
    with Served(tmp_path, port=broker.port) as served:
        monkeypatch.setattr("emoedge.actions.context.installed_plugins", lambda: served.registry)
        wait_until(lambda: subscriber.last("emoedge/test/availability") == "online")
        subscriber.request("a", "enrol")
        wait_until(lambda: entries(served))
        served.wear("a", map(numbered_second, range(8)))
        for command in ("mark", "data", "export", "withdraw"):
            assert main(["wearer", command, "rose", "--config", str(served.config)]) == 0
        assert entries(served) == [
            ("broker", "enrol", "Room 1"),
            ("terminal", "personal_data", "the wearer of Room 1"),
            ("terminal", "export", "the wearer of Room 1"),
            ("terminal", "withdraw", "the wearer of Room 1"),
        ]
