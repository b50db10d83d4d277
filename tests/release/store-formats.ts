// Makes whichever of the stored models and checkpoints is missing: npx tsx tests/release/store-formats.ts
// Those that exist stand for files on users' disks, so a released one is never made again.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Context } from 'shoal';
import { TrainingError } from 'shoal/ml';
import { jsonOf, shoal } from '../support/shoal-command.js';
import { MODELS, predictionsOf, STORED, STORED_ROUNDS, STRATEGIES, trainWith } from './stored-runs.js';

for (const name of Object.keys(MODELS) as (keyof typeof MODELS)[]) {
  const folder = join(STORED, name);
  if (existsSync(folder)) continue;
  const args = `${MODELS[name]} --workers 2 --slots 2 --out ${folder} --json`.split(' ');
  const { weightsSha256, rounds, test } = jsonOf<Record<string, unknown>>(await shoal('train', ...args));
  const expected = { weightsSha256, rounds, test, predictions: await predictionsOf(name) };
  writeFileSync(join(folder, 'expected.json'), `${JSON.stringify(expected)}\n`);
  const log = join(folder, 'run.jsonl');
  if (name === 'table') writeFileSync(log, readFileSync(log, 'utf8').replaceAll(`"${hostname()}"`, '"localhost"'));
  else rmSync(log);
  rmSync(join(folder, 'report.html'));
}

const sc = await Context.start({ slots: 2 });
for (const name of Object.keys(STRATEGIES) as (keyof typeof STRATEGIES)[]) {
  const folder = join(STORED, 'checkpoints', name);
  if (existsSync(folder)) continue;
  const controller = new AbortController();
  await trainWith(sc, name, {
    checkpoint: { folder, every: 'interruption' },
    signal: controller.signal,
    onRound: ({ round }) => round === STORED_ROUNDS && controller.abort(),
  }).catch((error: unknown) => {
    if (!(error instanceof TrainingError && error.code === 'CANCELLED')) throw error;
  });
}
await sc.stop();
