import { mkdtempSync, rmSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { formatBytes } from '../driver/bytes.js';
import { Peers } from '../transport/peers.js';
import { VERSION } from '../transport/protocol.js';
import { listen } from '../transport/server.js';
import { DriverLink } from './driver-link.js';
import { Executor } from './executor.js';

export interface ExecutorOptions {
  driver: string;
  token: string;
  slots: number;
  /** Where the executor makes its own folder. */
  parentFolder: string;
}

const HEARTBEATS_PER_TIMEOUT = 8;
const MEMORY_CHECK_MS = 100;
/** Garbage may take the process past its limit for a moment. Live data keeps it there. */
const CHECKS_OVER_LIMIT = 5;

/** Calls `onExcess` when the process stays larger than `limitBytes`. V8's own limits leave out typed arrays. */
function watchMemory(limitBytes: number, onExcess: (reason: string) => void): void {
  let over = 0;
  setInterval(() => {
    const bytes = process.memoryUsage.rss();
    over = bytes > limitBytes ? over + 1 : 0;
    if (over !== CHECKS_OVER_LIMIT && bytes < 1.5 * limitBytes) return;
    const limit = `executorMemory (${formatBytes(limitBytes)})`;
    onExcess(`it used ${formatBytes(bytes)}, more than ${limit}; raise that, or use more partitions`);
  }, MEMORY_CHECK_MS);
}

/**
 * Works for a driver until it is dismissed or loses it, and gives the reason if that was not an ordinary dismissal.
 * The caller then ends the process, whose slots may still be busy.
 */
export async function runExecutor({
  driver,
  token,
  slots,
  parentFolder,
}: ExecutorOptions): Promise<string | undefined> {
  const folder = mkdtempSync(join(parentFolder, 'shoal-executor-'));
  let executor: Executor | undefined;
  const server = await listen(token, { fetch: (request) => executor!.fetch(request) });
  const hello = { version: VERSION, host: hostname(), pid: process.pid, slots, address: server.address };

  const reason = await new Promise<string | undefined>((ended) => {
    const link: DriverLink = new DriverLink(new Peers(token), driver, hello, {
      welcomed() {
        const { heartbeatTimeoutMs, memoryBytes } = link.welcome;
        executor = new Executor(link, folder, slots);
        const beat = (): void => link.send({ kind: 'heartbeat', residentBytes: process.memoryUsage.rss() });
        setInterval(beat, Math.min(1000, heartbeatTimeoutMs / HEARTBEATS_PER_TIMEOUT));
        watchMemory(memoryBytes, (reason) => {
          link.send({ kind: 'leaving', reason });
          setTimeout(ended, MEMORY_CHECK_MS, reason);
        });
      },
      ordered: (order) => executor!.obey(order),
      ended,
    });
  });
  rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  return reason;
}
