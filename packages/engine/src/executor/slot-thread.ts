import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { messageOf, ShoalError } from '../errors.js';
import type { Outcome } from '../scheduler/messages.js';
import { ANSWERED, CANCELLED, type Answer, type Notice, type Request, type SlotSetup } from '../slot/link-messages.js';
import { bareReport } from '../slot/task.js';
import type { MemoryPlan } from './memory-plan.js';
import { rescueCache } from './rescue-cache.js';

/** A task that is cancelled stops at its next row. One that does not within this time loses its thread. */
const KILL_GRACE_MS = 2000;

export interface SlotHost {
  executorId: string;
  folder: string;
  memory: MemoryPlan;
  serve(request: Request): unknown;
}

interface Thread {
  pool: Piscina;
  ready: Promise<unknown>;
  events: MessagePort;
  flags: Int32Array;
  ownFolder: string;
  /** Set once it has been given up, after which nothing that it reports counts. */
  abandoned?: true;
}

function reasonOf(error: unknown, memory: MemoryPlan): string {
  if (!/memory limit|OUT_OF_MEMORY/.test(messageOf(error))) return `its thread died (${messageOf(error)})`;
  return `it filled its slot's heap of ${memory.oldHeapMb} MB; raise executorMemory, or use more partitions`;
}

/** One slot, as the executor's main thread sees it: a pool of one thread, which is replaced when it dies. */
export class SlotThread {
  /** False once the thread has claimed the process. */
  replaceable = true;
  private thread: Thread;
  private running: { launch: number; killTimer?: NodeJS.Timeout; end(outcome: Outcome): void } | undefined;

  constructor(private readonly host: SlotHost) {
    this.thread = this.start();
  }

  /** Gives the task's serialized report, however the task ends. */
  async run(launch: number, task: Uint8Array | Promise<Uint8Array>): Promise<Uint8Array> {
    const { thread } = this;
    thread.flags[CANCELLED] = 0;
    try {
      return await new Promise<Uint8Array>((resolve) => {
        this.running = { launch, end: (outcome) => resolve(serialize(bareReport(outcome))) };
        Promise.all([task, thread.ready])
          .then(([bytes]) => thread.pool.run(bytes))
          .then(
            (report) => thread.abandoned ?? resolve(report),
            (error) => this.crash(thread, error),
          );
      });
    } finally {
      clearTimeout(this.running?.killTimer);
      this.running = undefined;
    }
  }

  kill(launch: number): void {
    const { thread, running } = this;
    if (running?.launch !== launch) return;
    Atomics.store(thread.flags, CANCELLED, 1);
    this.notify({ kind: 'cancel' });
    running.killTimer ??= setTimeout(() => void this.abandon(thread), KILL_GRACE_MS);
  }

  notify(notice: Notice): void {
    this.thread.events.postMessage(notice);
  }

  private crash(thread: Thread, error: unknown): void {
    if (thread === this.thread && !this.running) console.error(`An idle slot died: ${messageOf(error)}`);
    this.replace(thread, { kind: 'crashed', reason: reasonOf(error, this.host.memory) });
  }

  /** Replaces a thread that will not stop, keeping its cache if it can. */
  private async abandon(thread: Thread): Promise<void> {
    thread.abandoned = true;
    const rescue = this.replaceable
      ? rescueCache(thread.ownFolder, thread.flags, () => thread !== this.thread)
      : undefined;
    this.replace(thread, { kind: 'killed' }, await rescue?.catch(() => undefined));
  }

  private replace(thread: Thread, outcome: Outcome, inheritedFolder?: string): void {
    if (thread !== this.thread) return;
    if (!this.replaceable) {
      if (outcome.kind === 'crashed') console.error(`An executor ends with its only slot: ${outcome.reason}`);
      // process.exit would wait for a thread that is stuck in native code.
      process.kill(process.pid, 'SIGKILL');
    }
    this.thread = this.start(inheritedFolder);
    this.running?.end(outcome);
    const remove = (): void => rmSync(thread.ownFolder, { recursive: true, force: true });
    thread.pool.destroy().then(remove, remove);
  }

  private start(inheritedFolder?: string): Thread {
    const { executorId, folder, memory } = this.host;
    const pool = new Piscina({
      filename: new URL('../slot/worker.js', import.meta.url).href,
      minThreads: 1,
      maxThreads: 1,
      idleTimeout: Infinity,
      // The default blocks an idle thread's event loop, and with it the notices.
      atomics: 'disabled',
      recordTiming: false,
      resourceLimits: {
        maxOldGenerationSizeMb: memory.oldHeapMb,
        maxYoungGenerationSizeMb: memory.youngHeapMb,
        // Each narrow step of a lineage takes a few frames.
        stackSizeMb: 16,
      },
    });
    const [blocking, events] = [new MessageChannel(), new MessageChannel()];
    const flags = new Int32Array(new SharedArrayBuffer(12));
    this.answerOn(events.port1, () => {});
    this.answerOn(blocking.port1, () => {
      Atomics.store(flags, ANSWERED, 1);
      Atomics.notify(flags, ANSWERED);
    });
    const ownFolder = join(folder, `slot-${randomUUID()}`);
    const ports = { blocking: blocking.port2, events: events.port2 };
    const setup: SlotSetup = {
      executorId,
      folder,
      ownFolder,
      inheritedFolder,
      cacheBytes: memory.cacheBytes,
      flags,
      ...ports,
    };
    const ready = pool.run(setup, { name: 'open', transferList: Object.values(ports) });
    const thread = { pool, ready, events: events.port1, flags, ownFolder };
    // If the thread cannot start, the task that awaits it reports that.
    ready.catch(() => {});
    let death: unknown;
    const died = (error: unknown): void => {
      death ??= error;
      ready.then(() => this.crash(thread, death)).catch(() => {});
    };
    pool.on('error', died);
    // piscina would put a new thread in the place of one that exits, and that one would have no set-up.
    pool.threads[0].once('error', died).once('exit', (code) => died(`exit code ${code}`));
    return thread;
  }

  private answerOn(port: MessagePort, afterwards: () => void): void {
    const answer = async ({ id, request }: { id: number; request: Request }): Promise<void> => {
      const message: Answer = { kind: 'answer', id };
      try {
        message.value = await this.host.serve(request);
      } catch (error) {
        message.error = messageOf(error);
        if (error instanceof ShoalError) message.code = error.code;
      }
      port.postMessage(message);
      afterwards();
    };
    port.on('message', (message: { id: number; request: Request }) => void answer(message));
  }
}
