import { Command } from 'commander';
import { toJson, type Context, type Row } from 'shoal';
import { addClusterFlags, withContext, type ClusterFlags } from '../context.js';
import { aligned } from '../data/aligned.js';
import { addReadingFlags, readingOptionsOf, type ReadingFlags } from '../data/flags.js';
import { explainingData, printable, printNotes } from '../data/messages.js';
import { wholeNumber } from '../flags.js';
import { withExample } from '../help.js';
import { formatNumber } from '../output.js';

type InspectFlags = ClusterFlags & ReadingFlags & { head: number; json?: boolean };

const CHARACTERS_A_VALUE = 14;
const MAX_CLASSES = 30;

/** Text is quoted, so that `"007"` shows that it is no number. */
function cellText(value: unknown, type: string): string {
  if (!type.startsWith('sparse')) return typeof value === 'number' ? String(value) : toJson(value);
  const { indices, values } = value as { indices: Int32Array; values: Float64Array };
  return Array.from(indices, (index, at) => `${index}:${values[at]}`).join(' ');
}

/** The start of a column, cut to fit a line. Pixels are not among the rows. */
function firstValues(head: readonly unknown[], name: string, type: string): string {
  if (type.startsWith('uint8')) return '';
  const cells = head.map((row) => cellText(Object.hasOwn(Object(row), name) ? (row as Row)[name] : null, type));
  const [text, limit] = [cells.join(', '), CHARACTERS_A_VALUE * Math.max(5, head.length)];
  return printable(text.length > limit ? `${text.slice(0, limit - 1).toWellFormed()}…` : text);
}

async function inspect(sc: Context, path: string, flags: InspectFlags): Promise<void> {
  const { inspectData } = await import('shoal/ml');
  const found = await inspectData(sc, path, { ...readingOptionsOf(flags), headRows: flags.head });
  const { format, rows, columns, head, classes, notes } = found;
  printNotes(notes);
  if (flags.json) return console.log(toJson(found));
  const counted = (count: number, noun: string): string => `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
  console.log(`${format}: ${counted(rows, 'row')}, ${counted(columns.length, 'column')}`);
  // A line for each column fits a terminal however wide the table is.
  const lines = columns.map(({ name, type }) => [printable(name), type, firstValues(head, name, type)]);
  if (lines.length > 0) console.log(`\n${aligned([['column', 'type', 'first values'], ...lines], 'padEnd')}`);
  if (!classes?.length) return;
  const shown = `${classes.slice(0, MAX_CLASSES).join(', ')}${classes.length > MAX_CLASSES ? ', …' : ''}`;
  console.log(`\nclasses (${classes.length}): ${printable(shown)}`);
}

/** `shoal inspect`. */
export function inspectCommand(): Command {
  const command = new Command('inspect')
    .description('show the format, rows, columns and types of some data, as Shoal reads them')
    .argument('<data>', 'a file, folder or glob')
    .option('--head <n>', 'how many rows to show', wholeNumber, 5)
    .option('--json', 'print the result as one JSON object');
  addClusterFlags(addReadingFlags(command)).action((path: string, flags: InspectFlags) =>
    withContext(flags, (sc) => explainingData(() => inspect(sc, path, flags))),
  );
  return withExample(command, 'shoal inspect penguins.csv', "shoal inspect 'logs/*.jsonl.gz' --skip-malformed --json");
}
