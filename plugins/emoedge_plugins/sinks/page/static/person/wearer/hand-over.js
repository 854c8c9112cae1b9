// Saying who wears a headband.
import * as api from "../../shared/api.js";
import { dialog, openDialog, STAY_OPEN } from "../../shared/controls.js";
import { byId, enable, fill, html, input, show } from "../../shared/dom.js";
import { report } from "../../shared/notice.js";
import { baseOf, chosenCard, hasOwnCode, headbandName } from "../../shared/session.js";
import { shownName } from "../../shared/states.js";
import { facts, t } from "../../shared/words.js";
import { act, expectWearer, isOnShow, target } from "../subject.js";
import { askConsent } from "./consent.js";

/** @import { Target } from "../../shared/outbox.js" */

/** The code name in use that the dialog is asking about. */
let namesake = "";

/** With `beforeConsent`, it names a headband's first wearer and goes on to their consent. */
export async function askWearer(/** @type {boolean} */ beforeConsent) {
  const whom = target();
  const isLegacy = chosenCard()?.legacy;
  // With no list, as from an older neighbour, a code name can still be typed.
  const listed = hasOwnCode() ? await api.get(baseOf(whom), "wearers").catch(() => null) : null;
  if (!isOnShow(whom)) return;
  offerChoices(whom, listed?.wearers ?? [], beforeConsent);
  fill("hand-over-title", t(beforeConsent ? "hand_over.who" : "hand_over.change"));
  show("hand-over-when", !beforeConsent);
  fill("hand-over-go", t(beforeConsent ? "hand_over.go_on" : "hand_over.go"));
  openDialog("hand-over-dialog", async (fields, button) => {
    const known = button === "same" ? namesake : fields.text("listed");
    const wearer = known || fields.text("typed");
    const isSaidToBeNew = !known && !isLegacy;
    let done;
    try {
      done = await act(whom, "assign", { wearer, ...(isSaidToBeNew && { same: false }) });
    } catch (error) {
      if (!api.isRefusal(error, "name_in_use", "name_differs_in_capitals")) throw error;
      askIfSame(/** @type {{wearer: string}} */ (error.params));
      return STAY_OPEN;
    }
    const next = { ...whom, wearer, person: undefined, name: shownName({ ...done, wearer }) };
    report(t("hand_over.done", { name: next.name, headband: whom.place }), {
      ...done,
      messages: done.messages?.map((message) => withHeadbandName(message, whom.node)),
    });
    if (!isOnShow(whom)) return;
    expectWearer(wearer);
    // A doubt about the name must be read before anything is filed under it.
    if (beforeConsent && !done.enrolled && !done.similar && !done.elsewhere?.length) {
      dialog("hand-over-dialog").close();
      askConsent(next);
    }
  });
  renderStep();
}

/**
 * @param {Target} whom
 * @param {Replies["wearers"]["wearers"]} wearers
 * @param {boolean} beforeConsent
 */
function offerChoices(whom, wearers, beforeConsent) {
  const radio = { type: "radio", name: "listed", required: "" };
  const others = wearers
    .filter(({ device }) => device !== whom.id)
    .map((one) => {
      const about = facts(
        one.wearer_name && one.wearer,
        one.device && t("people.wears", { headband: headbandName(one.device, whom.node) }),
        one.paused && t("reason.paused"),
      );
      const words = html("span", {}, shownName(one), " ", html("span", { class: "quiet" }, about));
      const choice = html("input", { ...radio, value: one.wearer });
      return html("label", { class: "option" }, choice, words);
    });
  const someoneElse = html("input", { ...radio, id: "someone-else", value: "" });
  byId("next-wearers").replaceChildren(
    html("legend", {}, t(beforeConsent ? "hand_over.choose" : "hand_over.next")),
    ...others,
    html("label", { class: "option" }, someoneElse, t("hand_over.someone_else")),
  );
  if (!others.length) someoneElse.setAttribute("checked", "");
  show("next-wearers", others.length);
}

/**
 * @param {Message} message
 * @param {string} node
 */
function withHeadbandName({ code, params }, node) {
  const device = typeof params.device === "string" && headbandName(params.device, node);
  return { code, params: { ...params, ...(device && { device }) } };
}

/** Shows the fields that the choice so far calls for. Any change withdraws the question. */
function renderStep() {
  const isTyping = input("someone-else").checked;
  show("typed-wearer", isTyping);
  enable("next-name", isTyping);
  show("same-person", false);
  show("hand-over-buttons", true);
}

function askIfSame(/** @type {{wearer: string, wearer_name?: string | null}} */ person) {
  namesake = person.wearer;
  const key = person.wearer_name ? "hand_over.in_use.by" : "hand_over.in_use";
  fill("same-person-text", t(key, { wearer: namesake, name: shownName(person) }));
  show("same-person", true);
  show("hand-over-buttons", false);
  byId("other-person").focus();
}

byId("hand-over-dialog").addEventListener("input", renderStep);
byId("other-person").addEventListener("click", () => {
  renderStep();
  input("next-name").focus();
  input("next-name").select();
});
