// Who changed or exported what. An entry keeps the names of its own time.
import * as api from "../../shared/api.js";
import { entry, fillList, line } from "../../shared/dom.js";
import { roleName } from "../../shared/states.js";
import { dayAndClock } from "../../shared/time.js";
import { facts, phrase, t, tIfKnown } from "../../shared/words.js";

/** @typedef {Replies["log"]["entries"][number]} Entry */

const ACTIONS_BY_ICON = Object.entries({
  phone: ["sign_in", "invite", "revoke"],
  band: ["add_device", "rename_device", "remove_device", "set_pulse"],
  broker: ["set_broker", "remove_broker"],
  box: ["report", "personal_data", "export", "backup", "restore"],
  person: ["withdraw", "erase", "enrol", "assign"],
  home: ["set_home"],
  paused: ["pause"],
  play: ["resume"],
});

/** An entry of an older version has only `who`. */
function author(/** @type {Entry} */ { by, who }) {
  if (by?.kind === "phone") return facts(by.name, roleName(by.role ?? ""));
  return (by && tIfKnown(`log.by.${by.kind}`)) ?? who;
}

/**
 * @param {Entry} logged
 * @param {number} key
 */
function row(logged, key) {
  const { time, action, about, subject } = logged;
  const [symbol = "info"] = ACTIONS_BY_ICON.find(([, some]) => some.includes(action)) ?? [];
  const deed = tIfKnown(`log.action.${action}`) ?? action;
  const what = about ? phrase(about) : subject;
  return entry({
    key,
    symbol,
    lines: [
      line(what ? t("log.entry", { deed, what }) : deed),
      line(facts(dayAndClock(time), author(logged)), "quiet"),
    ],
  });
}

/** @type {ManageScreen} */
export const log = {
  icon: "list",
  async open() {
    const { entries } = await api.get("manager/", "log");
    fillList("log-list", entries.map(row), t("none_yet"));
  },
};
