// Marks and pauses on their way. Each is kept on the phone, and sent with the same `request_id`
// until the appliance has saved or refused it. A refused one stays until the carer dismisses it.
import * as api from "./api.js";
import { baseOf, isLive, poll, render, view } from "./session.js";
import { itemsStartingWith, recall, remember } from "./storage.js";
import { HOUR, now, stamp, timeOf } from "./time.js";

/** @import { Stamp } from "./time.js" */

const PREFIX = "emoedge-outbox-1:"; // an item for each tap, so that two tabs overwrite nothing
const RETRY_MS = 1000;
// The appliance knows a repeat for a day. After that, sending again could save a mark twice.
const GIVE_UP_MS = 23 * HOUR;
const NOT_FINAL = [401, 408, 429];

/**
 * Whom an action means.
 * @typedef {object} Target
 * @property {string} node
 * @property {string} id The headband's.
 * @property {string} place The headband's name.
 * @property {string | null} wearer Null if that is not known yet, which holds up no pause.
 * @property {string} [person] Tells them from a later namesake, once that is known.
 * @property {string} name What the wearer is called on the screen.
 */

/**
 * @typedef {object} Tap
 * @property {string} id Its `request_id`.
 * @property {"mark" | "answer" | "pause"} action
 * @property {Target} target
 * @property {{answer?: Replies["answer"]["answer"], by?: string, label?: string, note?: string, activities?: string[]}} body
 * @property {Stamp} at When the moment ended, or the pause was asked for.
 * @property {boolean} [wasSent]
 * @property {{status: number, refusal: api.Refusal}} [failure] Set once it is sent no more.
 * @property {boolean} [isFragile] The phone could not store it.
 */

/** @type {Map<string, Tap>} */
const taps = new Map();
/** One request at a time for each action and headband: a browser has only six connections. */
const busyLanes = new Set();
/** @type {(tap: Tap, reply: Replies[Tap["action"]]) => void} */
let onSaved = () => {};

/** The oldest first. */
export const unsent = () => [...taps.values()].sort((one, other) => one.at.time - other.at.time);

/** @type {(action: Tap["action"], target: Target, body?: Tap["body"], at?: Stamp) => void} */
export function enqueue(action, target, body = {}, at = stamp()) {
  keep({ id: api.newRequestId(), action, target, body, at });
  flush();
  render();
}

export function discard(/** @type {string} */ id) {
  taps.delete(id);
  remember(PREFIX + id, null);
}

function keep(/** @type {Tap} */ tap) {
  const isStored = remember(PREFIX + tap.id, JSON.stringify(tap));
  taps.set(tap.id, { ...tap, isFragile: !isStored });
}

function load(/** @type {string} */ item) {
  const id = item.slice(PREFIX.length);
  try {
    const tap = JSON.parse(recall(item));
    if (tap.id === id && tap.target && tap.body && tap.at) taps.set(id, tap);
  } catch {
    taps.delete(id); // another tab has dealt with it
  }
}

function flush() {
  for (const tap of unsent()) {
    const lane = `${tap.action} ${tap.target.node}/${tap.target.id}`;
    if (tap.failure || busyLanes.has(lane) || (!view.ward && view.link !== "locked")) continue;
    busyLanes.add(lane);
    send(tap).then((isSettled) => {
      busyLanes.delete(lane);
      if (!isSettled) return;
      flush();
      render();
    });
  }
}

/** Whether the tap has come to an end, one way or the other. */
async function send(/** @type {Tap} */ tap) {
  const { id, action, target, body, at } = tap;
  if (!tap.wasSent) keep({ ...tap, wasSent: true });
  if (view.ward && (tap.wasSent || !isLive())) await poll(); // the appliance may be back with another clock
  if (now() - timeOf(at) > GIVE_UP_MS) {
    keep({ ...tap, failure: { status: 0, refusal: {} } });
    return true;
  }
  if (!view.ward) return false; // signed out
  let reply;
  try {
    const request = { ...body, person: target.person, at: timeOf(at) / 1000, request_id: id };
    reply = await api.post(baseOf(target), action, request, {
      wait: "outbox",
      query: meaning(target),
    });
  } catch (error) {
    if (!(error instanceof api.Failure)) throw error;
    if (error.isUncertain || NOT_FINAL.includes(error.status)) return false;
    if (taps.has(id)) keep({ ...tap, failure: { status: error.status, refusal: error.refusal } });
    return true;
  }
  discard(id);
  onSaved(tap, reply);
  return true;
}

/**
 * The query that has a request refused if someone else has the headband.
 * @returns {Record<string, string>}
 */
export const meaning = (/** @type {Target} */ { wearer }) => (wearer ? { wearer } : {});

/** Takes up what an earlier visit left, and keeps sending. */
export function startOutbox(/** @type {typeof onSaved} */ listener) {
  onSaved = listener;
  itemsStartingWith(PREFIX).forEach(load);
  window.addEventListener("storage", ({ key }) => key?.startsWith(PREFIX) && load(key));
  window.addEventListener("beforeunload", (event) => {
    if (unsent().some((tap) => tap.isFragile)) event.preventDefault();
  });
  setInterval(flush, RETRY_MS);
}
