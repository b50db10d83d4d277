import { mapStack, pack, preload } from '../closure/index.js';
import { messageOf, ShoalError } from '../errors.js';
import { isBatch } from '../operators/stream.js';
import type { Loan } from '../storage/buffer-pool.js';
import { encodeFrame, FileWriter } from '../storage/frames.js';
import { MAX_HELD_BYTES, MAX_INLINE_BYTES, type Payload } from '../transport/messages.js';
import { resultTooLarge } from '../limits.js';
import { Evaluation } from './evaluation.js';
import type { Slot } from './slot.js';
import { setCurrentTask } from './task-context.js';
import type { Task, TaskError, TaskReport } from './task.js';

/** Gathers a task's rows. Few go with the report; more wait for the driver as a block in memory, or else in a file. */
class RowResult {
  private frames: Uint8Array[] = [];
  private size = 0;
  private file: FileWriter | undefined;

  constructor(
    private readonly slot: Slot,
    private readonly maxBytes: number,
  ) {}

  add(rows: unknown[]): void {
    const frame = encodeFrame(rows);
    this.frames.push(...frame);
    for (const bytes of frame) this.size += bytes.length;
    if (this.size > this.maxBytes) throw resultTooLarge(this.maxBytes);
    if (this.size > MAX_HELD_BYTES) (this.file ??= new FileWriter(this.slot.newPath())).append(this.frames.splice(0));
  }

  finish(): Payload {
    const { slot, file, size } = this;
    if (file) {
      file.close();
      return slot.ask({ kind: 'storeFile', path: file.path, size });
    }
    const loan = slot.allocate(size);
    this.frames.reduce((at, bytes) => (loan.bytes.set(bytes, at), at + bytes.length), 0);
    return publish(slot, loan);
  }

  abandon(): void {
    this.file?.remove();
  }
}

function publish(slot: Slot, loan: Loan): Payload {
  // Half, to leave room for the rest of the report.
  return loan.bytes.length <= MAX_INLINE_BYTES / 2 ? { inline: loan.bytes } : slot.ask({ kind: 'storeBytes', loan });
}

async function compute(slot: Slot, task: Task, evaluation: Evaluation): Promise<Payload | undefined> {
  const result = new RowResult(slot, task.maxResultBytes);
  let value: Payload | undefined;
  const awaitOrCancel = async (promise: Promise<void>): Promise<void> => {
    await new Promise<void>((resolve, reject) => {
      slot.onCancel = resolve;
      promise.then(resolve, reject);
    });
  };
  try {
    for (const payload of task.code) await preload(slot.bytesOf(payload));
    for (const item of evaluation.rows()) {
      if (!isBatch(item)) await awaitOrCancel(item);
      else if (task.output === 'rows') result.add(item);
      else value = publish(slot, slot.packToKeep(item[0], 'the result of allReduce'));
      evaluation.checkCancelled();
    }
    return task.output === 'rows' ? result.finish() : value;
  } catch (error) {
    result.abandon();
    throw error;
  }
}

const PIPELINE_FRAME = /^\s+at .*[\\/]engine[\\/]dist[\\/](operators|slot)[\\/]/;

/** Leaves out the frames of the pipeline that called the user's function, unless the error arose there. */
function trimStack(stack: string): string {
  const lines = stack.split('\n');
  const first = lines.findIndex((line) => PIPELINE_FRAME.test(line));
  return first > lines.findIndex((line) => /^\s+at /.test(line)) ? lines.slice(0, first).join('\n') : stack;
}

/** So that the driver can test an error's class and read its fields. */
function packError(thrown: unknown): Uint8Array | undefined {
  if (!(thrown instanceof Error)) return undefined;
  try {
    const { bytes } = pack(thrown, 'an error');
    return bytes.length <= MAX_INLINE_BYTES ? bytes : undefined;
  } catch {
    return undefined;
  }
}

function describe(thrown: unknown): TaskError {
  const { name = 'Error', stack = '', code, cause } = Object(thrown) as Partial<NodeJS.ErrnoException>;
  const causes =
    cause instanceof Error && cause !== thrown ? `\nCaused by ${trimStack(cause.stack ?? cause.message)}` : '';
  return {
    name: String(name),
    message: messageOf(thrown),
    stack: mapStack(trimStack(String(stack)) + causes),
    code: typeof code === 'string' ? code : undefined,
    packed: packError(thrown),
    shoalCode: thrown instanceof ShoalError ? thrown.code : undefined,
  };
}

/** Runs a task to its end, whatever that is. */
export async function runTask(slot: Slot, task: Task): Promise<TaskReport> {
  const start = performance.now();
  const evaluation = new Evaluation(slot, task);
  const { job, stage, attempt, parts } = task;
  const { executorId } = slot.setup;
  slot.enclosed = task.enclosed;
  setCurrentTask({
    job,
    stage,
    attempt,
    partition: parts[0].partition,
    executorId,
    get scratchFolder() {
      return slot.folder;
    },
    sharedBuffer: ({ id }, byteLength) => slot.ask({ kind: 'sharedBuffer', id, byteLength }),
    claimProcess: (environment = {}) => slot.ask({ kind: 'claimProcess', environment }),
  });

  let ending: Pick<TaskReport, 'outcome' | 'result' | 'error' | 'tallies'>;
  try {
    const result = await compute(slot, task, evaluation);
    ending = { outcome: { kind: 'done' }, result, tallies: evaluation.tallies(true) };
  } catch (thrown) {
    const error = evaluation.interruption ? undefined : { ...describe(thrown), origin: evaluation.origin };
    const final = error?.shoalCode !== undefined && error.shoalCode !== 'UNAVAILABLE';
    ending = {
      outcome: evaluation.interruption ?? { kind: 'threw', final },
      error,
      tallies: evaluation.tallies(false),
    };
  } finally {
    slot.onCancel = () => {};
    setCurrentTask(undefined);
    evaluation.cleanUp();
  }
  const { outcome, result, error, tallies } = ending;
  return {
    outcome,
    result,
    error,
    tallies,
    kept: evaluation.kept,
    cachedBytes: slot.cache.memoryBytes,
    computeMs: performance.now() - start,
  };
}
