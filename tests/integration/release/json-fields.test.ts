import { expectReport } from '../../release/report-file.js';
import { STORED } from '../../release/stored-runs.js';
import { shoal } from '../../support/shoal-command.js';

const COMMANDS = [
  'train DATA/fish.csv --test DATA/fish.csv --model mlp --strategy dynamic --period 2 --threshold 1 --epochs 2 --validate-every 1 --workers 2',
  'train DATA/rows.libsvm --test DATA/rows.libsvm --model linear --strategy cocoa --period epoch --workers 2',
  'evaluate DATA/pixels samples/fashion-mnist',
  'predict DATA/table DATA/fish.csv --keep water --scores',
  'inspect DATA/fish.csv',
  'plan DATA/fish.csv --model mlp --trial-seconds 0.5',
  'plan --times 1=96,2=50,4=28,8=24',
];

/** The path and type of every value, such as `history[].seconds.total: number`. */
function fieldsOf(value: unknown, path: string): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  if (typeof value !== 'object' || value === null)
    return [`${path.slice(1)}: ${value === null ? 'null' : typeof value}`];
  return Object.entries(value).flatMap(([name, item]) => fieldsOf(item, `${path}.${name}`));
}

test('the fields of --json are those of the report', async () => {
  const sections: string[] = [];
  for (const command of COMMANDS) {
    const { code, stdout, stderr } = await shoal(
      ...command.replaceAll('DATA', STORED).split(' '),
      '--json',
      '--slots',
      '1',
    );
    if (code !== 0) throw new Error(stderr);
    const printed = command.startsWith('predict') ? stdout.trimEnd().split('\n') : [stdout];
    const fields = new Set(printed.flatMap((text) => fieldsOf(JSON.parse(text), '')));
    sections.push([`shoal ${command} --json`, ...[...fields].sort()].join('\n  '));
  }
  expectReport('json-report.txt', `${sections.join('\n\n')}\n`);
});
