// Pause and Resume.
import { onTap } from "../shared/controls.js";
import { byId, enable, fill, icon, show } from "../shared/dom.js";
import { notify, warn } from "../shared/notice.js";
import { enqueue, unsent } from "../shared/outbox.js";
import { now } from "../shared/time.js";
import { t } from "../shared/words.js";
import { act, canAct, hasChangedHands, isOnShow, target } from "./subject.js";

// Whoever taps again because nothing seemed to happen must not undo their own tap.
const HOLD_MS = 2000;
let heldUntil = 0;
let offersResume = false;

onTap("pause", async () => {
  const whom = target();
  if (!offersResume) return enqueue("pause", whom);
  // Not through the outbox: measuring must not start again long after anyone asked for it.
  const { saved } = await act(whom, "resume", { at: now() / 1000 });
  if (saved) notify(t("resumed", { name: whom.name }));
  else warn(t("resumed.unsaved", { name: whom.name }));
});

let drawn = "";

export function renderPause(/** @type {Card | null} */ card) {
  show("pause", card);
  const subject = card ? `${card.node}/${card.id}` : "";
  const isPaused = Boolean(card?.paused) && !hasChangedHands();
  if (subject === drawn && isPaused && !offersResume) heldUntil = performance.now() + HOLD_MS;
  [drawn, offersResume] = [subject, isPaused];
  const isWaiting = unsent().some(
    (tap) => tap.action === "pause" && !tap.failure && isOnShow(tap.target),
  );
  enable("pause", !isWaiting && (!isPaused || (canAct() && performance.now() > heldUntil)));
  byId("pause").classList.toggle("primary", isPaused);
  fill("pause", icon(isPaused ? "play" : "paused"), t(isPaused ? "resume" : "pause"));
}
