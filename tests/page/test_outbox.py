"""A tap is saved once, for the person who was meant and at its own time, or the carer is told."""

import time

from tests.support.commands import wait_until

ROSE = "?device=room-12"
MARK = "**/mark?*"


def new_marks(ward, wearer):
    with ward.tables(wearer) as tables:
        return [mark for mark in tables.marks() if mark.end > ward.began - 30]


def sent(ward, action):
    return [arguments for _, asked, arguments in ward.requests if asked == action]


def is_paused(ward, wearer):
    return ward.context.pauses.is_paused(wearer, None)


def test_what_is_unsent_outlasts_a_stall_a_lost_reply_and_a_reload(ward, phone):
    def lose_the_reply(route):
        route.fetch()
        route.abort()

    # The phone's clock is an hour slow.
    phone.page.add_init_script("{ const real = Date.now; Date.now = () => real() - 3.6e6; }")
    stalled = []
    phone.page.route("**/room-12/mark?*", lambda route: stalled.append(route))
    phone.open(ward.link("carer", search=ROSE))
    phone.tap("Note or earlier")
    opened = time.time()
    phone.type("Note", "She hummed.")
    phone.tap("Save the mark")
    phone.see("Waiting to be sent: Good moment for rose")

    phone.tap("Back to the ward", "Room 7", "Mark distress")
    phone.see("Distress saved for fern")
    assert "Waiting to be sent: Good moment for rose" in phone.text()
    assert (len(new_marks(ward, "fern")), new_marks(ward, "rose")) == (1, [])

    phone.page.route("**/room-12/mark?*", lose_the_reply)
    phone.page.reload()
    wait_until(
        lambda: "Waiting to be sent" in phone.text() and len(sent(ward, "mark")) > 2, 60, 0.2
    )
    phone.page.unroute_all(behavior="ignoreErrors")
    phone.see("Good moment saved for rose")
    (mark,) = new_marks(ward, "rose")
    assert mark.note == "She hummed."
    assert opened - 5 < mark.end <= opened
    assert "hummed" not in phone.run("() => JSON.stringify(localStorage)")
    phone.tap("Undo")
    phone.see("Removed for rose")
    assert (len(new_marks(ward, "fern")), new_marks(ward, "rose")) == (1, [])


def test_no_question_holds_up_a_tap_and_a_double_tap_counts_once(ward, phone):
    phone.page.route("**/api/**/learning", lambda _: None)  # never answered
    phone.open(ward.link("carer", search=ROSE))
    phone.double_tap("Mark a good moment", 0.15)
    phone.see("Good moment saved for rose")
    phone.tap("Note or earlier")
    phone.double_tap("Save the mark", 0.4)  # the second lands on the buttons behind the dialog
    phone.double_tap("Pause", 0.4)
    phone.see("rose is paused")
    phone.find("Resume")
    assert [mark.label for mark in new_marks(ward, "rose")] == ["good", "good"]
    assert (len(sent(ward, "pause")), sent(ward, "resume")) == (1, [])
    phone.tap("Resume")
    phone.see("rose is measured again")
    assert not is_paused(ward, "rose")


def test_after_a_handover_elsewhere_taps_are_refused_with_both_names(ward, phone):
    phone.open(ward.link("carer", search=ROSE))
    phone.find("Note or earlier")
    ward.ask("room-12", "assign", wearer="ivy")
    phone.see("ivy has Room 12 now, not rose")
    phone.tap("Note or earlier")
    phone.type("Note", "She hummed.")
    phone.tap("Save the mark")
    phone.see("Not saved: Good moment for rose")
    phone.tap("Mark distress")
    phone.see("Not saved: Distress for rose")
    phone.tap("Pause")
    phone.see("Not saved: Pause for rose")
    assert new_marks(ward, "ivy") == new_marks(ward, "rose") == []
    assert not is_paused(ward, "ivy")

    phone.tap("Go on with ivy", "Mark distress")
    phone.see("Distress saved for ivy")
    phone.page.reload()
    phone.see("This was meant for rose, but ivy has the headband now.")
    assert "She hummed." in phone.text()

    ward.ask("room-3", "assign", wearer="rose")
    phone.tap("Try again: Pause for rose")
    phone.see("rose is paused")
    assert (is_paused(ward, "rose"), is_paused(ward, "ivy")) == (True, False)
    phone.tap("Discard: Distress")
    phone.see_no("Not saved: Distress")
    assert "She hummed." in phone.text()


def test_without_a_link_old_attention_goes_and_taps_and_screens_wait(ward, phone):
    phone.open(ward.link("manager"))
    phone.see("Possible distress")
    phone.context.set_offline(True)
    phone.see("The appliance cannot be reached")
    assert "Possible distress" not in phone.text()
    assert "Nothing is flagged" not in phone.text()
    phone.tap("Room 12", "Mark distress", "Pause", "Back to the ward", "Manage", "People")
    phone.see("This could not be loaded")
    assert phone.text().count("Waiting to be sent") == 2
    phone.context.set_offline(False)
    phone.see("Wears Room 7")
    phone.see_no("Waiting to be sent")
    assert "could not be loaded" not in phone.text()
    assert (len(new_marks(ward, "rose")), is_paused(ward, "rose")) == (1, True)


def test_a_waiting_tap_keeps_its_moment_when_either_clock_is_set(ward, phone):
    phone.open(ward.url)
    changes = phone.run(
        """async () => {
            const { setClock, stamp, timeOf } = await import("./static/shared/time.js");
            const read = (ahead) => setClock(Date.now() + ahead, Date.now() - 20, Date.now());
            const [real, hour] = [Date.now, 3.6e6];
            read(0);
            const then = stamp(), changes = [];
            const note = () => changes.push(Math.round((timeOf(then) - then.time) / 1000));
            setClock(Date.now() - 3000, Date.now() - 4000, Date.now());  // a slow reply
            note();
            read(-hour);  // the appliance restarts an hour slow
            note();
            Date.now = () => real() + hour;  // it is right again, and the phone is set fast
            read(-hour);
            note();
            return changes;
        }"""
    )
    assert changes == [0, -3600, 0]


def test_a_tap_that_cannot_be_stored_or_confirmed_says_so(ward, phone):
    phone.page.route(MARK, lambda route: route.abort())
    phone.open(ward.link("carer", search=ROSE))
    phone.tap("Mark distress")
    phone.see("Waiting to be sent")
    phone.run(
        """() => Object.keys(localStorage).filter((item) => item.includes("outbox")).map((item) => {
            const tap = JSON.parse(localStorage[item]);
            tap.at.time -= 24 * 3.6e6;
            localStorage[item] = JSON.stringify(tap);
        })"""
    )
    phone.page.reload()
    phone.see("Never confirmed: Distress for rose")
    phone.run("() => void (Storage.prototype.setItem = () => { throw new Error('full'); })")
    phone.tap("Mark a good moment")
    phone.see("This phone cannot store it")
    phone.page.unroute(MARK)
    phone.see("Good moment saved for rose")
    assert [mark.label for mark in new_marks(ward, "rose")] == ["good"]
