import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { ShoalError } from '../errors.js';
import { csvSource } from './csv/csv.js';
import { jsonLinesSource } from './json-lines.js';
import { libsvmSource } from './libsvm/libsvm.js';
import { inProcess, rowsOf, scratchFiles } from './testing/files.js';
import { textSource } from './text.js';

// A long run: FUZZ_RUNS=50000 FUZZ_SEED=7 npm run jest -- sources/fuzz
const numRuns = Number(process.env.FUZZ_RUNS ?? 120);
const seed = Number(process.env.FUZZ_SEED ?? 1);
const write = scratchFiles();

const PIECES = [
  ...Array.from('"",,;\t\n\n\r :#.-+e019[]{}\\|\0é😀\ufeff'),
  'NA',
  'NaN',
  '$',
  '(',
  'qid:',
  'sep=',
  '9223372036854775807',
  '__proto__',
];
const insertion = fc.oneof(
  { weight: 9, arbitrary: fc.constantFrom(...PIECES).map((text) => Buffer.from(text)) },
  { weight: 1, arbitrary: fc.uint8Array({ maxLength: 3 }) },
);
const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(2), fc.nat(2), fc.nat(60)), insertion), { maxLength: 8 });
const encodings = fc.constantFrom(
  (bytes) => bytes,
  (bytes) => bytes,
  (bytes) => gzipSync(bytes),
  (bytes) => Buffer.from(`\ufeff${bytes}`, 'utf16le'),
);

function mutate(original, changes) {
  return changes.reduce((bytes, [place, removed, inserted]) => {
    const at = place % (bytes.length + 1);
    return Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)]);
  }, original);
}

test.each([
  ['text', (path, options) => textSource(path, { ...options, parallelism: 1 }), 'one\r\ntwö\n\nthree'],
  ['CSV', csvSource, 'Title\nid,name,x\n1,"a\n""b""",1.5\n2,c,-2e3\r\n3,"d,e",NA\n'],
  ['CSV with semicolons', csvSource, 'a;b;c\n1,5;1.234;true\n2;3;false\n'],
  ['JSON Lines', jsonLinesSource, '{"a":[1,{"b":"\\""}],"c":12345678901234567890}\n"x"\n-1.5e3\n'],
  ['LIBSVM', libsvmSource, '# c\n+1 qid:2 1:0.5 3:1e2 7:1 # d\n-1 2:1\n0\n'],
])(
  'damaged %s gives a clean error or rows, the same however it is cut',
  async (_, open, sample) => {
    const outcome = async (path, options) => {
      try {
        return await rowsOf(open(path, options, inProcess));
      } catch (error) {
        if (!(error instanceof ShoalError) || !error.message.includes(path)) throw error;
        return 'refused';
      }
    };
    const limits = fc.constantFrom(undefined, undefined, 24);
    const property = fc.asyncProperty(
      edits,
      encodings,
      fc.nat(9),
      fc.integer({ min: 2, max: 12 }),
      fc.boolean(),
      limits,
      async (changes, encode, truncate, partitions, skipMalformed, maxRecordBytes) => {
        const bytes = encode(mutate(Buffer.from(sample), changes));
        const path = write(truncate === 0 ? bytes.subarray(0, -3) : bytes);
        const options = { skipMalformed, maxRecordBytes };
        expect(await outcome(path, { ...options, partitions })).toEqual(
          await outcome(path, { ...options, partitions: 1 }),
        );
      },
    );
    await fc.assert(property, { seed, numRuns });
  },
  60_000 + numRuns * 20,
);
