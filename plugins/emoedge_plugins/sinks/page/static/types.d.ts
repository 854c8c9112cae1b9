// Short names for the types that every script uses. replies.d.ts is generated from the Python.
type Replies = import("../replies.js").Replies;
type Ward = Replies["ward"];
type Card = Ward["devices"][number];
type Learning = Replies["learning"];
type Timeline = Replies["timeline"];
type Mark = Timeline["marks"][number];
type Episode = Timeline["episodes"][number];
type Day = Replies["days"]["days"][number];
type Message = { code: string; params: Record<string, unknown> };

type Catalogue = typeof import("../../../../../emoedge/locales/en/page.json") &
  typeof import("../../../../../emoedge/locales/en/activities.json") &
  typeof import("../../../../../emoedge/locales/en/backup.json");
type Unprefixed<Key> = Key extends `ui.${infer Rest}` ? Rest : never;
/** A key of page.json without its prefix, so that a mistyped one fails the type check. */
type Word = Unprefixed<keyof Catalogue>;

type Child = Node | string | null | undefined | false;

/** A top-level screen. Its element's id is its name in app.js. */
interface PageScreen {
  isWanted(): boolean;
  heading(): { title: string; above: Child[]; back?: { href: string; name: string } };
  /** Runs at least once a second, also while another screen is on show. */
  render(isShown: boolean): void;
}

/** A screen under Manage. Its element's id is `manage-` and its name in manage.js. */
interface ManageScreen {
  icon: string;
  /** Loads and draws it. If that fails, it is tried again. */
  open(): Promise<void>;
  /** How often to open it again while it is on show. */
  refreshMs?: number;
}
