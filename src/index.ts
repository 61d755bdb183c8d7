export { type Check, check, type Finding as RuleFinding } from './analysis/check.js';
export { type AnalysisOptions, type Diff, type Difference, diff } from './analysis/diff.js';
export { type Decision, type Explanation, explain } from './analysis/explain.js';
export type { BaselineName, ClassifierName } from './classify/names.js';
export type { Count, RuleCount, Totals } from './classify/totals.js';
export {
  type AttachedInterface,
  type Attachment,
  type AttachOptions,
  attach,
  type ControllerReloadOptions,
} from './control/attach.js';
export {
  type Ban,
  type Banned,
  type BanOptions,
  type Bans,
  type BanTargets,
  ban,
  bans,
  type Unbanned,
  unban,
} from './control/bans/bans.js';
export { type DetachOptions, detach } from './control/detach.js';
export { doctor, type Finding as HostFinding } from './control/doctor.js';
export { type Following, follow } from './control/follow.js';
export type { Changed, ReloadOptions } from './control/live/change.js';
export { addRule, confirm, deleteRule, reload, reloadLists } from './control/live/request.js';
export type { LogEntry } from './control/log.js';
export { type InterfaceStatus, type RuleStatus, type Status, status } from './control/status.js';
export { HostError, InputError, MrfError, SourceError } from './errors.js';
export type { RuleFormat } from './formats/format-names.js';
export { convert } from './formats/nft/convert.js';
export type { XdpMode } from './kernel/xdp.js';
export { type ListFiles, type LoadedLists, loadLists } from './load/lists.js';
export { loadRules } from './load/load.js';
export { parseRules } from './load/parse.js';
export type { LoadOptions } from './load/rule-file.js';
export type { Verdict } from './packet/packet.js';
export type { ListChange, ListSummary } from './rules/lists.js';
export type { AddressList, RuleSet } from './rules/model.js';
export { type ComparedReport, type CompareOptions, compare } from './simulate/compare.js';
export { type ReplayOptions, replay } from './simulate/replay.js';
export type { Report, RunOptions } from './simulate/run.js';
export { simulate } from './simulate/simulate.js';
export type { TrafficSource } from './traffic/read.js';
