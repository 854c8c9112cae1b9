// Buttons, forms and dialogs: each does its work once, and tells if that fails.
import { byId, element, fill } from "./dom.js";
import { failureLines, warnOf } from "./notice.js";

const DOUBLE_TAP_MS = 700;
const DOUBLE_TAP_PIXELS = 24;
let lastTap = { time: -Infinity, x: 0, y: 0, control: /** @type {Element | null} */ (null) };

// The second tap of a double tap would hit whatever the first put there: Resume after Pause, or
// the button behind a dialog. `data-repeats` is for a button that is meant to be tapped in a run.
document.addEventListener(
  "click",
  (event) => {
    if (!(event.isTrusted && event.target instanceof Element)) return;
    const control = event.target.closest("button, a");
    if (!control || control.hasAttribute("data-repeats")) return;
    const { timeStamp: time, clientX: x, clientY: y, detail: isPointer } = event;
    const isSameSpot = isPointer
      ? Math.hypot(x - lastTap.x, y - lastTap.y) < DOUBLE_TAP_PIXELS
      : control === lastTap.control;
    if (isSameSpot && time - lastTap.time < DOUBLE_TAP_MS) {
      event.preventDefault();
      event.stopPropagation();
    }
    lastTap = { time, x, y, control };
  },
  { capture: true },
);

/** What a failure is about: the button, and the screen that it was on. */
const described = (/** @type {Element} */ button) =>
  `${byId("title").textContent} · ${button.getAttribute("aria-label") ?? button.textContent}`;

/**
 * @param {Element} button
 * @param {() => unknown} work
 * @param {(error: unknown, about: string) => void} onFailure
 */
async function attempt(button, work, onFailure = warnOf) {
  if (button.hasAttribute("aria-busy")) return;
  const about = described(button);
  button.setAttribute("aria-busy", "true");
  try {
    await work();
  } catch (error) {
    onFailure(error, about);
  } finally {
    button.removeAttribute("aria-busy");
  }
}

/**
 * @param {string} id
 * @param {() => unknown} work
 */
export function onTap(id, work) {
  byId(id).addEventListener("click", () => attempt(byId(id), work));
}

/**
 * For buttons that come and go with a list.
 * @param {string} id
 * @param {Record<string, (value: string) => unknown>} works A function for each button's name.
 */
export function onRowTap(id, works) {
  byId(id).addEventListener("click", ({ target }) => {
    const button = target instanceof Element ? target.closest("button") : null;
    const work = works[button?.name ?? ""];
    if (button && work) attempt(button, () => work(button.value));
  });
}

/** What a form holds when it is sent. */
export class Fields extends FormData {
  /** Without the spaces round it, or empty. */
  text(/** @type {string} */ name) {
    return this.secret(name).trim();
  }

  /** Exactly as it was typed. */
  secret(/** @type {string} */ name) {
    return String(this.get(name) ?? "");
  }

  file(/** @type {string} */ name) {
    const file = this.get(name);
    return file instanceof File && file.name ? file : null;
  }
}

/** @typedef {(fields: Fields, button: string) => unknown} FormWork Gets the button's value too. */

/**
 * @param {HTMLFormElement} form
 * @param {Child[]} lines
 */
export function showProblem(form, ...lines) {
  const place = form.querySelector(".problem");
  place?.replaceChildren(...lines.filter((one) => one instanceof Node));
  if (lines.length) place?.scrollIntoView({ block: "nearest" });
}

/**
 * Sets what a form does. A failure shows in the form, or in the dock if the form has gone.
 * @param {HTMLFormElement} form
 * @param {FormWork} work
 */
export function onSubmit(form, work) {
  const submit = (/** @type {SubmitEvent} */ event) => {
    event.preventDefault();
    const button = event.submitter ?? form;
    showProblem(form);
    attempt(
      button,
      () => work(new Fields(form), button.getAttribute("value") ?? ""),
      (error, about) =>
        form.onsubmit === submit && form.getClientRects().length
          ? showProblem(form, ...failureLines(error))
          : warnOf(error, about),
    );
  };
  form.onsubmit = submit;
}

export const dialog = (/** @type {string} */ id) => element(id, HTMLDialogElement);

/** What a dialog's work returns to keep the dialog open, as when it has a further question. */
export const STAY_OPEN = Symbol("stay open");

/**
 * Opens a dialog with its form blank, and closes it once `work` has succeeded.
 * @param {string} id
 * @param {FormWork} work
 */
export function openDialog(id, work) {
  const form = /** @type {HTMLFormElement} */ (dialog(id).querySelector("form"));
  form.reset();
  showProblem(form);
  // An earlier opening may still wait for its answer. That must neither block nor close this one.
  for (const busy of form.querySelectorAll("[aria-busy]")) busy.removeAttribute("aria-busy");
  onSubmit(form, async (fields, button) => {
    const opening = form.onsubmit;
    if ((await work(fields, button)) !== STAY_OPEN && form.onsubmit === opening) dialog(id).close();
  });
  dialog(id).showModal();
}

/**
 * Asks before something is taken away.
 * @param {{title: string, text: string, button: string}} words
 * @param {() => Promise<unknown>} work
 */
export function confirmFirst({ title, text, button }, work) {
  fill("confirm-title", title);
  fill("confirm-text", text);
  fill("confirm", button);
  openDialog("confirm-dialog", work);
}

for (const one of document.querySelectorAll("dialog")) {
  one.querySelector(".close")?.addEventListener("click", () => one.close());
  one.addEventListener("close", () => {
    // The button that opened it may be gone.
    if (!document.activeElement?.closest("main, header, #dock"))
      byId("title").focus({ preventScroll: true });
  });
}
