// Letting phones in, and shutting them out.
import * as api from "../../shared/api.js";
import { confirmFirst, dialog, onRowTap, onSubmit } from "../../shared/controls.js";
import { byId, element, entry, fill, line, rowButton, show } from "../../shared/dom.js";
import { notify, report } from "../../shared/notice.js";
import { roleName } from "../../shared/states.js";
import { dayAndClock } from "../../shared/time.js";
import { capital, facts, t } from "../../shared/words.js";

/** @typedef {Replies["phones"]["phones" | "invitations"][number]} Row */

const form = element("invite-form", HTMLFormElement);
/** @type {Row[]} */
let rows = [];
/** The id of the code on show. */
let offered = "";

async function load() {
  const { phones, invitations } = await api.get("manager/", "phones");
  rows = [...phones, ...invitations].filter(({ role }) => role !== "relay");
  fill("phone-list", ...rows.map(row));
  const newcomer = phones.find(({ id }) => id === offered);
  if (!newcomer) return;
  dialog("code-dialog").close();
  notify(t("phones.joined", { name: newcomer.name }));
}

/** @type {ManageScreen} */
export const phones = { icon: "phone", open: load, refreshMs: 2000 };

function row(/** @type {Row} */ one) {
  const { id, name, role } = one;
  const isPhone = "since" in one;
  const status = isPhone
    ? t("attention.since", { time: dayAndClock(one.since) })
    : t("phones.unused", { time: dayAndClock(one.expires) });
  const isYou = isPhone && one.you;
  return entry({
    key: id,
    symbol: isPhone ? "phone" : "clock",
    title: isYou ? t("phones.you", { name }) : name,
    lines: [line(facts(capital(roleName(role)), status), "quiet")],
    beside: !isYou && rowButton("revoke", id, t(isPhone ? "phones.revoke" : "cancel"), name),
  });
}

onSubmit(form, async (fields) => {
  const [name, role] = [fields.text("name"), fields.text("role")];
  const made = await api.manage("invite", { name, role });
  form.reset();
  offered = made.id;
  fill("code-title", t("phones.code_for", { name, role: roleName(role) }));
  fill("new-code", made.code);
  fill("code-address", made.link.split("#")[0]);
  show("code-warning", made.fingerprint);
  fill("fingerprint", made.fingerprint?.replaceAll(":", " "));
  byId("qr").setAttribute("src", `data:image/svg+xml,${encodeURIComponent(made.qr)}`);
  dialog("code-dialog").showModal();
});

dialog("code-dialog").addEventListener("close", () => {
  offered = "";
  fill("new-code");
  byId("qr").removeAttribute("src");
});

onRowTap("phone-list", {
  revoke(id) {
    const name = rows.find((one) => one.id === id)?.name;
    const words = {
      title: t("phones.revoke_title", { name }),
      text: t("phones.revoke_text"),
      button: t("phones.revoke"),
    };
    confirmFirst(words, async () => {
      report(t("phones.revoked", { name }), await api.manage("revoke", { id }));
      rows = rows.filter((one) => one.id !== id);
      fill("phone-list", ...rows.map(row));
    });
  },
});
