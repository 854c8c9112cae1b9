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
  no_signal: [
    "No signal",
    "Check that the headband is on, charged and near, with no phone app using it.",
  ],
  not_worn: ["Not being worn", "The headband is on, but does not seem to touch the skin."],
  poor_contact: ["Cannot tell", "A sensor has lost touch with the skin. See the fit below."],
  artifact: [
    "Cannot tell",
    "Moving, talking or chewing hides the signal. It clears when they are still.",
  ],
  packet_loss: [
    "Cannot tell",
    "The radio link is breaking up. Bring the headband nearer the base unit.",
  ],
  warming_up: ["Getting ready", "It needs a few seconds of clear signal."],
  low_confidence: ["Not sure", "The signal points to no one state clearly enough."],
  paused: ["Paused", "Nothing is estimated or kept until you resume."],
  model_error: ["Not working", "The software has a fault. Tell whoever set it up."],
  stale: ["No reading", "Nothing new is coming in. If this lasts, tell whoever set it up."],
  connecting: ["Connecting…", "Waiting for the base unit."],
  lost: ["Not connected", "Nothing on this page is up to date."],
};
const REASON_ICONS = {
  paused: "paused",
  lost: "warning",
  stale: "warning",
  model_error: "warning",
};

export const hasClearSignal = (reason) => [null, "low_confidence", "warming_up"].includes(reason);

export function reasonWords(reason) {
  const [headline, detail] = REASONS[reason] ?? ["Cannot tell", sentence(String(reason))];
  return { headline, detail, tone: REASON_ICONS[reason] ?? "unknown" };
}

// A Map, since a model's classes are its maker's text.
const STATES = new Map([
  ["positive", ["positive", "The signal hints at pleasant feelings."]],
  ["neutral", ["neutral", "The signal leans neither way. They may still need something."]],
  ["negative", ["negative", "The signal hints at unpleasant feelings. Look in on them."]],
  ["distress", ["negative", "The signal hints at distress. Look in on them."]],
]);

export const stateTone = (state) =>
  state === "unknown" ? state : (STATES.get(state)?.[0] ?? "other");

/** The class that stands for everything but the one state that a model looks for. */
const isTheRest = (state) => state === "other" || state.startsWith("not_");

export function stateName(state) {
  if (state === "unknown") return "Could not tell";
  return isTheRest(state) ? "No match" : capital(state.replaceAll("_", " "));
}

export function stateWords({ state, reason, model }) {
  if (state === "unknown") return reasonWords(reason);
  const tone = stateTone(state);
  if (isTheRest(state)) return { tone, headline: "No match just now", detail: noMatch(model) };
  const name = STATES.has(state) ? state : `“${state.replaceAll("_", " ")}”`;
  const headline = state === "distress" ? "May be in distress" : `May be ${name}`;
  if (model.basis !== "personal") {
    return {
      tone,
      headline,
      detail: STATES.get(state)?.[1] ?? "It is the nearest state that the model knows.",
    };
  }
  const advice = tone === "negative" ? " Look in on them." : "";
  return { tone, headline, detail: `The signal is like their marked ${moments(state)}.${advice}` };
}

function noMatch({ classes, basis }) {
  const sought = classes.filter((name) => !isTheRest(name));
  const kinds = sought.map((label) => moments(label)).join(" or ");
  const caution = sought.every(isGood) ? "they are unhappy" : "all is well";
  return `Not like ${basis === "personal" ? "their " : ""}${kinds}. That does not mean ${caution}.`;
}

const BASES = {
  untrained: {
    name: "Estimates are a rough guess.",
    detail: "The rule behind them is untested. Your judgement comes first.",
    source: "an untested rule",
  },
  simulated: {
    name: "Demonstration model.",
    detail: "It learned from simulated signals, and says nothing about a real person.",
    source: "a demonstration model",
  },
  population: {
    name: "Estimates rest on other people.",
    detail: "Such a model is often wrong about someone new. Your judgement comes first.",
    source: "other people's data",
  },
  personal: {
    name: "Estimates are personal.",
    detail: "The model learned from this person's marks, and can still be wrong.",
    source: "this person's marks",
  },
};

export const basisWords = (basis) =>
  BASES[basis] ?? {
    name: "Estimates have an unknown basis.",
    detail: "",
    source: "an unknown basis",
  };

export const ORIGINS = {
  simulated: ["Simulated signal.", " Nobody is measured."],
  recorded: ["A recording.", " This is not anyone's state right now."],
};
