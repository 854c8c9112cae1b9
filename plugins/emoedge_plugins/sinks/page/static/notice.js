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
  const { top, bottom } = byId("notice").getBoundingClientRect();
  if (text && (top < 0 || bottom > innerHeight))
    byId("notice").scrollIntoView({ block: "nearest" });
  if (text && !failed) timer = setTimeout(() => notify(""), SHOWN_MS);
}

export function onTap(id, work) {
  const attempt = () => work().catch((error) => notify(error.message, { failed: true }));
  byId(id).addEventListener("click", () => whileBusy(byId(id), attempt));
}

onTap("undo", () => undoWork());
byId("dismiss").addEventListener("click", () => notify(""));
