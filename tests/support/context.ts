import { afterAll, beforeAll } from '@jest/globals';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context, type ContextOptions, type EngineEvent } from 'shoal';

export { isRunning, until } from './waiting.js';

type EventOf<Kind> = Extract<EngineEvent, { kind: Kind }>;

/** Starts one context for the enclosing file or `describe`, hands it to `use`, and stops it afterwards. */
export function shareContext(options: ContextOptions, use: (sc: Context) => void): void {
  let sc: Context | undefined;
  beforeAll(async () => use((sc = await Context.start(options))));
  afterAll(() => sc?.stop());
}

/** Runs `work` on a context of its own. */
export async function withContext<T>(options: ContextOptions, work: (sc: Context) => Promise<T>): Promise<T> {
  const sc = await Context.start(options);
  try {
    return await work(sc);
  } finally {
    await sc.stop();
  }
}

/** A new folder, removed when the enclosing file or `describe` ends. */
export function temporaryFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'shoal-test-')));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** The next event of a kind that passes `test`. */
export function nextEvent<Kind extends EngineEvent['kind']>(
  sc: Context,
  kind: Kind,
  test: (event: EventOf<Kind>) => boolean = () => true,
): Promise<EventOf<Kind>> {
  return new Promise((resolve) => {
    const off = sc.on((event) => {
      if (event.kind !== kind || !test(event as EventOf<Kind>)) return;
      off();
      resolve(event as EventOf<Kind>);
    });
  });
}

/** Kills an executor (by default the first), and resolves when its replacement has joined. */
export async function killExecutor(sc: Context, id = sc.executors()[0].id): Promise<void> {
  const replaced = Promise.all([nextEvent(sc, 'executorLost'), nextEvent(sc, 'executorJoined')]);
  process.kill(sc.executors().find((executor) => executor.id === id)!.pid, 'SIGKILL');
  await replaced;
}

/**
 * Kills the executor of the task that starts or ends `skipped` such events from now. `finish` calls it off if it has
 * not happened, waits for the replacement if it has, and says which.
 */
export function killDuring(sc: Context, skipped: number): { finish(): Promise<boolean> } {
  let killed: Promise<void> | undefined;
  let seen = 0;
  const off = sc.on((event) => {
    if (event.kind !== 'taskStarted' && event.kind !== 'taskEnded') return;
    if (seen++ === skipped) killed = killExecutor(sc, event.executorId);
  });
  return {
    async finish() {
      off();
      await killed;
      return killed !== undefined;
    },
  };
}

/** The number of stages that an action runs. */
export async function stagesOf(sc: Context, action: () => Promise<unknown>): Promise<number> {
  let stages = 0;
  const off = sc.on((event) => event.kind === 'stageStarted' && stages++);
  await action().finally(off);
  return stages;
}
