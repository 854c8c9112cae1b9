"""A walk through every screen and dialog of the page, in any language. A new one belongs here."""

import time

from emoedge.api import Health, Message
from emoedge.wearers.storage.marks import time_text
from tests.support.staged_ward import StagedWard


def finding(message, remedy=None):
    texts = {"subject": "a subject", "detail": "a detail", "plain": str(message)}
    return {**texts, "remedy": remedy, "message": message.to_dict()}


def stage_checks(stage: StagedWard):
    """What needs a radio or a broker."""
    name = f"{stage.room} 2{stage.typed}"
    findings = [
        finding(Message("checkup.bluetooth_on")),
        finding(Message("checkup.device_missing", name=name), f"a remedy{stage.typed}"),
    ]
    found = {"name": f"Muse-4F2A{stage.typed}", "address": "00:55:DA:00:4F:2A", "rssi": -60}
    heard = time_text(time.time() - 600)
    relay = {"id": "1", "name": f"居間{stage.typed}", "connected": False, "last_heard": heard}
    relay |= {"version": "0.2", "problem": None, "problem_message": None, "devices": []}
    place = {"device": "room-2", "name": name, "streaming": False, "last_heard": heard}
    stage.replies |= {
        "relays": {"version": "0.3", "relays": [relay], "headbands": [place | {"relay": "居間"}]},
        "scan": {"found": [{**found, "added": False, "linked": False}]},
        "doctor": {"ok": False, "findings": findings},
        "test_broker": {"ok": False, "findings": findings[1:]},
    }
    stage.ask(None, "set_broker", host="127.0.0.1", username="1", password="2")


def tour(phone, stage: StagedWard):
    """Yields the name of each screen and dialog while it is on show."""
    stage_checks(stage)
    w = phone.words

    def dialog(name, opener, text):
        phone.tap(opener)
        phone.see(text)
        yield name
        phone.page.keyboard.press("Escape")

    def screen(name, link, text):
        phone.tap(link)
        phone.see(text)
        yield name

    def managed(name, text):
        phone.tap(w("back.manage"))
        yield from screen(name, w(name), text)

    phone.open(stage.url)
    phone.see(w("sign_in.help"))
    yield "sign-in"
    phone.open(stage.link("manager", f"事務所{stage.typed}"))
    phone.see(w("ward.needy", count=2))
    yield "ward"
    yield from screen("activities", w("activities.title"), w("activity.music"))
    phone.tap(w("back.ward"))
    asked = {"attention": [{"kind": "prompt", "since": time_text(time.time())}]}
    stage.sink.publish(Health("room-3", asked))
    phone.see(w("study.answer.unseen"))
    yield "study-prompt"
    stage.show_rooms()
    yield from screen("distress", f"{stage.room} 7", w("consent.see"))
    phone.tap(w("back.ward"), f"{stage.room} 12", w("trace.title"), w("fit.steps"))
    phone.see(w("episode.question"))
    yield "now"
    yield from dialog("mark", w("marking.more"), w("marking.activities"))
    yield from _unsent(phone, stage)

    phone.tap(w("tab.history"))
    yield from screen("shift", w("history.shift"), stage.note)
    yield from dialog("remove-mark", f"{w('remove')}: {w('mark.good')}", w("history.remove.title"))
    yield from screen("day", w("history.day"), w("time.today"))
    yield from screen("week", w("history.week"), w("history.not_worn"))

    yield from screen("learning", w("tab.learning"), w("learning.record"))
    yield from dialog("undo-learning", w("learning.undo"), w("learning.undo.text"))
    yield from dialog("guided", w("guided.title"), w("guided.for_whom"))
    yield from _prompts(phone, stage)

    yield from screen("wearer", w("tab.wearer"), "長女")
    yield from dialog("consent", w("consent.review"), w("consent.who"))
    yield from dialog("shown-name", w("shown_name.change"), w("shown_name.hint"))
    phone.tap(w("hand_over.change"), w("hand_over.someone_else"))
    phone.type(w("code_name"), "fern")
    yield from dialog("hand-over", w("hand_over.go"), w("hand_over.same"))

    phone.tap(w("back.ward"))
    yield from screen("menu", w("manage"), w("checkup.about"))
    phone.tap(w("headbands"))
    yield from screen("headbands", w("headbands.look"), "Muse-4F2A")
    yield from dialog("name", w("headbands.rename"), w("headbands.name_hint"))
    yield from dialog("pulse", w("pulse.on"), w("pulse.cost"))
    yield from dialog("confirm", w("remove"), w("headbands.remove_text"))
    yield from managed("relays", w("relays.places"))
    phone.type(w("relays.where"), f"食堂{stage.typed}")
    yield from dialog("relay-code", w("phones.make_code"), w("relays.commands"))
    phone.tap(w("back.manage"), w("phones"))
    phone.type(w("phones.whose"), f"夜勤{stage.typed}")
    yield from dialog("code", w("phones.make_code"), w("phones.code_once"))
    phone.see("夜勤")
    yield "phones"
    yield from managed("people", w("attention.consent_due"))
    yield from dialog("report", w("people.report"), w("people.report_days"))
    yield from dialog("move", w("people.move"), w("backup.move.withdraw"))
    yield from dialog("withdraw", w("people.withdraw"), w("people.withdraw_sure"))
    phone.tap(w("back.manage"), w("home"))
    phone.find(w("save"))
    yield "home"
    phone.tap(w("back.manage"), w("broker"))
    phone.see(w("broker.in_use", host="127.0.0.1"))
    yield from screen("broker", w("broker.test"), w("failure.technical"))
    yield from managed("checkup", w("checkup.faults", count=1))
    yield from managed("backup", w("restore.help"))
    phone.tap(w("backup.make"))
    yield from dialog("file", w("backup.go"), w("file.caution"))
    phone.tap(w("back.manage"), w("models"))
    phone.page.get_by_role("combobox", name=w("tab.wearer")).select_option("rose")
    stage.amends["shadow"] = {"shadows": [scored_shadow()]}
    yield from screen("models", w("models.shadow"), w("models.of", some=7, all=9))
    yield from managed("studies", w("studies.help"))
    yield from dialog("study", w("studies.start"), w("studies.start_text"))
    yield from managed("raw", w("raw.not_kept"))
    yield from dialog("raw-consent", w("consent.record"), w("raw.what"))
    phone.tap(w("back.manage"), w("notifications"))
    phone.type(w("notifications.url"), "json://127.0.0.1:9/")
    yield from screen("notifications", w("headbands.add"), w("notifications.test"))
    yield from managed("log", w("log.action.backup"))


def _unsent(phone, stage):
    """A refused mark, a waiting pause, and a headband that has changed hands."""
    w = phone.words
    stage.ask("room-12", "assign", wearer="ivy")
    phone.tap(w("marking.distress"))
    phone.see(w("unsent.dismiss"))
    phone.page.route("**/pause?*", lambda route: route.abort())
    phone.tap(w("pause"))
    phone.see(w("unsent.waiting", what=""))
    phone.see(w("changed.follow", wearer="ivy"))
    yield "unsent"
    phone.page.unroute("**/pause?*")
    phone.see_no(w("unsent.waiting", what=""))
    phone.tap(w("unsent.dismiss"), w("unsent.dismiss"))
    stage.ask("room-12", "assign", wearer="rose")
    phone.see_no(w("changed.follow", wearer="ivy"))


def scored_shadow():
    """As after a week of wear."""
    score = {"found": 7, "chance": 0.1, "other_per_hour": 1.2, "agreed": 14}
    label = {"label": "positive", "marked": 9, "answers": 20, "shadow": score}
    label["in_use"] = score | {"found": 3, "other_per_hour": None}
    span = {"since": time_text(time.time() - 7 * 86_400), "hours": 31.5, "in_use": ["asymmetry"]}
    told = {"problem": None, "notice": "", "messages": []}
    return {"model": "simulated-cnn1d", "labels": [label], **span, **told}


def guided_prompt():
    prompt = Message("learning.guided.good")
    step = {"session": 1, "block": 3, "blocks": 24, "label": "good", "seconds_left": 21}
    return step | {"prompt": str(prompt), "message": prompt.to_dict()}


def _prompts(phone, stage):
    step = guided_prompt()
    stage.replies["calibrate"] = {"calibration": step}
    phone.tap(phone.words("guided.title"))
    phone.see(phone.words("guided.how"))
    stage.amends["learning"] = {"calibration": step}
    phone.tap(phone.words("guided.begin"))
    phone.see(phone.words("guided.step", step=3, steps=24))
    yield "prompt"
    del stage.amends["learning"]
    phone.see(phone.words("learning.record"))
