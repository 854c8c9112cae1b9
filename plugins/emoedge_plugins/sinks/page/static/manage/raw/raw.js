// Raw signal, which is kept only under a consent of its own: recording that, exporting and erasing.
import * as api from "../../shared/api.js";
import { consentFrom, consentSummary, offerConsent } from "../../shared/consent-form.js";
import { confirmFirst, onRowTap, onTap, openDialog } from "../../shared/controls.js";
import { buttons, entry, fill, fillList, line, rowButton, show } from "../../shared/dom.js";
import { notify, report, warnOf } from "../../shared/notice.js";
import { fullName } from "../../shared/states.js";
import { dateOf, duration } from "../../shared/time.js";
import { facts, number, t } from "../../shared/words.js";
import { makeFile, offerFile } from "../files.js";

/** @typedef {Replies["wearers"]["wearers"][number]} Person */

/** @type {Person[]} */
let rows = [];

async function load() {
  rows = (await api.get("manager/", "wearers", { wait: "action" })).wearers;
  fillList("raw-list", rows.map(row), t("nobody_enrolled"));
  show("export-all-raw", rows.filter(({ raw }) => raw?.seconds).length > 1);
}

/** @type {ManageScreen} */
export const raw = { icon: "band", open: load, refreshMs: 30_000 };

function row(/** @type {Person} */ person) {
  const { wearer, raw: kept, store_error_message: fault } = person;
  const name = fullName(person);
  const isDamaged = fault?.code === "error.raw_damaged";
  const size = t("backup.size", { size: number(kept?.megabytes ?? 0, 1) });
  const isDue = kept?.consent.review_on && kept.consent.review_on <= dateOf();
  const status = kept ? facts(t("raw.kept"), duration(kept.seconds), size) : t("raw.not_kept");
  return entry({
    key: wearer,
    symbol: "person",
    title: name,
    lines: [
      fault ? line(t("people.damaged"), "problem") : line(status, "quiet"),
      kept && line(consentSummary(kept.consent), "quiet"),
      isDue && line(t("attention.consent_due"), "problem"),
    ],
    beside: buttons(
      !fault && rowButton("keep", wearer, t(kept ? "consent.review" : "consent.record"), name),
      Boolean(kept?.seconds) && rowButton("export", wearer, t("raw.export"), name),
      (kept || isDamaged) && rowButton("erase", wearer, t("raw.erase"), name),
    ),
  });
}

/** @param {(whom: {wearer: string, person?: string}, name: string, row: Person) => unknown} work */
const ofRow = (work) => (/** @type {string} */ wearer) => {
  const found = rows.find((one) => one.wearer === wearer);
  return found && work({ wearer, person: found.person ?? undefined }, fullName(found), found);
};

async function exportRaw(/** @type {string} */ title, body = {}) {
  const made = await makeFile("export_raw", body);
  offerFile(title, made, t("raw.file", { time: duration(made.seconds) }));
}

onRowTap("raw-list", {
  keep: ofRow((whom, name, { raw: kept }) => {
    fill("raw-dialog-title", t("raw.consent_for", { name }));
    openDialog("raw-dialog", async (fields) => {
      await api.manage("keep_raw", { ...whom, consent: consentFrom(fields) });
      notify(t("raw.keeping", { name }));
      await load().catch(warnOf);
    });
    offerConsent("raw", kept?.consent);
  }),
  export: ofRow(({ wearer }, name) => exportRaw(t("people.data_ready", { name }), { wearer })),
  erase: ofRow((whom, name) => {
    const title = t("raw.erase_title", { name });
    confirmFirst(
      { title, text: t("raw.erase_text"), button: t("people.withdraw_go") },
      async () => {
        report(t("raw.erased", { name }), await api.manage("erase_raw", whom));
        await load().catch(warnOf);
      },
    );
  }),
});

onTap("export-all-raw", () => exportRaw(t("backup.ready")));
