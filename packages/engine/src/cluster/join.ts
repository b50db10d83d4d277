import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { requireCount, requireThat } from '../limits.js';
import { parseBytes } from '../sizes.js';
import { ShoalError } from '../errors.js';
import { spawnExecutor } from '../executor/process.js';
import { checkOptionNames } from '../option-names.js';
import { isWildcard, parseEndpoint } from '../transport/address.js';
import { reachDriver, type Contact } from '../transport/reach-driver.js';

/** How a machine joins a driver. */
export interface JoinOptions {
  /** The driver's `host:port`. */
  driver: string;
  /** The driver's join token. */
  token: string;
  /** Default: the driver's `slots` if it has any, or else one for each core. */
  slots?: number;
  /** Default: the driver's `executorMemory` if it has any, or else 3/4 of the machine. */
  executorMemory?: number | string;
  /** Where the driver and other executors fetch data. Default: the address that leads to the driver, on a free port. */
  listen?: string;
  /** What they dial, if that differs from `listen`. */
  advertise?: string;
  /** How long to keep trying a driver that cannot be reached. Default: 300,000. */
  waitMs?: number;
  /** Whether an executor that dies is started again. Default: true. */
  restart?: boolean;
  /** Ends the executor. */
  signal?: AbortSignal;
}

const KNOWN = ['driver', 'token', 'slots', 'executorMemory', 'listen', 'advertise', 'waitMs', 'restart', 'signal'];
const RETRY_MS = 500;
const MAX_FAILED_STARTS = 3;

const unavailable = (message: string): ShoalError => new ShoalError('UNAVAILABLE', message);

/** Tries until something answers at the driver's address. */
async function contact(options: JoinOptions): Promise<Exclude<Contact, { kind: 'unreachable' }>> {
  const { driver, token, waitMs = 300_000, signal } = options;
  const endMs = performance.now() + waitMs;
  for (let tries = 0; ; tries++) {
    const found = await reachDriver(driver, token, Math.max(RETRY_MS, endMs - performance.now()), signal);
    if (found.kind !== 'unreachable') return found;
    signal?.throwIfAborted();
    const trouble = `Cannot reach the driver at ${driver} (${found.reason}).`;
    if (performance.now() >= endMs) throw unavailable(`${trouble} Gave up after ${waitMs / 1000} s.`);
    if (tries === 0) console.error(`${trouble} Trying for ${waitMs / 1000} s.`);
    await delay(RETRY_MS, undefined, { signal });
  }
}

async function supervise(options: JoinOptions, parentFolder: string): Promise<void> {
  const { driver, token, slots, executorMemory, restart = true, signal } = options;
  const memoryBytes = executorMemory === undefined ? undefined : parseBytes(executorMemory, 'executorMemory');
  const listen = parseEndpoint(options.listen ?? ':0', 'listen');
  const advertise = parseEndpoint(options.advertise ?? ':0', 'advertise');
  let hasJoined = false;
  let failedStarts = 0;
  for (;;) {
    const found = await contact(options);
    signal?.throwIfAborted();
    if (found.kind !== 'driver' && hasJoined) return console.error(`The driver at ${driver} has gone.`);
    if (found.kind === 'closed') throw unavailable(`Nothing listens at ${driver}. Is the driver still running?`);
    if (found.kind === 'stranger') {
      throw unavailable(`Refused the driver at ${driver}: its certificate is not the one that the token names.`);
    }
    const bind = { ...listen, host: listen.host || found.localHost };
    const host = advertise.host || (isWildcard(bind.host) ? found.localHost : bind.host);
    const remote = { bind, advertise: { ...advertise, host }, driverCertificate: found.certificate };
    failedStarts++;
    const child = spawnExecutor({ driver, token, slots, memoryBytes, remote, parentFolder }, (id) => {
      [hasJoined, failedStarts] = [true, 0];
      console.error(`Joined the driver at ${driver} as executor ${id}.`);
    });
    const kill = (): void => child.kill();
    child.ref();
    signal?.addEventListener('abort', kill);
    const ending = await child.ended;
    signal?.removeEventListener('abort', kill);
    signal?.throwIfAborted();

    if (ending.kind === 'dismissed') return;
    if (ending.kind === 'refused') throw unavailable(`Cannot join the driver at ${driver}. ${ending.reason}`);
    const event = ending.kind === 'lost' ? `Lost the driver at ${driver}` : 'The executor died';
    const isFinal = failedStarts >= MAX_FAILED_STARTS || (ending.kind === 'crashed' && !restart);
    if (isFinal) throw unavailable(`${event}: ${ending.reason}.`);
    console.error(`${event}: ${ending.reason}.`);
  }
}

/**
 * Runs an executor for a driver on another machine, as `shoal executor` does, and resolves when the driver has ended.
 * After a broken link or a crash, a fresh executor process takes the place of the old one.
 */
export async function joinDriver(options: JoinOptions): Promise<void> {
  checkOptionNames('joinDriver', options, KNOWN);
  const { host, port } = parseEndpoint(options.driver, 'driver');
  requireThat(host !== '' && port > 0, 'driver', 'a host and a port, such as 10.0.0.5:7000', options.driver);
  for (const name of ['slots', 'waitMs'] as const) requireCount(options[name] ?? 1, name);
  const folder = mkdtempSync(join(tmpdir(), 'shoal-'));
  try {
    await supervise(options, folder);
  } catch (error) {
    throw options.signal?.aborted ? new ShoalError('CANCELLED', 'The executor was stopped.') : error;
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
