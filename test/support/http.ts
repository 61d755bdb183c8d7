const GET = 'fetch(process.argv[1]).then(async (answer) => console.log(answer.status, await answer.text()))';

/** Waits for the controller to say where its metrics are. `get` gives the status and the body, as seen on the host. */
export async function metricsOf(controller, host) {
  const [, url, port] = await controller.says(/(http:\/\/\S+:(\d+))\/metrics/);
  return { port, get: (path: string) => host.output(process.execPath, ['-e', GET, url + path]) };
}
