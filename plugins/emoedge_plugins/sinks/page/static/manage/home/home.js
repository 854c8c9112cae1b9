// The home's settings: its time zone, how long things are kept, and its activities.
import * as api from "../../shared/api.js";
import { confirmFirst, onSubmit, showProblem } from "../../shared/controls.js";
import { element, enable, fill, html, input } from "../../shared/dom.js";
import { notify } from "../../shared/notice.js";
import { refresh } from "../../shared/session.js";
import { activityName, BUILT_IN_ACTIVITIES } from "../../shared/states.js";
import { t } from "../../shared/words.js";

const PERIODS = /** @type {const} */ (["history_days", "signal_days"]);
/** Zero while the periods cannot be read, and nothing is deleted. */
const wholeDays = (/** @type {number | null} */ days) => Math.ceil(days ?? 0);
const form = element("home-form", HTMLFormElement);
const zoneChoice = element("home-zone", HTMLSelectElement);
/** @type {Replies["settings"]["home"] | null} */
let stored = null;

async function load() {
  enable("home-fields", false); // or the answer would overwrite what was typed meanwhile
  showProblem(form);
  const { home } = await api.get("manager/", "settings");
  stored = home;
  const phoneZone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  const zones = new Set([home.zone, phoneZone, ...(Intl.supportedValuesOf?.("timeZone") ?? [])]);
  fill("home-zone", ...[...zones].map((zone) => html("option", {}, zone)));
  zoneChoice.value = home.zone;
  fill("zone-note", phoneZone !== home.zone && t("home.zone_differs", { zone: phoneZone }));
  for (const period of PERIODS)
    input(`home-${period}`).value = String(wholeDays(home[period]) || "");
  const names = (home.activities ?? BUILT_IN_ACTIVITIES).map(activityName);
  element("home-activities", HTMLTextAreaElement).value = names.join("\n");
  enable("home-fields", true);
}

/** @type {ManageScreen} */
export const home = { icon: "home", open: load };

/** A built-in activity keeps its stored name, so that each phone shows it in its own language. */
function activitiesOf(/** @type {string} */ text) {
  const names = text.split("\n").map((name) => name.trim());
  const asStored = (/** @type {string} */ name) =>
    BUILT_IN_ACTIVITIES.find((one) => activityName(one) === name) ?? name;
  return [...new Set(names.filter(Boolean).map(asStored))];
}

onSubmit(form, (fields) => {
  const before = stored;
  if (!before) return;
  const activities = activitiesOf(fields.text("activities"));
  const days = (/** @type {string} */ period) => Number(fields.text(period));
  // Only what was edited is sent, so another manager's change to the rest stands.
  const changes = {
    ...(fields.text("zone") !== before.zone && {
      zone: fields.text("zone"),
    }),
    ...(String(activities) !== String(before.activities ?? BUILT_IN_ACTIVITIES) && { activities }),
    ...Object.fromEntries(
      PERIODS.filter((one) => days(one) !== wholeDays(before[one])).map((one) => [one, days(one)]),
    ),
  };
  const save = async () => {
    await api.manage("set_home", changes);
    notify(t("home.saved"));
    stored = { ...before, ...changes };
    await refresh();
  };
  if (PERIODS.every((period) => days(period) >= (before[period] ?? Infinity))) return save();
  const text = t("home.shorter.text", {
    history: days("history_days"),
    signal: days("signal_days"),
  });
  return confirmFirst({ title: t("home.shorter"), text, button: t("home.shorter.go") }, save);
});
