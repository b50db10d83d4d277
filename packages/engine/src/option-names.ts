import { requireThat } from './limits.js';
import { ShoalError } from './errors.js';

/** How many characters must be added, removed or changed to turn one word into the other. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + Number(a[i] !== b[j])));
    row = next;
  }
  return row[b.length];
}

/** Whether one name is the other cut short or drawn out, as `lr` is `learningRate` and `numWorkers` is `workers`. */
function isOtherForm(wrong: string, name: string): boolean {
  const endsInWord = (long: string, word: string): boolean => long.endsWith(word.replace(/^./, (c) => c.toUpperCase()));
  const initials = name.replace(/(?<=.)[a-z]/g, '').toLowerCase();
  return name.startsWith(wrong) || wrong === initials || endsInWord(wrong, name) || endsInWord(name, wrong);
}

/** Refuses an option that `owner` does not have, and suggests the one that may have been meant. */
export function checkOptionNames(owner: string, options: object, known: readonly string[]): void {
  requireThat(typeof options === 'object' && options !== null, `The options of ${owner}`, 'an object', options);
  const wrong = Object.keys(options).find((name) => !known.includes(name));
  if (wrong === undefined) return;
  const away = (name: string): number => distance(wrong.toLowerCase(), name.toLowerCase());
  const near = known.filter((name) => away(name) <= 2 || isOtherForm(wrong, name)).sort((a, b) => away(a) - away(b));
  const advice = near.length > 0 ? `Did you mean '${near[0]}'?` : `It has ${known.join(', ') || 'none'}.`;
  throw new ShoalError('INVALID_ARGUMENT', `${owner} has no option '${wrong}'. ${advice}`);
}
