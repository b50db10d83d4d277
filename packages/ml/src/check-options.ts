import { inspect } from 'node:util';
import { checkOptionNames, ShoalError } from 'shoal';

/** What one option may be: in words, and as a test. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

const numberWhere =
  (accepts: (value: number) => boolean) =>
  (value: unknown): boolean =>
    typeof value === 'number' && accepts(value);

/** The rules that options are made of. */
export const rules = {
  finite: ['a number', Number.isFinite],
  integer: ['a whole number', Number.isSafeInteger],
  count: ['a whole number, 0 or more', numberWhere((value) => Number.isSafeInteger(value) && value >= 0)],
  positiveCount: ['a whole number above 0', numberWhere((value) => Number.isSafeInteger(value) && value > 0)],
  positive: ['a number above 0', numberWhere((value) => value > 0)],
  nonNegative: ['a number, 0 or more', numberWhere((value) => value >= 0)],
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  text: ['a string', (value) => typeof value === 'string' && value !== ''],
  function: ['a function', (value) => typeof value === 'function'],
  object: ['an object', (value) => typeof value === 'object' && value !== null],
  array: ['an array', Array.isArray],
} as const satisfies Record<string, Rule>;

/** Accepts each of `words`. */
export function oneOf(...words: string[]): Rule {
  return [words.map((word) => `'${word}'`).join(' or '), (value) => words.includes(value as string)];
}

/** Accepts what any of `choices` accepts. */
export function either(...choices: Rule[]): Rule {
  return [
    choices.map(([expected]) => expected).join(', or '),
    (value) => choices.some(([, accepts]) => accepts(value)),
  ];
}

/** Accepts an object with this method. */
export function having(method: string, expected: string): Rule {
  return [expected, (value) => typeof (value as Record<string, unknown> | null)?.[method] === 'function'];
}

/** Refuses an option of `owner` that is unknown, has a wrong value, or is `required` and missing. */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  known: Record<keyof Options, Rule>,
  ...required: (keyof Options & string)[]
): void {
  const refuse = (message: string) => new ShoalError('INVALID_ARGUMENT', message);
  const shown = (value: unknown): string => inspect(value, { depth: 0, breakLength: Infinity }).slice(0, 80);
  checkOptionNames(owner, options, Object.keys(known));
  for (const name of new Set([...Object.keys(options), ...required]) as Set<keyof Options & string>) {
    const [expected, accepts] = known[name];
    if ((options[name] !== undefined || required.includes(name)) && !accepts(options[name])) {
      throw refuse(`${owner}: ${name} must be ${expected}, not ${shown(options[name])}.`);
    }
  }
}
