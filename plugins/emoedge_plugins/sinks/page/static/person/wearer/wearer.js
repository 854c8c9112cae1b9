// The Wearer tab: consent, handing over, and for a manager the person's records.
import { recordButtons, recordWorks } from "../../manage/people/people.js";
import { onRowTap, onTap, openDialog } from "../../shared/controls.js";
import { enable, fill, input, show } from "../../shared/dom.js";
import { hasOwnCode, isManager, isOwn } from "../../shared/session.js";
import { t } from "../../shared/words.js";
import { learning } from "../questions.js";
import { act, canAct, meantWearer, target } from "../subject.js";
import { askConsent, consentLines } from "./consent.js";
import { askWearer } from "./hand-over.js";

// What is kept follows the person, so it must not be filed under a headband's id.
onTap("start", () => (meantWearer()?.isUnnamed ? askWearer(true) : askConsent(target())));
onTap("renew", () => askConsent(target(), learning.answer));
onTap("set-name", () => {
  const whom = target();
  fill("shown-name-title", t("code_name_is", { wearer: whom.wearer }));
  openDialog("shown-name-dialog", (fields) =>
    act(whom, "set_name", { name: fields.text("name") || null }),
  );
  input("shown-name").value = whom.name === whom.wearer ? "" : whom.name;
});
onTap("hand-over", () => askWearer(false));
onRowTap(
  "record-buttons",
  recordWorks(() => learning.answer),
);

export function renderWearer(/** @type {Card} */ card) {
  const known = learning.answer;
  fill("consent-text", ...consentLines(known));
  show("renew", known?.enrolled);
  show("set-name", known?.enrolled && hasOwnCode() && !card.legacy);
  fill("renew", t(known?.consent ? "consent.review" : "consent.record"));
  for (const id of ["renew", "set-name", "hand-over"]) enable(id, canAct());
  const managesThem = isManager() && isOwn(card) && known?.enrolled;
  show("how-to-withdraw", known?.enrolled && !managesThem);
  show("records", managesThem);
  fill("record-buttons", ...(managesThem ? recordButtons(known) : []));
}
