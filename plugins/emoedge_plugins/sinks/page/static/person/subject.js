// Whom the carer means. That is the wearer they opened, even after another phone has handed the
// headband over, until they say that they go on with the new one.
import * as api from "../shared/api.js";
import { onTap } from "../shared/controls.js";
import { fill, show } from "../shared/dom.js";
import { meaning } from "../shared/outbox.js";
import { baseOf, isLive, nameOf, render } from "../shared/session.js";
import { shownName } from "../shared/states.js";
import { t } from "../shared/words.js";
import { askAgain, learning } from "./questions.js";

/** @import { Target } from "../shared/outbox.js" */
/** @typedef {{id: string, person?: string, name: string, isEnrolled: boolean, isUnnamed: boolean}} Wearer */

/** @type {Card | null} */
let card = null;
/** @type {Wearer | null} */
let meant = null;
/** To whom this phone has handed the headband. */
let expected = "";

/** Who has the headband. A neighbour's card does not say, so there `learning` must answer first. */
export function presentWearer() {
  const known = card?.wearer ? card : learning.answer;
  if (!card || !known?.wearer) return null;
  const { wearer: id, enrolled } = known;
  // Such as muse-4f2a or guest-0c11ab, which the appliance gave.
  const isGiven = (Boolean(card.name) && id === card.id) || /^guest-[\da-f]{6}$/.test(id);
  const isEnrolled = Boolean(enrolled);
  const person = (learning.answer?.wearer === id && learning.answer?.person) || undefined;
  return { id, person, name: shownName(known), isEnrolled, isUnnamed: isGiven && !isEnrolled };
}

export const meantWearer = () => meant;

/** A code name may have passed to another person. */
export function hasChangedHands() {
  const present = presentWearer();
  if (!meant || !present) return false;
  return (
    present.id !== meant.id || (present.person ?? meant.person) !== (meant.person ?? present.person)
  );
}

export const canAct = () => isLive() && Boolean(card?.online);

export function expectWearer(/** @type {string} */ id) {
  expected = id;
}

/** Takes note of the headband on show, or with null that there is none. */
export function followCard(/** @type {Card | null} */ shown) {
  if (shown?.node !== card?.node || shown?.id !== card?.id) {
    meant = null;
    expected = "";
  }
  card = shown;
  const present = presentWearer();
  if (present && (meant?.isUnnamed || present.id === expected)) meant = present;
  if (present && !hasChangedHands())
    meant = { ...present, person: present.person ?? meant?.person };
  if (meant?.id === expected) expected = "";
  show("wearer-changed", hasChangedHands());
  if (!(card && present && meant)) return;
  const names = { headband: nameOf(card), meant: meant.name, wearer: present.name };
  fill("wearer-changed-text", t(present.isUnnamed ? "changed.nobody" : "changed", names));
  fill("follow-wearer", present.isUnnamed ? t("ok") : t("changed.follow", names));
}

onTap("follow-wearer", () => {
  meant = null;
  render();
});

/**
 * Whom a tap means. Take it when a dialog opens, not when it is sent.
 * @returns {Target}
 */
export function target() {
  if (!card) throw new Error(t("ward.not_here"));
  const place = nameOf(card);
  const name = meant && !meant.isUnnamed ? meant.name : place;
  return {
    node: card.node,
    id: card.id,
    place,
    wearer: meant?.id ?? null,
    person: meant?.person,
    name,
  };
}

export const isOnShow = (/** @type {Target} */ { node, id }) =>
  card?.node === node && card.id === id;

/**
 * Asks for a change on behalf of that wearer. It is refused if someone else has the headband.
 * @template {keyof Replies} Name
 * @param {Target} whom
 * @param {Name} action
 * @param {object} body
 */
export const act = (whom, action, body = {}) =>
  api
    .change(baseOf(whom), action, { ...body, person: whom.person }, { query: meaning(whom) })
    .finally(() => void askAgain());
