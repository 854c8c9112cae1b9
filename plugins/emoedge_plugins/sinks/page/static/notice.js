// The line by the buttons that says what a tap did.
import { byId, fill, show, whileBusy } from "./dom.js";

const SHOWN_MS = 30_000;
let timer;
let undoWork = null;

/** A failure stays until it is dismissed. */
export function notify(text, { undo = null, failed = false } = {}) {
  const hadFocus = byId("notice").contains(document.activeElement);
  clearTimeout(timer);
  undoWork = undo;
  byId("notice").className = text ? (failed ? "failed" : "") : "empty";
  fill("notice-text", text);
  show("undo", undo);
  show("dismiss", text && !undo);
  if (hadFocus) byId(text ? (undo ? "undo" : "dismiss") : "mark-good").focus();
  if (text && !failed) timer = setTimeout(() => notify(""), SHOWN_MS);
}

export function attempt(button, work) {
  return whileBusy(button, () => work().catch((error) => notify(error.message, { failed: true })));
}

export function onTap(id, work) {
  byId(id).addEventListener("click", () => attempt(byId(id), work));
}

onTap("undo", () => undoWork());
byId("dismiss").addEventListener("click", () => notify(""));
