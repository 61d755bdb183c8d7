/** Packets in words that give their connection's state. No frame holds that, so they go past the engine, to a scan. */
import { Counters, counterCount, fallbackCounters } from '../classify/counters.js';
import { type Count, summarise, type Totals } from '../classify/totals.js';
import { type Stateful, withState } from '../compile/with-state.js';
import { FAMILIES, type Packet } from '../packet/packet.js';
import type { RuleSet } from '../rules/model.js';
import { judge, listsHolding } from '../rules/scan.js';

export class StatedPackets {
  packets = 0;
  private stateful: Stateful | undefined;
  private counters: Counters | undefined;

  constructor(private readonly plain: RuleSet) {}

  /** Counts a packet. Undefined if the rules do not ask for its state or a list decides it, so that the engine can judge its frame. */
  judge(packet: Packet, length: number): { counted: RuleSet; counter: number } | undefined {
    this.stateful ??= withState(this.plain);
    if (!this.stateful || listsHolding(this.plain, packet).length > 0) return undefined;
    const { refined, listed, numbers } = this.stateful;
    const counter =
      numbers[judge(refined, packet).rule - 1] ?? fallbackCounters(listed)[FAMILIES.indexOf(packet.family)];
    this.counters ??= new Counters(counterCount(listed));
    this.counters.add(counter, 1, length);
    this.packets++;
    return { counted: listed, counter };
  }

  /** The totals of these packets together with the engine's. */
  summariseWith(others: Counters): Totals {
    const { plain, stateful, counters } = this;
    const totals = summarise(plain, others);
    if (!stateful || !counters) return totals;
    const own = summarise(stateful.listed, counters);
    return {
      ...totals,
      accepted: totals.accepted + own.accepted,
      dropped: totals.dropped + own.dropped,

      policy: added(own.policy, totals.policy),
      rules: own.rules.map((rule, index) => added(rule, totals.rules[index])),
    };
  }
}

function added<Counted extends Count>(count: Counted, other: Count | undefined): Counted {
  return { ...count, packets: count.packets + (other?.packets ?? 0), bytes: count.bytes + (other?.bytes ?? 0) };
}
