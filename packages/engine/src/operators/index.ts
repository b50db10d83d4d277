import { cogroup, combine, combinePartly, group } from './combine.js';
import { given, range, readCheckpoint, source, writeCheckpoint } from './input-output.js';
import { join } from './join.js';
import {
  cartesian,
  concat,
  filter,
  flatMap,
  glom,
  map,
  mapPartitions,
  project,
  resample,
  sample,
  zip,
  zipWithIndex,
} from './narrow.js';
import { readValues, writeValue } from './partial-values.js';
import { createState, stepState } from './resident.js';
import type { Scope } from './scope.js';
import { readShuffle, writeShuffle } from './shuffle.js';
import { sort } from './sort.js';
import type { Stream } from './stream.js';
import { aggregate, best, count, moments, reduce, sampleKeys, take } from './summaries.js';

const OPERATORS = {
  given,
  range,
  source,
  readCheckpoint,
  writeCheckpoint,
  map,
  filter,
  flatMap,
  mapPartitions,
  concat,
  glom,
  zip,
  zipWithIndex,
  cartesian,
  project,
  sample,
  resample,
  writeShuffle,
  readShuffle,
  writeValue,
  readValues,
  combinePartly,
  combine,
  group,
  cogroup,
  join,
  sort,
  count,
  take,
  aggregate,
  reduce,
  moments,
  best,
  sampleKeys,
  createState,
  stepState,
};

type Operators = typeof OPERATORS;

/** How to compute one partition, as data: an operator's name, with its arguments. */
export type Operator = {
  [Kind in keyof Operators]: { kind: Kind } & (Parameters<Operators[Kind]> extends [Scope, infer Args]
    ? Args
    : unknown);
}[keyof Operators];

export function runOperator(scope: Scope, operator: Operator): Stream {
  return (OPERATORS[operator.kind] as (scope: Scope, args: unknown) => Stream)(scope, operator);
}
