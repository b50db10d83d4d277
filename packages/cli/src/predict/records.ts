import { once } from 'node:events';
import { extname } from 'node:path';
import { listFiles, ShoalError, toCsv, toJson, type Dataset, type Row } from 'shoal';
import type { Prediction, Unlabelled } from 'shoal/ml';
import { printable } from '../data/messages.js';
import { isSameFile, writeWhole } from './output-file.js';

const FLUSH_CHARACTERS = 64 * 1024;

/** The shortest number that is the same 32-bit float, so that 0.1 is not shown as 0.10000000149. */
function short(value: number): number {
  for (let digits = 6; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

/** What is written for one record: what identifies it, then the prediction, then any scores. */
export function recordOf(
  { label, className, scores }: Prediction,
  { image, kept }: Unlabelled,
  layout: { scores: boolean; classes: readonly string[] | undefined },
): Row {
  const record: Row = { ...(image && { file: image.name }), ...kept };
  const add = (name: string, value: unknown): void => {
    if (Object.hasOwn(record, name)) add(`${name}_`, value);
    else record[name] = value;
  };
  add('prediction', className ?? (typeof label === 'number' ? short(label) : Array.from(label, short)));
  // A model with one output scores the second of two classes.
  const first = scores.length === 1 ? 1 : 0;
  if (layout.scores)
    scores.forEach((score, at) => add(`score_${layout.classes?.[first + at] ?? first + at}`, short(score)));
  return record;
}

/** Prints the records, or writes them in the format that the name of `out` tells. Gives their number. */
export async function writeRecords(
  records: Dataset<Row>,
  { path, out, json }: { path: string; out?: string; json: boolean },
): Promise<number> {
  if (out !== undefined && (isSameFile(out, path) || listFiles(path).some((file) => isSameFile(out, file.path)))) {
    throw new ShoalError(
      'INVALID_ARGUMENT',
      `${out} is data to predict for, which would be lost. Choose another name.`,
    );
  }
  const extension = extname(out ?? '').toLowerCase();
  if (out !== undefined && extension === '.parquet') {
    const count = await records.cache().count();
    await records.saveAsParquet(out, { overwrite: true });
    return count;
  }
  const asJson = json || ['.jsonl', '.ndjson', '.json'].includes(extension);
  const format = { separator: extension === '.tsv' ? '\t' : ',' };
  const safe = out === undefined && process.stdout.isTTY ? printable : String;
  let count = 0;
  async function* chunks(): AsyncGenerator<string> {
    let text = '';
    for await (const record of records) {
      const names = count++ === 0 && !asJson ? Object.keys(record) : [];
      // Bare predictions have no header, so that line n is that of record n.
      if (names.length > (['.csv', '.tsv'].includes(extension) ? 0 : 1)) text += `${safe(toCsv(names, format))}\n`;
      text += `${safe(asJson ? toJson(record) : toCsv(Object.values(record), format))}\n`;
      if (text.length < FLUSH_CHARACTERS) continue;
      yield text;
      text = '';
    }
    yield text;
  }
  if (out !== undefined) await writeWhole(out, chunks());
  else for await (const chunk of chunks()) if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
  return count;
}
