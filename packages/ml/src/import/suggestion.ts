import { checkOptionNames, messageOf } from 'shoal';

/** The sentence that the engine adds to a misspelt option: the name that was probably meant, or else all of them. */
export function suggestion(name: string, known: readonly string[]): string {
  try {
    checkOptionNames('', { [name]: true }, known);
    return '';
  } catch (error) {
    return messageOf(error).split(`'${name}'. `).at(-1)!;
  }
}
