import { InvalidArgumentError } from 'commander';

type Parser<T> = (text: string) => T;

function numeric(expected: string, accepts: (value: number) => boolean): Parser<number> {
  return (text) => {
    const value = text.trim() === '' ? NaN : Number(text);
    if (!accepts(value)) throw new InvalidArgumentError(`Expected ${expected}.`);
    return value;
  };
}

/** Parses 1, 2, 3, … */
export const positiveInteger = numeric('a whole number above 0', (value) => Number.isSafeInteger(value) && value > 0);
/** Parses 0, 1, 2, … */
export const wholeNumber = numeric('a whole number, 0 or more', (value) => Number.isSafeInteger(value) && value >= 0);
/** Parses a whole number of either sign. */
export const integer = numeric('a whole number', Number.isSafeInteger);
/** Parses a finite number above 0. */
export const positiveNumber = numeric('a number above 0', (value) => Number.isFinite(value) && value > 0);
/** Parses a number from 0 to `Infinity`. */
export const nonNegativeNumber = numeric('a number, 0 or more', (value) => value >= 0);
/** Parses a number from 0 to 1. */
export const fraction = numeric('a number from 0 to 1', (value) => value >= 0 && value <= 1);

/** Accepts each of `words` as it is, and whatever `parse` accepts. */
export function orWords<const Word extends string, T>(parse: Parser<T>, ...words: Word[]): Parser<T | Word> {
  return (text) => {
    try {
      return words.find((word) => word === text) ?? parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`${(error as Error).message.slice(0, -1)}, or ${words.join(' or ')}.`);
    }
  };
}
