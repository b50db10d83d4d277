import { rmSync } from 'node:fs';
import { resultTooLarge } from '../limits.js';
import type { Node } from '../dataset/node.js';
import { FileWriter } from '../storage/frames.js';
import type { Tally } from '../slot/task.js';
import { MAX_HELD_BYTES, MAX_INLINE_BYTES, sizeOf, type BlockRef, type Payload } from '../transport/messages.js';
import { pullBlock } from '../transport/pull-block.js';
import type { Driver } from './driver.js';
import type { Member } from './executor-pool.js';
import { nextId } from './shipping.js';

export interface JobOptions {
  /** What the user called, for events and errors. */
  name: string;
  /** Default: all. */
  partitions?: readonly number[];
  /**
   * - `rows`: frames in memory, up to the context's limit (the default);
   * - `spool`: frames, in a file if they are many;
   * - `snapshot`: frames in memory, of any size;
   * - `value`: one packed value, which its executor keeps as a block.
   */
  mode?: 'rows' | 'spool' | 'snapshot' | 'value';
  signal?: AbortSignal;
}

/** One partition's result. In the mode `spool` it may be a file. The receiver discards it once it is read. */
export type Result = { bytes: Uint8Array; origin?: BlockRef; recycle?: () => void } | { path: string };

/** What the driver holds for a job while it runs. */
export class Job {
  readonly results = new Map<number, Result>();
  readonly tallies: { owner: { id: number }; tally: Tally }[] = [];
  readonly mode: NonNullable<JobOptions['mode']>;
  readonly maxBytes: number;
  /** Set when the driver itself ends the job. */
  error: Error | undefined;
  private readonly sizes = new Map<number, number>();
  private totalBytes = 0;

  constructor(
    private readonly driver: Driver,
    readonly node: Node,
    readonly options: JobOptions,
    readonly settle: (error?: Error) => void,
  ) {
    this.mode = options.mode ?? 'rows';
    this.maxBytes = this.mode === 'rows' ? driver.settings.maxResultBytes : Infinity;
  }

  /** Brings a task's result to the driver. Too large a total is refused before the bytes move. */
  async fetch(member: Member, partition: number, payload: Payload): Promise<Result> {
    const { driver, mode } = this;
    const size = sizeOf(payload);
    this.totalBytes += size - (this.sizes.get(partition) ?? 0);
    this.sizes.set(partition, size);
    if (this.totalBytes > this.maxBytes) throw resultTooLarge(this.maxBytes);
    if ('inline' in payload) return { bytes: payload.inline };

    if (mode === 'snapshot') driver.metrics.snapshotBytes += size;
    else driver.countReceived(size);
    if (mode === 'value') {
      const origin = driver.blocks.announce(payload, member);
      // The other executors fetch it at the same time as the driver, unless the driver is to send it to them.
      if (size > MAX_INLINE_BYTES) driver.pool.sendAll({ kind: 'prefetch', payload: origin });
      return { bytes: await this.pull(member, payload, false), origin };
    }
    if (mode === 'rows' && size <= MAX_HELD_BYTES) {
      // A loop that returns a vector each round would otherwise keep the collector busy.
      const bytes = await this.pull(member, payload, true);
      return { bytes, recycle: () => driver.blocks.recycle(bytes) };
    }
    if (mode !== 'spool') return { bytes: await driver.take(member, payload) };
    const file = new FileWriter(`${driver.folder}/result-${nextId()}`);
    try {
      const request = { kind: 'block', id: payload.block, consume: true } as const;
      await driver.peers.fetch(
        member.address,
        request,
        (chunk) => file.append([chunk]),
        driver.settings.heartbeatTimeoutMs,
      );
      file.close();
      return { path: file.path };
    } catch (error) {
      file.remove();
      throw error;
    }
  }

  private pull(member: Member, block: BlockRef, consume: boolean): Promise<Uint8Array> {
    const { peers, settings, blocks } = this.driver;
    const options = { consume, silenceMs: settings.heartbeatTimeoutMs, into: blocks.allocate(block.size) };
    return pullBlock(peers, member.address, block, options);
  }

  /** Adds the updates to their accumulators in a fixed order, so that sums of floats do not depend on timing. */
  countTallies(): void {
    this.tallies.sort((a, b) => a.tally.id - b.tally.id || a.tally.partition - b.tally.partition);
    for (const { owner, tally } of this.tallies.splice(0)) {
      this.driver.shipping.counter(tally.accumulator)?.count(owner, tally.partition, tally.complete, tally.value);
    }
  }
}

/** Frees a result that nobody will read again. A value's block is freed with its `origin`. */
export function discard(result: Result): void {
  if ('path' in result) rmSync(result.path, { force: true });
  else result.recycle?.();
}
