"""The catalogues agree with each other and with the code that uses them."""

import ast
import json
import pickle
import subprocess
import sys
from collections import Counter
from datetime import date
from pathlib import Path

import pytest
from babel import Locale

from emoedge.contracts.errors import EmoedgeError, suggestion
from emoedge.contracts.messages import Message
from emoedge.locales import LANGUAGES, catalogue, catalogues, translate
from emoedge.locales.catalogues import PLACEHOLDER, read_areas

ROOT = Path(__file__).parents[2]


def own_entries(language):
    return {key: entry for area in read_areas(language).values() for key, entry in area.items()}


def forms(entry):
    return [entry] if isinstance(entry, str) else list(entry.values())


def placeholders(entry):
    """A plural needs `count` even where no form shows it."""
    names = {found[1] for text in forms(entry) for found in PLACEHOLDER.finditer(text)}
    return names if isinstance(entry, str) else names | {"count"}


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_key_is_defined_once(language):
    paths = (catalogues.FOLDER / language).glob("*.json")
    pairs = [
        pair for path in paths for pair in json.loads(path.read_bytes(), object_pairs_hook=list)
    ]
    assert [key for key, times in Counter(key for key, _ in pairs).items() if times > 1] == []


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_a_language_has_the_keys_and_placeholders_of_english(language):
    english, other = own_entries("en"), own_entries(language)
    assert sorted(english.keys() ^ other.keys()) == []
    wrong = [
        key
        for key, entry in english.items()
        if placeholders(other[key]) != placeholders(entry)
        # A language without plural forms may give one text, and need not show the count.
        and not (
            isinstance(entry, dict) and placeholders(other[key]) | {"count"} == placeholders(entry)
        )
    ]
    assert wrong == []


@pytest.mark.parametrize("language", LANGUAGES)
def test_braces_are_placeholders_and_plurals_have_the_forms_of_their_language(language):
    needed = {*Locale.parse(language).plural_form.tags, "other"}
    for key, entry in own_entries(language).items():
        assert isinstance(entry, str) or needed <= entry.keys(), key
        for text in forms(entry):
            assert text, key
            assert not {"{", "}"} & set(PLACEHOLDER.sub("", text).replace("{}", "")), key


def uses():
    """Each key that the source names in a message or an error, with the parameters it gives."""
    for path in [*ROOT.glob("emoedge/**/*.py"), *ROOT.glob("plugins/emoedge_plugins/**/*.py")]:
        source = path.read_text()
        if "Message(" not in source and "code=" not in source:
            continue
        for call in ast.walk(ast.parse(source)):
            if not isinstance(call, ast.Call):
                continue
            name, given = ast.unparse(call.func), {one.arg: one.value for one in call.keywords}
            if name == "Message" and len(call.args) == 1:  # D-Bus has a `Message` too
                prefix, code = "", call.args[0]
            elif name.endswith(("Error", "__init__")) and "code" in given:
                prefix, code = "error.", given.pop("code")
            else:
                continue
            for one in [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]:
                if isinstance(one, ast.Constant):
                    yield f"{path.relative_to(ROOT)}:{call.lineno}", prefix + one.value, set(given)


def test_every_code_in_the_source_has_words_and_is_given_their_parameters():
    english, found = catalogue(), list(uses())
    assert found
    assert [(where, key) for where, key, _ in found if key not in english] == []
    lacking = [
        (where, key, placeholders(english[key]) - given)
        for where, key, given in found
        if None not in given and placeholders(english[key]) - given  # None stands for `**`
    ]
    assert lacking == []


@pytest.mark.parametrize(
    ("language", "count", "expected"),
    [
        ("en", 1, "1 mark on 3 March 2026: 25%, 0.50, a, b"),
        ("en", 2, "2 marks"),
        ("de", 1, "1 mark on 3. März 2026: 25\xa0%, 0,50, a, b"),
        ("ja", 1, "1 marks"),
        ("xx", 2, "2 marks"),
    ],
)
def test_plurals_dates_and_numbers_follow_the_language(monkeypatch, language, count, expected):
    one = "{count} mark on {day:date}: {share:.0%}, {score:.2f}, {names}"
    entries = {"marks": {"one": one, "other": "{count} marks"}, "list.separator": ", "}
    monkeypatch.setattr(catalogues, "catalogue", lambda language: entries)
    message = Message(
        "marks", count=count, day=date(2026, 3, 3), share=0.25, score=0.5, names=("a", "b")
    )
    assert message.text(language) == expected


def test_a_message_holds_messages_and_errors_and_outlasts_json():
    joined = Message.join(
        Message("verbatim", text=EmoedgeError("{then} stays text.")), suggestion("rsoe", ["rose"])
    )
    again = Message.from_dict(json.loads(json.dumps(joined.to_dict())))
    assert again == joined
    assert str(again) == "{then} stays text. did you mean 'rose'?"
    assert again.text("de") == "{then} stays text. meinten Sie 'rose'?"
    assert translate("a.key.of.a.later.version") == "a.key.of.a.later.version"


def test_an_error_keeps_its_code_between_processes_and_plain_text_has_one_too():
    plain = EmoedgeError("no such file")
    assert (plain.code, plain.params) == ("other", {"text": "no such file"})
    coded = pickle.loads(pickle.dumps(EmoedgeError(code="later", device="a")))
    assert (coded.code, coded.params) == ("later", {"device": "a"})


def test_english_does_not_import_babel():
    script = (
        "import sys; from emoedge.contracts.errors import suggest; suggest('x', ['rose', 'tom']);"
        "sys.exit('babel' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
