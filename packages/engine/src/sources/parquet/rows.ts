import { types } from 'node:util';
import type { AsyncBuffer, FileMetaData, SchemaTree } from 'hyparquet';
import { messageOf, ShoalError } from '../../errors.js';
import { isGzip, readHead } from '../bytes.js';
import { indexOfColumn, rowMaker } from '../columns.js';
import { readRange, type InputFile } from '../files.js';
import type { Row } from '../source.js';
import { plainValue } from '../value-type.js';
import { isWholeDecimal, settleAnnotation, type FolderValues } from './schema.js';

/** The unit in which Parquet is read. */
export interface RowGroup {
  file: InputFile;
  fromFolders: FolderValues;
  rowStart: number;
  rowEnd: number;
  bytes: number;
}

/** What one partition reads. */
export interface ParquetTask {
  groups: RowGroup[];
  /** `stored` is the name in the files. */
  columns: { name: string; stored: string; type: string; large: boolean }[];
}

const BATCH_ROWS = 2048;
const MAX_GUNZIPPED_BYTES = 2 ** 30;
/** The default decoder would drop a U+FEFF at the start of every value. */
const UTF8 = new TextDecoder('utf-8', { ignoreBOM: true });

/** Reads the footer of a file. */
export async function openParquet(
  file: InputFile,
): Promise<{ buffer: AsyncBuffer; metadata: FileMetaData; root: SchemaTree }> {
  const { parquetMetadataAsync, parquetSchema } = await import('hyparquet');
  const whole = isGzip(file.path) ? readHead(file, MAX_GUNZIPPED_BYTES) : undefined;
  const byteLength = whole?.length ?? file.size;
  const slice = (start: number, end = byteLength): ArrayBuffer => {
    if (!(start >= 0 && start <= end && end <= byteLength)) throw new Error('it points past its own end');
    const bytes = whole ? new Uint8Array(whole.subarray(start, end)) : readRange(file.path, start, end - start);
    return bytes.buffer as ArrayBuffer;
  };
  return reading(file, async () => {
    const buffer = { byteLength, slice };
    const metadata = await parquetMetadataAsync(buffer);
    metadata.schema.forEach(settleAnnotation);
    return { buffer, metadata, root: parquetSchema(metadata) };
  });
}

/** Blames whatever `action` throws on the file. */
export async function reading<T>(file: InputFile, action: () => Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (cause) {
    throw new ShoalError('BAD_INPUT', `${file.path} is truncated, damaged or not Parquet (${messageOf(cause)}).`, {
      cause,
    });
  }
}

/** The rows of one partition. One row group at a time is held, as columns. */
export async function* readParquet({ groups, columns }: ParquetTask): AsyncGenerator<Row[]> {
  const makeRow = rowMaker(columns.map(({ name }) => name));
  let open: { path: string; read: ColumnReader } | undefined;
  for (const group of groups) {
    if (open?.path !== group.file.path) open = { path: group.file.path, read: await columnReader(group.file) };
    const data: ArrayLike<unknown>[] = [];
    for (const { stored } of columns) data.push(await open.read(stored, group));
    const values: unknown[] = columns.map(() => null);
    const count = group.rowEnd - group.rowStart;
    for (let start = 0; start < count; start += BATCH_ROWS) {
      const rows: Row[] = [];
      for (let row = start; row < Math.min(count, start + BATCH_ROWS); row++) {
        for (let column = 0; column < data.length; column++)
          values[column] = plainValue(data[column][row], columns[column].large);
        rows.push(makeRow(values));
      }
      yield rows;
    }
  }
}

type ColumnReader = (name: string, group: RowGroup) => Promise<ArrayLike<unknown>>;

async function columnReader(file: InputFile): Promise<ColumnReader> {
  const [{ parquetScan }, { compressors }] = await Promise.all([import('hyparquet'), import('hyparquet-compressors')]);
  const { buffer, metadata, root } = await openParquet(file);
  const names = root.children.map(({ element }) => element.name);
  const wholeDecimals = root.children.map(isWholeDecimal);
  // Without its annotation a decimal arrives as the stored integer, and is not rounded to a `number`.
  root.children.forEach(({ element }, index) => {
    if (wholeDecimals[index]) [element.converted_type, element.logical_type] = [undefined, undefined];
  });
  const parsers = {
    stringFromBytes: (bytes: Uint8Array): string => bytes && UTF8.decode(bytes),
    timestampFromMicroseconds: (micros: bigint): Date => dateFrom(micros, 1000n),
    timestampFromNanoseconds: (nanos: bigint): Date => dateFrom(nanos, 1_000_000n),
  };
  const scan = await reading(file, () =>
    parquetScan({ file: buffer, metadata, compressors, parsers, utf8: false, useOffsetIndex: false }),
  );
  return (name, { rowStart, rowEnd, fromFolders }) =>
    reading(file, async () => {
      const index = indexOfColumn(names, name);
      if (index < 0)
        return Array.from({ length: rowEnd - rowStart }, () =>
          Object.hasOwn(fromFolders, name) ? fromFolders[name] : null,
        );
      const data: ArrayLike<unknown> = await scan.readColumn({ column: names[index], rowStart, rowEnd });
      if (data.length !== rowEnd - rowStart)
        throw new Error(`column '${name}' has ${data.length} of ${rowEnd - rowStart} values`);
      return wholeDecimals[index]
        ? Array.from(data, (value) => (types.isUint8Array(value) ? signedInteger(value) : value))
        : data;
    });
}

/** Rounds down, before 1970 too. */
function dateFrom(ticks: bigint, ticksPerMs: bigint): Date {
  return new Date(Number(ticks / ticksPerMs - (ticks % ticksPerMs < 0n ? 1n : 0n)));
}

function signedInteger(bigEndian: Uint8Array): bigint {
  return BigInt.asIntN(8 * bigEndian.length, BigInt(`0x0${Buffer.from(bigEndian).toString('hex')}`));
}
