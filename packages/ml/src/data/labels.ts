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

/** A function from a value to the index of its name. Where no name matches exactly, `1.0` finds `+1`, and `YES` `yes`. */
export function nameFinder(names: readonly string[]): (value: unknown) => number | undefined {
  const exact = new Map(names.map((name, index) => [name, index]));
  const loose = new Map<string, number | undefined>();
  for (const [index, key] of names.map(looseName).entries()) loose.set(key, loose.has(key) ? undefined : index);
  return (value) => {
    const name = nameOf(value);
    return exact.get(name) ?? loose.get(looseName(name));
  };
}

/** What the spellings of one name have in common. A code such as `007`, or a long ID, is no spelling of a number. */
export function looseName(name: string): string {
  return NUMBER.test(name) && !/^0\d|\d{16}/.test(name) ? String(Number(name)) : name.normalize('NFKC').toLowerCase();
}

/** As `nameFinder`, for labels: one that is no class is an error. */
export function classFinder(classes: readonly string[], where: string): (label: unknown) => number {
  const find = nameFinder(classes);
  return (label) => {
    const index = find(label);
    if (index !== undefined) return index;
    const known = `${classes.slice(0, 30).join(', ')}${classes.length > 30 ? ', …' : ''}`;
    throw new ShoalError(
      'BAD_INPUT',
      `${where} has the label '${nameOf(label)}', which is not among the classes of the training data: ${known}.`,
    );
  };
}

/** The names `0`, `1`, … of `count` classes that are known only by number. */
export function numberedClasses(count: number): string[] {
  return Array.from({ length: count }, (_, index) => String(index));
}
