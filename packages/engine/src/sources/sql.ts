import { resolve } from 'node:path';
import { messageOf, ShoalError } from '../errors.js';
import { rowMaker } from './columns.js';
import type { Row, Source } from './source.js';
import { plainValue } from './value-type.js';

/** Options of `sc.sql`. */
export interface SqlOptions {
  /** A DuckDB database file, which is opened read-only. */
  database?: string;
  /** The values of the query's `$1`, `$2`… or of its named parameters. */
  parameters?: readonly SqlValue[] | Readonly<Record<string, SqlValue>>;
}

type SqlValue = string | number | bigint | boolean | null;

interface Query extends SqlOptions {
  text: string;
  /** The driver's working folder, against which the query's relative paths are resolved. */
  folder: string;
}

/** The rows of a DuckDB query. It runs on one executor, with DuckDB's own threads, and streams into one partition. */
export function sqlSource(text: string, { database, parameters }: SqlOptions): Source<Query, Row> {
  const query = { text, parameters, database: database && resolve(database), folder: process.cwd() };
  return { name: 'sql', splits: async () => [query], read: (split) => readQuery(split) };
}

/** Runs a query in this process. */
export async function* readQuery({ text, parameters, database, folder }: Query): AsyncGenerator<Row[]> {
  const { DuckDBInstance } = await import('@duckdb/node-api').catch((cause: unknown) => {
    const message = 'sc.sql needs DuckDB. Install it where the executors run: npm install @duckdb/node-api';
    throw new ShoalError('UNAVAILABLE', message, { cause });
  });
  const closers: (() => void)[] = [];
  try {
    const instance = await DuckDBInstance.create(database, database ? { access_mode: 'READ_ONLY' } : {});
    closers.unshift(() => instance.closeSync());
    const connection = await instance.connect();
    closers.unshift(() => connection.closeSync());
    await connection.run('SET file_search_path = $1', [folder]);
    const result = await connection.stream(text, parameters as SqlValue[] | Record<string, SqlValue> | undefined);
    const makeRow = rowMaker(result.deduplicatedColumnNames());
    for await (const rows of result.yieldRowsJs()) {
      yield rows.map((values) => makeRow(values.map((value) => plainValue(value, false))));
    }
  } catch (cause) {
    throw new ShoalError('BAD_INPUT', `DuckDB could not run the query: ${messageOf(cause)}`, { cause });
  } finally {
    for (const close of closers) close();
  }
}
