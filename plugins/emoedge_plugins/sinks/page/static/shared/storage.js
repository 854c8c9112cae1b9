// What the phone keeps between visits. A browser may block or fill its storage.

/**
 * Keeps the text, or with null forgets it. False means that it will not outlast the page.
 * @param {string} item
 * @param {string | null} text
 */
export function remember(item, text) {
  try {
    if (text === null) localStorage.removeItem(item);
    else localStorage.setItem(item, text);
    return true;
  } catch {
    return false;
  }
}

/** @param {string} item */
export function recall(item) {
  try {
    return localStorage.getItem(item) ?? "";
  } catch {
    return "";
  }
}

/** @param {string} prefix */
export function itemsStartingWith(prefix) {
  try {
    return Object.keys(localStorage).filter((item) => item.startsWith(prefix));
  } catch {
    return [];
  }
}
