import { statSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { ShoalError } from '../../errors.js';
import { indexOfColumn, requireColumn } from '../columns.js';
import { cut } from '../cut.js';
import { listFiles, sourceName } from '../files.js';
import {
  once,
  type DescribedSource,
  type Parallelism,
  type Paths,
  type ReadOptions,
  type Row,
  type Schema,
} from '../source.js';
import { openParquet, reading, readParquet, type ParquetTask, type RowGroup } from './rows.js';
import { folderValues, largeIntegerColumns, parquetTypeName } from './schema.js';

/** Options of `sc.parquet`. */
export interface ParquetOptions extends ReadOptions {
  /** The columns to read. They match in any letter case, and rows use the spelling given here. */
  columns?: readonly string[];
}

/** The rows of Parquet files, cut between row groups. */
export function parquetSource(paths: Paths, options: ParquetOptions & Parallelism): DescribedSource<ParquetTask, Row> {
  const plan = once(() => planParquet(paths, options));
  return {
    name: sourceName('parquet', paths),
    splits: async () => (await plan()).tasks,
    schema: async () => (await plan()).schema,
    read: (task) => readParquet(task),
  };
}

async function planParquet(
  paths: Paths,
  options: ParquetOptions & Parallelism,
): Promise<{ tasks: ParquetTask[]; schema: Schema }> {
  const listed = [paths]
    .flat()
    .flatMap((path) => listFiles(path).map((file) => ({ file, folders: foldersBelow(path, file.path) })));
  const values = folderValues(listed.map(({ folders }) => folders));
  const groups: RowGroup[] = [];
  const found = new Map<string, { typeIf: (large: boolean) => string; path: string }>();
  const large = new Set<string>();
  for (const [index, { file }] of listed.entries()) {
    const { metadata, root } = await openParquet(file);
    const known = [...found.keys()];
    const own = new Set(root.children.map(({ element }) => element.name));
    const spelling = (name: string): string => {
      const match = found.has(name) ? name : known[indexOfColumn(known, name)];
      return match === undefined || own.has(match) ? name : match;
    };
    for (const node of root.children) {
      const name = spelling(node.element.name);
      const earlier = found.get(name);
      if (!earlier) found.set(name, { typeIf: (isLarge) => parquetTypeName(node, isLarge), path: file.path });
      else if (earlier.typeIf(false) !== parquetTypeName(node, false)) {
        const clash = `${parquetTypeName(node, false)} in ${file.path}, but ${earlier.typeIf(false)} in ${earlier.path}`;
        if (!options.columns || indexOfColumn(options.columns, name) >= 0)
          throw new ShoalError('BAD_INPUT', `Column '${name}' is ${clash}.`);
      }
    }
    for (const name of await reading(file, async () => largeIntegerColumns(metadata, root))) large.add(spelling(name));
    let rowStart = 0;
    for (const group of metadata.row_groups) {
      const rowEnd = rowStart + Number(group.num_rows);
      if (rowEnd > rowStart)
        groups.push({
          file,
          fromFolders: values[index],
          rowStart,
          rowEnd,
          bytes: Math.max(1, Number(group.total_byte_size)),
        });
      rowStart = rowEnd;
    }
  }
  for (const [name, value] of values.flatMap((own) => Object.entries(own))) {
    if (value !== null && !found.has(name)) found.set(name, { typeIf: () => typeof value, path: '' });
  }
  const names = [...found.keys()];
  const columns = (options.columns ?? names).map((name) => {
    const stored = found.has(name) ? name : names[requireColumn(names, name, String(paths))];
    return { name, stored, type: found.get(stored)!.typeIf(large.has(stored)), large: large.has(stored) };
  });
  return {
    tasks: cut(groups, options, ({ bytes }) => bytes).map((pieces) => ({
      groups: pieces.map(({ item }) => item),
      columns,
    })),
    schema: { columns: columns.map(({ name, type }) => ({ name, type })), notes: [] },
  };
}

/** The folders between a file and the path or the fixed part of the glob that found it. */
function foldersBelow(given: string, file: string): string[] {
  let root = resolve(given);
  while (!statSync(root, { throwIfNoEntry: false })) root = dirname(root);
  return root === file ? [] : relative(root, dirname(file)).split(sep);
}
