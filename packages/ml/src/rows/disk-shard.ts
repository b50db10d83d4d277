import { randomUUID } from 'node:crypto';
import { closeSync, openSync, read, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { writeError } from '../model/atomic-file.js';
import { columnsOf, range, rowOf, selectRows, type Block, type PackedColumn, type Rows } from './block.js';
import { ColumnBuilder } from './column-builder.js';
import { orderByKey, type Piece } from './deal.js';
import type { Shard } from './shard.js';

type Data = PackedColumn['data'];

const readAt = promisify(read);
const aligned = (bytes: number): number => Math.ceil(bytes / 4) * 4;

/** A record is each array of one row, after its length and padded to four bytes. */
function encodeRecord(arrays: readonly Data[]): Buffer {
  const record = Buffer.alloc(arrays.reduce((sum, array) => sum + 4 + aligned(array.byteLength), 0));
  let at = 0;
  for (const array of arrays) {
    record.writeUInt32LE(array.length, at);
    record.set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength), at + 4);
    at += 4 + aligned(array.byteLength);
  }
  return record;
}

function decodeRecords(records: ArrayBuffer, size: number, layout: Block): Block {
  let at = 0;
  const next = (like: Data): Data => {
    const length = new DataView(records).getUint32(at, true);
    const array = new (like.constructor as new (...args: unknown[]) => Data)(records, at + 4, length);
    at += 4 + aligned(array.byteLength);
    return array;
  };
  const columns = columnsOf(layout);
  const builders = columns.map(() => new ColumnBuilder());
  for (let row = 0; row < size; row++) {
    columns.forEach(({ data, scale, sparse }, i) => {
      const indices = sparse && (next(sparse.indices) as Int32Array);
      builders[i].add(indices ? { indices, values: next(data) as Float32Array } : { data: next(data), scale }, 1);
    });
  }
  const packed = builders.map((builder) => builder.take());
  return { size, inputs: packed.slice(0, layout.inputs.length), labels: packed.slice(layout.inputs.length) };
}

/**
 * A worker's rows in a file, read a batch at a time. Batches have the same rows as from memory, so the weights are the
 * same too. Memory holds 12 bytes a row.
 */
export class DiskShard implements Shard {
  readonly size: number;
  private readonly file: number;
  private readonly order: Int32Array;
  private readonly offsets: Float64Array;
  private readonly layout: Block = { size: 0, inputs: [], labels: [] };
  private readonly reading = new Set<Promise<unknown>>();

  constructor(pieces: Iterable<Piece>, folder: string) {
    const path = join(folder, `shard-${randomUUID()}`);
    const writing = <T>(write: () => T): T => {
      try {
        return write();
      } catch (cause) {
        throw writeError(`Cannot keep a worker's rows in ${folder}, which TMPDIR decides`, cause);
      }
    };
    this.file = writing(() => openSync(path, 'wx+', 0o600));
    // With no name, the file goes when it is closed or its process dies.
    unlinkSync(path);
    const keyLists: Uint32Array[] = [];
    const offsets = [0];
    try {
      for (const { block, keys } of pieces) {
        const columns = columnsOf(block);
        const records = Array.from(keys, (_, row) => encodeRecord(columns.flatMap((column) => rowOf(column, row))));
        writing(() => writeFileSync(this.file, Buffer.concat(records)));
        for (const record of records) offsets.push(offsets.at(-1)! + record.length);
        keyLists.push(keys.slice());
        this.layout = selectRows(block, []);
      }
    } catch (error) {
      closeSync(this.file);
      throw error;
    }
    this.offsets = Float64Array.from(offsets);
    this.order = orderByKey(keyLists);
    this.size = this.order.length;
  }

  /** The reads run on libuv's threads, so they go on while the model computes. */
  async fetch(rows: Int32Array): Promise<Rows> {
    const stored = Array.from(rows, (row) => this.order[row]);
    const lengthOf = (row: number): number => this.offsets[row + 1] - this.offsets[row];
    const records = new Uint8Array(stored.reduce((sum, row) => sum + lengthOf(row), 0));
    let end = 0;
    const reads = stored.map(async (row) => {
      const length = lengthOf(row);
      end += length;
      const { bytesRead } = await readAt(this.file, records, end - length, length, this.offsets[row]);
      if (bytesRead !== length) throw new Error(`Read ${bytesRead} of ${length} bytes of a row from the scratch disk.`);
    });
    const settled = Promise.allSettled(reads);
    this.reading.add(settled);
    await settled;
    this.reading.delete(settled);
    await Promise.all(reads);
    return { block: decodeRecords(records.buffer, rows.length, this.layout), rows: range(0, rows.length) };
  }

  close(): void {
    void Promise.all(this.reading).then(() => closeSync(this.file));
  }
}
