import { ShoalError } from 'shoal';
import { inputsOf, type Example, type Features, type Input, type Label } from '../data/example.js';
import type { Block } from './block.js';
import { ColumnBuilder, RowFault } from './column-builder.js';

/** `count` examples in one record: each array holds their values end to end. */
export interface ExampleBatch extends Example {
  count: number;
}

/** What `train` and `evaluate` take as one row of a dataset: an example, or examples that are already grouped. */
export type Examples = Example | ExampleBatch | readonly Example[];

const BLOCK_BYTES = 2 << 20;
/** Blocks end on a multiple of this many rows where they can, so that evaluation rarely meets a short batch. */
const BLOCK_ROWS = 64;

function labelsOf(label: Label): readonly (Input | number)[] {
  return Array.isArray(label) && label.some((entry) => typeof entry === 'object') ? label : [label as Input | number];
}

/** Copies the examples of one partition into blocks, and refuses those that cannot be trained on. */
export class Packer {
  private readonly inputs: ColumnBuilder[] = [];
  private readonly labels: ColumnBuilder[] = [];
  private position = 0;
  /** Rows added since the last `take`. */
  size = 0;

  constructor(private readonly partition: number) {}

  get full(): boolean {
    let bytes = 0;
    for (const builder of this.inputs) bytes += builder.bytes;
    return bytes >= (this.size % BLOCK_ROWS === 0 ? BLOCK_BYTES : 8 * BLOCK_BYTES);
  }

  /** Adds features alone, for prediction. */
  addFeatures(row: { features: Features }, count = 1): void {
    if (row?.features === undefined) throw this.refusal('has no `features`; an example is { features, label }');
    this.addAll('features', this.inputs, inputsOf(row.features), count);
    this.size += count;
    this.position += count;
  }

  add(example: Example & { count?: number }): void {
    if (example?.label === undefined) throw this.refusal('has no `label`; an example is { features, label }');
    const { count = 1 } = example;
    if (!Number.isInteger(count) || count < 1) throw this.refusal(`has a count of ${count}`);
    this.addAll('label', this.labels, labelsOf(example.label), count);
    this.addFeatures(example, count);
  }

  take(): Block {
    const take = (builder: ColumnBuilder) => builder.take();
    const block = { size: this.size, inputs: this.inputs.map(take), labels: this.labels.map(take) };
    this.size = 0;
    return block;
  }

  private addAll(field: string, builders: ColumnBuilder[], values: readonly (Input | number)[], count: number): void {
    if (builders.length === 0) builders.push(...values.map(() => new ColumnBuilder()));
    try {
      if (values.length !== builders.length) {
        throw new RowFault(`has ${values.length} parts, where earlier rows have ${builders.length}`);
      }
      for (let i = 0; i < values.length; i++) builders[i].add(values[i], count);
    } catch (error) {
      throw error instanceof RowFault ? this.refusal(`cannot be used: its \`${field}\` ${error.message}`) : error;
    }
  }

  private refusal(fault: string): ShoalError {
    return new ShoalError('BAD_INPUT', `Row ${this.position} of partition ${this.partition} ${fault}.`);
  }
}

/** The records of one partition as blocks of a few megabytes. */
export function* packExamples(partition: number, records: Iterable<Examples>): Generator<Block> {
  const packer = new Packer(partition);
  for (const record of records) {
    if (Array.isArray(record)) for (const example of record as Example[]) packer.add(example);
    else packer.add(record as Example);
    if (packer.full) yield packer.take();
  }
  if (packer.size > 0) yield packer.take();
}
