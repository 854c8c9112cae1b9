from tests.support.daemon import Daemon, simulated


def test_the_daemon_publishes_the_body_but_never_in_a_pause(tmp_path, broker, subscriber):
    device = simulated()
    device["options"]["script"][0] |= {"pulse": 80, "muscle": 2}
    with Daemon(tmp_path, device, port=broker.port):
        body = subscriber.next_state(lambda state: state["body"]["pulse"])["body"]
        assert 75 < body["pulse"] < 85
        assert None not in body.values()
        assert subscriber.request("one", "pause")["status"] == "ok"
        paused = subscriber.next_state(lambda state: state["reason"] == "paused")
        assert subscriber.request("one", "resume")["status"] == "ok"
        subscriber.next_state(lambda state: state["offset"] > paused["offset"] and state["body"])
    later = [state for state in subscriber.states("one") if state["offset"] >= paused["offset"]]
    assert all((state["body"] is None) == (state["reason"] == "paused") for state in later)
    assert next(state["body"] for state in later if state["body"])["pulse"] is None
