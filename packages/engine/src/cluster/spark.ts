import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { ShoalError } from '../errors.js';
import { executorCommand, quoted, startClient } from './commands.js';
import type { Launcher, LaunchRequest } from './launcher.js';

const LAUNCHER = fileURLToPath(new URL('../../spark/launcher.py', import.meta.url));
/** What Spark would give its own JVM beyond the heap. */
const JVM_OVERHEAD_MB = 384;
const GRACE_MS = 20_000;

/** What launcher.py writes. */
interface Said {
  id?: number;
  value?: unknown;
  error?: string;
  failure?: string;
  starved?: 'waiting' | 'gaveUp';
}

const socketOf = ({ folder }: LaunchRequest): string => join(folder, 'spark');

function commandOf(request: LaunchRequest): string[] {
  const { master, executors, slots, memoryBytes, launcherArgs = [] } = request.settings;
  const conf = {
    'spark.app.name': 'shoal',
    // So that each Spark executor holds one of ours, within its container's limit.
    'spark.executor.cores': slots,
    'spark.executor.memoryOverhead': `${JVM_OVERHEAD_MB + Math.ceil(memoryBytes / 2 ** 20)}m`,
    // Those cores stay taken, so Spark adds executors while sc.sparkSql needs them.
    'spark.dynamicAllocation.enabled': true,
    'spark.dynamicAllocation.shuffleTracking.enabled': true,
    // A task of several cores has a resource profile of its own, and may not run on the executors that this starts.
    'spark.dynamicAllocation.minExecutors': slots === 1 ? executors : 0,
    // A task that never ends is no straggler, and its node is not worth waiting for.
    'spark.speculation': false,
    'spark.locality.wait': 0,
    'spark.ui.showConsoleProgress': false,
  };
  return [
    process.env.SPARK_HOME ? join(process.env.SPARK_HOME, 'bin', 'spark-submit') : 'spark-submit',
    ...['--master', master!, '--deploy-mode', 'client'],
    ...Object.entries(conf).flatMap(([name, value]) => ['--conf', `${name}=${value}`]),
    ...launcherArgs,
    LAUNCHER,
    socketOf(request),
  ];
}

/** Submits launcher.py and talks to it over a private socket, since Spark shows its settings in pages and logs. */
export const spark: Launcher = {
  launch(request, onFailure) {
    const { executors, slots, executorWaitMs } = request.settings;
    const waitSeconds = Math.ceil(executorWaitMs / 1000);
    const awaited = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
    let link: Socket | undefined;
    let requests = 0;
    let running = false;

    const rejectAll = (message: string): void => {
      for (const answer of awaited.values()) answer.reject(new ShoalError('UNAVAILABLE', message));
    };
    const hear = ({ id, value, error, failure, starved }: Said): void => {
      const noCore = `sparkSql needs ${slots} free core(s) on one Spark worker, beside those that the executors hold.`;
      if (failure !== undefined) onFailure(`Spark gave up the executors' job.\n${failure}`);
      else if (starved === 'waiting') console.error(`${noCore} Waiting up to ${waitSeconds} s.`);
      else if (starved) rejectAll(`${noCore} None came within executorWaitMs (${executorWaitMs} ms).`);
      else if (error === undefined) awaited.get(id!)?.resolve(value);
      else awaited.get(id!)?.reject(new ShoalError('BAD_INPUT', `Spark could not run the query: ${error}`));
    };
    const server = createServer((socket) => {
      server.close();
      link = socket.unref().on('close', () => rejectAll('Spark has ended.'));
      const settings = {
        command: [...executorCommand(request), '--managed'],
        token: request.token,
        executors,
        slots,
        waitSeconds,
      };
      socket.write(`${JSON.stringify(settings)}\n`);
      createInterface(socket)
        .on('line', (line) => hear(JSON.parse(line) as Said))
        .on('error', () => {});
    });
    server
      .on('error', (error) => onFailure(error.message))
      .listen(socketOf(request))
      .unref();
    const submit = startClient(commandOf(request), { shown: false, onFailure });

    return {
      joined: () => void (running = true),
      askSpark(question) {
        if (!link?.writable) return Promise.reject(new ShoalError('UNAVAILABLE', 'Spark has ended.'));
        const id = ++requests;
        link.ref().write(`${JSON.stringify({ ...question, id })}\n`);
        return new Promise((resolve, reject) => awaited.set(id, { resolve, reject })).finally(() => {
          awaited.delete(id);
          if (awaited.size === 0) link!.unref();
        });
      },
      explain: () => submit.lastWords(),
      stop() {
        server.close();
        link?.destroy();
        return submit.stop(running ? GRACE_MS : 0);
      },
    };
  },
  preview: (request) => quoted(commandOf(request)),
};
