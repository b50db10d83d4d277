import { planText, readBlocks, type TextOptions, type TextPiece } from './blocks.js';
import { sourceName } from './files.js';
import { rejectRecord, splitLines, undecodable, type SkipMalformed } from './lines.js';
import type { Parallelism, Paths, Source } from './source.js';

export type { TextOptions };

/** The lines of text files, without their line ends. */
export function textSource(paths: Paths, options: TextOptions & Parallelism): Source<TextPiece[], string> {
  const { skipMalformed } = options;
  return {
    name: sourceName('textFile', paths),
    splits: async () => planText(paths, options),
    read: (pieces) => readLines(pieces, skipMalformed),
  };
}

/** The lines of one partition. */
export function* readLines(pieces: readonly TextPiece[], skip: SkipMalformed): Generator<string[]> {
  for (const piece of pieces) {
    for (const { text, offset, damaged } of readBlocks(piece)) {
      if (!damaged) {
        yield splitLines(text);
        continue;
      }
      let start = 0;
      yield splitLines(text).filter((line) => {
        const valid = line.isWellFormed();
        if (!valid) rejectRecord(piece, offset + start, undecodable(piece), skip);
        start += line.length + (text.startsWith('\r\n', start + line.length) ? 2 : 1);
        return valid;
      });
    }
  }
}
