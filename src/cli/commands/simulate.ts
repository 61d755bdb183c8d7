import { type Command, Option } from 'commander';
import { SIMULATED, type SimulatedName } from '../../classify/names.js';
import { listOf } from '../options.js';
import { runAndShow, type TrafficFlags, trafficCommand } from '../traffic-command.js';

export function defineSimulate(program: Command): void {
  const classifiers = new Option('--classifier <names>', `several, with commas, are compared: ${SIMULATED.join(', ')}`);
  trafficCommand(program, 'simulate', classifiers.argParser(listOf(SIMULATED)).default(['auto'], 'auto'), 'each packet')
    .description('classify traffic in userspace, on any system, without privileges')
    .action((rules: string, traffic: string, flags: TrafficFlags & { classifier: SimulatedName[] }) =>
      runAndShow(rules, traffic, flags, async (ruleSet, options) => {
        if (flags.classifier.length > 1) {
          const { compare } = await import('../../simulate/compare.js');
          return compare(ruleSet, traffic, { ...options, classifiers: flags.classifier });
        }
        const { simulate } = await import('../../simulate/simulate.js');
        return simulate(ruleSet, traffic, { ...options, classifier: flags.classifier[0] });
      }),
    );
}
