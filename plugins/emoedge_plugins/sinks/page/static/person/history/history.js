// The past: any day that is kept, the time since the last shift, or the week. Days are the
// home's, and the appliance does the counting, so that every view agrees.
import { confirmFirst, onRowTap } from "../../shared/controls.js";
import { byId, element, enable, fill, html, input, line, show } from "../../shared/dom.js";
import { hasOwnCode, render } from "../../shared/session.js";
import { basisWords, originWords } from "../../shared/states.js";
import * as time from "../../shared/time.js";
import { listOf, longDate, t } from "../../shared/words.js";
import { SIGNS } from "../body.js";
import { episodeEntry, reviews } from "../episodes.js";
import { EACH_MINUTE, Question } from "../questions.js";
import { presentWearer, target } from "../subject.js";
import { removeMark } from "../unsent.js";
import { bodyChart, chart, hourRows } from "./chart.js";
import { markEntry, markTitle, tallies } from "./marks.js";
import { weekKey, weekRows } from "./week.js";

const SHIFT_STARTS = [7, 14, 21]; // a common rota, and only the first choice on offer
const SHARED_DAYS = 6; // the shared token looks back a week
const timeline = new Question("timeline");
const days = new Question("days");
const shiftChoice = element("shift", HTMLSelectElement);
/** Null follows today over midnight. */
let chosenDay = /** @type {string | null} */ (null);
let shiftStart = 0;
let subject = "";

const span = () => ["shift", "week"].find((name) => input(`span-${name}`).checked) ?? "day";

function chooseDay(/** @type {string} */ date) {
  chosenDay = date && date < time.dateOf() ? date : null;
  input("span-day").checked = true;
  render();
}

const step = (/** @type {number} */ by) => chooseDay(time.addDays(chosenDay ?? time.dateOf(), by));
byId("day-before").addEventListener("click", () => step(-1));
byId("day-after").addEventListener("click", () => step(1));
input("day").addEventListener("change", () => {
  if (input("day").validity.valid) chooseDay(input("day").value);
});
byId("spans").addEventListener("change", () => render());
shiftChoice.addEventListener("change", () => {
  shiftStart = Number(shiftChoice.value);
  render();
});
onRowTap("week", {
  day(date) {
    // So that the phone's Back returns to the week, and not to the ward.
    history.replaceState({ span: "week" }, "");
    history.pushState({ span: "day" }, "");
    chooseDay(date);
    byId("history-title").focus();
  },
});
window.addEventListener("popstate", ({ state }) => {
  if (state?.span) input(`span-${state.span}`).checked = true;
});
onRowTap("moment-list", {
  ...reviews,
  remove(id) {
    const [whom, mark] = [target(), timeline.answer?.marks.find((one) => String(one.id) === id)];
    if (!mark) return;
    const text = t(mark.note ? "history.remove.with_note" : "history.remove.text", {
      mark: markTitle(mark),
    });
    const words = { title: t("history.remove.title"), text, button: t("remove_it") };
    confirmFirst(words, () => removeMark(whom, mark));
  },
});

export function renderHistory(/** @type {Card} */ card) {
  if (subject !== `${card.node}/${card.id}`)
    [subject, chosenDay] = [`${card.node}/${card.id}`, null];
  const week = ofPresentWearer(days, days.about(card, EACH_MINUTE));
  show("day-choice", span() === "day");
  show("shift-choice", span() === "shift");
  show("week", span() === "week");
  show("week-key", span() === "week");
  show("chart", span() !== "week");
  renderKept(week);
  if (span() === "week") return renderWeek(week);
  const { title, query } = span() === "shift" ? offerShifts() : offerDays(week);
  renderSpan(title, ofPresentWearer(timeline, timeline.about(card, EACH_MINUTE, query)));
}

/**
 * A neighbour's headband can change hands with no word on its card.
 * @template {{wearer: string}} Answer
 * @param {{forget(): void}} question
 * @param {Answer | null} answer
 */
function ofPresentWearer(question, answer) {
  const wearer = presentWearer();
  if (answer && wearer && answer.wearer !== wearer.id) question.forget();
  return answer?.wearer === wearer?.id ? answer : null;
}

/**
 * @param {Replies["days"] | null} week
 * @returns {{title: string, query: Record<string, string>}}
 */
function offerDays(week) {
  const today = time.dateOf();
  const date = chosenDay ?? today;
  const limit = hasOwnCode() ? "" : time.addDays(today, -SHARED_DAYS);
  const kept = week?.first_day ?? (days.error ? "" : today);
  const first = [kept, limit].sort()[1] ?? "";
  const field = input("day");
  if (field.dataset.shown !== `${first} ${date} ${today}`) {
    Object.assign(field, { min: first, max: today, value: date });
    field.dataset.shown = `${first} ${date} ${today}`;
  }
  enable("day-before", date > first);
  enable("day-after", date < today);
  const title = chosenDay ? time.dayName(date) : t("time.today");
  return { title, query: { day: date } };
}

function offerShifts() {
  const thisHour = time.startOfHour(time.now());
  const hours = Array.from({ length: 25 }, (_, back) => thisHour - back * time.HOUR);
  const [, last = thisHour] = hours.filter((hour) => SHIFT_STARTS.includes(time.hourOf(hour)));
  const start = hours.includes(shiftStart) ? shiftStart : last;
  const name = (/** @type {number} */ hour) =>
    t(time.dateOf(hour) === time.dateOf() ? "time.today_at" : "time.yesterday_at", {
      time: time.clock(hour),
    });
  fill("shift", ...hours.map((hour) => html("option", { value: hour }, name(hour))));
  if (shiftChoice.value !== String(start)) shiftChoice.value = String(start);
  return { title: t("history.since_shift"), query: { since: new Date(start).toISOString() } };
}

function renderKept(/** @type {Replies["days"] | null} */ week) {
  const kept = week?.enrolled ? week.kept : null;
  const deleted = kept?.deleted_before;
  fill(
    "history-kept",
    kept && t("history.kept", { count: kept.history_days }),
    deleted && ` ${t("history.deleted", { date: longDate(deleted) })}`,
  );
}

/**
 * @param {string} title
 * @param {number} worn
 * @param {(string | null)[]} origins
 */
function renderHeading(title, worn, origins) {
  fill("history-title", title);
  fill("history-total", worn > 0 && t("history.worn", { time: time.duration(worn) }));
  const warnings = [...new Set(origins)].map((origin) => originWords(origin)?.past);
  fill("history-origin", ...warnings.map((text) => line(text, "banner")));
}

/**
 * @param {{enrolled: boolean} | null} reply
 * @param {Error | null} error
 */
function absence(reply, error) {
  if (!reply) return t(error ? "history.unavailable" : "loading");
  return reply.enrolled ? "" : t("history.not_enrolled");
}

function renderWeek(/** @type {Replies["days"] | null} */ week) {
  const shown = week?.enrolled ? week.days : [];
  const worn = shown.reduce((total, day) => total + day.worn_seconds, 0);
  renderHeading(
    t("history.seven_days"),
    worn,
    shown.flatMap(({ origins }) => origins),
  );
  fill("week-key", ...weekKey(shown));
  fill("week", ...weekRows(shown, week?.kept?.deleted_before ?? ""));
  fill("history-note", absence(week, days.error) || t("history.tap_a_day"));
  for (const id of ["hours", "moments", "history-body"]) show(id, false);
}

/**
 * @param {string} title
 * @param {Timeline | null} found
 */
function renderSpan(title, found) {
  const { minutes = [], marks = [], episodes = [], totals } = found ?? {};
  renderHeading(
    title,
    totals?.worn_seconds ?? 0,
    minutes.map(({ origin }) => origin),
  );
  fill("chart", ...(found && minutes.length + marks.length ? chart(found) : []));
  const bases = [...new Set(minutes.map(({ basis }) => basisWords(basis).short))];
  const note = bases.length ? t("history.bases", { bases: listOf(bases) }) : t("history.no_signal");
  fill(
    "history-note",
    absence(found, timeline.error) || (found?.blind ? t("study.history") : note),
  );
  show("hours", minutes.length);
  fill("hour-list", ...hourRows(minutes));

  const hasBody = minutes.some(({ body }) =>
    SIGNS.some((sign) => typeof body?.[sign] === "number"),
  );
  show("history-body", hasBody);
  fill("body-chart", ...(found && hasBody ? bodyChart(found) : []));

  const rows = [
    ...marks.map((mark) => ({ at: mark.end, row: markEntry(mark) })),
    ...episodes.map((episode) => ({ at: episode.start, row: episodeEntry(episode) })),
  ].sort((one, other) => other.at.localeCompare(one.at));
  show("moments", rows.length);
  fill("moment-count", ...(totals ? tallies(totals) : []));
  fill("moment-list", ...rows.map(({ row }) => row));
}
