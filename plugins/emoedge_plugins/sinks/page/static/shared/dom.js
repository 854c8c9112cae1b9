// Building and updating the page. Everything reaches it as text nodes, never as markup.

/** @typedef {Record<string, string | number | boolean>} Attributes */

/**
 * The element with that id, which must be of that kind.
 * @template {Element} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
export function element(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new TypeError(`#${id} is no ${kind.name}`);
  return found;
}

export const byId = (/** @type {string} */ id) => element(id, HTMLElement);
export const input = (/** @type {string} */ id) => element(id, HTMLInputElement);

/**
 * @template {Element} Kind
 * @param {Kind} node
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  for (const child of children) if (child) node.append(child);
  return node;
}

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * Gives an element these children. It leaves unchanged nodes alone, or a screen reader would
 * repeat them and a tap or the focus would be lost. `data-key` tells the rows of a list apart.
 * @param {string} id
 * @param {Child[]} children
 */
export function fill(id, ...children) {
  patchChildren(element(id, Element), html("div", {}, ...children));
}

const keyOf = (/** @type {Node} */ node) =>
  `${node.nodeName} ${node instanceof Element && node.getAttribute("data-key")}`;
const SET_BY_USE = ["open", "aria-busy"];

/**
 * @param {Element} parent
 * @param {Element} wanted
 */
function patchChildren(parent, wanted) {
  const spare = [...parent.childNodes];
  const nodes = [...wanted.childNodes].map((fresh) => {
    const old = spare.find((one) => keyOf(one) === keyOf(fresh));
    if (!old) return fresh;
    spare.splice(spare.indexOf(old), 1);
    if (!old.isEqualNode(fresh)) patch(old, fresh);
    return old;
  });
  for (const old of spare) old.remove();
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node)
      parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function patch(old, fresh) {
  if (!((old instanceof HTMLElement || old instanceof SVGElement) && fresh instanceof Element)) {
    old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !SET_BY_USE.includes(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    // The page's security policy forbids the attribute, but not the property.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  patchChildren(old, fresh);
}

/**
 * @param {string} id
 * @param {unknown} isShown
 */
export function show(id, isShown) {
  element(id, Element).toggleAttribute("hidden", !isShown);
}

/**
 * @param {string} id
 * @param {unknown} isEnabled
 */
export function enable(id, isEnabled) {
  byId(id).toggleAttribute("disabled", !isEnabled);
}

/**
 * @template {HTMLElement | SVGElement} Kind
 * @param {Kind} node
 * @param {Record<string, string>} style
 */
export function placed(node, style) {
  Object.assign(node.style, style);
  return node;
}

export const icon = (/** @type {string} */ name) =>
  svg("svg", { class: "icon", "aria-hidden": "true" }, svg("use", { href: `#i-${name}` }));

export const line = (/** @type {Child} */ text, kind = "") =>
  text ? html("p", { class: kind }, text) : null;

/** @type {(kind: "" | "alarm", title: string, ...rest: Child[]) => HTMLElement} */
export const banner = (kind, title, ...rest) =>
  html("p", { class: `banner ${kind}` }, html("strong", {}, title), " ", ...rest);

/**
 * A row of a list of `entries`. `beside` holds its buttons.
 * @param {{key: string | number, symbol: string, tone?: string, title?: string, lines?: Child[], beside?: Child}} row
 */
export const entry = ({ key, symbol, tone = "", title, lines = [], beside }) =>
  html(
    "li",
    { "data-key": key, "data-tone": tone },
    icon(symbol),
    html(
      "div",
      { class: "about" },
      html("div", { class: "words" }, line(title, "lead"), ...lines),
      beside,
    ),
  );

/**
 * Fills a list of `entries`, or says that it is empty.
 * @param {string} id
 * @param {Child[]} rows
 * @param {string} whenEmpty
 */
export function fillList(id, rows, whenEmpty) {
  fill(id, ...rows, !rows.length && entry({ key: "", symbol: "info", lines: [line(whenEmpty)] }));
}

/**
 * A button in a list. `about` tells a screen reader which row it belongs to.
 * @type {(name: string, value: string | number, text: string, about: string) => HTMLElement}
 */
export const rowButton = (name, value, text, about) =>
  html("button", { name, value, "aria-label": `${text}: ${about}` }, text);

export const buttons = (/** @type {Child[]} */ ...children) =>
  html("div", { class: "buttons halves" }, ...children);
