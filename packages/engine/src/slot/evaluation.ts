import { rmSync } from 'node:fs';
import { pack, unpack } from '../closure/index.js';
import { messageOf } from '../errors.js';
import { runOperator } from '../operators/index.js';
import type { Scope } from '../operators/scope.js';
import type { Stream, Wait } from '../operators/stream.js';
import type { Kept, Outcome } from '../scheduler/messages.js';
import { giveBack } from '../storage/buffer-pool.js';
import { RowBuffer } from '../storage/row-buffer.js';
import { revive, type Sums } from './handles.js';
import { CANCELLED, shufflePath } from './link-messages.js';
import { cachePartition } from './caching.js';
import type { Slot } from './slot.js';
import type { Tally, Task, TaskError, TaskPart } from './task.js';

interface Count {
  id: number;
  partition: number;
  sums: Sums;
  complete: boolean;
}

/** One task's pipeline of operators, with all that it uses and leaves behind. */
export class Evaluation {
  readonly kept: Kept[] = [];
  /** Why the engine ended the task. It stands even if the user's code catches the error that carries it. */
  interruption: Outcome | undefined;
  origin: TaskError['origin'];
  private readonly sharesRows: boolean;
  private readonly counts: Count[] = [];
  private readonly cleanups: (() => void)[] = [];

  constructor(
    private readonly slot: Slot,
    private readonly task: Task,
  ) {
    this.sharesRows = task.parts.some(({ storage, operator }) => storage || operator?.kind === 'stepState');
  }

  *rows(index = 0): Stream {
    const part = this.task.parts[index];
    const { id, partition, operator, storage } = part;
    const { slot, kept } = this;
    try {
      if (!operator) {
        // State gives no rows; the step that uses it looks it up.
        if (storage) yield* slot.cache.get(id, partition)?.read() ?? this.interrupt({ kind: 'notKept', id, partition });
        return;
      }
      const computed = this.counted(part, id, (scope) => this.cancellable(runOperator(scope, operator)));
      if (!storage) return yield* computed;
      // A partition that stands twice in the lineage is computed once.
      const fresh = kept.some((k) => k.id === id && k.partition === partition) && slot.cache.get(id, partition);
      yield* fresh
        ? fresh.read()
        : cachePartition(slot, part, computed, () => kept.push({ id, partition, version: 0 }));
    } catch (error) {
      this.origin ??= { name: part.name, partition };
      throw error;
    }
  }

  readonly checkCancelled = (): void => {
    if (this.slot.setup.flags[CANCELLED] !== 0) this.interrupt({ kind: 'killed' });
  };

  /** A failed task still reports the partitions that it finished, as they may be cached and never run again. */
  tallies(succeeded: boolean): Tally[] {
    return this.counts
      .filter(({ complete }) => complete || succeeded)
      .flatMap(({ sums, ...count }) =>
        Array.from(sums, ([accumulator, { value }]) => ({
          ...count,
          accumulator,
          value: pack(value, "an accumulator's value").bytes,
        })),
      );
  }

  cleanUp(): void {
    for (const cleanup of this.cleanups) cleanup();
  }

  /** Looks for a cancellation at each batch, so that operators need do so only around the user's code. */
  private *cancellable(stream: Stream): Stream {
    for (const item of stream) {
      this.checkCancelled();
      yield item;
    }
  }

  private interrupt(outcome: Outcome): never {
    this.interruption ??= outcome;
    throw new Error(`The task was interrupted (${outcome.kind}).`);
  }

  private *counted<Y, T>(part: TaskPart, id: number, work: (scope: Scope) => Iterable<Y, T>): Generator<Y, T> {
    const count: Count = { id, partition: part.partition, sums: new Map(), complete: false };
    this.counts.push(count);
    const result = yield* work(this.scopeOf(part, count.sums));
    // The user's code may have caught an interruption from upstream and gone on with part of the rows.
    if (this.interruption) this.interrupt(this.interruption);
    count.complete = true;
    return result;
  }

  private scopeOf(part: TaskPart, sums: Sums): Scope {
    const { slot, task } = this;
    const { partition } = part;
    const scratchPath = (): string => {
      const path = slot.newPath();
      this.cleanups.push(() => rmSync(path, { force: true }));
      return path;
    };
    const loseSource: Scope['loseSource'] = ({ id, executorId }, cause) =>
      this.interrupt({ kind: 'notFetched', shuffle: id, executor: executorId, reason: messageOf(cause) });
    return {
      id: part.id,
      partition,
      parents: part.parents.map((index) => ({ [Symbol.iterator]: () => this.rows(index)[Symbol.iterator]() })),
      budgetBytes: task.budgetBytes,
      sharesRows: this.sharesRows,
      bytesOf: (payload) => slot.bytesOf(payload),
      unpack: (payload) => unpack(slot.bytesOf(payload), { revive: (ref) => revive(ref, slot, sums) }) as never,
      countAs: (id, work) => this.counted<Wait, never>(part, id, work as never),
      checkCancelled: this.checkCancelled,
      scratchPath,
      buffer: () => {
        const buffer = new RowBuffer(task.budgetBytes, () => slot.newPath());
        this.cleanups.push(() => buffer.remove());
        return buffer;
      },
      shufflePath: (id, map) => shufflePath(slot.setup.folder, id, map),
      download: (sources) => {
        const remote = sources.filter(({ executorId }) => executorId !== slot.setup.executorId);
        const paths = remote.map(scratchPath);
        const failures = remote.length > 0 ? slot.ask({ kind: 'download', sources: remote, paths }) : [];
        failures.forEach((reason, index) => reason !== undefined && loseSource(remote[index], reason));
        return sources.map((source) => paths[remote.indexOf(source)]);
      },
      keepValue: (rows) => {
        const loan = slot.packToKeep(rows, 'a value that is to be combined');
        slot.ask({ kind: 'storeValue', id: part.id, map: partition, loan });
        return loan.bytes.length;
      },
      copyValues: (wanted) => {
        const values = wanted.map(({ source: { id, executorId, address }, map, size }) => {
          return { id, map, size, address: executorId === slot.setup.executorId ? undefined : address };
        });
        return slot.ask({ kind: 'copyValues', values }).map((copy, i) => {
          if (typeof copy === 'string') return loseSource(wanted[i].source, copy);
          this.cleanups.push(() => giveBack(copy.users));
          return unpack(copy.bytes, { share: true, revive: (ref) => revive(ref, slot, undefined) }) as unknown[];
        });
      },
      loseSource,
      loseKept: (id) => this.interrupt({ kind: 'notKept', id, partition }),
      keep: (id, version) => this.kept.push({ id, partition, version }),
    };
  }
}
