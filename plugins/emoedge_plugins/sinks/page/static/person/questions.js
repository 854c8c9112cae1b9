// The slower questions about the person on show. A screen asks each time that it draws, and
// gets the latest answer at once.
import * as api from "../shared/api.js";
import { baseOf, isLive, refresh, render } from "../shared/session.js";

const RETRY_MS = 3000;
export const EACH_SECOND = 900; // a little under, since screens draw once a second
export const EACH_MINUTE = 60_000; // history is kept by the minute
let changes = 0;

/** After a change, every answer is out of date. It stays on show until the next one comes. */
export function askAgain() {
  changes += 1;
  return refresh();
}

/** @template {keyof Replies} Name */
export class Question {
  /** @type {Replies[Name] | null} */
  answer = null;
  /** @type {Error | null} */
  error = null;
  /** @type {AbortController | null} */
  #asking = null;
  #askedAt = 0;
  #subject = "";
  #news = "";

  /** @param {Name} name */
  constructor(name) {
    this.name = name;
  }

  /**
   * The latest answer about this headband's wearer, or null. Asks anew if that is old.
   * @param {Card} card
   * @param {number} everyMs
   * @param {Record<string, string>} query
   */
  about(card, everyMs, query = {}) {
    const subject = JSON.stringify([card.node, card.id, card.wearer, card.enrolled, query]);
    const news = JSON.stringify([changes, card.episode, card.model, card.paused, card.attention]);
    if (subject !== this.#subject) this.forget();
    if (news !== this.#news) this.#outdate();
    [this.#subject, this.#news] = [subject, news];
    const isOld = Math.abs(Date.now() - this.#askedAt) >= (this.error ? RETRY_MS : everyMs);
    if (isOld && !this.#asking && isLive() && card.online) this.#ask(card, query);
    return this.answer;
  }

  forget() {
    this.#outdate();
    this.answer = this.error = null;
  }

  #outdate() {
    this.#asking?.abort(); // or stalled questions would use up the connections that a mark needs
    this.#asking = null;
    this.#askedAt = 0;
  }

  /**
   * @param {Card} card
   * @param {Record<string, string>} query
   */
  async #ask(card, query) {
    this.#asking = new AbortController();
    this.#askedAt = Date.now();
    const { signal } = this.#asking;
    const outcome = await api.get(baseOf(card), this.name, { query, signal }).then(
      (answer) => ({ answer, error: null }),
      (error) => ({ error }),
    );
    if (signal.aborted) return;
    this.#asking = null;
    Object.assign(this, outcome);
    render();
  }
}

/** Every tab needs this one. */
export const learning = new Question("learning");
