// Today's timeline: a lane for each state, with bars as high as its share of the time.
import { byId, fill, formDialog, html, icon, show } from "./dom.js";
import { removeMark } from "./marking.js";
import { view } from "./session.js";
import { basisWords, clock, count, duration, markLook, stateName, stateTone } from "./words.js";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const BARS = 60;
const TONE_ORDER = ["positive", "neutral", "other", "negative", "unknown"];
let drawn;
let unwanted;

const openRemoval = formDialog("remove-dialog", async () => {
  await removeMark(unwanted);
  byId("remove-dialog").close();
  byId("today-title").focus(); // the button that had the focus is gone
});

byId("mark-list").addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  unwanted = drawn.marks.find(({ id }) => String(id) === button.value);
  fill("remove-which", markText(unwanted));
  openRemoval();
});

export function renderToday() {
  const day = view.timeline?.wearer === view.learning?.wearer ? view.timeline : null;
  fill("today-note", note(day));
  if (day === drawn) return;
  drawn = day;
  const { minutes = [], marks = [] } = day ?? {};
  const anything = minutes.length + marks.length > 0;
  fill("today-until", anything ? `Up to ${clock(day.until)}` : "");
  fill("chart", ...(anything ? chart(day) : []));
  show("hours", minutes.length);
  fill("hour-list", ...hourRows(minutes));
  show("marks", marks.length);
  fill("mark-count", `${count(marks.length, "mark")} today`);
  fill(
    "mark-list",
    ...[...marks].sort((one, other) => other.end.localeCompare(one.end)).map(markRow),
  );
}

function note(day) {
  if (!day) return view.timelineError ? "The day cannot be shown just now." : "Loading…";
  if (!day.enrolled) return "The day is shown here once marking is set up.";
  if (!day.minutes.length) return "The day appears here after a minute or two of wear.";
  const sources = new Set(day.minutes.map(({ basis }) => basisWords(basis).source));
  return `Estimates from ${[...sources].join(", and from ")}. Gaps are pauses or no signal.`;
}

/** Seconds by state, in the order of the lanes. */
function totals(minutes) {
  const sums = new Map();
  for (const [state, seconds] of minutes.flatMap((minute) => Object.entries(minute.seconds))) {
    sums.set(state, (sums.get(state) ?? 0) + seconds);
  }
  const rank = ([state]) => TONE_ORDER.indexOf(stateTone(state));
  return new Map([...sums].sort((one, other) => rank(one) - rank(other)));
}

function grouped(minutes, keyOf) {
  const groups = new Map();
  for (const minute of minutes) {
    const key = keyOf(Date.parse(minute.time));
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(minute);
  }
  return [...groups].map(([key, group]) => [key, totals(group)]);
}

const hourOf = (time) => new Date(time).setMinutes(0, 0, 0);
const sum = (seconds) => [...seconds.values()].reduce((total, one) => total + one, 0);
const percent = (share) => `${(100 * share).toFixed(2)}%`;

function chart({ minutes, marks, until }) {
  const times = [...minutes.map(({ time }) => time), ...marks.map(({ end }) => end)].map(
    Date.parse,
  );
  const start = hourOf(Math.min(...times));
  const span = Math.max(hourOf(Date.parse(until)), hourOf(Math.max(...times))) + HOUR - start;
  const barMs = span / BARS; // whole minutes, since the span is whole hours
  const bars = grouped(minutes, (time) => Math.floor((time - start) / barMs));

  const lanes = [...totals(minutes)].map(([state, seconds]) => {
    const shapes = bars
      .filter(([, bar]) => bar.get(state))
      .map(([index, bar]) => {
        const height = percent(bar.get(state) / Math.max(sum(bar), barMs / 1000));
        return placed(html("i"), {
          left: percent(index / BARS),
          width: percent(0.84 / BARS),
          height,
        });
      });
    return lane(stateName(state), duration(seconds), stateTone(state), shapes);
  });
  const pins = marks.map(({ label, end }) => {
    const pin = icon(markLook(label).icon);
    pin.dataset.tone = markLook(label).tone;
    return placed(pin, { left: percent((Date.parse(end) - start) / span) });
  });
  const ticks = [0, 0.5, 1].map((share) => html("span", {}, clock(start + share * span)));
  const axis = html("div", { class: "axis", "aria-hidden": "true" }, ...ticks);
  return [...lanes, lane("Marks", String(marks.length), "", pins), axis];
}

function placed(node, style) {
  Object.assign(node.style, style);
  return node;
}

function lane(name, total, tone, shapes) {
  const title = html("p", {}, html("span", {}, name), " ", html("span", {}, total));
  const track = html("div", { class: "track", "aria-hidden": "true" }, ...shapes);
  return html("div", { class: "lane", "data-tone": tone }, title, track);
}

function hourRows(minutes) {
  return grouped(minutes, hourOf).map(([hour, seconds]) => {
    const parts = [...seconds].map(([state, time]) => `${stateName(state)} ${duration(time)}`);
    return html("li", {}, html("strong", {}, clock(hour)), html("span", {}, parts.join(" · ")));
  });
}

const markText = ({ label, end }) => `${markLook(label).name} at ${clock(end)}`;

function markRow(mark) {
  const look = markLook(mark.label);
  const text = markText(mark);
  const remove = html("button", { value: mark.id, "aria-label": `Remove: ${text}` }, "Remove");
  return html("li", { "data-tone": look.tone }, icon(look.icon), html("span", {}, text), remove);
}
