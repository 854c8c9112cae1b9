// The services through which phones are told, and when they are told.
import * as api from "../../shared/api.js";
import { confirmFirst, onRowTap, onSubmit, onTap, showProblem } from "../../shared/controls.js";
import {
  element,
  enable,
  entry,
  fill,
  fillList,
  input,
  line,
  rowButton,
  show,
} from "../../shared/dom.js";
import { notify } from "../../shared/notice.js";
import { language, languageOptions, say, t } from "../../shared/words.js";
import { findingEntry } from "../checkup/checkup.js";

/** @typedef {Replies["notifications"]} Settings */

const addForm = element("service-form", HTMLFormElement);
const rulesForm = element("notify-form", HTMLFormElement);
const languageChoice = element("notify-language", HTMLSelectElement);
/** @type {Settings["services"]} */
let services = [];

/** @type {ManageScreen} */
export const notifications = {
  icon: "bell",
  async open() {
    enable("notify-fields", false); // or the answer would overwrite what was typed meanwhile
    for (const form of [addForm, rulesForm]) showProblem(form);
    const settings = await api.get("manager/", "notifications");
    renderServices(settings);
    renderRules(settings);
  },
};

/** A service's address holds a secret, so it never comes back. */
const serviceName = (/** @type {number} */ index) =>
  t("notifications.service", { number: index + 1, name: services[index]?.name });

function renderServices(/** @type {Settings} */ settings) {
  const { fixed, trouble } = settings;
  services = settings.services;
  const rows = services.map(({ id }, index) =>
    entry({
      key: id,
      symbol: "bell",
      title: serviceName(index),
      beside: !fixed && rowButton("remove", id, t("remove"), serviceName(index)),
    }),
  );
  fillList("service-list", rows, t("notifications.none"));
  fill("notify-status", trouble && line(say(trouble), "banner alarm"), fixed && line(t("fixed")));
  fill("notify-findings");
  show("service-form", !fixed);
  show("test-notifications", services.length || settings.has_heartbeat);
}

function renderRules(/** @type {Settings} */ settings) {
  rulesForm.reset();
  fill("notify-language", ...languageOptions());
  const isSetUp = services.length > 0 || settings.has_heartbeat;
  languageChoice.value = isSetUp ? settings.language : language;
  const names = /** @type {const} */ (["quiet_from", "quiet_until", "repeats", "repeat_minutes"]);
  for (const name of names) input(`notify-${name}`).value = String(settings[name] ?? "");
  input("notify-distress").checked = settings.distress_when_quiet;
  input("notify-heartbeat").placeholder = settings.has_heartbeat ? t("broker.unchanged") : "";
  show("heartbeat-off", settings.has_heartbeat);
  enable("notify-fields", !settings.fixed);
}

onSubmit(addForm, async (fields) => {
  const first = !services.length && { language: languageChoice.value || language };
  renderServices(await api.manage("set_notifications", { add_url: fields.text("url"), ...first }));
  addForm.reset();
  notify(t("notifications.added"));
});

onSubmit(rulesForm, async (fields) => {
  const settings = await api.manage("set_notifications", {
    language: fields.text("language"),
    quiet_from: fields.text("quiet_from") || null,
    quiet_until: fields.text("quiet_until") || null,
    distress_when_quiet: fields.has("distress_when_quiet"),
    repeats: Number(fields.text("repeats")),
    repeat_minutes: Number(fields.text("repeat_minutes")),
    heartbeat_url: fields.has("heartbeat_off") ? null : fields.text("heartbeat_url") || undefined,
  });
  renderServices(settings);
  renderRules(settings);
  notify(t("home.saved"));
});

onRowTap("service-list", {
  remove(id) {
    const name = serviceName(services.findIndex((one) => one.id === id));
    const words = {
      title: t("headbands.remove_title", { name }),
      text: t("notifications.remove_text"),
      button: t("remove_it"),
    };
    confirmFirst(words, async () =>
      renderServices(await api.manage("set_notifications", { remove: id })),
    );
  },
});

onTap("test-notifications", async () => {
  fill("notify-findings");
  const { findings } = await api.post("manager/", "test_notifications", {}, { wait: "check" });
  fill("notify-findings", ...findings.map(findingEntry));
});
