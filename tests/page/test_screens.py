"""Every screen and dialog, on a staged ward. EMOEDGE_SCREENSHOTS=FOLDER saves their pictures."""

import os
import re
from importlib import resources

import pytest

from tests.support.page_tour import tour
from tests.support.phones import english_in
from tests.support.records import act, appliance, enrol_with_history
from tests.support.staged_ward import StagedWard

TYPED = '="<img src=x id=injected>'
SHOWS_TYPED = {"ward", "now", "shift", "wearer", "hand-over", "headbands", "name", "confirm"} | {
    *("code", "phones", "people", "broker", "checkup", "log")
}
AXE_SOURCE = (resources.files("axe_playwright_python") / "axe.min.js").read_text()
AXE = """async () => (await axe.run({ resultTypes: ["violations"] })).violations.map(
    ({ id, nodes }) => `${id}: ${nodes.map(({ target }) => target)}`)"""
SHOWN = """() => [...document.querySelectorAll("main [id], dialog")]
    .filter((node) => node.checkVisibility()).map(({ id }) => id)"""
TOO_WIDE = """() => [document.documentElement, ...document.querySelectorAll("dialog[open]")]
    .some((node) => node.scrollWidth > node.clientWidth)"""
SPLIT_WORDS = """() => {
    const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), split = [];
    for (let node, range = new Range(); (node = walker.nextNode()); )
        for (const { 0: word, index } of node.data.matchAll(/[A-Za-zäöüß]{2,}/g)) {
            range.setStart(node, index);
            range.setEnd(node, index + word.length);
            const lines = [...range.getClientRects()].filter(({ width }) => width);
            const isInSight = !node.parentElement.closest(".unseen, #new-code");
            if (isInSight && lines.length > 1 && node.data[index - 1] !== "\\xad") split.push(word);
        }
    return split;
}"""
standalone = pytest.mark.standalone


@pytest.mark.parametrize(
    ("language", "scheme", "width"),
    [
        ("ja", "light", 390),
        pytest.param("de", "light", 360, marks=standalone),
        pytest.param("en", "dark", 195, marks=standalone),  # 195: twice the size
    ],
)
def test_every_screen_is_translated_passes_axe_fits_a_phone_and_keeps_text_as_text(
    new_phone, language, scheme, width
):
    size = {"width": width, "height": 2 * width}
    phone = new_phone(language, color_scheme=scheme, viewport=size)
    phone.page.add_init_script(AXE_SOURCE)
    asked, shown, faults = [], set(), {}
    phone.page.on("request", lambda request: asked.append(request.url))
    with StagedWard("部屋", "佐藤", "歌っていました。", TYPED, codes=True) as stage:
        models = sorted((one["name"] for one in stage.ask(None, "models")["models"]), reverse=True)
        for name in tour(phone, stage):
            found = phone.run(AXE) + ["too wide"] * phone.run(TOO_WIDE)
            found += ["lost text"] * (name in SHOWS_TYPED and TYPED not in phone.text())
            found += ["markup"] * phone.page.locator("#injected").count()
            if language == "de":
                found += [one for one in phone.run(SPLIT_WORDS) if one not in f"{TYPED}{models}"]
            if language == "ja":
                found += english_in(
                    phone, TYPED, "rose", "fern", "ivy", stage.node, stage.url, *models
                )
            faults |= {name: found} if found else {}
            if folder := os.environ.get("EMOEDGE_SCREENSHOTS"):
                whole = not phone.page.locator("dialog[open], #unsent li").count()
                phone.page.screenshot(path=f"{folder}/{language}/{name}.png", full_page=whole)
            shown |= set(phone.run(SHOWN))
        html = stage.fetch("/").text
    assert not faults, str(faults)
    screens = set(re.findall(r'id="(tab-\w+|manage-\w+|[\w-]+-dialog)"', html))
    assert screens - shown <= {"manage-problem"}
    assert all(url.startswith((stage.url, "data:")) for url in asked)


def test_the_report_passes_axe_and_fits_a_phone(page, state_dir, tmp_path):
    enrol_with_history(context := appliance(state_dir), "ada", minutes=90)
    act(context, "report", wearer="ada", out=tmp_path / "report.html")
    page.add_init_script(AXE_SOURCE)
    page.goto((tmp_path / "report.html").as_uri())
    assert "hummed along" in page.inner_text("body")
    assert (page.evaluate(AXE), page.evaluate(TOO_WIDE)) == ([], False)
