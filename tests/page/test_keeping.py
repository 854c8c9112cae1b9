"""What keeps a phone working: the authority, the cookie, and answers that are never silent."""

from concurrent.futures import Future
from threading import Timer

import pytest

from emoedge.api import EmoedgeError, home_authority
from emoedge_plugins.sinks.page import router
from tests.support.page import Stage
from tests.support.phones import launch_chromium
from tests.support.trust import trusting_environment


def test_chromium_trusts_the_page_by_its_authority_and_stays_signed_in_without_storage(tmp_path):
    from playwright.sync_api import Error, sync_playwright

    with Stage(tls=True, codes=True) as stage, sync_playwright() as playwright:
        url, authority = stage.url.replace("http:", "https:"), home_authority(stage.state_dir)

        def phone(*trusted):
            env = trusting_environment(tmp_path / str(len(trusted)), *trusted)
            return launch_chromium(playwright, env=env).new_page()

        with pytest.raises(Error, match="ERR_CERT_AUTHORITY_INVALID"):
            phone().goto(f"{url}api/trust")
        page = phone(authority.file)
        trust = page.goto(f"{url}api/trust").json()
        assert (trust["link"], trust["covers"]) == ("authority.crt", True)
        with page.expect_response(lambda one: one.url.endswith("/ward") and one.ok):
            page.goto(f"{url}#code={stage.access.invite('Night', 'carer')}")
        assert page.evaluate("localStorage.clear(), document.cookie") == ""
        with page.expect_response(lambda one: one.url.endswith("/ward") and one.ok):
            page.reload()
        (cookie,) = page.context.cookies()
        assert (cookie["secure"], cookie["sameSite"], cookie["path"]) == (True, "Strict", "/api")


def test_without_an_authority_none_is_offered(stage):
    assert stage.fetch("/api/trust").json["link"] is None
    assert stage.fetch("/authority.crt").status == 404


def test_the_cookie_serves_only_this_site_and_ends_with_its_phone():
    with Stage(codes=True) as stage:
        key = stage.key("carer")  # as one that signed in before there were cookies
        cookie = stage.fetch("/api/ward", key=key).getheader("Set-Cookie").partition(";")[0]
        again = stage.fetch("/api/ward", Cookie=cookie)
        assert (again.status, again.getheader("Set-Cookie")) == (200, None)
        pause = "/api/devices/one/pause"
        for headers in ({"Origin": "http://127.0.0.1:1"}, {"Sec_Fetch_Site": "same-site"}):
            assert stage.fetch(pause, {}, Cookie=cookie, **headers).status == 403
        assert stage.fetch(pause, b"{}", Cookie=cookie, Content_Type="text/plain").status == 415
        assert stage.fetch(pause, {}, "wrong", Cookie=cookie).status == 401
        assert not stage.requests
        stage.access.revoke(stage.access.phones()[0].id)
        assert stage.fetch("/api/ward", Cookie=cookie).status == 401


def test_a_relay_is_a_stranger_to_every_route_and_codes_are_not_interchangeable():
    with Stage(codes=True) as stage:
        code = stage.access.invite("Lounge", "relay")
        assert stage.fetch("/api/sign-in", {"code": code}).json["code"] == "code_for_relay"
        with pytest.raises(EmoedgeError, match="for a phone"):
            stage.access.redeem_relay(stage.access.invite("Night", "manager"))
        key, relay = stage.access.redeem_relay(code)
        assert stage.access.identify_relay(key) == relay
        assert stage.access.identify_relay(stage.key("manager")) is None
        assert stage.fetch("/api/devices", key=key).status == 401
        stage.access.revoke(relay.id)
        assert stage.access.identify_relay(key) is None


@pytest.mark.parametrize("outcome", [{"ok": True}, EmoedgeError(code="busy")], ids=["ok", "busy"])
def test_a_slow_answer_begins_early_for_a_phone_that_asks_for_that(stage, monkeypatch, outcome):
    def slowly(*_):
        answer = Future()
        settle = answer.set_result if isinstance(outcome, dict) else answer.set_exception
        Timer(0.3, settle, [outcome]).start()
        return answer

    monkeypatch.setattr(router, "_SILENT_SECONDS", 0.02)
    stage.manage, key = slowly, stage.key("manager")
    plain = stage.fetch("/api/manager/doctor", {}, key)
    early = stage.fetch("/api/manager/doctor", {}, key, Prefer="keep-alive")
    assert (early.status, early.text[0], plain.text[0]) == (200, " ", "{")
    assert early.json == plain.json | ({} if plain.status == 200 else {"status": 503})
    assert early.getheader("Cache-Control") == "no-store"
