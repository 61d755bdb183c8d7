/** `attach --metrics`. */
import { isIPv4, isIPv6 } from 'node:net';
import { InvalidArgumentError, Option } from 'commander';
import type { Endpoint, Listener } from '../control/monitor/server.js';
import type { Service } from '../control/monitor/service.js';
import { notice } from './output/notice.js';

const LOOPBACK = '127.0.0.1';

export function metricsOption(): Option {
  const description = `serve /metrics for Prometheus, and /healthz (default host: ${LOOPBACK})`;
  return new Option('--metrics <[host:]port>', description).argParser(parseEndpoint);
}

export function metricsRetryOption(): Option {
  return new Option('--metrics-retry', 'attach even if the metrics port cannot be had, and keep trying for it');
}

export interface MetricsFlags {
  readonly metrics?: Endpoint;
  readonly metricsRetry?: boolean;
}

/** Takes no names but `localhost`, so that a filter never waits for DNS. */
export function parseEndpoint(text: string): Endpoint {
  const [, bracketed, plain = LOOPBACK, port] = /^(?:\[(.*)\]:|([^:]*):)?(\d+)$/.exec(text) ?? [];
  const host = bracketed ?? (plain === 'localhost' ? LOOPBACK : plain);
  if (port === undefined || !(bracketed === undefined ? isIPv4(host) : isIPv6(host))) {
    throw new InvalidArgumentError('It must be a port, or an IP address and a port: 9464, 0.0.0.0:9464, [::1]:9464.');
  }
  if (Number(port) > 65_535) throw new InvalidArgumentError('The port must be at most 65535.');
  return { host, port: Number(port) };
}

/** The HTTP server is imported here, on first use. */
export async function serveMetrics(endpoint: Endpoint, interfaces: readonly string[]): Promise<Listener> {
  const [{ serve }, { monitoringRoutes }] = await Promise.all([
    import('../control/monitor/server.js'),
    import('../control/monitor/routes.js'),
  ]);
  return serve(endpoint, monitoringRoutes(interfaces));
}

/** Only with `--metrics` is the HTTP server loaded. */
export async function startMetrics(flags: MetricsFlags, interfaces: readonly string[]): Promise<Service | undefined> {
  if (!flags.metrics) return undefined;
  const [{ startService }, { monitoringRoutes }] = await Promise.all([
    import('../control/monitor/service.js'),
    import('../control/monitor/routes.js'),
  ]);
  return startService(flags.metrics, monitoringRoutes(interfaces), { retry: flags.metricsRetry, onNotice: notice });
}
