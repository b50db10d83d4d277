import { ShoalError } from 'shoal';

const flagOf = (option: string): string => `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;

const OPTION =
  '(format|encoding|separator|decimal|header|skipLines|types|missing|skipMalformed|firstIndex|resize|label|task|drop|hash|keep|ignoreLabel)';
const MENTION = new RegExp(`\\b[Tt]he ${OPTION}(?: and ${OPTION})? options?\\b`, 'g');

/** Readers speak of a program's options. Someone at the command line needs the flags. */
function withFlagNames(message: string): string {
  return message
    .replace(MENTION, (_, first: string, second?: string) => flagOf(first) + (second ? ` and ${flagOf(second)}` : ''))
    .replace(/\bmaxRecordBytes\b/g, flagOf);
}

/** Text from a file, made safe for a terminal, which would obey its control characters. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Shows what was guessed or left out, on standard error. */
export function printNotes(notes: readonly string[]): void {
  for (const note of new Set(notes)) console.error(`note: ${printable(withFlagNames(note))}`);
}

/** Runs `work`. An error about the data names flags, and leaves out which task met it: the file and line say where. */
export async function explainingData<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof ShoalError) || !['BAD_INPUT', 'INVALID_ARGUMENT', 'LIMIT_EXCEEDED'].includes(error.code))
      throw error;
    const message = withFlagNames(error.message).replace(/ \(In partition \d+ of .*\)$/s, '');
    throw new ShoalError(error.code, message, { cause: error });
  }
}
