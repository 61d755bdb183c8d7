import { type Command, Option } from 'commander';
import type { ReplayOptions } from '../../simulate/replay.js';
import { classifierOption } from '../options.js';
import { runAndShow, type TrafficFlags, trafficCommand } from '../traffic-command.js';

export function defineReplay(program: Command): void {
  const engine = new Option('--engine <name>', 'auto simulates where eBPF cannot be had; kernel fails instead');
  trafficCommand(program, 'replay', classifierOption(), '256')
    .description('run traffic through the real XDP program; nothing is transmitted')
    .addOption(engine.choices(['auto', 'kernel', 'userspace']).default('auto'))
    .action(
      async (rules: string, traffic: string, flags: TrafficFlags & Pick<ReplayOptions, 'engine' | 'classifier'>) => {
        const { replay } = await import('../../simulate/replay.js');
        await runAndShow(rules, traffic, flags, (ruleSet, options) =>
          replay(ruleSet, traffic, { ...options, engine: flags.engine, classifier: flags.classifier }),
        );
      },
    );
}
