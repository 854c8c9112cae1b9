// What the page knows of the ward, how it keeps that fresh, and where on the page the phone is.
import * as api from "./api.js";
import { setClock, setZone } from "./time.js";

const LOST_AFTER_MS = 5000; // as long as the server waits before it calls a reading stale
const MISSING_MS = 30_000;

export const view = {
  link: /** @type {"connecting" | "live" | "lost" | "locked"} */ ("connecting"),
  /** The last answer, which is old unless the link is live. */
  ward: /** @type {Ward | null} */ (null),
  place: new URLSearchParams(location.search),
};

export const isLive = () => view.link === "live";
export const isManager = () => view.ward?.you.role === "manager";
export const hasOwnCode = () => isManager() || view.ward?.you.role === "carer";
/** The shared token may neither review episodes nor answer a need of attention. */
export const mayAnswer = () => view.ward?.you.role !== "shared";
export const cards = () => view.ward?.devices ?? [];
export const isOwn = (/** @type {{node: string}} */ { node }) => node === view.ward?.node;

export const findCard = (/** @type {string | null} */ id, node = view.ward?.node) =>
  cards().find((one) => one.node === node && one.id === id);

/** @type {{card: Card, at: number} | null} */
let lastChosen = null;

/** The headband that the address names. Never a guess, even of an only one. */
export function chosenCard() {
  const [id, node] = [view.place.get("device"), view.place.get("node") ?? view.ward?.node];
  const card = findCard(id, node);
  if (card) lastChosen = { card, at: performance.now() };
  if (card || !view.ward || lastChosen?.card.id !== id || lastChosen.card.node !== node)
    return card;
  // Cards are missing just after a restart, which must not close a note that is being written.
  const isRecent = performance.now() - lastChosen.at < MISSING_MS;
  return isRecent
    ? { ...lastChosen.card, online: false, attention: [], electrodes: [] }
    : undefined;
}

/** What carers call a headband. */
export const nameOf = (/** @type {{id: string, name: string | null}} */ { name, id }) => name ?? id;

export const headbandName = (/** @type {string} */ id, node = view.ward?.node) =>
  findCard(id, node)?.name ?? id;

export const linkTo = (/** @type {Card} */ card, more = {}) =>
  `?${new URLSearchParams({ device: card.id, ...(!isOwn(card) && { node: card.node }), ...more })}`;

/** Where the requests about a headband go. */
export const baseOf = (/** @type {{node: string, id: string}} */ card) =>
  `${isOwn(card) ? "" : `nodes/${encodeURIComponent(card.node)}/`}devices/${encodeURIComponent(card.id)}/`;

export let render = () => {};
let heardAt = Date.now();
/** @type {Promise<void> | null} */
let polling = null;

async function readWard() {
  const askedAt = Date.now();
  try {
    const ward = await api.get("", "ward", { wait: "ward" });
    const isFresh = Date.now() - askedAt < LOST_AFTER_MS; // not so if the phone slept meanwhile
    if (isFresh) setClock(ward.now * 1000, askedAt, Date.now());
    if (isFresh && !document.hidden) {
      heardAt = Date.now();
      setZone(ward.zone);
      Object.assign(view, { ward, link: "live" });
    }
  } catch (error) {
    if (error instanceof api.Failure && error.status === 401)
      Object.assign(view, { ward: null, link: "locked" });
    else if (view.link === "locked") view.link = "lost";
  }
  render();
}

/** Reads the ward and the clock, unless that is under way. */
export function poll() {
  polling ??= readWard().finally(() => {
    polling = null;
  });
  return polling;
}

/** Looks again after a change. A poll that is under way may have left before it. */
export async function refresh() {
  await polling;
  await poll();
}

function arrive() {
  view.place = new URLSearchParams(location.search);
  render();
}

export function go(/** @type {string} */ search, { replace = false } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", search === "?" ? "./" : search);
  arrive();
}

function tick() {
  if (document.hidden || view.link === "locked") return;
  if (Math.abs(Date.now() - heardAt) > LOST_AFTER_MS) {
    view.link = "lost";
    render();
  }
  poll();
}

/** Polls the ward each second, and calls `onChange` whenever there may be something new to draw. */
export function start(/** @type {() => void} */ onChange) {
  render = onChange;
  window.addEventListener("popstate", arrive);
  document.addEventListener("visibilitychange", () => {
    // A phone that wakes shows its last picture first, so leave no state in it.
    if (view.link === "live") view.link = "connecting";
    heardAt = Date.now();
    render();
    tick();
  });
  setInterval(tick, 1000);
  return poll();
}
