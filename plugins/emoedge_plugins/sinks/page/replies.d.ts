// Made by tools/generate.py from emoedge/contracts/replies. Do not edit.

export interface Replies {
  pause: PauseReply;
  resume: PauseReply;
  enrol: EnrolReply & WardWarnings;
  assign: AssignReply & WardWarnings;
  set_name: NameReply;
  withdraw: WithdrawReply & WardWarnings;
  wearers: WearersReply;
  mark: MarkReply;
  undo: UndoReply;
  review: EpisodeReply;
  acknowledge: CardAttention;
  set_away: AwayReply;
  activities: ActivitiesReply;
  start_activity: ActivityReply;
  end_activity: ActivityReply;
  answer: AnswerReply;
  timeline: TimelineReply;
  days: DaysReply;
  learning: LearningReply;
  train: TrainReply;
  rollback: RollbackReply;
  calibrate: CalibrateReply;
  settings: SettingsReply;
  set_home: HomeSettings;
  scan: ScanReply;
  add_device: DeviceReply;
  rename_device: RenameDeviceReply;
  set_pulse: PulseReply;
  remove_device: DeviceReply;
  relays: Relays;
  set_broker: BrokerSet;
  remove_broker: BrokerRemoved;
  test_broker: Findings;
  notifications: Notifications;
  set_notifications: Notifications;
  test_notifications: Findings;
  doctor: Findings;
  models: InstalledModels;
  install_model: InstalledModel;
  shadow: Comparison;
  compare: Comparison;
  choose_model: WearerModelChosen;
  report: ReportReply & DownloadLink;
  personal_data: TableReply & DownloadLink;
  keep_raw: KeepRawReply;
  erase_raw: KeepRawReply;
  export_raw: RawExportReply & DownloadLink;
  start_study: StudyReply;
  end_study: StudyReply;
  studies: StudiesReply;
  answers: TableReply & DownloadLink;
  backup: BackupReply & DownloadLink;
  backups: BackupsReply;
  set_backups: BackupsReply;
  stop_backups: BackupsReply;
  back_up_now: BackupsReply;
  restore: RestoreReply;
  devices: Devices;
  ward: Ward;
  trace: Trace;
  sign_in: SignedIn;
  trust: Trust;
  phones: Phones;
  invite: Invited;
  revoke: Revoked;
  log: Log;
}

export interface Acknowledgement {
  by: string | null;
  time: string;
}

export interface ActivitiesReply {
  people: Participant[];
  running: RunningActivity[];
  usual: Record<string, string[]>;
}

export interface ActivityReply {
  id: number;
  activity: string;
  people: number;
  left_out: number;
}

export interface AnswerReply {
  answer: "good" | "distress" | "ordinary" | "unseen";
  counted: boolean;
  mark: MarkReply | null;
}

export interface AssignReply {
  notice?: string;
  messages?: MessageDict[];
  wearer: string;
  enrolled: boolean;
  wearer_name?: string;
  paused?: boolean;
  new?: boolean;
  similar?: string[];
  taken_from?: TakenFrom;
  saved?: boolean;
}

export interface Away {
  reason: "out" | "charging";
  since: string;
  until: string;
  by: string | null;
}

export interface AwayReply {
  away: Away | null;
}

export interface BackupReply {
  name: string;
  time: string;
  wearers: string[];
  models: string[];
  encrypted: boolean;
  bytes: number;
  saved_as: string;
  minutes_lost: number;
  left_out: string[];
  notices: string[];
  messages: MessageDict[];
}

export interface BackupSchedule {
  folder: string;
  at: string;
  keep: number;
  encrypted: boolean;
  fixed: boolean;
}

export interface BackupsReply {
  schedule: BackupSchedule | null;
  folders: string[];
  running: boolean;
  last_good: string | null;
  kept: KeptBackup[];
  problems: MessageDict[];
}

export interface BodyMeans {
  pulse: number | null;
  blinks: number | null;
  movement: number | null;
  muscle: number | null;
}

export interface BrokerRemoved {
  notice?: string;
  messages?: MessageDict[];
}

export interface BrokerSet {
  host: string;
}

export interface BrokerSettings {
  host: string;
  port: number;
  username: string | null;
  tls: boolean;
  has_password: boolean;
  has_certificate: boolean;
  fixed: boolean;
  trouble?: MessageDict;
}

export interface CalibrateReply {
  calibration: GuidedPrompt | null;
}

export interface Card {
  node: string;
  id: string;
  name: string | null;
  online: boolean;
  legacy: boolean;
  origin: string | null;
  model: CardModel | null;
  wearer: string | null;
  wearer_name: string | null;
  enrolled: boolean | null;
  paused: boolean | null;
  state: string;
  reason: string | null;
  episode: CardEpisode | null;
  body: CardBody | null;
  attention: CardAttention[];
  away: Away | null;
  battery: number | null;
  fit: "good" | "fair" | "poor" | null;
  worn: boolean | null;
  electrodes: CardElectrode[];
  health: CardHealth;
}

export interface CardAttention {
  kind: string;
  since: string;
  cause?: string;
  acknowledged?: Acknowledgement;
}

export interface CardBody {
  pulse: number | null;
  blinks_per_minute: number | null;
  movement: number | null;
  muscle: number | null;
}

export interface CardElectrode {
  name: string;
  side: string | null;
  place: number[] | null;
  contact: "good" | "fair" | "poor" | null;
}

export interface CardEpisode {
  label: string;
  since: number;
}

export interface CardHealth {
  battery: number | null;
  pulse_sensor: string | null;
  problem: string | null;
  source_error: string | null;
  model_error: string | null;
  store_error: string | null;
  disk_error: string | null;
  sink_error: string | null;
  messages: Record<string, MessageDict>;
}

export interface CardModel {
  name: string;
  basis: string;
  classes?: string[];
  ordinary?: string | null;
}

export interface Comparison {
  wearer: string;
  shadows: ShadowComparison[];
}

export interface ConsentRecord {
  by: string;
  basis: "own" | "representative" | "best_interests" | "attested";
  review_on: string | null;
  time: string;
}

export interface DayTotals {
  worn_seconds: number;
  seconds: Record<string, number>;
  episodes: Record<string, number>;
  standing_episodes: Record<string, number>;
  wrong_episodes: number;
  marks: Record<string, number>;
  other_marks: Record<string, number>;
  origins: string[];
  body: BodyMeans;
  date: string;
}

export interface DaysReply {
  wearer: string;
  enrolled: boolean;
  zone: string;
  today: string;
  kept: Kept | null;
  blind?: boolean;
  first_day: string | null;
  days: DayTotals[];
}

export interface DeviceReply {
  notice?: string;
  messages?: MessageDict[];
  id: string;
}

export interface DeviceSettings {
  id: string;
  name: string | null;
  source: string;
  address: string | null;
  pulse: boolean | null;
  fixed: boolean;
}

export interface Devices {
  node: string;
  devices: Card[];
}

export interface DownloadLink {
  link: string;
  name: string;
}

export interface EegTrace {
  rate: number;
  end: number;
  channels: string[];
  samples: ((number | null)[])[];
}

export interface Elsewhere {
  enrolled: boolean;
  paused: boolean;
  device: string | null;
  node: string;
}

export interface EnrolReply {
  notice?: string;
  messages?: MessageDict[];
  wearer: string;
  enrolled: boolean;
  wearer_name?: string;
  paused?: boolean;
}

export interface EpisodeReply {
  id: number;
  label: string;
  start: string;
  end: string;
  ongoing: boolean;
  basis: string;
  origin: string;
  review: "right" | "wrong" | "unsure" | null;
}

export interface FindingRow {
  subject: string;
  detail: string;
  remedy: string | null;
  plain: string | null;
  message: MessageDict | null;
}

export interface Findings {
  ok: boolean;
  findings: FindingRow[];
}

export interface FoundHeadband {
  name: string | null;
  address: string;
  rssi: number;
  linked: boolean;
  added: boolean;
}

export interface GuidedPrompt {
  session: number;
  block: number;
  blocks: number;
  label: string;
  prompt: string;
  message: MessageDict;
  seconds_left: number;
}

export interface GuidedSession {
  id: number;
  outcome: "finished" | "cut_short";
  marks: number;
  time: string;
  message: MessageDict;
}

export interface HeadbandPlace {
  device: string;
  name: string | null;
  streaming: boolean;
  last_heard: string | null;
  relay: string | null;
}

export interface HomeAttention {
  kind: string;
  since: string;
  cause?: string;
  acknowledged?: Acknowledgement;
  subject: string;
  name: string | null;
}

export interface HomeSettings {
  zone: string;
  zone_chosen: boolean;
  activities: string[] | null;
  history_days: number | null;
  signal_days: number | null;
}

export interface InstalledModel {
  name: string;
  basis: "untrained" | "simulated" | "population" | "personal";
  classes: string[];
}

export interface InstalledModels {
  models: InstalledModel[];
}

export interface InvitationRow {
  id: string;
  name: string;
  role: "carer" | "manager" | "relay";
  expires: string;
  by: string | null;
}

export interface Invited {
  id: string;
  code: string;
  link: string;
  qr: string;
  fingerprint: string | null;
}

export interface KeepRawReply {
  notice?: string;
  messages?: MessageDict[];
  wearer: string;
  keeping: boolean;
}

export interface Kept {
  history_days: number;
  signal_days: number;
  deleted_before: string | null;
}

export interface KeptBackup {
  file: string;
  time: string;
  bytes: number;
  complete: boolean;
}

export interface LabelComparison {
  label: string;
  marked: number;
  answers: number;
  shadow: ModelScore;
  in_use: ModelScore;
}

export interface LabelProgress {
  label: string;
  moments: number;
  needed: number;
  unusable: number;
  lacking: string | null;
  lacking_message: MessageDict | null;
}

export interface LabelRecordReply {
  label: string;
  marked: number;
  found: number;
  other_episodes: number;
  other_per_hour: number | null;
  right: number;
  wrong: number;
  text: string;
  message: MessageDict;
}

export interface LabelSummary {
  label: string;
  moments: number;
  held_out_moments: number | null;
  found: number | null;
  other_episodes: number | null;
  listens: MessageDict | null;
}

export interface LabelTest {
  label?: string;
  moments?: number;
  unusable?: number;
  held_out_moments?: number;
  found?: number;
  found_in_use?: number;
  other_episodes?: number;
  other_episodes_in_use?: number;
  false_episodes_per_hour?: number;
  ordinary_hours?: number;
  balanced_accuracy?: number;
  balanced_accuracy_in_use?: number;
  p_value?: number;
  p_value_needed?: number;
  attempt?: number;
  trainer?: string;
  inputs?: "neighbours" | "plain" | "body" | "neighbours+body" | "plain+body";
  listens_to?: string | null;
  promoted: boolean;
  reason: string;
  message: MessageDict;
}

export interface LearningReply {
  consent: ConsentRecord | null;
  review_due: boolean;
  wearer: string;
  wearer_name: string | null;
  person: string | null;
  enrolled: boolean;
  status: MessageDict;
  marks: Record<string, number>;
  label: string;
  moments: number;
  needed: number;
  lacking: string | null;
  lacking_message: MessageDict | null;
  labels: LabelProgress[];
  training: boolean;
  last_training: Verdict | null;
  personal_model: ModelSummary | null;
  record: ModelRecord | null;
  set_aside: SetAside | null;
  can_undo: number | null;
  calibration: GuidedPrompt | null;
  last_session: GuidedSession | null;
  latest_marks: MarkReply[];
  latest_episodes: EpisodeReply[];
  paused: boolean;
  blind?: boolean;
}

export interface ListedWearer {
  consent: ConsentRecord | null;
  review_due: boolean;
  wearer: string;
  wearer_name: string | null;
  person: string | null;
  device: string | null;
  paused: boolean;
  raw: RawStatus | null;
  store_error?: string;
  store_error_message?: MessageDict;
}

export interface Log {
  entries: LogRow[];
}

export interface LogAuthor {
  kind: "phone" | "token" | "local" | "terminal" | "broker" | "appliance" | "other";
  name: string | null;
  role: "carer" | "manager" | "relay" | null;
}

export interface LogRow {
  time: string;
  who: string;
  action: string;
  subject: string;
  by: LogAuthor | null;
  about: MessageDict | null;
}

export interface MarkReply {
  id: number;
  label: string;
  start: string;
  end: string;
  kind: "observed" | "prompted" | "guided" | "imported";
  note?: string;
  by?: string;
  activities?: string[];
  session?: number;
  extra?: Record<string, string>;
}

export interface MessageDict {
  code: string;
  params: Record<string, any>;
}

export interface ModelRecord {
  text: string;
  labels: LabelRecordReply[];
  hours: number;
}

export interface ModelScore {
  found: number;
  chance: number;
  other_per_hour: number | null;
  agreed: number;
}

export interface ModelSummary {
  version: number;
  time: string;
  label: string;
  moments: number;
  balanced_accuracy: number;
  labels?: string[];
  listens_to?: string | null;
  origin?: string | null;
  learnt: LabelSummary[];
}

export interface NameReply {
  wearer: string;
  wearer_name: string | null;
}

export interface Notifications {
  services: Service[];
  language: string;
  quiet_from: string | null;
  quiet_until: string | null;
  distress_when_quiet: boolean;
  repeat_minutes: number;
  repeats: number;
  has_heartbeat: boolean;
  heartbeat_minutes: number;
  fixed: boolean;
  trouble: MessageDict | null;
}

export interface Participant {
  wearer: string;
  wearer_name: string | null;
  paused: boolean;
}

export interface PauseReply {
  paused: boolean;
  saved: boolean;
}

export interface PhoneRow {
  id: string;
  name: string;
  role: "carer" | "manager" | "relay";
  since: string;
  you: boolean;
}

export interface Phones {
  phones: PhoneRow[];
  invitations: InvitationRow[];
}

export interface PulseReply {
  id: string;
  pulse: boolean;
}

export interface PulseTrace {
  rate: number;
  end: number;
  samples: (number | null)[];
}

export interface RawExportReply {
  wearers: string[];
  recordings: number;
  seconds: number;
  marks: number;
  name: string;
}

export interface RawStatus {
  consent: ConsentRecord;
  seconds: number;
  megabytes: number;
}

export interface Refusal {
  error: string;
  code: string;
  params: Record<string, any>;
}

export interface RelayRow {
  id: string;
  name: string;
  connected: boolean;
  last_heard: string | null;
  version: string | null;
  problem: string | null;
  problem_message: MessageDict | null;
  devices: string[];
}

export interface Relays {
  version: string;
  relays: RelayRow[];
  headbands: HeadbandPlace[];
}

export interface RenameDeviceReply {
  id: string;
  name: string | null;
}

export interface ReportReply {
  name: string;
  wearer: string;
  days: number;
  lang: string;
  bytes: number;
}

export interface RestoreReply {
  time: string;
  wearers: string[];
  renamed: Record<string, string>;
  replaced: string[];
  withdrawn: string[];
  paused: string[];
  models: string[];
  devices: string[];
  notices: string[];
  messages: MessageDict[];
}

export interface Revoked {
  saved?: boolean;
  notice?: string;
  messages?: MessageDict[];
}

export interface RollbackReply {
  personal_model: ModelSummary | null;
}

export interface RunningActivity {
  id: number;
  activity: string;
  start: string;
  wearers: string[];
}

export interface ScanReply {
  found: FoundHeadband[];
}

export interface Service {
  id: string;
  name: string;
}

export interface SetAside {
  time: string;
  reason: string;
  message: MessageDict;
}

export interface SettingsReply {
  node: string;
  devices: DeviceSettings[];
  broker: BrokerSettings | null;
  home: HomeSettings;
  warnings: string[];
  messages: MessageDict[];
}

export interface ShadowComparison {
  model: string;
  since: string;
  hours: number;
  in_use: string[];
  labels: LabelComparison[];
  problem: MessageDict | null;
  notice: string;
  messages: MessageDict[];
}

export interface SignedIn {
  key: string;
}

export interface StudiedWearer {
  wearer: string;
  wearer_name: string | null;
  person: string | null;
  models: string[];
  studies: StudyReply[];
  store_error_message?: MessageDict;
}

export interface StudiesReply {
  wearers: StudiedWearer[];
}

export interface StudyReply {
  id: number;
  start: string;
  end: string | null;
  model: string;
  prompts_per_shift: number;
  quiet_from: string;
  quiet_until: string;
  prompts: number;
  answered: number;
  practice: number;
  verdicts: StudyVerdict[];
  messages: MessageDict[];
}

export interface StudyVerdict {
  label: string;
  outcome: "works" | "does_not_work" | "not_yet_known";
  pairs: number;
  in_episodes: number;
  in_decoys: number;
  lift: number[];
  answers_needed: number;
  headline: MessageDict;
  messages: MessageDict[];
}

export interface TableReply {
  name: string;
  wearer: string | null;
  rows: number;
  notice?: string;
  messages?: MessageDict[];
}

export interface TakenFrom {
  device: string;
  wearer: string;
}

export interface TimelineMinute {
  time: string;
  state: string;
  basis: string;
  origin: string | null;
  seconds: Record<string, number>;
  body: BodyMeans;
}

export interface TimelineReply {
  wearer: string;
  enrolled: boolean;
  zone: string;
  today: string;
  kept: Kept | null;
  blind?: boolean;
  since: string;
  until: string;
  minutes: TimelineMinute[];
  marks: MarkReply[];
  episodes: EpisodeReply[];
  totals: Totals;
}

export interface Totals {
  worn_seconds: number;
  seconds: Record<string, number>;
  episodes: Record<string, number>;
  standing_episodes: Record<string, number>;
  wrong_episodes: number;
  marks: Record<string, number>;
  other_marks: Record<string, number>;
  origins: string[];
  body: BodyMeans;
}

export interface Trace {
  eeg: EegTrace | null;
  pulse: PulseTrace | null;
}

export interface TrainReply {
  training: boolean;
  reason: string | null;
  message: MessageDict | null;
}

export interface Trust {
  link: string | null;
  fingerprint: string | null;
  covers: boolean;
}

export interface UndoReply {
  undone: MarkReply;
  marks?: number;
}

export interface Verdict {
  label?: string;
  moments?: number;
  unusable?: number;
  held_out_moments?: number;
  found?: number;
  found_in_use?: number;
  other_episodes?: number;
  other_episodes_in_use?: number;
  false_episodes_per_hour?: number;
  ordinary_hours?: number;
  balanced_accuracy?: number;
  balanced_accuracy_in_use?: number;
  p_value?: number;
  p_value_needed?: number;
  attempt?: number;
  trainer?: string;
  inputs?: "neighbours" | "plain" | "body" | "neighbours+body" | "plain+body";
  listens_to?: string | null;
  promoted: boolean;
  reason: string;
  message: MessageDict;
  time: string;
  undone: boolean;
  labels?: string[];
  origin?: string | null;
  tests?: LabelTest[];
}

export interface Ward {
  node: string;
  devices: Card[];
  you: You;
  complete: boolean;
  broker_down: boolean;
  attention: HomeAttention[];
  now: number;
  zone: string;
  activities: string[] | null;
}

export interface WardWarnings {
  elsewhere?: Elsewhere[];
  not_reached?: string[];
  notice?: string;
  messages?: MessageDict[];
}

export interface WearerModelChosen {
  wearer: string;
  model: string;
}

export interface WearersReply {
  wearers: ListedWearer[];
}

export interface WithdrawReply {
  notice?: string;
  messages?: MessageDict[];
  wearer: string;
  erased: boolean;
  paused: boolean;
  saved?: boolean;
}

export interface You {
  name: string;
  role: "shared" | "local" | "carer" | "manager";
  only_manager?: boolean;
}
