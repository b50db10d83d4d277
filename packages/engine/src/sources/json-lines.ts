import { randomUUID } from 'node:crypto';
import { messageOf } from '../errors.js';
import { errorAt, planText, type TextOptions, type TextPiece } from './blocks.js';
import { sourceName } from './files.js';
import { excerpt, Malformed, parseLines, type SkipMalformed } from './lines.js';
import { once, type DescribedSource, type Paths, type Surveyor } from './source.js';
import { fieldsOf, MAX_DEPTH, merge, typeName, widen, type ValueType } from './value-type.js';

const ONE_A_LINE = "JSON Lines has one whole value on each line, with no array around them: jq -c '.[]' converts.";

/** The values of JSON Lines files. An integer that a `number` cannot hold becomes a `bigint`. */
export function jsonLinesSource(
  paths: Paths,
  options: TextOptions,
  context: Surveyor,
): DescribedSource<TextPiece[], unknown> {
  const { skipMalformed } = options;
  const skip = Boolean(skipMalformed);
  const splits = once(async () => planText(paths, { ...options, parallelism: context.parallelism }));
  return {
    name: sourceName('jsonLines', paths),
    splits,
    schema: once(async () => {
      const found = await context.run(await splits(), (pieces) => typeOfJsonLines(pieces, skip));
      const all = found.reduce(merge, 'null');
      const notes =
        typeName(all) === 'object[]' ? [`The records of ${String(paths)} are arrays of objects. ${ONE_A_LINE}`] : [];
      return { columns: fieldsOf(all).map(([name, type]) => ({ name, type: typeName(type) })), notes };
    }),
    read: (pieces) => readJsonLines(pieces, skipMalformed),
  };
}

/** The values of one partition. */
export function* readJsonLines(pieces: readonly TextPiece[], skip: SkipMalformed): Generator<unknown[]> {
  for (const piece of pieces) {
    yield* parseLines(piece, skip, (text, start, end, offset) => {
      const line = text.slice(start, end);
      if (nestsTooDeep(line)) {
        if (skip) throw new Malformed('');
        throw errorAt(piece, offset, `the record nests deeper than ${MAX_DEPTH} levels.`, 'LIMIT_EXCEEDED');
      }
      return parseLine(line);
    });
  }
}

/** The type that covers the values of one partition. */
export function typeOfJsonLines(pieces: readonly TextPiece[], skip: boolean): ValueType {
  let type: ValueType = 'null';
  for (const values of readJsonLines(pieces, skip)) for (const value of values) type = widen(type, value);
  return type;
}

function parseLine(line: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(line);
  } catch (error) {
    const trimmed = line.trim();
    if (trimmed === '') return undefined;
    // Files that were joined keep the byte-order mark of each.
    if (line.startsWith('\ufeff')) return parseLine(trimmed);
    const extended = /NaN|Infinity/.test(line) ? parseExtended(line) : undefined;
    if (extended !== undefined) return extended;
    const reason = messageOf(error)
      .replace(/, (\.\.\.)?".*/s, '')
      .replace(/\p{Cc}/gu, ' ');
    const hint = /^[[{]$|^\[?\{.*\},$/.test(trimmed) ? ` ${ONE_A_LINE}` : '';
    throw new Malformed(`${excerpt(line)} is not JSON (${reason}).${hint}`);
  }
  return /(?:^|[\s,:[-])\d{16}/.test(line) ? (parseExtended(line) ?? value) : value;
}

/**
 * Parses a line with large integers, or with the NaN and Infinity that Python writes. Node 20 does not show a reviver
 * the digits, so these pass through the parser as marked strings. `undefined` if there are none, or it is no JSON.
 */
function parseExtended(line: string): unknown {
  const mark = randomUUID();
  const isLarge = (token: string): boolean => /^-?[1-9]\d{15,399}$/.test(token) && !Number.isSafeInteger(Number(token));
  const marked = outsideStrings(line, (tokens) =>
    tokens.replace(/(NaN|-?Infinity|-?\d[\d.eE+-]*)(\s*:)?/g, (all, token: string, colon?: string) =>
      colon === undefined && (/[NI]/.test(token) || isLarge(token)) ? `"${mark}${token}"` : all,
    ),
  );
  const revive = (_: string, value: unknown): unknown => {
    if (typeof value !== 'string' || !value.startsWith(mark)) return value;
    const token = value.slice(mark.length);
    return /[NI]/.test(token) ? Number(token) : BigInt(token);
  };
  try {
    return marked === line ? undefined : JSON.parse(marked, revive);
  } catch {
    return undefined;
  }
}

/** Rewrites the stretches of a line that lie between its strings. */
function outsideStrings(line: string, rewrite: (tokens: string) => string): string {
  let result = '';
  let from = 0;
  for (let open = line.indexOf('"'); open >= 0; open = line.indexOf('"', from)) {
    let close = open + 1;
    while (close < line.length && line[close] !== '"') close += line[close] === '\\' ? 2 : 1;
    result += rewrite(line.slice(from, open)) + line.slice(open, close + 1);
    from = close + 1;
  }
  return result + rewrite(line.slice(from));
}

function nestsTooDeep(line: string): boolean {
  let openers = 0;
  for (const opener of line.length > MAX_DEPTH ? '[{' : '') {
    for (let at = line.indexOf(opener); at >= 0 && openers <= MAX_DEPTH; at = line.indexOf(opener, at + 1)) openers++;
  }
  if (openers <= MAX_DEPTH) return false;
  let depth = 0;
  let inString = false;
  for (let at = 0; at < line.length && depth <= MAX_DEPTH; at++) {
    const character = line[at];
    if (character === '"') inString = !inString;
    else if (inString) at += Number(character === '\\');
    else if (character === '[' || character === '{') depth++;
    else if (character === ']' || character === '}') depth--;
  }
  return depth > MAX_DEPTH;
}
