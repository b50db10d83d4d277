import { availableParallelism, hostname } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { formatBytes } from '../sizes.js';
import type { Identity } from '../transport/certificate.js';
import { Peers } from '../transport/peers.js';
import { VERSION } from '../transport/version.js';
import { reachDriver } from '../transport/reach-driver.js';
import { listen, type Exposure } from '../transport/server.js';
import { DriverLink, type Ending } from './driver-link.js';
import { Executor } from './executor.js';
import { machineBytes, planMemory, SUPERVISOR_BYTES } from './memory-plan.js';

export interface ExecutorOptions {
  driver: string;
  token: string;
  /** A private folder, which is made when first needed, and which whoever started the executor removes. */
  folder: string;
  /** For a driver that is not local. The certificate has been checked against the token. */
  remote?: Omit<Exposure, 'identity'> & { driverCertificate: string };
  /** If missing, the driver decides. */
  slots?: number;
  memoryBytes?: number;
}

const HEARTBEATS_PER_TIMEOUT = 8;
const MEMORY_CHECK_MS = 100;
/** Garbage may take the process past its limit for a moment. Live data keeps it there. */
const CHECKS_OVER_LIMIT = 5;

/** Calls `onExcess` when the process stays larger than `limitBytes`. V8's own limits leave out typed arrays. */
function watchMemory(limitBytes: number, reservedBytes: number, onExcess: (reason: string) => void): void {
  let over = 0;
  setInterval(() => {
    const bytes = reservedBytes + process.memoryUsage.rss();
    over = bytes > limitBytes ? over + 1 : 0;
    if (over !== CHECKS_OVER_LIMIT && bytes < 1.5 * limitBytes) return;
    const limit = `executorMemory (${formatBytes(limitBytes)})`;
    onExcess(`it used ${formatBytes(bytes)}, more than ${limit}; raise that, or use more partitions`);
  }, MEMORY_CHECK_MS);
}

/** Resolves when the link has gone silent for some other reason than that the driver's program is busy. */
async function watchLink(link: DriverLink, token: string): Promise<Ending> {
  const halfMs = link.welcome.heartbeatTimeoutMs / 2;
  for (;;) {
    const { heard } = link;
    await delay(halfMs);
    if (link.heard > heard) continue;
    // A driver that can shake hands can also answer, so it is given the other half of the time for that.
    await reachDriver(link.address, token, Infinity);
    await delay(halfMs);
    if (link.heard === heard) return { kind: 'lost', reason: 'the link went silent' };
  }
}

/** Works for a driver until that is over. The caller then ends the process, whose slots may still be busy. */
export async function runExecutor(options: ExecutorOptions, onJoined: (id: string) => void): Promise<Ending> {
  const { driver, token, folder, remote, slots = 0, memoryBytes = 0 } = options;
  const peers = new Peers(token);
  if (remote) peers.trust(remote.driverCertificate, driver);
  let executor: Executor | undefined;
  let identify: (identity: Identity) => void;
  const identity = new Promise<Identity>((resolve) => (identify = resolve));
  const { address } = await listen(
    token,
    { fetch: (asked) => executor!.fetch(asked) },
    remote && { ...remote, identity },
  );
  const machine = { host: hostname(), cores: availableParallelism(), machineBytes: machineBytes() };
  const hello = { version: VERSION, pid: process.pid, address, slots, memoryBytes, ...machine };

  return new Promise<Ending>((ended) => {
    const link: DriverLink = new DriverLink(peers, driver, hello, {
      welcomed() {
        const { welcome } = link;
        const reservedBytes = remote ? SUPERVISOR_BYTES : 0;
        executor = new Executor(link, folder, planMemory(welcome.memoryBytes - reservedBytes, welcome.slots));
        if (remote) {
          identify({ certificate: welcome.certificate!, key: welcome.key! });
          peers.trust(welcome.certificate!);
          void watchLink(link, token).then(ended);
        }
        const beat = (): void => link.send({ kind: 'heartbeat', residentBytes: process.memoryUsage.rss() });
        setInterval(beat, Math.min(1000, welcome.heartbeatTimeoutMs / HEARTBEATS_PER_TIMEOUT));
        watchMemory(welcome.memoryBytes, reservedBytes, (reason) => {
          link.send({ kind: 'leaving', reason });
          ended({ kind: 'crashed', reason });
        });
        onJoined(welcome.executorId);
      },
      ordered: (order) => executor!.obey(order),
      ended,
    });
  });
}
