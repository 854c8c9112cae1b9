// The prompts of a guided session. The appliance keeps the time and makes the marks.
import { confirmFirst, dialog, onTap, openDialog } from "../../shared/controls.js";
import { byId, element, enable, fill, icon, show } from "../../shared/dom.js";
import { notify } from "../../shared/notice.js";
import { hasClearSignal, reasonWords, stateTone } from "../../shared/states.js";
import { dayAndClock } from "../../shared/time.js";
import { say, sayOr, t } from "../../shared/words.js";
import { learning } from "../questions.js";
import { act, canAct, target } from "../subject.js";

/** The prompts open by themselves only on the phone that began the session. */
let awaitsPrompts = false;
/** The session whose prompts this phone has shown, and whose end it therefore tells. */
let followed = /** @type {number | null} */ (null);
/** @type {WakeLockSentinel | null} */
let wakeLock = null;

onTap("calibrate", () => {
  if (learning.answer?.calibration) return openPrompts();
  const whom = target();
  openDialog("calibrate-dialog", async () => {
    await act(whom, "calibrate");
    awaitsPrompts = true;
  });
});

onTap("remove-session", () => {
  const [whom, last] = [target(), learning.answer?.last_session];
  if (!last) return;
  const words = {
    title: t("guided.remove.title", { name: whom.name }),
    text: t("guided.remove.text", { count: last.marks }),
    button: t("remove_it"),
  };
  confirmFirst(words, async () => {
    await act(whom, "undo", { session: last.id });
    notify(t("guided.removed"));
  });
});

async function openPrompts() {
  const whom = target();
  awaitsPrompts = false;
  followed = learning.answer?.calibration?.session ?? 0;
  openDialog("prompt-dialog", () => act(whom, "calibrate", { stop: true }));
  // Browsers offer this only over HTTPS and on localhost.
  wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

dialog("prompt-dialog").addEventListener("close", () => wakeLock?.release());

export function renderGuidedSession(/** @type {Card | null} */ card) {
  if (!card) {
    [awaitsPrompts, followed] = [false, null];
    return;
  }
  const { calibration: step, last_session: last } = learning.answer ?? {};
  fill("calibrate", t(step ? "guided.show" : "guided.title"));
  show("last-session", last?.marks && !step);
  enable("remove-session", canAct());
  fill("last-session-time", last && dayAndClock(last.time));
  fill("last-session-text", last && say(last.message));
  if (!step) {
    if (followed !== null && learning.answer) {
      notify(last?.id === followed ? say(last.message) : t("guided.no_marks"));
      followed = null;
    }
    dialog("prompt-dialog").close();
    return;
  }
  if (awaitsPrompts) openPrompts();
  const isCurrent = canAct() && !learning.error;
  const tone = isCurrent ? stateTone(step.label) : "warning";
  byId("prompt-dialog").dataset.tone = tone;
  fill("prompt-step", t("guided.step", { step: step.block, steps: step.blocks }));
  const progress = element("prompt-progress", HTMLProgressElement);
  Object.assign(progress, { max: step.blocks, value: step.block });
  fill("prompt-icon", icon(tone));
  fill("prompt", isCurrent ? sayOr(step.message, step.prompt) : t("guided.not_connected"));
  fill("prompt-left", isCurrent && t("guided.left", { count: Math.round(step.seconds_left) }));
  fill("prompt-signal", isCurrent && !hasClearSignal(card.reason) && signalWords(card.reason));
}

const signalWords = (/** @type {string | null} */ reason) =>
  reason === "poor_contact" ? t("guided.loose") : reasonWords(reason).detail;
