// Pulse, blinks, movement and muscle, in words.
import { html } from "../shared/dom.js";
import { number, t } from "../shared/words.js";

export const SIGNS = /** @type {const} */ (["pulse", "blinks", "movement", "muscle"]);

/** @typedef {typeof SIGNS[number]} Sign */

/**
 * @param {Sign} sign
 * @param {number | null | undefined} value
 */
export function signValue(sign, value) {
  if (typeof value !== "number") return t("body.unknown");
  const digits = (sign === "movement" || sign === "muscle") && value < 10 ? 1 : 0;
  return t(`body.${sign}.value`, { value: number(value, digits) });
}

/** The children of a `<dl class="signs">`. */
export const signTiles = (/** @type {Partial<Record<Sign, number | null>>} */ values) =>
  SIGNS.map((sign) =>
    html(
      "div",
      { "data-key": sign },
      html("dt", {}, t(`body.${sign}`)),
      html("dd", {}, signValue(sign, values[sign])),
    ),
  );
