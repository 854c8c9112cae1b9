// The fields with which a consent is recorded, and a consent in one line.
import { input } from "./dom.js";
import { addDays, dateOf } from "./time.js";
import { facts, longDate, t } from "./words.js";

/** @typedef {NonNullable<Learning["consent"]>} Consent */

const REVIEW_DAYS = 182; // only the date on offer: half a year, as many care plans have it

/**
 * Fills in the fields whose ids start with `form`, with what is on record and a new date.
 * @param {string} form
 * @param {Consent | null | undefined} before
 */
export function offerConsent(form, before) {
  const today = dateOf();
  Object.assign(input(`${form}-review-on`), { min: today, value: addDays(today, REVIEW_DAYS) });
  if (!before || before.basis === "attested") return;
  input(`${form}-by`).value = before.by;
  input(`${form}-basis-${before.basis}`).checked = true;
}

export const consentFrom = (/** @type {import("./controls.js").Fields} */ fields) => ({
  by: fields.text("by"),
  basis: fields.text("basis"),
  review_on: fields.text("review_on"),
});

export const consentSummary = (/** @type {Consent} */ { by, review_on: date }) =>
  facts(t("consent.by", { by }), date && t("consent.review_on", { date: longDate(date) }));
