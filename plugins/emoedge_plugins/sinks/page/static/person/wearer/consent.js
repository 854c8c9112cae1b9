// Recording consent, which enrols a person, and showing it.

import { consentFrom, offerConsent } from "../../shared/consent-form.js";
import { openDialog } from "../../shared/controls.js";
import { banner, fill, line, show } from "../../shared/dom.js";
import { report } from "../../shared/notice.js";
import { chosenCard } from "../../shared/session.js";
import { shownName } from "../../shared/states.js";
import { longDate, t } from "../../shared/words.js";
import { act, presentWearer } from "../subject.js";

/** @import { Target } from "../../shared/outbox.js" */

/**
 * @param {Target} whom
 * @param {Learning | null} before What is on record, for a review.
 */
export function askConsent(whom, before = null) {
  const isLegacy = chosenCard()?.legacy;
  fill("consent-dialog-title", t("consent.for", { name: whom.name }));
  show("consent-name-field", !isLegacy && !before);
  openDialog("consent-dialog", async (fields) => {
    if (isLegacy) return report(t("consent.older"), await act(whom, "enrol"));
    const name = fields.text("name");
    const done = await act(whom, "enrol", {
      consent: consentFrom(fields),
      ...(name && { name }),
    });
    const next = done.paused ? "consent.done.paused" : "consent.done";
    report(t(before ? "consent.renewed" : next), done);
  });
  offerConsent("consent", before?.consent);
}

export function consentLines(/** @type {Learning | null} */ known) {
  if (!known) return [line(t("loading"))];
  if (!known.enrolled) {
    const key = presentWearer()?.isUnnamed ? "consent.none.unnamed" : "consent.none";
    return [line(t(key, { name: shownName(known) }))];
  }
  const codeName = line(t("code_name_is", { wearer: known.wearer }), "quiet");
  if (!known.consent) return [line(t("consent.unrecorded")), codeName];
  const { by, basis, review_on: date } = known.consent;
  const plan = date ? t("consent.review_on", { date: longDate(date) }) : t("consent.no_review");
  return [
    line(t(`consent.basis.${basis}`), "lead"),
    line(t("consent.by", { by })),
    known.review_due ? banner("", t("attention.consent_due"), plan) : line(plan),
    codeName,
  ];
}
