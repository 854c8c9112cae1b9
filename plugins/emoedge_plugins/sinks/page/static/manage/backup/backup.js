// Backing up and restoring, which is also how one person moves to another appliance.
import * as api from "../../shared/api.js";
import { onSubmit, onTap, openDialog, showProblem } from "../../shared/controls.js";
import { byId, element, fill, input, line, show } from "../../shared/dom.js";
import { dayAndClock } from "../../shared/time.js";
import { facts, listOf, number, t } from "../../shared/words.js";
import { makeFile, messageLines, offerFile } from "../files.js";
import { openNightly } from "./nightly/nightly.js";

const form = element("restore-form", HTMLFormElement);

/** New code names for the backup's people whose own are in use here. */
const renames = new Map();
let namesake = "";

/** For one person's file, or with no arguments for everyone's. */
export function askPassphrase(wearer = "", name = "") {
  fill("backup-dialog-title", wearer ? t("backup.move_title", { name }) : t("backup.make"));
  show("moving-steps", wearer);
  openDialog("backup-dialog", async (fields) => {
    const passphrase = fields.secret("passphrase");
    if (passphrase !== fields.secret("again")) throw new Error(t("backup.differ"));
    const made = await makeFile("backup", {
      ...(passphrase && { passphrase }),
      ...(wearer && { wearer }),
    });
    byId("backup-dialog").querySelector("form")?.reset();
    const about = facts(
      name || t("backup.people", { count: made.wearers.length }),
      t("backup.size", { size: number(Math.max(0.1, made.bytes / 1e6), 1) }),
      t(made.encrypted ? "backup.locked" : "backup.unlocked"),
    );
    offerFile(t("backup.ready"), made, about);
  });
}

onTap("back-up", () => askPassphrase());

/** Agreeing to replace or to rename holds for one file only. */
function forgetChoices() {
  input("replace").checked = false;
  input("rename").value = "";
  renames.clear();
  for (const id of ["replace-choice", "rename-choice"]) show(id, false);
}

input("restore-file").addEventListener("change", forgetChoices);

async function clear() {
  form.reset();
  forgetChoices();
  showProblem(form);
  fill("restored");
}

/** @type {ManageScreen} */
export const backup = { icon: "box", open: () => clear().then(openNightly) };

onSubmit(form, async (fields) => {
  const file = fields.file("file");
  if (!file) return;
  if (fields.text("rename")) renames.set(namesake, fields.text("rename"));
  const rename = [...renames].map((pair) => pair.join("=")).join();
  const query = { replace: String(fields.has("replace")), ...(rename && { rename }) };
  fill("restored", line(t("restore.running")));
  try {
    const done = await api.upload("restore", file, query, fields.secret("passphrase"));
    await clear();
    const what = t("restore.done", { count: done.wearers.length, time: dayAndClock(done.time) });
    fill(
      "restored",
      line(what, "lead"),
      line(listOf(done.wearers)),
      ...messageLines(done.messages),
    );
  } catch (error) {
    fill("restored");
    if (api.isRefusal(error, "restore_would_replace")) show("replace-choice", true);
    if (api.isRefusal(error, "restore_namesake")) {
      namesake = String(error.params.wearer);
      input("rename").value = "";
      show("rename-choice", true);
    }
    throw error;
  }
});
