"""The day, the week, the report and the CSV tell of the same history."""

import csv
import random
import re
import time
from collections import Counter, defaultdict
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from emoedge.actions import looking_back
from emoedge.actions.context import Target
from emoedge.api import EmoedgeError
from emoedge.config.home import Home, write_home
from emoedge.wearers.storage.episodes import BodyTotals, MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark
from tests.support.records import Page, act, appliance
from tests.support.replies import check_reply

DAYS = 5
# Each with a day on which its clocks change, where they do.
ZONES = [
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("America/Santiago", "2026-09-06"),  # this day has no midnight
    ("America/Santiago", "2026-04-04"),  # and this one two hours of 23:00
    ("America/Havana", "2026-11-01"),  # two midnights
    ("Australia/Lord_Howe", "2026-10-04"),  # by half an hour
    ("America/St_Johns", "2026-03-08"),
    ("Asia/Kathmandu", "2026-12-31"),
    ("Pacific/Kiritimati", "2028-02-29"),
    ("Pacific/Pago_Pago", "2026-06-01"),
]


@pytest.fixture
def home(state_dir, monkeypatch):
    class Appliance:
        context = appliance(state_dir)
        store = context.wearers.enrol("ada")

        def set(self, zone, now, **periods):
            write_home(state_dir, Home(zone=zone, **periods))
            monkeypatch.setattr(time, "time", lambda: now)

        def ask(self, question, **arguments):
            answer = getattr(looking_back, question)
            request = answer.__annotations__["request"](**arguments)
            target = Target("ada", None, time.time())
            return check_reply(question, answer(self.context, target, request))

        def file(self, action, **arguments):
            out = state_dir.parent / ("report.html" if action == "report" else "data.csv")
            act(self.context, action, wearer="ada", out=out, **arguments)
            return out.read_text(encoding="utf-8-sig")

    return Appliance()


def make_history(tables, chance, first, now, midnights):
    """Gives each thing with the time at which it began, and what it should count as."""

    def any_time():
        if chance.random() < 0.7:
            return chance.choice(midnights) + chance.choice((0, chance.uniform(-900, 300)))
        return chance.uniform(first, now - 4000)

    things, imported = [], tables.add_recording(first)
    for _ in range(12):
        start = int(any_time() // 60)
        for minute in range(start - chance.randrange(30), start + chance.randrange(30)):
            state, seconds = chance.choice(("other", "positive", "unknown")), chance.randint(1, 60)
            key = MinuteKey(minute, state, "personal", "live")
            tables.add_minutes(MinuteCounts({key: seconds}))
            things.append((minute * 60, "worn", seconds))
    for _ in range(25):
        start, label = any_time(), chance.choice(("good", "distress"))
        kind = chance.choice(("observed", "observed", "prompted", "guided", "imported"))
        end = start + chance.choice((30, 900, 3600))
        tables.add_mark(Mark(label, start, end, imported * (kind == "imported"), kind=kind))
        things.append((start, kind if kind in ("guided", "imported") else f"mark {label}", 1))
    for _ in range(15):
        start, label = any_time(), chance.choice(("positive", "distress"))
        review, end = chance.choice((None, "right", "wrong")), start + chance.uniform(10, 4000)
        tables.add_episode(StoredEpisode(label, start, end, "personal", "live", 1, review))
        things.append((start, "wrong" if review == "wrong" else f"episode {label}", 1))
    return things


def from_totals(totals):
    counts = {"worn": totals["worn_seconds"], "wrong": totals["wrong_episodes"]}
    counts |= {f"mark {label}": count for label, count in totals["marks"].items()}
    counts |= {f"episode {label}": count for label, count in totals["standing_episodes"].items()}
    return Counter(counts | totals["other_marks"])


def from_lists(timeline):
    counts = Counter(worn=sum(sum(minute["seconds"].values()) for minute in timeline["minutes"]))
    for mark in timeline["marks"]:
        counts["guided" if mark["kind"] == "guided" else f"mark {mark['label']}"] += 1
    for one in timeline["episodes"]:
        counts["wrong" if one["review"] == "wrong" else f"episode {one['label']}"] += 1
    return counts + Counter(imported=timeline["totals"]["other_marks"].get("imported", 0))


def from_csv(text):
    days = defaultdict(Counter)
    for row in csv.DictReader(text.splitlines()):
        day, name = days[row["time"][:10]], f"{row['record']} {row['label']}"
        if row["record"] == "state":
            day["worn"] += int(row["seconds"])
        elif row["kind"] in ("guided", "imported"):
            day[row["kind"]] += 1
        else:
            day["wrong" if row["review"] == "wrong" else name] += 1
    return days


def from_words(worn, episodes, marks):
    """What a reader takes from three cells of the report."""
    units = {"h": 3600, "min": 60, "s": 1}
    counts = Counter(worn=sum(int(n) * units[u] for n, u in re.findall(r"(\d+) (h|min|s)\b", worn)))
    for name, text, pattern in (
        ("episode positive", episodes, "good"),
        ("episode distress", episodes, "distress"),
        ("wrong", episodes, "that carers called wrong"),
        ("mark good", marks, "good"),
        ("mark distress", marks, "distress"),
        ("guided", marks, "from .*?guided"),
        ("imported", marks, "on .*?imported"),
    ):
        counts[name] = sum(map(int, re.findall(rf"(\d+) {pattern}", text)))
    return counts


def to_the_minute(counts):
    """The report gives a minute or more in whole minutes."""
    worn = counts["worn"]
    return Counter({**counts, "worn": worn if worn < 60 else round(worn / 60) * 60})


def text_of(markup, tag):
    return [
        Page(f"</head>{one}").text for one in re.findall(rf"<{tag}>(.*?)</{tag}>", markup, re.S)
    ]


@pytest.mark.parametrize("seed", range(2 * len(ZONES)))
def test_any_history_has_the_same_totals_everywhere(home, seed):
    chance, (name, change) = random.Random(seed), ZONES[seed % len(ZONES)]
    zone = ZoneInfo(name)
    dates = [date.fromisoformat(change) + timedelta(n - 2) for n in range(DAYS)]
    now = datetime(*dates[-1].timetuple()[:3], chance.randint(3, 23), tzinfo=zone).timestamp()
    # Found by walking the clock, and not as the product finds them.
    quarters = range(int(now) - (DAYS + 1) * 86_400, int(now), 900)
    day_of = lambda at: str(datetime.fromtimestamp(at, zone).date())  # noqa: E731
    midnights = [at for at in quarters if day_of(at) != day_of(at - 1)]
    home.set(chance.choice(ZONES)[0], now)
    with home.store.open(write=True) as tables:
        things = make_history(tables, chance, quarters[0], now, midnights)
    home.set(name, now)  # a new zone is in force at once, for all that was stored before too
    expected = {str(day): Counter() for day in dates}
    for began, what, amount in things:
        expected.get(day_of(began), Counter())[what] += amount

    week, report = home.ask("days", days=DAYS), home.file("report", days=DAYS)
    table = from_csv(home.file("personal_data"))

    assert (week["zone"], week["today"]) == (name, str(dates[-1]))
    assert {row["date"]: from_totals(row) for row in week["days"]} == expected
    for row in week["days"]:
        day = row.pop("date")
        timeline = home.ask("timeline", day=day)
        assert timeline["totals"] == row
        assert from_lists(timeline) == table[day] == expected[day]
        if printed := re.search(rf'datetime="{day}".*?</tr>', report, re.S):
            assert from_words(*text_of(printed[0], "td")) == to_the_minute(expected[day])
        else:
            assert not expected[day]
    assert home.ask("timeline") == timeline
    worn, marks, episodes, _ = text_of(report.partition("</dl>")[0], "dd")
    assert from_words(worn, episodes, marks) == to_the_minute(sum(expected.values(), Counter()))


NOON = datetime(2026, 7, 1, 12, tzinfo=UTC).timestamp()


def test_a_mark_has_one_from_and_to(home):
    home.set("Asia/Tokyo", NOON)
    with home.store.open(write=True) as tables:
        tables.add_mark(Mark("good", NOON - 900, NOON))
    (mark,) = home.ask("timeline")["marks"]
    (row,) = csv.DictReader(home.file("personal_data").splitlines())
    assert (mark["start"][11:16], mark["end"][11:16]) == ("11:45", "12:00")
    assert (row["time"], row["until"]) == ("2026-07-01 20:45:00", "2026-07-01 21:00:00")
    assert "Wed 1 Jul, 20:45–21:00 good 15 min" in Page(home.file("report")).text


def test_a_span_within_a_day_lists_what_was_still_going_on_and_counts_what_began(home):
    home.set("UTC", NOON)
    with home.store.open(write=True) as tables:
        tables.add_mark(Mark("good", NOON - 900, NOON))
        tables.add_episode(StoredEpisode("positive", NOON - 900, NOON, "personal", "live"))
    timeline = home.ask("timeline", since=NOON - 60)
    assert (len(timeline["marks"]), len(timeline["episodes"])) == (1, 1)
    assert not +from_totals(timeline["totals"])


def test_an_asker_who_may_see_a_week_opens_no_older_day(home):
    home.set("UTC", NOON)
    with home.store.open(write=True) as tables:
        for hours in (-1, 1):
            tables.add_mark(Mark("good", start := NOON - 7 * 86_400 + hours * 3600, start + 30))
    assert len(home.ask("timeline", day="2026-06-24")["marks"]) == 2
    assert len(home.ask("timeline", day="2026-06-24", within_days=7)["marks"]) == 1
    with pytest.raises(EmoedgeError, match="needs a phone with a code of its own"):
        home.ask("timeline", day="2026-06-23", within_days=7)


def test_the_body_is_averaged_over_its_seconds_in_every_view(home):
    home.set("UTC", NOON)
    with home.store.open(write=True) as tables:
        for back, seconds, pulse in ((1, 60, 60), (2, 20, 100), (3, 4, 200)):
            minute, body = int(NOON // 60) - back, BodyTotals()
            for second in range(seconds):
                body.count({"pulse": pulse, "blinks": second % 4 == 0, "muscle": 2.5})
            tables.add_body_minutes({minute: body})
            tables.add_minutes(MinuteCounts({MinuteKey(minute, "unknown", "personal", "live"): 60}))
    timeline = home.ask("timeline")
    assert [minute["body"]["pulse"] for minute in timeline["minutes"]] == [None, 100, 60]
    means = {"pulse": 76.2, "blinks": 15.0, "movement": None, "muscle": 2.5}
    assert timeline["totals"]["body"] == home.ask("days")["days"][-1]["body"] == means
    text = Page(home.file("report")).text
    assert "Wed 1 Jul 76 15 – 2.5 All days 76 15 – 2.5" in text
    assert "This is no medical measurement" in text


def test_days_that_were_deleted_are_not_called_unworn(home):
    home.set("UTC", NOON, history_days=30)
    minutes = [int(NOON // 60) - 1440 * back - 60 for back in range(90)]
    with home.store.open(write=True) as tables:
        keys = (MinuteKey(minute, "other", "personal", "live") for minute in minutes)
        tables.add_minutes(MinuteCounts(dict.fromkeys(keys, 60)))
        tables.remove_expired(NOON, 30, 30)
    kept = {"history_days": 30, "signal_days": 30, "deleted_before": "2026-06-02"}
    assert home.ask("days")["kept"] == home.ask("timeline")["kept"] == kept
    text = Page(home.file("report", days=90)).text
    assert "30 min, on 30 of the 30 days that are still kept" in text
    assert "Nothing from before 2 June 2026 is kept" in text
    assert "history are kept for 30 days" in text
    assert "Older history has been deleted: it is whole only from 2 June 2026." in text
    assert ",deleted,history," in home.file("personal_data")
