// Has the appliance make a file, and offers it. A phone saves one only at a tap on a link.
import * as api from "../shared/api.js";
import { dialog } from "../shared/controls.js";
import { byId, element, fill, line, show } from "../shared/dom.js";
import { say, t } from "../shared/words.js";

const CHECK_MS = 3000;
const saveLink = element("save-file", HTMLAnchorElement);
let timer = 0;

/**
 * @template {"report" | "personal_data" | "answers" | "backup" | "export_raw"} Name
 * @param {Name} name
 * @param {object} body
 */
export const makeFile = (name, body) => api.post("manager/", name, body, { wait: "transfer" });

export const messageLines = (/** @type {Message[]} */ messages = []) =>
  messages.map((message) => line(say(message), "banner"));

/**
 * @param {string} title
 * @param {{link: string, name: string, messages?: Message[]}} made
 */
export function offerFile(title, { link, name, messages }, about = "") {
  const isPage = name.endsWith(".html");
  fill("file-title", title);
  fill("file-notes", line(about), ...messageLines(messages));
  fill("file-ended");
  show("open-file", isPage);
  show("save-file", true);
  byId("open-file").setAttribute("href", link);
  Object.assign(saveLink, { href: link, download: name });
  saveLink.classList.toggle("primary", !isPage);
  for (const open of document.querySelectorAll("dialog")) open.close();
  dialog("file-dialog").showModal();
  clearInterval(timer);
  timer = setInterval(checkLink, CHECK_MS);
}

/** A browser says next to nothing when a download's link has ended. */
async function checkLink() {
  if (!dialog("file-dialog").open) return clearInterval(timer);
  const link = saveLink.href;
  const response = await fetch(link, { method: "HEAD" }).catch(() => null);
  if (response?.status !== 404 || link !== saveLink.href) return;
  fill("file-ended", t("file.ended"));
  for (const id of ["open-file", "save-file"]) show(id, false);
}

for (const id of ["open-file", "save-file"]) byId(id).addEventListener("click", checkLink);
