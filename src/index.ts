export type { BaselineName, ClassifierName } from './classify/names.js';
export {
  type AttachedInterface,
  type Attachment,
  type AttachOptions,
  attach,
  type ControllerReloadOptions,
} from './control/attach.js';
export { type ComparedReport, type CompareOptions, compare } from './control/compare.js';
export { type DetachOptions, detach } from './control/detach.js';
export { doctor, type Finding as HostFinding } from './control/doctor.js';
export type { Changed, ReloadOptions } from './control/live/change.js';
export { addRule, confirm, deleteRule, reload } from './control/live/request.js';
export type { LogEntry } from './control/log.js';
export { type ReplayOptions, replay } from './control/replay.js';
export type { Report, RunOptions } from './control/run.js';
export { simulate } from './control/simulate.js';
export { type InterfaceStatus, type RuleStatus, type Status, status } from './control/status.js';
export type { Count, RuleCount, Totals } from './control/totals.js';
export { HostError, InputError, MrfError, SourceError } from './errors.js';
export type { XdpMode } from './kernel/xdp.js';
export { type Check, check, type Finding as RuleFinding } from './rules/analysis/check.js';
export { type AnalysisOptions, type Diff, type Difference, diff } from './rules/analysis/diff.js';
export { type Decision, type Explanation, explain } from './rules/analysis/explain.js';
export { convert } from './rules/convert.js';
export type { RuleFormat } from './rules/formats/format-names.js';
export { loadRules } from './rules/load.js';
export type { RuleSet, Verdict } from './rules/model.js';
export { parseRules } from './rules/parse.js';
export type { LoadOptions } from './rules/rule-file.js';
export type { TrafficSource } from './traffic/read.js';
