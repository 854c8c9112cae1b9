// Starting and ending an activity for several people. Those of the last time are ticked already.
import * as api from "../shared/api.js";
import { onRowTap, onSubmit, showProblem } from "../shared/controls.js";
import { banner, element, entry, fill, html, line, rowButton, show } from "../shared/dom.js";
import { notify, warn } from "../shared/notice.js";
import { baseOf, cards, isOwn, render, view } from "../shared/session.js";
import { activityName, BUILT_IN_ACTIVITIES } from "../shared/states.js";
import { clock } from "../shared/time.js";
import { facts, listOf, t } from "../shared/words.js";

const REFRESH_MS = 5000;
const form = element("activities-form", HTMLFormElement);

/** @type {Replies["activities"] | null} */
let known = null;
let nextAt = 0;
let problem = "";
/** Once a carer has ticked someone, choosing an activity leaves the ticks alone. */
let hasTicked = false;

/** The requests are about all people, and any headband of this appliance carries them. */
function base() {
  const card = cards().find(isOwn);
  return card ? baseOf(card) : "";
}

export const offersActivities = () => Boolean(base()) && view.ward?.you.role !== "shared";

/** @type {PageScreen} */
export const activities = {
  isWanted: () => view.place.has("activities") && offersActivities(),
  heading: () => ({
    title: t("activities.title"),
    above: ["emoedge", view.ward?.node],
    back: { href: "?", name: t("back.ward") },
  }),
  render(isShown) {
    if (!isShown) {
      if (nextAt) clear();
      nextAt = 0;
      return;
    }
    if (performance.now() >= nextAt) load();
    fill("activities-problem", problem && banner("alarm", t("manage.retrying"), problem));
    show("activities-problem", problem);
    show("activities-now", known?.running.length);
    fill("activities-running", ...(known?.running ?? []).map(runningRow));
    const names = view.ward?.activities ?? BUILT_IN_ACTIVITIES;
    const what = names.map((one) => chip("radio", "activity", one, activityName(one)));
    fill("activities-what", html("legend", {}, t("activities.what")), ...what);
    const who = (known?.people ?? []).map(({ wearer, paused }) => {
      const name = paused ? t("activities.paused", { name: shownName(wearer) }) : shownName(wearer);
      return chip("checkbox", "wearers", wearer, name);
    });
    const nobody = known && !who.length && line(t("activities.nobody"));
    fill("activities-who", html("legend", {}, t("activities.who")), ...who, nobody);
  },
};

async function load() {
  nextAt = Infinity;
  try {
    known = await api.get(base(), "activities");
    problem = "";
  } catch (error) {
    problem = error instanceof Error ? error.message : String(error);
  }
  if (nextAt) nextAt = performance.now() + REFRESH_MS;
  render();
}

function clear() {
  form.reset();
  showProblem(form);
  hasTicked = false;
}

/** Two people may be shown under one name, and never have one code name. */
function shownName(/** @type {string} */ wearer) {
  const people = known?.people ?? [];
  const name = people.find((one) => one.wearer === wearer)?.wearer_name;
  if (!name) return wearer;
  return people.filter((one) => one.wearer_name === name).length > 1 ? facts(name, wearer) : name;
}

/**
 * @param {string} type
 * @param {string} name
 * @param {string} value
 * @param {string} text
 */
const chip = (type, name, value, text) =>
  html("label", { class: "option", "data-key": value }, html("input", { type, name, value }), text);

function runningRow(/** @type {Replies["activities"]["running"][number]} */ one) {
  const name = activityName(one.activity);
  return entry({
    key: String(one.id),
    symbol: "clock",
    title: facts(name, t("activities.since", { clock: clock(one.start) })),
    lines: [line(listOf(one.wearers.map(shownName)), "quiet")],
    beside: rowButton("end", String(one.id), t("activities.end"), name),
  });
}

form.addEventListener("change", ({ target }) => {
  if (!(target instanceof HTMLInputElement)) return;
  hasTicked ||= target.name === "wearers";
  if (hasTicked) return;
  const usual = new Map(Object.entries(known?.usual ?? {})).get(target.value) ?? [];
  const ticked = known?.people.filter((one) => !one.paused && usual.includes(one.wearer));
  for (const box of form.querySelectorAll("input[name=wearers]"))
    if (box instanceof HTMLInputElement)
      box.checked = Boolean(ticked?.some((one) => one.wearer === box.value));
});

onSubmit(form, async (fields) => {
  const [activity, wearers] = [fields.text("activity"), fields.getAll("wearers").map(String)];
  if (!(activity && wearers.length)) throw new Error(t("activities.choose"));
  const { id, people, left_out } = await api.change(base(), "start_activity", {
    activity,
    wearers,
  });
  clear();
  notify(t("activities.started", { count: people, activity: activityName(activity) }), async () => {
    await api.change(base(), "end_activity", { id, discard: true });
    await load();
  });
  if (left_out) warn(line(t("activities.left_out", { count: left_out })));
  await load();
  scrollTo(0, 0);
});

onRowTap("activities-running", {
  async end(id) {
    try {
      const { activity } = await api.change(base(), "end_activity", { id: Number(id) });
      notify(t("activities.ended", { activity: activityName(activity) }));
    } finally {
      await load();
    }
  },
});
