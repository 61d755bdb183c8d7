/** Starts the metrics server without keeping a filter from starting: at boot, the filter comes before any address. */
import { MrfError } from '../../errors.js';
import { AddressMissing, type Endpoint, type Listener, type Routes, serve } from './server.js';

/** Milliseconds between attempts to bind. */
const RETRY_PERIOD = 1000;

export interface Service {
  /** To be called once the filter is in place. Says where the metrics are, or why there are none yet, and keeps trying. */
  announce(): void;
  close(): void;
}

interface ServiceOptions {
  /** Wait for a port that is taken or forbidden, which is otherwise an error. A missing address is always waited for. */
  readonly retry?: boolean;
  readonly onNotice: (notice: string) => void;
}

export async function startService(
  endpoint: Endpoint,
  routes: Routes,
  { retry, onNotice }: ServiceOptions,
): Promise<Service> {
  const attempt = (): Promise<Listener | MrfError> =>
    serve(endpoint, routes).catch((error) => (error instanceof MrfError ? error : Promise.reject(error)));
  let outcome = await attempt();
  if (outcome instanceof MrfError && !(retry || outcome instanceof AddressMissing)) throw outcome;

  let timer: NodeJS.Timeout | undefined;
  let closed = false;
  let said: string | undefined;
  const close = (): void => {
    closed = true;
    clearTimeout(timer);
    if (!(outcome instanceof MrfError)) outcome.close();
  };
  const tryAgain = async (): Promise<void> => {
    outcome = await attempt();
    if (closed) close();
    else announce();
  };
  const announce = (): void => {
    const news =
      outcome instanceof MrfError
        ? `${outcome.message} The filter is in place, and the metrics will be served as soon as that is possible.`
        : `metrics are at ${outcome.url}/metrics`;
    if (news !== said) onNotice(news);
    said = news;
    if (outcome instanceof MrfError) timer = setTimeout(tryAgain, RETRY_PERIOD);
  };
  return { announce, close };
}
