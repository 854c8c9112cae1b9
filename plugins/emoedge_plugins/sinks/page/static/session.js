// What the page knows of the chosen headband, and how it keeps that fresh.
import * as api from "./api.js";

const LOST_AFTER_MS = 5000;
const RETRY_MS = 3000;
const LEARNING_MS = 10_000;
const TIMELINE_MS = 60_000;

export const view = {
  link: "connecting", // or live, lost, locked
  node: "",
  devices: [],
  chosen: new URLSearchParams(location.search).get("device"),
  learning: null,
  learningError: null,
  timeline: null,
  timelineError: null,
};

export const device = () => view.devices.find(({ id }) => id === view.chosen);
export const isLive = () => view.link === "live";

let render = () => {};
let heardAt = Date.now();
let polling = false;

/** One of the slower questions. Only the answer to its latest asking counts. */
class Question {
  constructor(name, query) {
    Object.assign(this, { name, query, askedAt: 0, asking: null });
  }

  async ask() {
    this.askedAt = Date.now();
    const asking = (this.asking = api.get(view.chosen, this.name, this.query()));
    const [answer, error] = await asking.then(
      (reply) => [reply, null],
      (failure) => [null, failure],
    );
    if (asking !== this.asking) return;
    this.asking = null;
    view[this.name] = answer ?? view[this.name];
    view[`${this.name}Error`] = error;
    render();
  }

  askEvery(interval) {
    const wait = view[`${this.name}Error`] ? RETRY_MS : interval;
    if (!this.asking && Math.abs(Date.now() - this.askedAt) >= wait) this.ask();
  }

  forget() {
    Object.assign(this, { askedAt: 0, asking: null });
    view[this.name] = view[`${this.name}Error`] = null;
  }
}

const learning = new Question("learning", () => ({}));
const timeline = new Question("timeline", () => ({
  since: new Date(new Date().setHours(0, 0, 0, 0)).toISOString(),
}));

export async function poll() {
  if (polling) return;
  polling = true;
  const askedAt = Date.now();
  try {
    const { node, devices } = await api.getDevices();
    // An answer that waited while the phone slept is old.
    if (Date.now() - askedAt < LOST_AFTER_MS && !document.hidden) {
      heardAt = Date.now();
      Object.assign(view, { node, devices, link: "live" });
      // With several, never fall back on a guess: a mark would go to the wrong person.
      if (view.chosen === null && devices.length === 1) view.chosen = devices[0].id;
      if (device()) askTheRest();
    }
  } catch (error) {
    if (error.status === 401) {
      Object.assign(view, { link: "locked", devices: [] });
      [learning, timeline].forEach((question) => question.forget());
    } else if (view.link === "locked") view.link = "lost";
  } finally {
    polling = false;
  }
  render();
}

function askTheRest() {
  const known = view.learning;
  learning.askEvery(known?.calibration || known?.training ? 0 : LEARNING_MS);
  const behind = known && view.timeline && !sameHistory(known, view.timeline);
  timeline.askEvery(behind ? 0 : TIMELINE_MS);
}

const sameHistory = (one, other) => one.wearer === other.wearer && one.enrolled === other.enrolled;

export function choose(id) {
  view.chosen = id;
  history.replaceState(null, "", `?${new URLSearchParams({ device: id })}`);
  [learning, timeline].forEach((question) => question.forget());
  askTheRest();
  render();
}

/** Asks for an action on behalf of the wearer on show, and then looks again. */
export async function act(action, body = {}) {
  const forAnyone = ["pause", "resume", "assign"].includes(action);
  try {
    return await api.post(
      view.chosen,
      action,
      body,
      forAnyone ? {} : { wearer: view.learning.wearer },
    );
  } finally {
    timeline.ask();
    learning.ask();
    await poll();
  }
}

function tick() {
  if (document.hidden || view.link === "locked") return;
  if (Math.abs(Date.now() - heardAt) > LOST_AFTER_MS) {
    view.link = "lost";
    render();
  }
  poll();
}

export function start(onChange) {
  render = onChange;
  document.addEventListener("visibilitychange", () => {
    // A phone that wakes shows its last picture first, so leave no state in it.
    if (view.link === "live") view.link = "connecting";
    heardAt = Date.now();
    render();
    tick();
  });
  setInterval(tick, 1000);
  poll();
}
