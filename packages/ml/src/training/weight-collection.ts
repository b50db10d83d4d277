import { ShoalError, type Dataset } from 'shoal';
import type { WeightEntry } from '../compute/replica.js';
import { mergeMeans, type Mean } from '../strategies/mean.js';

/** All of a model's weights in one flat array, with a view of each of its arrays by name. */
export class WeightCollection {
  constructor(
    readonly layout: readonly WeightEntry[],
    readonly values: Float32Array,
  ) {}

  /** One array of one layer, such as `get('conv1', 'kernel')`. Writing to it changes the collection. */
  get(layer: string, name: string): Float32Array {
    const entry = this.layout.find((each) => each.layer === layer && each.name === name);
    if (entry) return this.values.subarray(entry.offset, entry.offset + entry.size);
    const known = this.layout.map((each) => `${each.layer}/${each.name}`).join(', ');
    throw new ShoalError('INVALID_ARGUMENT', `There is no array ${layer}/${name}. There are: ${known}.`);
  }
}

/** Refuses weights of another model. Arrays are matched by position, as layers without names get new ones each time. */
export function checkSameLayout(expected: readonly WeightEntry[], found: readonly WeightEntry[]): void {
  const [a, b] = [expected, found].map((layout) => layout.map(({ shape }) => shape.join('×')).join(', '));
  if (a !== b) throw new ShoalError('INVALID_ARGUMENT', `Expected arrays of ${a}, but the weights have ${b}.`);
}

type PartialMean = Mean & Pick<WeightCollection, 'layout'>;

/** Merges two means of collections into the first. */
export function mergeCollections(first: PartialMean, second: PartialMean): PartialMean {
  checkSameLayout(first.layout, second.layout);
  return { ...mergeMeans(first, second), layout: first.layout };
}

/** The mean of a dataset of weight collections, reduced in a tree. */
export async function mean(collections: Dataset<WeightCollection>): Promise<WeightCollection> {
  const { layout, values } = await collections
    .map((each): PartialMean => ({ layout: each.layout, values: each.values.slice(), weight: 1 }))
    .treeReduce(mergeCollections);
  return new WeightCollection(layout, values);
}
