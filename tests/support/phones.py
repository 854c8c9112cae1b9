"""A phone's browser, worked by what is written on its screen, in Chromium or in WebKit."""

import base64
import itertools
import json
import math
import os
import re
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import suppress

from playwright.sync_api import Error as PlaywrightError

from emoedge.locales import translate
from tests.support.broker import free_port
from tests.support.commands import wait_until
from tests.support.needs import program

WIDTH, HEIGHT = 390, 800
_PATIENCE_SECONDS = int(
    os.environ.get("EMOEDGE_PATIENCE", 90)
)  # a scan and a restore, on a busy machine
_DOUBLE_TAP_SECONDS, _DOUBLE_TAP_PIXELS = 0.75, 30  # a little more than the page's own
_LOOK_SECONDS = 0.1
LOCALES = {"en": "en-GB", "de": "de-DE", "ja": "ja-JP"}

# The control in front that has this name, or else one whose name starts with it.
_FIND = """(text) => {
    const front = document.querySelector("dialog[open]") ?? document;
    const nameOf = (node) => (node.getAttribute("aria-label") ?? node.textContent)
        .trim().replaceAll("\\xa0", " ").replaceAll("\\xad", "");
    const named = [...front.querySelectorAll("a, button, label, summary")].filter(
        (node) => node.getClientRects().length && nameOf(node).startsWith(text));
    const usable = (node) => !(node.control ?? node).matches(":disabled, [aria-busy]");
    const exact = named.filter((node) => nameOf(node) === text);
    const found = (exact.length ? exact : named).find(usable);
    found?.scrollIntoView({ block: found.closest("#dock") ? "nearest" : "center" });
    return found?.control ?? found ?? null;
}"""
_CENTRE = """(node) => {
    const { x, y, width, height } = node.getBoundingClientRect();
    return node.matches("a, button") ? [x + width / 2, y + height / 2] : null;
}"""
_TEXT = """() => (document.querySelector("dialog[open]") ?? document.body)?.innerText ?? "" """
# Not what is marked as being in another language, nor the names of zones, nor a new code.
_ALL_WORDS = """() => [...document.body.querySelectorAll("*")]
    .filter((node) => (node.closest("select") ?? node).checkVisibility())
    .filter((node) => !node.closest("body [lang], #home-zone, #new-code, #fingerprint"))
    .flatMap((node) => [
        ...[...node.childNodes].map((child) => child.nodeValue),
        ...["aria-label", "placeholder", "alt"].map((name) => node.getAttribute(name)),
    ]).concat(document.title).join(" ")"""
# Products, standards, file types and ids.
UNTRANSLATED = re.compile(
    r"emoedge|Home Assistant|Apprise|iPhone|Android|JavaScript|Bluetooth|MQTT|TLS|SHA|MB|UTC|USB"
    r"|EDF|CA|json|\.local|\.crt|\.pem|ntfys://[\w./]+|Muse-\w+|\w\w(:\w\w){5}|guest-\w+",
    re.ASCII,
)
_FETCH = """async (link) => {
    const bytes = new Uint8Array(await (await fetch(link.href)).arrayBuffer());
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}"""


_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]


def launch_chromium(playwright, **options):
    """The system's own, which then reaches nothing but loopback."""
    return playwright.chromium.launch(executable_path=program("chromium"), args=_QUIET, **options)


class Phone:
    language = "en"
    _last_tap = (-math.inf, (0, 0))

    def words(self, key, **params):
        """The page's words in this phone's language."""
        text = translate(f"ui.{key}", params, self.language)
        assert text != f"ui.{key}"
        return _plain(text)

    def text(self):
        return _plain(self.run(_TEXT))

    def see(self, text):
        with suppress(AssertionError):
            wait_until(lambda: text in self.text(), _PATIENCE_SECONDS, _LOOK_SECONDS)
        assert text in self.text(), f"{text!r} is not in:\n{self.text()}"
        assert not self.run("() => document.documentElement.scrollWidth > innerWidth")

    def see_no(self, text):
        with suppress(AssertionError):
            wait_until(lambda: text not in self.text(), _PATIENCE_SECONDS, _LOOK_SECONDS)
        assert text not in self.text(), f"{text!r} is still there"

    def find(self, name):
        with suppress(AssertionError):
            return wait_until(lambda: self._find(name), _PATIENCE_SECONDS, _LOOK_SECONDS)
        raise AssertionError(f"there is no {name!r} in:\n{self.text()}")

    def tap(self, *names):
        """As a person would, never so fast on one spot that it passes for a double tap."""
        for name in names:
            centre = self.run(_CENTRE, self.find(name))
            then, there = self._last_tap
            if centre and math.dist(centre, there) < _DOUBLE_TAP_PIXELS:
                time.sleep(max(0, then + _DOUBLE_TAP_SECONDS - time.monotonic()))
            while not self._click(self.find(name)):
                pass  # its row moved to another list just then
            if centre:
                self._last_tap = (time.monotonic(), centre)


class ChromiumPhone(Phone):
    """A script error, a missing word or a breach of the page's own policy fails the test."""

    def __init__(self, browser, language="en", **options):
        size = {"width": WIDTH, "height": HEIGHT}
        options = {
            "viewport": size,
            "locale": LOCALES[language],
            "ignore_https_errors": True,
            **options,
        }
        self.language, self.context = (
            language,
            browser.new_context(**options),
        )
        self.page, self._faults = self.context.new_page(), []
        self.page.on("pageerror", lambda error: self._faults.append(error))
        self.page.on("console", self._hear)

    def _hear(self, line):
        if "Content Security" in line.text or "The catalogue lacks" in line.text:
            self._faults.append(line.text)

    def double_tap(self, name, seconds):
        centre = self.run(_CENTRE, self.find(name))
        time.sleep(_DOUBLE_TAP_SECONDS)
        # With times of their own, since a busy machine may deliver them much later.
        session, start = self.context.new_cdp_session(self.page), time.time()
        for late, kind in itertools.product((0, seconds), ("mousePressed", "mouseReleased")):
            time.sleep(max(0, start + late - time.time()))
            place = {"x": centre[0], "y": centre[1], "button": "left", "clickCount": 1}
            session.send(
                "Input.dispatchMouseEvent", {"type": kind, "timestamp": start + late, **place}
            )
        self._last_tap = (time.monotonic(), centre)

    def open(self, url):
        self.page.goto(url)

    def run(self, function, argument=None):
        return self.page.evaluate(function, argument)

    def type(self, name, text):
        field = self.find(name)
        field.fill(field.input_value() + text)

    def choose_file(self, name, path):
        self.find(name).set_input_files(path)

    def save(self, name):
        with self.page.expect_download() as download:
            self.tap(name)
        return download.value.path().read_bytes()

    def close(self):
        self.context.close()
        assert not self._faults

    def _find(self, name):
        return self.page.evaluate_handle(_FIND, name).as_element()

    def _click(self, control):
        try:
            control.click()
        except PlaywrightError as error:
            if "not attached" not in error.message:
                raise
            return False
        return True


class WebKitPhone(Phone):
    """WebKitGTK on a screen of its own, through the few WebDriver commands that are needed."""

    def __init__(self):
        port = free_port()
        command = [program("xvfb-run"), "-a", program("WebKitWebDriver"), f"--port={port}"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._driver = subprocess.Popen(command, start_new_session=True, **quiet)
        self._url = f"http://127.0.0.1:{port}/session"
        try:
            wait_until(lambda: _listens(port), _PATIENCE_SECONDS)
            wanted = {"alwaysMatch": {"acceptInsecureCerts": True}}
            self._url += "/" + self._send("", capabilities=wanted)["sessionId"]
            self._send("/window/rect", width=WIDTH, height=HEIGHT)
        except BaseException:
            self.close()
            raise

    def open(self, url):
        self._send("/url", url=url)

    def run(self, function, *arguments):
        return self._send(
            "/execute/sync", script=f"return ({function})(...arguments)", args=arguments
        )

    def type(self, name, text):
        self._send(f"{_path(self.find(name))}/value", text=str(text))

    choose_file = type

    def save(self, name):
        """WebDriver has no downloads, so the page fetches what the link points at."""
        return base64.b64decode(self.run(_FETCH, self.find(name)))

    def close(self):
        os.killpg(self._driver.pid, signal.SIGTERM)
        self._driver.wait()

    def _find(self, name):
        return self.run(_FIND, name)

    def _click(self, control):
        self._send(f"{_path(control)}/click")
        return True

    def _send(self, path, **body):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(self._url + path, json.dumps(body).encode(), _PATIENCE_SECONDS) as got:
                return json.load(got)["value"]
        except urllib.error.HTTPError as error:
            raise RuntimeError(error.read().decode()) from None


def _plain(text):
    return text.replace("\xa0", " ").replace("\xad", "")


def _path(element):
    (identity,) = element.values()
    return f"/element/{identity}"


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def english_in(phone, *names):
    """The words in Latin letters that a Japanese screen shows or speaks, apart from `names`."""
    text = phone.run(_ALL_WORDS)
    for name in names:
        text = text.replace(name, " ")
    return sorted(set(re.findall(r"[A-Za-z]{2,}", UNTRANSLATED.sub(" ", text))))
