import type { Command } from 'commander';

/** Shorter flags, such as `--out`, are a slip away from too many words. */
const MIN_FLAG_LENGTH = '--slots'.length;

/** Whether one letter added, dropped, changed or swapped with the next turns `flag` into `word`. */
function isSlipFor(word: string, flag: string): boolean {
  let at = 0;
  while (at < flag.length && word[at] === flag[at]) at++;
  // Another first letter or a plural is another word, such as --plots or --clusters.
  if (at <= '--'.length || word === flag || word === `${flag}s`) return false;
  const [typed, meant] = [word.slice(at), flag.slice(at)];
  const swapped = `${meant[1]}${meant[0]}${meant.slice(2)}`;
  return [meant, meant.slice(1)].includes(typed.slice(1)) || [meant.slice(1), swapped].includes(typed);
}

/** Refuses an argument that is one slip away from a flag of the command, where Commander would let it pass. */
export function refuseSlips(command: Command, args: readonly string[], advice = ''): void {
  const flags = command.options.flatMap(({ long = '' }) => (long.length >= MIN_FLAG_LENGTH ? [long] : []));
  const isValue = (at: number): boolean =>
    command.options.some(({ long, required }) => required && long === args[at - 1]);
  for (const [word] of args.filter((_, at) => !isValue(at)).map((arg) => arg.split('='))) {
    const meant = flags.includes(word) ? undefined : flags.find((flag) => isSlipFor(word, flag));
    if (meant) command.error(`error: unknown option '${word}'\n(Did you mean ${meant}?${advice})`);
  }
}
