// The lines above the buttons that say what a tap did, or why it failed.
import { Failure } from "./api.js";
import { byId, fill, html, line, show } from "./dom.js";
import { say, t } from "./words.js";

const SHOWN_MS = 30_000; // time to see to the wearer first, and then to undo
let timer = 0;
/** @type {(() => Promise<unknown>) | null} */
let undoWork = null;

/**
 * Says what was done, for half a minute or until the next notice.
 * @param {string} text
 * @param {typeof undoWork} undo
 */
export function notify(text, undo = null) {
  const hadFocus = byId("notice").contains(document.activeElement);
  clearTimeout(timer);
  undoWork = undo;
  byId("notice").classList.toggle("empty", !text);
  fill("notice-text", text);
  show("undo", undo);
  show("dismiss", text && !undo);
  if (hadFocus && text) byId(undo ? "undo" : "dismiss").focus({ preventScroll: true });
  else if (hadFocus) focusAfterDock();
  if (!text) return;
  bringIntoView(byId("notice"));
  timer = setTimeout(() => notify(""), SHOWN_MS);
}

/** Says what went wrong. It stays on every screen until it is dismissed. */
export function warn(/** @type {Child[]} */ ...lines) {
  const dismiss = html("button", {}, t("ok"));
  const row = html("li", { class: "failed" }, html("div", {}, ...lines), dismiss);
  dismiss.addEventListener("click", () => {
    row.remove();
    focusAfterDock();
  });
  if (![...byId("warnings").children].some((old) => old.isEqualNode(row)))
    byId("warnings").prepend(row);
  bringIntoView(row);
}

/**
 * Says what was done. If the appliance had more to say, it all stays until it has been read.
 * @param {string} text
 * @param {{messages?: Message[], notice?: string}} reply An older neighbour sends only `notice`.
 */
export function report(text, { messages, notice }) {
  const more = messages?.map(say) ?? (notice ? [notice] : []);
  if (more.length) warn(line(text, "lead"), ...more.map((one) => line(one)));
  else notify(text);
}

export function focusAfterDock() {
  byId(byId("marking").hidden ? "title" : "mark-good").focus({ preventScroll: true });
}

/** With large text the dock does not float, and may be out of sight. */
export function bringIntoView(/** @type {Element} */ node) {
  const { top, bottom } = node.getBoundingClientRect();
  if (top < 0 || bottom > innerHeight) node.scrollIntoView({ block: "nearest" });
}

/** English for whoever has a terminal, folded away. */
export const technical = (/** @type {(string | null | undefined)[]} */ ...texts) =>
  texts.some(Boolean) &&
  html(
    "details",
    {},
    html("summary", {}, t("failure.technical")),
    html("div", { lang: "en" }, ...texts.map((text) => line(text))),
  );

/** @returns {Child[]} Why something failed. */
export function failureLines(/** @type {unknown} */ error) {
  const text = error instanceof Error ? error.message : String(error);
  return [line(text), error instanceof Failure && technical(error.detail)];
}

/** Warns of a failure. `about` says whom it was for, as another screen may be on show by now. */
export function warnOf(/** @type {unknown} */ error, about = "") {
  warn(line(about, "lead"), ...failureLines(error));
}

byId("undo").addEventListener("click", () => {
  const work = undoWork;
  notify("");
  work?.().catch(warnOf);
});
byId("dismiss").addEventListener("click", () => notify(""));
