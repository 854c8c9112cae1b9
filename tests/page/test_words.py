"""The page's catalogue against its markup and scripts. `tsc` checks the keys in the scripts."""

import re
from html.parser import HTMLParser
from pathlib import Path
from typing import get_args

import pytest

from emoedge.api import ACTIONS, Basis, Reason
from emoedge.contracts.attention import ATTENTION
from emoedge.contracts.replies.marks import MarkKind
from emoedge.contracts.replies.phones import LogAuthor
from emoedge.locales.catalogues import PLACEHOLDER, read_areas
from emoedge_plugins.sinks.page import static_routes
from tests.support.phones import UNTRANSLATED

STATIC = Path(static_routes.__file__).with_name("static")
MARKUP = "".join(file.read_text() for file in STATIC.rglob("*.html"))
SCRIPTS = "".join(file.read_text() for file in STATIC.rglob("*.js"))
SAME_IN_GERMAN = {
    "OK",
    "Code",
    "Name",
    "Neutral",
    "Port",
    "Version",
    "Broker",
    "Passphrase",
    "°/s",
    "µV",
    "MB",
}


def words(language):
    """Each key without its prefix, and its texts as one."""
    return {
        key.removeprefix("ui."): entry if isinstance(entry, str) else " ".join(entry.values())
        for area in read_areas(language).values()
        for key, entry in area.items()
        if key.startswith("ui.")
    }


def test_the_markup_holds_no_words_and_only_keys_that_exist():
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            keys.update(value for name, value in attributes if name.startswith("data-t-"))
            keys.update(value for name, value in attributes if name == "data-t")
            spoken = ("aria-label", "placeholder", "alt", "title")
            texts.update(value for name, value in attributes if name in spoken)

        def handle_data(self, data):
            texts.update(re.findall(r"[^\W\d]+", data))

    keys, texts = set(), set()
    Reader().feed(MARKUP)
    assert texts == {"emoedge"}
    assert keys - words("en").keys() == set()
    assert [key for key in keys if PLACEHOLDER.search(words("en")[key])] == []


def test_a_script_gives_each_text_its_parameters():
    """Where they are written out in the call. Elsewhere a browser test fails on a missing one."""
    english, calls = words("en"), re.findall(r'\bt\("([\w.]+)"(?:\)|, \{(.*?)\}\))', SCRIPTS, re.S)
    assert len(calls) > 100
    for key, given in calls:
        wanted = {found[1] for found in PLACEHOLDER.finditer(english[key])}
        assert wanted <= set(re.findall(r"\w+", given)), key


def test_every_key_is_used():
    made = [re.sub(r"\$\{.*?\}", "[^.]+", one) for one in re.findall(r"`(\S*?\$\{.*?)`", SCRIPTS)]
    patterns = [one for one in made if re.fullmatch(r"(\w+|\[\^\.\]\+|\.)+", one) and "." in one]
    patterns = [one for one in patterns if re.search("[a-z]", one)]
    named = set(re.findall(r"[\w.]+", SCRIPTS + MARKUP.replace(" ui.", " ")))
    unused = [
        key for key in words("en").keys() - named if not re.fullmatch("|".join(patterns), key)
    ]
    assert unused == []


def test_no_english_is_left_in_the_other_catalogues():
    english = words("en")
    for key, text in words("ja").items():
        assert not re.search("[A-Za-z]{2}", UNTRANSLATED.sub("", PLACEHOLDER.sub("", text))), key
    for key, text in words("de").items():
        rest = PLACEHOLDER.sub("", text).strip(" .,:\xa0")
        assert text != english[key] or not rest or rest in SAME_IN_GERMAN, key


@pytest.mark.parametrize(
    ("pattern", "values"),
    [
        ("reason.{}.detail", get_args(Reason)),
        ("basis.{}.detail", get_args(Basis)),
        ("attention.{}", ATTENTION),
        ("kind.{}", set(get_args(MarkKind)) - {"observed"}),
        ("log.action.{}", [name for name, action in ACTIONS.items() if action.logged]),
        ("log.by.{}", set(get_args(LogAuthor.__annotations__["kind"])) - {"phone", "other"}),
    ],
)
def test_each_value_that_the_appliance_sends_has_words_of_its_own(pattern, values):
    texts = [words("en")[pattern.format(value)] for value in values]
    assert len(set(texts)) == len(values)


@pytest.mark.parametrize("key", ["good", "distress", "neutral", "negative", "other"])
@pytest.mark.parametrize("language", ["en", "de", "ja"])
def test_a_label_has_one_name_on_the_page_and_in_the_report(language, key):
    in_report = read_areas(language)["report"][f"report.label.{key}"]
    assert words(language)[f"state.{key}"].casefold() == in_report.casefold()
