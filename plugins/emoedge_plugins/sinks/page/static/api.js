// Requests to the appliance, and the token that they carry.
import { sentence } from "./words.js";

const TOKEN_KEY = "emoedge-token";
let token = "";

export class Failure extends Error {
  /** `status` is 0 when there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => token !== "";

export function setToken(text) {
  token = text.trim().replace(/[^!-~]/g, "?"); // fetch throws on what a header cannot hold
  try {
    localStorage.setItem(TOKEN_KEY, token);
  } catch {
    // Storage is blocked, so the token lasts until the page closes.
  }
}

/** A link may carry the token after `#`, which a browser never sends to a server. */
export function findToken() {
  const linked = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (linked) {
    setToken(linked);
    history.replaceState(null, "", location.pathname + location.search);
    return;
  }
  try {
    token = localStorage.getItem(TOKEN_KEY) ?? "";
  } catch {
    // As above.
  }
}

async function call(path, seconds, body) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), seconds * 1000);
  const options = { headers, signal: giveUp.signal };
  if (body) {
    headers["Content-Type"] = "application/json";
    Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  }
  let response, reply;
  try {
    response = await fetch(`api/devices${path}`, options);
    reply = await response.json();
  } catch {
    throw new Failure(0, "There was no answer, so this may not have worked. Check the Wi-Fi.");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok)
    throw new Failure(response.status, sentence(`That did not work: ${reply.error}`));
  return reply;
}

const route = (device, action, query) =>
  `/${encodeURIComponent(device)}/${action}?${new URLSearchParams(query)}`;

export const getDevices = () => call("", 4);
export const get = (device, action, query = {}) => call(route(device, action, query), 10);
export const post = (device, action, body, query) => call(route(device, action, query), 20, body);
