"""Every route of the real router, asked by every kind of caller."""

import itertools
import re

import pytest

from emoedge.api import ACTIONS
from tests.support.page import TOKEN, Stage

ANYONE, SHARED, LOCAL, CARER, MANAGER, RELAY = range(6)  # no phone is ever a relay
OWN, OTHER = "/api/devices/x", "/api/nodes/x/devices/x"
RELEASED = "pause resume enrol assign mark undo train rollback calibrate"  # the token gains none
LEAST_ROLE = {
    (method, f"{prefix}/{name}"): role
    for role, method, prefix, names in [
        (ANYONE, "GET", "", "static/x files/x authority.crt api/trust"),
        (ANYONE, "POST", "/api", "sign-in relay/join"),
        (RELAY, "GET", "/api", "relay/stream"),
        (SHARED, "GET", "/api", "devices ward"),
        (SHARED, "GET", OWN, "learning timeline days"),
        (SHARED, "POST", OWN, f"{RELEASED} answer"),
        (LOCAL, "POST", OWN, "review acknowledge set_away start_activity end_activity"),
        (LOCAL, "GET", OWN, "trace activities"),
        (CARER, "GET", OWN, "wearers"),
        (CARER, "POST", OWN, "set_name"),
        (CARER, "GET", OTHER, "learning timeline days wearers activities"),
        (CARER, "POST", OTHER, f"{RELEASED} review set_name acknowledge set_away"),
        (CARER, "POST", OTHER, "start_activity end_activity answer"),
        (MANAGER, "GET", "/api/manager", "phones log"),
        (MANAGER, "POST", "/api/manager", "invite revoke"),
    ]
    for name in names.split()
} | {("GET", "/"): ANYONE}
# Whatever else the table has for the appliance is for managers alone.
LEAST_ROLE |= {
    (one.method, f"/api/manager/{name}"): MANAGER
    for name, one in ACTIONS.items()
    if one.for_managers
}


def walk(stage):
    """Each method and path that the router would match, with x for any name."""
    for route in stage.sink.application().router.routes():
        info = route.get_info()
        pattern = info["path"] if "path" in info else info["pattern"].pattern
        parts = re.split(r"\(\?P<\w+>(.*?)\)", pattern)
        choices = [
            (["x"] if "[" in part else part.split("|")) if index % 2 else [part.replace("\\", "")]
            for index, part in enumerate(parts)
        ]
        yield from ((route.method, "".join(path)) for path in itertools.product(*choices))


def ask(stage, method, path, key=None, **headers):
    return stage.fetch(path, {} if method == "POST" else None, key, method, **headers).status


def test_every_route_is_in_the_table(stage):
    assert {route for route in walk(stage) if route[0] != "HEAD"} == LEAST_ROLE.keys()


@pytest.mark.parametrize(
    ("options", "caller", "role"),
    [
        ({"codes": True}, None, ANYONE),
        ({"codes": True}, "a wrong key", ANYONE),
        ({"codes": True}, "an unused code", ANYONE),
        ({"codes": True}, "revoked", ANYONE),
        ({"codes": True}, "carer", CARER),
        ({"codes": True}, "manager", MANAGER),
        ({"token": TOKEN}, None, ANYONE),
        ({"token": TOKEN}, "token", SHARED),
        ({"token": TOKEN}, "manager", MANAGER),
        ({"token": TOKEN, "codes": True}, "token", SHARED),
        ({}, None, LOCAL),
        ({}, "a wrong key", LOCAL),
        ({}, "manager", MANAGER),
    ],
    ids=str,
)
def test_each_caller_reaches_what_their_role_allows_and_no_more(options, caller, role):
    with Stage(**options) as stage:
        key = {"token": TOKEN, "a wrong key": "x" * 43}.get(caller)
        if caller == "an unused code":
            key = stage.access.invite("new", "manager")
        elif caller in ("carer", "manager", "revoked"):
            key = stage.key("carer" if caller == "carer" else "manager")
        if caller == "revoked":
            stage.access.revoke(stage.access.phones()[0].id)
        for method, path in walk(stage):
            stage.requests.clear()
            stage.managed.clear()
            status = ask(stage, method, path, key)
            if role >= LEAST_ROLE[method.replace("HEAD", "GET"), path]:
                assert status in (200, 400, 404, 415), (method, path)  # the body is only {}
            else:
                assert status == (401 if role == ANYONE or "/relay/" in path else 403), (
                    method,
                    path,
                )
                assert stage.requests == stage.managed == []
            assert role == MANAGER or not stage.managed


def test_no_route_serves_another_site_or_name_even_with_a_managers_key():
    with Stage(codes=True) as stage:
        key = stage.key("manager")
        for method, path in walk(stage):
            assert ask(stage, method, path, key, Host="other.example") == 421, path
            status = ask(stage, method, path, key, Origin="https://other.example")
            assert (status == 403) == (path not in ("/", "/static/x", "/authority.crt")), path
        assert ask(stage, "GET", "/missing", key, Origin="https://other.example") == 403
        assert ask(stage, "GET", "/missing") == 401
        assert stage.requests == stage.managed == []


def test_a_headbands_routes_never_withdraw(stage):
    for key in (None, stage.key("carer"), stage.key("manager")):
        for prefix in (OWN, OTHER):
            assert stage.fetch(f"{prefix}/withdraw", {"wearer": "one"}, key).status == 404
    assert not stage.requests


@pytest.mark.parametrize("question", ["timeline?since=0&until=86400", "days?days=31"])
@pytest.mark.parametrize("options", [{"token": TOKEN}, {}], ids=["token", "loopback"])
def test_without_a_code_one_looks_back_no_further_than_one_could(question, options):
    with Stage(**options) as stage:
        assert stage.fetch(f"{OWN}/{question}", key=TOKEN).status == 403
        assert stage.fetch(f"{OWN}/timeline?since=0", key=TOKEN).status == 200
        assert stage.fetch(f"{OWN}/{question}", key=stage.key("carer")).status == 200


def test_a_code_works_once_and_wrong_ones_are_slowed():
    with Stage(codes=True) as stage:
        code = stage.access.invite("Night shift", "carer")
        key = stage.fetch("/api/sign-in", {"code": code}).json["key"]
        you = stage.fetch("/api/ward", key=key).json["you"]
        assert you == {"name": "Night shift", "role": "carer"}
        for malformed in ({}, {"code": 7}):
            assert stage.fetch("/api/sign-in", malformed).status == 400
        # The wait doubles, so it is met however slowly this runs.
        tries = (stage.fetch("/api/sign-in", {"code": code}).status for _ in range(30))
        assert next(tries) == 400
        assert 429 in tries
        assert stage.fetch("/api/ward", key=key).status == 200


def test_the_token_can_be_typed_as_a_code_and_stays_shared():
    with Stage(token=TOKEN) as stage:
        assert stage.fetch("/api/sign-in", {"code": "wröng"}).status == 400
        key = stage.fetch("/api/sign-in", {"code": TOKEN}).json["key"]
        assert stage.fetch("/api/ward", key=key).json["you"]["role"] == "shared"
