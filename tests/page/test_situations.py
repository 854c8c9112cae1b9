"""What the page says in situations that are staged for it."""

from typing import get_args

import pytest
from playwright.sync_api import expect

from emoedge.api import Basis, EmoedgeError, ModelInfo, Reason
from tests.support.commands import wait_until
from tests.support.page import reading, roster

MARKUP = '<img src=x id="injected">'
DAY = {"enrolled": True, "until": "2026-01-05T10:20:00.000Z"}


def minute(time, **seconds):
    return {"time": f"2026-01-05T{time}:00.000Z", "basis": "untrained", "seconds": seconds}


def enrolled(stage, **learning):
    stage.replies["learning"] |= {"enrolled": True, **learning}
    stage.replies["timeline"] |= DAY


def test_every_reason_and_basis_has_words_of_its_own(stage, page):
    page.goto(stage.url)
    words = page.evaluate(
        """async ([reasons, bases]) => {
            const { reasonWords, basisWords } = await import("./static/words.js");
            return [...reasons.map((r) => reasonWords(r).detail),
                    ...bases.map((b) => basisWords(b).detail)];
        }""",
        [get_args(Reason), get_args(Basis)],
    )
    assert len(set(words)) == len(get_args(Reason)) + len(get_args(Basis))
    assert all(" " in text and "_" not in text for text in words)


def test_a_state_goes_when_the_page_is_hidden_or_the_readings_stop(stage, page):
    def set_hidden(hidden):
        return page.evaluate(
            """(value) => {
                Object.defineProperty(document, "hidden", { value, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
                return document.getElementById("headline").textContent;
            }""",
            hidden,
        )

    page.goto(stage.url)
    expect(page.locator("#headline")).to_have_text("May be neutral")
    assert set_hidden(True) == set_hidden(False) == "Connecting…"
    expect(page.locator("#headline")).to_have_text("May be neutral")
    stage.show()
    expect(page.locator("#headline")).to_have_text("No reading")
    expect(page.locator("#advice")).to_contain_text("not known")


def test_other_is_not_called_unhappy_and_a_simulated_model_is_labelled(stage, page):
    personal = ModelInfo("personal", "personal", ("other", "positive"))
    stage.show(roster(personal), reading("other", model=personal))
    learnt = {"time": DAY["until"], "label": "positive", "moments": 12, "balanced_accuracy": 0.88}
    enrolled(stage, personal_model=learnt, lacking=None)
    page.goto(stage.url)
    expect(page.locator("#detail")).to_contain_text("does not mean they are unhappy")
    expect(page.locator("#learning")).to_contain_text("Learned from 12 good moments")
    expect(page.locator("#origin")).to_be_hidden()
    page.get_by_role("button", name="Undo learning").click()
    page.get_by_role("button", name="Go back").click()
    expect(page.locator("#notice")).to_contain_text("undone")
    assert ("one", "rollback", {}) in stage.requests

    stage.show(roster(ModelInfo("demo", "simulated", ()), origin="recorded"))
    expect(page.locator("#basis")).to_contain_text("says nothing about a real person")
    expect(page.locator("#origin")).to_contain_text("A recording")


def test_the_day_is_told_in_words_and_fits_large_text(stage, page):
    enrolled(stage, moments=4, lacking="4 good moments so far, about 10 needed")
    stage.replies["timeline"]["minutes"] = [
        minute("08:59", positive=60),
        minute("09:00", positive=60),
        minute("10:15", negative=40, unknown=20),
    ]
    page.goto(stage.url)
    lanes = ["Positive 2 min", "Negative 40 s", "Could not tell 20 s", "Marks 0"]
    expect(page.locator(".lane")).to_have_text(lanes)
    expect(page.get_by_role("progressbar", name="4 good moments so far")).to_be_visible()
    page.set_viewport_size({"width": 195, "height": 400})  # a phone at twice the size
    assert page.evaluate("document.documentElement.scrollWidth") <= 195


def test_text_stays_text_and_a_refused_mark_is_not_called_saved(stage, page):
    model, channels = ModelInfo(MARKUP, "population", (MARKUP,)), ("F3", "CZ", MARKUP)
    stage.show(roster(model, channels=channels), reading(MARKUP, None, model, channels, CZ="poor"))
    stage.health(store_error=MARKUP)
    enrolled(stage, wearer=MARKUP, lacking=MARKUP)
    stage.replies["timeline"] |= {
        "wearer": MARKUP,
        "minutes": [minute("10:15", constructor=30, **{MARKUP: 30})],
        "marks": [{"id": 1, "label": MARKUP, "start": DAY["until"], "end": DAY["until"]}],
    }
    stage.replies["mark"] = EmoedgeError(MARKUP)
    page.goto(stage.url)
    page.get_by_role("button", name="Mark a good moment").click()
    for place in ("wearer", "headline", "alerts", "chart", "mark-list", "progress-text", "notice"):
        expect(page.locator(f"#{place}")).to_contain_text(MARKUP)
    expect(page.locator("#notice")).to_contain_text("That did not work")
    expect(page.locator("#advice")).to_contain_text("CZ: loose")
    expect(page.locator("#injected")).to_have_count(0)


@pytest.mark.parametrize("first", ["dialog closes", "news arrives"])
def test_the_focus_moves_on_to_marking_after_enrolling(stage, page, first):
    held = []
    page.route("**/enrol?*", lambda route: held.append(route))
    page.goto(stage.url)
    page.get_by_role("button", name="Set up marking").click()
    page.get_by_label("They have agreed").check()
    page.get_by_role("button", name="Start keeping data").click()

    def close_the_dialog():
        wait_until(lambda: page.evaluate("true") and held)  # routes run only inside a call
        held.pop().continue_()
        expect(page.locator("#enrol-dialog")).to_be_hidden()

    def bring_the_news():
        enrolled(stage)
        expect(page.locator("#marking")).to_be_visible()

    steps = [close_the_dialog, bring_the_news]
    for step in steps if first == "dialog closes" else reversed(steps):
        step()
    expect(page.get_by_role("button", name="Mark a good moment")).to_be_focused()
