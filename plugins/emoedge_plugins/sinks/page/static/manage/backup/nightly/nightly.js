// The nightly backup: its card on the Backup screen, and its warning on a manager's ward.
import * as api from "../../../shared/api.js";
import { confirmFirst, onSubmit, onTap, showProblem } from "../../../shared/controls.js";
import { banner, element, enable, fill, html, input, line, show } from "../../../shared/dom.js";
import { isManager } from "../../../shared/session.js";
import { when } from "../../../shared/time.js";
import { say, t } from "../../../shared/words.js";

const WATCH_MS = 2000;
const WARD_MS = 30_000;
const form = element("nightly-form", HTMLFormElement);

/** @type {Replies["backups"] | null} */
let known = null;
let wardAsksAt = 0;
let watching = 0;

const ask = () => api.get("manager/", "backups");

export async function openNightly() {
  enable("nightly-fields", false); // or the answer would overwrite what was typed meanwhile
  fillForm(await ask());
}

export function backupAlert() {
  if (!isManager()) return null;
  if (performance.now() >= wardAsksAt) {
    wardAsksAt = performance.now() + WARD_MS;
    ask().then(showStatus, () => {}); // the ward itself says when the appliance does not answer
  }
  if (!known?.problems.length) return null;
  const link = html("a", { href: "?manage=backup" }, t("nightly.open"));
  return banner("", t("nightly.alert"), ...known.problems.map((one) => `${say(one)} `), link);
}

function fillForm(/** @type {Replies["backups"]} */ reply) {
  const { schedule, folders } = reply;
  form.reset();
  showProblem(form);
  fill("nightly-folders", ...folders.map((value) => html("option", { value })));
  input("nightly-folder").value = schedule?.folder ?? folders[0] ?? "";
  input("nightly-at").value = schedule?.at ?? "02:00";
  input("nightly-keep").value = String(schedule?.keep ?? 14);
  input("nightly-encrypt").checked = Boolean(schedule?.encrypted);
  show("nightly-secret", schedule?.encrypted && !schedule.fixed);
  show("nightly-buttons", !schedule?.fixed);
  show("nightly-stop", schedule);
  show("nightly-fixed", schedule?.fixed);
  enable("nightly-fields", !schedule?.fixed);
  showStatus(reply);
}

function showStatus(/** @type {Replies["backups"]} */ reply) {
  known = reply;
  const { schedule, running, last_good, kept, problems } = reply;
  fill(
    "nightly-status",
    ...(running
      ? [line(t("nightly.running"), "lead")]
      : problems.map((one) => banner("alarm", say(one)))),
    last_good && line(t("nightly.last", { when: when(last_good) }), "lead"),
    line(schedule ? t("nightly.kept", { count: kept.length }) : t("nightly.off")),
    schedule?.fixed && line(t("nightly.fixed"), "quiet"),
  );
  clearTimeout(watching);
  if (running)
    watching = setTimeout(() => ask().then(showStatus, () => showStatus(reply)), WATCH_MS);
}

input("nightly-encrypt").addEventListener("change", () =>
  show("nightly-secret", input("nightly-encrypt").checked),
);

onSubmit(form, async (fields) => {
  const [isLocked, typed] = [fields.has("encrypt"), fields.secret("passphrase")];
  if (isLocked && typed !== fields.secret("again")) throw new Error(t("backup.differ"));
  if (isLocked && !typed && !known?.schedule?.encrypted)
    throw new Error(t("nightly.needs_passphrase"));
  const reply = await api.manage("set_backups", {
    folder: fields.text("folder"),
    at: fields.text("at"),
    keep: Number(fields.text("keep")),
    ...(isLocked ? typed && { passphrase: typed } : { passphrase: null }),
  });
  fillForm(reply);
  form.scrollIntoView();
});

onTap("nightly-now", async () => showStatus(await api.manage("back_up_now")));

onTap("nightly-stop", () =>
  confirmFirst(
    { title: t("nightly.stop_title"), text: t("nightly.stop_text"), button: t("nightly.stop") },
    async () => fillForm(await api.manage("stop_backups")),
  ),
);
