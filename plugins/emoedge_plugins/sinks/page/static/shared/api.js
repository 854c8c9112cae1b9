// Requests to the appliance, and the key that they carry.
import { recall, remember } from "./storage.js";
import { hasWords, say, t } from "./words.js";

const KEY_ITEM = "emoedge-token";
// Each is a little longer than the server's own wait, whose refusal says more. The outbox
// need not wait for that, since it sends again.
const SECONDS = { ward: 4, outbox: 6, question: 10, action: 20, check: 250, transfer: 1810 };

/** @typedef {{wait?: keyof typeof SECONDS, query?: Record<string, string>, signal?: AbortSignal}} Options */
/** @typedef {{error?: string, code?: string, params?: Record<string, unknown>}} Refusal */

let key = recall(KEY_ITEM);

export function setKey(/** @type {string} */ text) {
  key = text.trim().replace(/[^!-~]/g, "?"); // fetch throws on what a header cannot hold
  remember(KEY_ITEM, key);
}

// Another tab has signed in, as when a camera opens a link.
window.addEventListener("storage", () => {
  key = recall(KEY_ITEM);
});

/**
 * @param {string} code
 * @param {Record<string, unknown>} params
 */
function refusalText(code, params) {
  const [meant, wearer] = ["meant", "wearer"].map((who) => params[`${who}_name`] ?? params[who]);
  // Its English is for programs too, and so names nobody.
  if (code === "wearer_changed" && meant && wearer)
    return t("failure.wearer_changed", { meant, wearer });
  return say({ code: `error.${code}`, params });
}

/** A request that was refused, or with `status` 0 one that got no answer. */
export class Failure extends Error {
  /**
   * @param {number} status
   * @param {Refusal} refusal
   */
  constructor(status, refusal = {}) {
    const { error = "", code = "other", params = {} } = refusal;
    const isCoded = code !== "other" && hasWords(`error.${code}`);
    const general = t(status ? "failure.uncoded" : "failure.no_answer");
    super(isCoded ? refusalText(code, params) : general);
    this.status = status;
    this.refusal = refusal;
    this.code = code;
    this.params = params;
    /** The English of a refusal that no catalogue has, which may name commands. */
    this.detail = isCoded ? "" : error;
  }

  /** Whether the request may or may not have been carried out. */
  get isUncertain() {
    return !this.status || this.status >= 500;
  }
}

/**
 * @param {unknown} error
 * @param {string[]} codes
 * @returns {error is Failure}
 */
export const isRefusal = (error, ...codes) =>
  error instanceof Failure && codes.includes(error.code);

/** `crypto.randomUUID` needs HTTPS. */
export const newRequestId = () =>
  Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) =>
    byte.toString(16).padStart(2, "0"),
  ).join("");

/**
 * @param {string} path
 * @param {Options} options
 * @param {RequestInit} init
 */
async function call(path, { wait = "action", query = {}, signal }, init = {}) {
  const headers = {
    ...init.headers,
    // Without a key, the server goes by its cookie, which outlasts what Safari evicts.
    ...(key && { Authorization: `Bearer ${key}` }),
    // WebKit gives up on a silent request after a minute. A late refusal then comes as a 200.
    ...((wait === "check" || wait === "transfer") && { Prefer: "keep-alive" }),
  };
  const search = String(new URLSearchParams(query));
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(), SECONDS[wait] * 1000);
  signal?.addEventListener("abort", () => giveUp.abort());
  try {
    const address = `api/${path}${search && `?${search}`}`;
    const response = await fetch(address, { ...init, headers, signal: giveUp.signal });
    const reply = await response.json();
    const isRefusedLate = "error" in reply && typeof reply.status === "number";
    if (response.ok && !isRefusedLate) return reply;
    throw new Failure(isRefusedLate ? reply.status : response.status, reply);
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(0);
  } finally {
    clearTimeout(timer);
  }
}

/**
 * @template {keyof Replies} Name
 * @param {string} base Such as "manager/" or "devices/room-12/".
 * @param {Name} name
 * @param {Options} options
 * @returns {Promise<Replies[Name]>}
 */
export const get = (base, name, options = {}) =>
  call(base + name, { wait: "question", ...options });

/**
 * @template {keyof Replies} Name
 * @param {string} base
 * @param {Name} name
 * @param {object} body
 * @param {Options} options
 * @returns {Promise<Replies[Name]>}
 */
export const post = (base, name, body = {}, options = {}) =>
  call(base + name, options, asJson(body));

const asJson = (/** @type {object} */ body) => ({
  method: "POST",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(body),
});

/** @returns {Promise<Replies["sign_in"]>} */
export const signIn = (/** @type {string} */ code) => call("sign-in", {}, asJson({ code }));

let unanswered = { request: "", id: "" };

/**
 * Posts a change. If that gets no answer and is asked again, it is still made only once.
 * @type {typeof post}
 */
export async function change(base, name, body = {}, options = {}) {
  const request = JSON.stringify([base, name, body, options.query]);
  const id = request === unanswered.request ? unanswered.id : newRequestId();
  unanswered = { request: "", id: "" };
  try {
    return await post(base, name, { ...body, request_id: id }, options);
  } catch (error) {
    if (error instanceof Failure && error.isUncertain) unanswered = { request, id };
    throw error;
  }
}

/**
 * A manager's change to this appliance.
 * @template {keyof Replies} Name
 * @param {Name} name
 * @param {object} body
 */
export const manage = (name, body = {}) => change("manager/", name, body, { wait: "check" });

/**
 * A manager's request whose body is a file.
 * @template {keyof Replies} Name
 * @param {Name} name
 * @param {Blob} file
 * @param {Record<string, string>} query
 * @returns {Promise<Replies[Name]>}
 */
export const upload = (name, file, query, passphrase = "") =>
  call(
    `manager/${name}`,
    { wait: "transfer", query },
    {
      method: "POST",
      headers: {
        "Content-Type": "application/zip",
        ...(passphrase && { "X-Passphrase": encodeURIComponent(passphrase) }),
      },
      body: file,
    },
  );
