// npm run bench -- latency [EPOCHS]: training over slow links, and what `shoal plan` predicted of it.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { RoundRecord, TrainingSummary } from 'shoal/ml';
import { fashionMnist } from '../../tests/support/public-data.js';
import { jsonOf, shoal, startShoal } from '../../tests/support/shoal-command.js';
import { printTable } from '../harness/report.js';
import { startRelay } from './relay.js';

const DELAY_MS = 50;
const epochs = process.argv[2] ?? '12';
const JOB = [fashionMnist(), ...'--model lenet --batch-size 64 --lr 0.01 --momentum 0.9 --json'.split(' ')];

type Result = TrainingSummary & { test: { accuracy: number }; history: RoundRecord[] };
type Run = { examplesPerSecond: number };

/** Trains on two executors over TLS. Every connection, between executors too, goes through a relay. */
async function trainWith(delayMs: number, flags: string): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'));
  const [hub, ...ends] = await Promise.all([0, 1, 2].map(() => startRelay(delayMs)));
  const via = ({ listen, advertise }: typeof hub): string[] => [
    ...['--listen', listen, '--advertise', advertise, '--token-file', join(folder, 'token')],
  ];
  try {
    const driver = startShoal(
      'train',
      ...JOB,
      ...`${flags} --cluster manual --executors 2 --slots 1`.split(' '),
      ...via(hub),
    );
    await driver.says(/shoal executor/);
    const executors = ends.map((end) => shoal('executor', '--driver', hub.advertise, '--wait', '1', ...via(end)));
    const [outcome] = await Promise.all([driver.outcome, ...executors]);
    const result = jsonOf<Result>(outcome);
    if (result.executorsLost > 0) throw new Error(`An executor was lost:\n${outcome.stderr}`);
    return result;
  } finally {
    for (const relay of [hub, ...ends]) relay.close();
    rmSync(folder, { recursive: true });
  }
}

const { predictions } = jsonOf<{ predictions: (Run & { workers: number; period: number; synchronous: Run })[] }>(
  await shoal('plan', ...JOB, '--epochs', epochs, '--latency', String(DELAY_MS)),
);
const predicted = predictions.find(({ workers }) => workers === 2)!;

const rows = [];
for (const [name, flags, forecast] of [
  ['periodic, auto', `--epochs ${epochs}`, predicted],
  // Its speed is the same at every step, and a whole run would take most of an hour.
  ['synchronous', '--strategy synchronous --epochs 0.04', predicted.synchronous],
] as const) {
  const near = await trainWith(0, flags);
  const far = await trainWith(DELAY_MS, flags);
  if (name === 'synchronous' && near.weightsSha256 !== far.weightsSha256) throw new Error('Delay changed the weights.');
  const both = (show: (result: Result) => string | number | undefined): string => `${show(near)} / ${show(far)}`;
  rows.push([
    name,
    both(({ examplesPerSecond }) => Math.round(examplesPerSecond)),
    `${((100 * far.examplesPerSecond) / near.examplesPerSecond).toFixed(1)}%`,
    both(({ history }) => history[history.length >> 1].period),
    both(({ seconds, syncs }) => ((1000 * (seconds.total - seconds.compute)) / syncs).toFixed(0)),
    both(({ test }) => test.accuracy.toFixed(3)),
    Math.round(forecast.examplesPerSecond),
    `${(100 * (forecast.examplesPerSecond / far.examplesPerSecond - 1)).toFixed(1)}%`,
  ]);
}
console.log(`Pairs are without delay / with ${DELAY_MS} ms each way.\n`);
printTable(['strategy', 'examples/s', 'kept', 'period', 'sync, ms', 'test accuracy', 'shoal plan', 'its error'], rows);
