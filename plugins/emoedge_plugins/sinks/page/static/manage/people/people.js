// What a manager can do with one person's records: report, export, move and withdraw.
import * as api from "../../shared/api.js";
import { consentSummary } from "../../shared/consent-form.js";
import { onRowTap, openDialog } from "../../shared/controls.js";
import { buttons, entry, fill, fillList, line, rowButton } from "../../shared/dom.js";
import { report } from "../../shared/notice.js";
import { headbandName, refresh } from "../../shared/session.js";
import { fullName, shownName } from "../../shared/states.js";
import { facts, language, t } from "../../shared/words.js";
import { askPassphrase } from "../backup/backup.js";
import { makeFile, offerFile } from "../files.js";

/** @typedef {{wearer: string, person?: string | null, wearer_name?: string | null}} Person */
/** @typedef {Replies["wearers"]["wearers"][number]} Row */

/** @type {Row[]} */
let rows = [];

async function load() {
  rows = (await api.get("manager/", "wearers", { wait: "action" })).wearers;
  fillList("people-list", rows.map(row), t("people.none"));
}

/** @type {ManageScreen} */
export const people = { icon: "person", open: load, refreshMs: 10_000 };

function row(/** @type {Row} */ person) {
  const { wearer, device, paused, consent, review_due: isDue, store_error: damage } = person;
  const about = facts(
    person.wearer_name && wearer,
    device ? t("people.wears", { headband: headbandName(device) }) : t("people.no_headband"),
    paused && t("reason.paused"),
  );
  const agreed = consent ? consentSummary(consent) : t("people.no_consent");
  return entry({
    key: wearer,
    symbol: "person",
    title: shownName(person),
    lines: [
      line(about, "quiet"),
      damage ? line(t("people.damaged"), "problem") : line(agreed, "quiet"),
      isDue && line(t("attention.consent_due"), "problem"),
    ],
    beside: buttons(...recordButtons(person)),
  });
}

const WORKS = {
  report(/** @type {Person} */ person) {
    const name = fullName(person);
    fill("report-title", t("people.report_on", { name }));
    openDialog("report-dialog", async (fields) => {
      const body = { wearer: person.wearer, days: Number(fields.text("days")), lang: language };
      offerFile(t("people.report_ready", { name }), await makeFile("report", body));
    });
  },

  async data(/** @type {Person} */ person) {
    const made = await makeFile("personal_data", { wearer: person.wearer });
    offerFile(t("people.data_ready", { name: fullName(person) }), made, t("people.data_about"));
  },

  move: (/** @type {Person} */ person) => askPassphrase(person.wearer, fullName(person)),

  withdraw(/** @type {Person} */ person) {
    const name = fullName(person);
    fill("withdraw-title", t("people.withdraw_title", { name }));
    openDialog("withdraw-dialog", async () => {
      const done = await api.manage("withdraw", {
        wearer: person.wearer,
        ...(person.person && { person: person.person }),
      });
      const unsaved = done.saved === false ? [{ code: "ui.people.unsaved", params: {} }] : [];
      report(t("people.withdrawn", { name }), { messages: [...unsaved, ...(done.messages ?? [])] });
      await Promise.allSettled([load(), refresh()]);
    });
  },
};
const BUTTONS = /** @type {(keyof typeof WORKS)[]} */ (Object.keys(WORKS));

export const recordButtons = (/** @type {Person} */ person) =>
  BUTTONS.map((name) => rowButton(name, person.wearer, t(`people.${name}`), shownName(person)));

/**
 * What `recordButtons` do, for `onRowTap`.
 * @param {(wearer: string) => Person | null | undefined} find
 */
export const recordWorks = (find) =>
  Object.fromEntries(
    BUTTONS.map((name) => [
      name,
      (/** @type {string} */ wearer) => {
        const person = find(wearer);
        return person?.wearer === wearer && WORKS[name](person);
      },
    ]),
  );

onRowTap(
  "people-list",
  recordWorks((wearer) => rows.find((one) => one.wearer === wearer)),
);
