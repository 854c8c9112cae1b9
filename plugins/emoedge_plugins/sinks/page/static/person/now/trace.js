// The last seconds of EEG and pulse, for whoever fits the band. It is asked for only while open.
import { element, fill, html, line, show, svg } from "../../shared/dom.js";
import { isOwn, render, view } from "../../shared/session.js";
import { capital, t } from "../../shared/words.js";
import { EACH_SECOND, Question } from "../questions.js";
import { canAct } from "../subject.js";
import { isMuse, sensorOf } from "./fit.js";

// A fixed scale, on which rest is a ripple and a blink fills the lane.
const EEG_MICROVOLTS = 150;
const MOST_LANES = 8;
const trace = new Question("trace");
const folder = element("trace", HTMLDetailsElement);

folder.addEventListener("toggle", () => render());

export function renderTrace(/** @type {Card} */ card) {
  const isOffered = isOwn(card) && view.ward?.you.role !== "shared" && !card.paused && canAct();
  show("trace", isOffered);
  if (!(isOffered && folder.open)) {
    trace.forget();
    fill("trace-lanes");
    return;
  }
  const answer = trace.about(card, EACH_SECOND);
  const { eeg, pulse } = (!trace.error && answer) || {};
  if (!eeg) {
    fill("trace-lanes", line(t(answer || trace.error ? "trace.none" : "loading"), "quiet"));
    return;
  }
  const lanes = card.electrodes.slice(0, MOST_LANES).map((electrode) => {
    const samples = eeg.samples[eeg.channels.indexOf(electrode.name)] ?? [];
    return lane(capital(sensorOf(electrode, isMuse(card)).where), samples, EEG_MICROVOLTS);
  });
  fill("trace-lanes", ...lanes, pulse && lane(t("body.pulse"), pulse.samples));
}

/**
 * @param {string} name
 * @param {(number | null)[]} samples Null where one was lost.
 * @param {number} [reach] From the middle of the lane to its edge. By default the curve fills it.
 */
function lane(name, samples, reach) {
  const known = samples.filter((sample) => sample !== null).sort((one, other) => one - other);
  const middle = known[known.length >> 1] ?? 0;
  const scale = reach ?? Math.max(middle - (known[0] ?? 0), (known.at(-1) ?? 0) - middle, 1e-9);
  const steps = samples.map((sample, index) => {
    if (sample === null) return "";
    const height = Math.max(-1, Math.min(1, (middle - sample) / scale));
    return `${typeof samples[index - 1] === "number" ? "L" : "M"}${index} ${height.toFixed(2)}`;
  });
  const frame = {
    viewBox: `0 -1.05 ${Math.max(1, samples.length)} 2.1`,
    preserveAspectRatio: "none",
    "aria-hidden": "true",
  };
  const curve = svg("svg", frame, svg("path", { d: steps.join("") }));
  return html("div", { class: "lane", "data-key": name }, line(name), curve);
}
