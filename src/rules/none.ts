import { IP } from '../packet/protocols.js';
import type { RuleSet } from './model.js';

/** What stands behind lists that are attached without a rule file. */
export const NO_RULES: RuleSet = { file: '(no rule file)', families: IP, policy: 'accept', rules: [], notices: [] };
