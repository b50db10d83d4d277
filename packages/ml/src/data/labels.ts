import { ShoalError } from 'shoal';
import type { Task } from './description.js';

/** More distinct labels than this are taken for a mistake, such as an ID or a measurement. */
export const MAX_CLASSES = 10_000;

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** The name of a class or category. Padding and the two Unicode spellings of an accent make no difference. */
export function nameOf(value: unknown): string {
  if (typeof value === 'string') return value.trim().normalize('NFC');
  return typeof value === 'object' ? JSON.stringify(value) : String(value as number | bigint | boolean);
}

/** Sorts names by value if all are numbers, and otherwise by code point, which no locale changes. */
export function sortNames(names: Iterable<string>): string[] {
  const sorted = [...names].sort();
  return sorted.every((name) => NUMBER.test(name)) ? sorted.sort((a, b) => Number(a) - Number(b)) : sorted;
}

/** Whole numbers are classes if there are few of them, or if each is shared by many rows. */
export function guessTask(labels: readonly number[] | undefined, rows: number): Task {
  if (!labels?.every(Number.isInteger)) return 'regression';
  const dense =
    labels.length > 0 && labels[labels.length - 1] - labels[0] === labels.length - 1 && [0, 1].includes(labels[0]);
  return labels.length <= 20 || (dense && labels.length * 20 <= rows) ? 'classification' : 'regression';
}

/** Refuses labels that cannot be the classes of a model. `classes` is undefined if there are too many. */
export function checkClasses(classes: string[] | undefined, where: string): string[] {
  if (classes === undefined) {
    const message = `${where} has more than ${MAX_CLASSES} different values, too many for classes.`;
    throw new ShoalError('BAD_INPUT', `${message} Choose another label, or regression with the task option.`);
  }
  if (classes.length >= 2) return classes;
  throw new ShoalError('BAD_INPUT', `${where} has only the class '${classes[0]}', so there is nothing to tell apart.`);
}

/** A function from a label to the index of its class. `+1` and `1.0` find the class `1`, and `TRUE` finds `true`. */
export function classFinder(classes: readonly string[], where: string): (label: unknown) => number {
  const indexes = new Map(classes.map((name, index) => [name, index]));
  return (label) => {
    const name = nameOf(label);
    const respelled = (): string =>
      NUMBER.test(name) ? String(Number(name)) : name.replace(/^(true|false)$/i, (word) => word.toLowerCase());
    const index = indexes.get(name) ?? indexes.get(respelled());
    if (index !== undefined) return index;
    const known = `${classes.slice(0, 30).join(', ')}${classes.length > 30 ? ', …' : ''}`;
    throw new ShoalError(
      'BAD_INPUT',
      `${where} has the label '${name}', which is not among the classes of the training data: ${known}.`,
    );
  };
}

/** The names `0`, `1`, … of `count` classes that are known only by number. */
export function numberedClasses(count: number): string[] {
  return Array.from({ length: count }, (_, index) => String(index));
}
