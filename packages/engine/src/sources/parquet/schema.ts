import type { FileMetaData, SchemaElement, SchemaTree } from 'hyparquet';

/** A column that a folder name such as `year=2024` gives to the files below it. */
export type FolderValues = Record<string, string | number | null>;

/** Restates an annotation in the older of its two forms, which is the one that hyparquet mostly goes by. */
export function settleAnnotation(element: SchemaElement): void {
  const { logical_type: logical } = element;
  if (logical?.type === 'DECIMAL') Object.assign(element, { scale: logical.scale, precision: logical.precision });
  if (logical?.type === 'INTEGER' && !logical.isSigned && logical.bitWidth === 64) element.converted_type = 'UINT_64';
  const name = element.converted_type ?? logical?.type;
  if (name === 'DECIMAL' || name === 'DATE' || name === 'JSON') element.converted_type = name;
  if (name === 'ENUM') element.converted_type = 'UTF8';
  // hyparquet refuses these, and their bytes are still of use.
  if (name === 'BSON' || name === 'INTERVAL') [element.converted_type, element.logical_type] = [undefined, undefined];
}

/** The type of a Parquet column as a schema shows it. Whether its 64-bit integers need `bigint` is given. */
export function parquetTypeName(node: SchemaTree, large: boolean): string {
  const { type, converted_type: converted, logical_type: logical, repetition_type: repetition } = node.element;
  const is = (...names: string[]): boolean =>
    names.some((name) => converted?.startsWith(name) || logical?.type === name);
  if (is('LIST') && node.children.length === 1) {
    const [repeated] = node.children;
    return repeated.children.length === 1
      ? `${parquetTypeName(repeated.children[0], large)}[]`
      : parquetTypeName(repeated, large);
  }
  const suffix = repetition === 'REPEATED' ? '[]' : '';
  if (node.children.length > 0 || is('JSON')) return `object${suffix}`;
  if (is('DATE', 'TIMESTAMP') || type === 'INT96') return `date${suffix}`;
  if (is('UTF8', 'STRING', 'UUID')) return `string${suffix}`;
  if (isWholeDecimal(node)) return `bigint${suffix}`;
  if (is('DECIMAL', 'FLOAT16')) return `number${suffix}`;
  if (type === 'BYTE_ARRAY' || type === 'FIXED_LEN_BYTE_ARRAY') return `bytes${suffix}`;
  return `${type === 'BOOLEAN' ? 'boolean' : type === 'INT64' && large ? 'bigint' : 'number'}${suffix}`;
}

/** Whether a top-level column is a decimal with no fraction and more digits than a `number` holds, as IDs often are. */
export function isWholeDecimal({ element, path }: SchemaTree): boolean {
  return path.length === 1 && element.converted_type === 'DECIMAL' && !element.scale && (element.precision ?? 0) > 15;
}

/** The top-level columns with a 64-bit integer that a `number` may not hold, going by the file's statistics. */
export function largeIntegerColumns(metadata: FileMetaData, root: SchemaTree): Set<string> {
  const leaves = (node: SchemaTree): SchemaTree[] =>
    node.children.length === 0 ? [node] : node.children.flatMap(leaves);
  const elements = leaves(root).map(({ element }) => element);
  const large = new Set(root.children.filter(isWholeDecimal).map(({ element }) => element.name));
  for (const group of metadata.row_groups) {
    group.columns.forEach(({ meta_data: chunk }, leaf) => {
      const { converted_type: converted, logical_type: logical } = elements[leaf];
      if (chunk?.type !== 'INT64' || /^(TIMESTAMP|DECIMAL)/.test(converted ?? logical?.type ?? '')) return;
      const { min_value: min, max_value: max, null_count: nulls } = chunk.statistics ?? {};
      const safe = (bound: unknown): boolean =>
        typeof bound === 'bigint' && Number.isSafeInteger(Number(bound)) && (bound >= 0n || converted !== 'UINT_64');
      if (nulls !== chunk.num_values && !(safe(min) && safe(max))) large.add(chunk.path_in_schema[0]);
    });
  }
  return large;
}

/** The columns that Spark and Hive keep in folder names, for each file's folders below the path that was given. */
export function folderValues(folders: readonly string[][]): FolderValues[] {
  const unescape = (text: string): string =>
    text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  const pairs = folders.map((names) =>
    names.flatMap((name) => {
      const [, key, value] = /^([^=]+)=(.*)$/s.exec(name) ?? [];
      return key === undefined
        ? []
        : [[unescape(key), value === '__HIVE_DEFAULT_PARTITION__' ? null : unescape(value)] as const];
    }),
  );
  const isNumber = (value: string): boolean => /^-?(0|[1-9]\d{0,14})(\.\d+)?$/.test(value);
  const text = new Set(pairs.flat().flatMap(([key, value]) => (value === null || isNumber(value) ? [] : [key])));
  return pairs.map((own) =>
    Object.fromEntries(own.map(([key, value]) => [key, value === null || text.has(key) ? value : Number(value)])),
  );
}
