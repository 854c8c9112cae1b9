// The head, drawn as a carer sees it when facing the wearer, and advice on fitting.
import { byId, fill, html, show, svg } from "../../shared/dom.js";
import { isLive } from "../../shared/session.js";
import { capital, listOf, say, t } from "../../shared/words.js";

/** @typedef {Card["electrodes"][number]} Electrode */
/** @typedef {ReturnType<typeof sensorOf>} Sensor */

/** @type {Map<string, {part: "forehead" | "ear", at: [number, number]}>} */
const MUSE = new Map([
  ["AF8", { part: "forehead", at: [54, 41] }],
  ["AF7", { part: "forehead", at: [106, 41] }],
  ["TP10", { part: "ear", at: [17, 92] }],
  ["TP9", { part: "ear", at: [143, 92] }],
]);

/**
 * @param {Electrode} electrode
 * @param {boolean} isMuse
 */
export function sensorOf({ name, side, place, contact }, isMuse) {
  const known = isMuse ? MUSE.get(name) : undefined;
  const hand = side === "left" || side === "right" ? side : null;
  const [x = 0, y = 0] = place ?? [];
  return {
    side,
    contact: (isLive() && contact) || /** @type {const} */ ("none"),
    part: known ? t(`fit.${known.part}`) : name,
    where: hand ? t(`fit.${known?.part ?? "crown"}.${hand}`, { name }) : name,
    how: t(`fit.${known?.part ?? "crown"}.how`),
    at: known?.at ?? (place && [80 - 68 * x, 77 + 68 * y]),
  };
}

export const isMuse = (/** @type {Card} */ card) =>
  card.electrodes.every(({ name }) => MUSE.has(name));

export function renderFit(/** @type {Card} */ card) {
  const hasFace = isMuse(card);
  const sensors = card.electrodes.map((electrode) => sensorOf(electrode, hasFace));
  sensors.sort((one, other) => (one.at?.[1] ?? 0) - (other.at?.[1] ?? 0));
  show("face", hasFace);
  show("crown", !hasFace);
  fill("view", t(hasFace ? "fit.facing" : "fit.from_above"));
  const size = hasFace ? 24 : Math.min(20, 64 / Math.sqrt(sensors.length));
  fill("sensors", ...sensors.map((sensor) => symbol(sensor, size)));
  for (const side of ["left", "right"]) {
    byId(`side-${side}`).classList.toggle("many", !hasFace);
    fill(`side-${side}`, ...sensors.filter((sensor) => sensor.side === side).map(label));
  }
  fill(
    "advice",
    ...advice(card, sensors).map(([what, remedy]) =>
      html("p", {}, html("strong", {}, what), remedy && ` ${remedy}`),
    ),
  );
}

/**
 * @param {Sensor} sensor
 * @param {number} size
 */
function symbol({ at, contact }, size) {
  if (!at) return null;
  const [x = 0, y = 0] = at;
  const box = { x: x - size / 2, y: y - size / 2, width: size, height: size };
  return svg(
    "g",
    { "data-tone": contact },
    svg("circle", { class: "halo", cx: x, cy: y, r: size * 0.66 }),
    svg("use", { class: "icon", href: `#i-${contact}`, ...box }),
  );
}

const label = (/** @type {Sensor} */ { part, contact }) =>
  html("li", { "data-tone": contact }, `${part} `, html("strong", {}, t(`contact.${contact}`)));

/**
 * @param {Card} card
 * @param {Sensor[]} sensors
 * @returns {[what: string, remedy: string][]}
 */
function advice({ reason, health }, sensors) {
  const having = (/** @type {string} */ grade) => sensors.filter((one) => one.contact === grade);
  const [loose, weak] = [having("poor"), having("fair")];
  if (having("none").length === sensors.length) {
    if (isLive() && reason === "paused") return [[t("fit.paused"), t("fit.paused.advice")]];
    // Its English may name commands, so a carer is told only of a problem that has a code.
    const problem = isLive() && health.messages?.problem;
    return [[t("fit.unknown"), problem ? say(problem) : ""]];
  }
  if (loose.length === sensors.length) return [[t("fit.off"), t("fit.off.advice")]];
  const places = (/** @type {Sensor[]} */ some) => ({
    places: capital(listOf(some.map(({ where }) => where))),
  });
  if (loose.length)
    return [...new Set(loose.map(({ how }) => how))].map((how) => [
      t("fit.loose", places(loose.filter((sensor) => sensor.how === how))),
      how,
    ]);
  if (weak.length) return [[t("fit.weak", places(weak)), t("fit.weak.advice")]];
  return [[t("fit.good"), t("fit.good.advice")]];
}
