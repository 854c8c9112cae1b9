// States, reasons, bases and times, as a carer would say them.

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text) + (/[.!?]$/.test(text) ? "" : ".");
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const clock = (time) =>
  new Date(time).toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });

export const dayAndClock = (time) =>
  `${new Date(time).toLocaleDateString([], { day: "numeric", month: "short" })}, ${clock(time)}`;

export function duration(seconds) {
  if (seconds < 60) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const isGood = (label) => label === "good" || label === "positive";

/** A label's moments, such as "good moments" or "moments of distress". */
export function moments(label, number = 2) {
  const noun = number === 1 ? "moment" : "moments";
  if (isGood(label)) return `good ${noun}`;
  return label === "distress" ? `${noun} of distress` : `“${label}” ${noun}`;
}

export function markLook(label) {
  if (isGood(label)) return { name: "Good moment", icon: "heart", tone: "positive" };
  if (label === "distress") return { name: "Distress", icon: "flag", tone: "negative" };
  return { name: capital(label), icon: "other", tone: "other" };
}

// `stale` comes from the page's server, and `connecting` and `lost` from the page itself.
const REASONS = {
  no_signal: ["No signal", "Check that the headband is on, charged and near, with no phone app using it."],
  not_worn: ["Not being worn", "The headband is on, but does not seem to touch the skin."],
  poor_contact: ["Cannot tell", "A sensor has lost touch with the skin. See the fit below."],
  artifact: ["Cannot tell", "Moving, talking or chewing hides the signal. It clears when they are still."],
  packet_loss: ["Cannot tell", "The radio link is breaking up. Bring the headband nearer the appliance."],
  warming_up: ["Getting ready", "It needs a few seconds of clear signal."],
  low_confidence: ["Not sure", "The signal points to no one state clearly enough."],
  paused: ["Paused", "Nothing is estimated or kept until you resume."],
  model_error: ["Not working", "The software has a fault. Tell whoever set it up."],
  stale: ["No reading", "Nothing new is coming in. If this lasts, tell whoever set it up."],
  connecting: ["Connecting…", "Waiting for the appliance."],
  lost: ["Not connected", "Nothing on this page is up to date."],
};
const REASON_ICONS = { paused: "paused", lost: "warning", stale: "warning", model_error: "warning" };

export const hasClearSignal = (reason) => [null, "low_confidence", "warming_up"].includes(reason);

export function reasonWords(reason) {
  const [headline, detail] = REASONS[reason] ?? ["Cannot tell", sentence(String(reason))];
  return { headline, detail, tone: REASON_ICONS[reason] ?? "unknown" };
}

// A Map, since a model's classes are its maker's text.
const STATES = new Map([
  ["positive", ["positive", "The signal leans towards pleasant feelings."]],
  ["neutral", ["neutral", "The signal leans neither way. They may still need something."]],
  ["negative", ["negative", "The signal leans towards unpleasant feelings. Look in on them."]],
  ["distress", ["negative", "The signal leans towards distress. Look in on them."]],
]);

export const stateTone = (state) =>
  state === "unknown" ? state : (STATES.get(state)?.[0] ?? "other");

export const stateName = (state) =>
  state === "unknown" ? "Could not tell" : capital(state.replaceAll("_", " "));

export function stateWords({ state, reason, model }) {
  if (state === "unknown") return reasonWords(reason);
  const tone = stateTone(state);
  if (model.basis === "personal") return { tone, ...personalWords(state, model.classes) };
  const detail = STATES.get(state)?.[1] ?? "This is the closest of the states that the model knows.";
  const name = STATES.has(state) ? state : `“${state.replaceAll("_", " ")}”`;
  return { tone, detail, headline: state === "distress" ? "May be in distress" : `May be ${name}` };
}

function personalWords(state, classes) {
  if (state !== "other") {
    const advice = stateTone(state) === "negative" ? " Look in on them." : "";
    const detail = `The signal resembles the ones that were marked.${advice}`;
    return { headline: `Like their ${moments(state)}`, detail };
  }
  const label = classes.find((name) => name !== "other") ?? "good";
  const caution = isGood(label) ? "they are unhappy" : "all is well";
  return {
    headline: "No match just now",
    detail: `Not like their marked ${moments(label)}. That does not mean ${caution}.`,
  };
}

const BASES = {
  untrained: ["Only a rough guess.", "It uses an untested rule of thumb. Your own judgement comes first.", "an untested rule of thumb"],
  simulated: ["Demonstration model.", "It learned from simulated signals, and says nothing about a real person.", "a demonstration model"],
  population: ["Learned from other people.", "It is often wrong about someone new. Your own judgement comes first.", "other people's data"],
  personal: ["Learned from this person.", "It rests on the moments marked for them, and can still be wrong.", "this person's marks"],
};

export function basisWords(basis) {
  const [name, detail, source] = BASES[basis] ?? ["Unknown basis.", "", "an unknown basis"];
  return { name, detail, source };
}

export const ORIGINS = {
  simulated: ["Simulated signal.", " No person is being measured."],
  recorded: ["A recording.", " This is not anyone's state right now."],
};
