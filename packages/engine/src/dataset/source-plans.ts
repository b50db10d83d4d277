// Datasets with no parent.
import type { Driver } from '../driver/driver.js';
import { batched } from '../operators/stream.js';
import type { Source } from '../sources/source.js';
import { encodeFrame } from '../storage/frames.js';
import { cutAt } from './narrow-nodes.js';
import { Node } from './node.js';
import { Plan } from './plan.js';

/** The rows are copied now, so changing them afterwards does not change the dataset. */
export function givenPlan(driver: Driver, rows: readonly unknown[], partitions: number): Plan {
  const slices = Array.from({ length: partitions }, (_, p) => {
    const slice = rows.slice(cutAt(p, rows.length, partitions), cutAt(p + 1, rows.length, partitions));
    return driver.blocks.attach(Buffer.concat([...batched(slice)].flatMap((batch) => encodeFrame(batch as unknown[]))));
  });
  return planOver(driver, slices);
}

/** Apart from `givenPlan`, so that the plan's functions do not hold on to the caller's rows. */
function planOver(driver: Driver, slices: ReturnType<Driver['blocks']['attach']>[]): Plan {
  const name = 'parallelize';
  const operator = (partition: number) => ({ kind: 'given', frames: slices[partition] }) as const;
  return new Plan(driver, name, [], () => new Node({ name, partitions: slices.length, operator }));
}

export function sourcePlan<S, T>(driver: Driver, source: Source<S, T>): Plan {
  const { name } = source;
  const read = driver.shipping.ship(Reflect.get(source, 'read'), `the read function of ${name}`);
  return new Plan(driver, name, [], async () => {
    const splits = (await source.splits()).map((split) => driver.shipping.ship(split, `a split of ${name}`));
    return new Node({ name, partitions: splits.length, operator: (p) => ({ kind: 'source', read, split: splits[p] }) });
  });
}

export function rangePlan(driver: Driver, start: number, end: number, step: number, partitions: number): Plan {
  const total = Math.max(0, Math.ceil((end - start) / step));
  const operator = (p: number) =>
    ({ kind: 'range', start, step, from: cutAt(p, total, partitions), to: cutAt(p + 1, total, partitions) }) as const;
  return new Plan(driver, 'range', [], () => new Node({ name: 'range', partitions, operator }));
}
