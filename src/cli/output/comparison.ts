import { DEFAULT_CLASSIFIER } from '../../classify/names.js';
import type { Report } from '../../simulate/run.js';
import { formatBytes, formatNumber, formatTable } from './table.js';

export function formatComparison(reports: readonly Report[]): string {
  const rows = reports.map(({ classifier, checksPerPacket, swapsPerPacket, costPerPacket, memoryBytes }) => [
    classifier === DEFAULT_CLASSIFIER ? `${classifier} (default)` : classifier,
    ...[checksPerPacket, swapsPerPacket, costPerPacket].map((figure) => formatNumber(figure, 2)),
    formatBytes(memoryBytes),
  ]);
  return formatTable([['classifier', 'checks', 'swaps', 'cost', 'memory'], ...rows], 'lrrrr');
}
