// The manager's menu, and the opening of its screens.
import { banner, fill, html, icon, line, show } from "../shared/dom.js";
import { isManager, render, view } from "../shared/session.js";
import { t } from "../shared/words.js";
import { backup } from "./backup/backup.js";
import { broker } from "./broker/broker.js";
import { checkup } from "./checkup/checkup.js";
import { headbands } from "./headbands/headbands.js";
import { home } from "./home/home.js";
import { log } from "./log/log.js";
import { models } from "./models/models.js";
import { notifications } from "./notifications/notifications.js";
import { people } from "./people/people.js";
import { phones } from "./phones/phones.js";
import { raw } from "./raw/raw.js";
import { relays } from "./relays/relays.js";
import { studies } from "./studies/studies.js";

/** Each has a folder, an element `manage-NAME`, and the words `NAME` and `NAME.about`. */
const SCREENS = {
  headbands,
  relays,
  phones,
  people,
  studies,
  home,
  notifications,
  broker,
  checkup,
  backup,
  models,
  raw,
  log,
};
const NAMES = /** @type {(keyof typeof SCREENS)[]} */ (Object.keys(SCREENS));
const RETRY_MS = 3000;

/** The stay on one screen. */
let visit = { name: "", nextAt: 0, problem: "" };

const wanted = () => NAMES.find((name) => name === view.place.get("manage"));

/** @type {PageScreen} */
export const manage = {
  isWanted: () => view.place.has("manage") && isManager(),

  heading: () => ({
    title: t(wanted() ?? "manage"),
    above: [t("appliance"), view.ward?.node],
    back: wanted()
      ? { href: "?manage=menu", name: t("back.manage") }
      : { href: "?", name: t("back.ward") },
  }),

  render(isShown) {
    const name = isShown ? wanted() : undefined;
    if (visit.name !== (name ?? "")) visit = { name: name ?? "", nextAt: 0, problem: "" };
    if (!isShown) return;
    show("manage-menu", !name);
    fill("menu", ...NAMES.map(tile));
    for (const one of NAMES) show(`manage-${one}`, one === name);
    fill("manage-problem", visit.problem && banner("alarm", t("manage.retrying"), visit.problem));
    if (name && performance.now() >= visit.nextAt) open(SCREENS[name]);
  },
};

async function open(/** @type {ManageScreen} */ screen) {
  const mine = visit;
  mine.nextAt = Infinity;
  try {
    await screen.open();
    mine.problem = "";
    mine.nextAt = performance.now() + (screen.refreshMs ?? Infinity);
  } catch (error) {
    mine.problem = error instanceof Error ? error.message : String(error);
    mine.nextAt = performance.now() + RETRY_MS;
  }
  render();
}

function tile(/** @type {keyof typeof SCREENS} */ name) {
  const words = html("div", {}, html("strong", {}, t(name)), line(t(`${name}.about`), "quiet"));
  const link = { class: "card tile", href: `?manage=${name}` };
  return html("li", {}, html("a", link, icon(SCREENS[name].icon), words, icon("next")));
}
