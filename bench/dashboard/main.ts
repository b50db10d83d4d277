// What the dashboard and the run log cost a run, whether their memory is bounded, and how soon the shell is ready.
// npm run bench -- dashboard [speed|memory|prompt] [TURNS]
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { launchChromium } from '../../tests/support/browser.js';
import { BIN } from '../../tests/support/shoal-command.js';
import { Terminal } from '../../tests/support/terminal.js';
import { median, printTable, timed } from '../harness/report.js';

const [part, turns = '12'] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'));
const watched = (name: string): string[] => ['--ui', '--out', join(folder, name)];

interface Driver {
  url: () => Promise<string>;
  ask: <T>(work: string) => Promise<{ value: T; seconds: number }>;
  stop: () => Promise<unknown>;
}

function startDriver(...flags: string[]): Driver {
  const child = spawn(process.execPath, [
    '--expose-gc',
    BIN,
    'run',
    join(import.meta.dirname, 'workload.ts'),
    ...flags,
  ]);
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  let said = '';
  const spoke = once(
    child.stderr.on('data', (text) => (said += text)),
    'data',
  );
  return {
    url: () => spoke.then(() => /Dashboard: (\S+)/.exec(said)![1]),
    async ask(work) {
      child.stdin.write(`${work}\n`);
      const { value, done } = await answers.next();
      assert(!done, said);
      return JSON.parse(value);
    },
    stop: () => once(child.stdin.end() && child, 'close'),
  };
}

/** Takes all that a page would be sent. */
async function readStream(driver: Driver): Promise<void> {
  get((await driver.url()).replace('/?', '/events?'), (response) => response.resume());
}

async function speed(): Promise<void> {
  const browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 } });
  const drivers = [startDriver(), startDriver(...watched('read')), startDriver(...watched('drawn'))];
  await readStream(drivers[1]);
  await page.goto(await drivers[2].url());
  // The page draws only while it is in sight, so that it takes nothing from the other drivers' turns.
  const setHidden = (value: boolean): Promise<unknown> =>
    page.evaluate(`Object.defineProperty(document, 'hidden', { value: ${value}, configurable: true }) && 0`);

  const rows = [];
  for (const work of ['tasks', 'training']) {
    const times = drivers.map((): number[] => []);
    const answers = new Set();
    // The drivers take short turns, in rotating order, so that a drift of the machine's speed meets all alike.
    for (let turn = -2; turn < Number(turns); turn++) {
      for (const i of drivers.map((_, k) => (k + turn + drivers.length) % drivers.length)) {
        await setHidden(i !== 2);
        const { value, seconds } = await drivers[i].ask(work);
        answers.add(value);
        if (turn >= 0) times[i].push(seconds);
      }
    }
    assert.equal(answers.size, 1, 'The answers differ.');
    const costs = times.slice(1).map((own) => {
      const losses = own.map((seconds, turn) => 100 * (seconds / times[0][turn] - 1));
      const mean = losses.reduce((sum, loss) => sum + loss) / losses.length;
      const error = Math.sqrt(
        losses.reduce((sum, loss) => sum + (loss - mean) ** 2, 0) / (losses.length - 1) / losses.length,
      );
      return `${mean.toFixed(1)}% ± ${error.toFixed(1)}`;
    });
    rows.push([work, `${median(times[0]).toFixed(3)} s`, ...costs]);
  }
  assert.match(await page.locator('main').innerText(), /Training/);
  printTable(['Work', 'A turn, unwatched', 'Served and logged', 'And drawn on the same cores'], rows);
  await Promise.all([browser.close(), ...drivers.map((driver) => driver.stop())]);
}

async function memory(): Promise<void> {
  const drivers = [startDriver(), startDriver(...watched('memory'))];
  await readStream(drivers[1]);
  const heapsOf = async (driver: Driver): Promise<string[]> => {
    const heaps = [];
    for (let turn = 1; turn <= 50; turn++) {
      await driver.ask('tasks');
      if (![5, 25, 50].includes(turn)) continue;
      const { value } = await driver.ask<{ tasks: number; heapBytes: number }>('heap');
      assert.equal(value.tasks, 2000 * turn);
      heaps.push(`${(value.heapBytes / 1e6).toFixed(1)} MB`);
    }
    await driver.stop();
    return heaps;
  };
  const [plain, served] = await Promise.all(drivers.map(heapsOf));
  printTable(
    ["The driver's heap after", '10,000 tasks', '50,000', '100,000'],
    [
      ['unwatched', ...plain],
      ['served and logged', ...served],
    ],
  );
}

async function prompt(): Promise<void> {
  const [ready, answered]: number[][] = [[], []];
  for (let run = 0; run < 5; run++) {
    const terminal = new Terminal([process.execPath, BIN, 'shell'], { env: { SHOAL_HISTORY: '' } });
    const { seconds } = await timed(() => terminal.sees(/shoal> /));
    terminal.type('await sc.range(100).sum()\r');
    ready.push(seconds);
    answered.push(seconds + (await timed(() => terminal.sees(/4950/))).seconds);
    terminal.type('.exit\r');
    await terminal.ended;
  }
  const row = (name: string, times: number[]): string[] => [
    name,
    ...[median(times), Math.max(...times)].map((s) => `${s.toFixed(2)} s`),
  ];
  printTable(
    ['From starting the shell to', 'Median of 5', 'Slowest'],
    [row('its prompt', ready), row("a first job's answer", answered)],
  );
}

const PARTS = { speed, memory, prompt };
assert(part === undefined || part in PARTS, `Choose from: ${Object.keys(PARTS).join(', ')}.`);
for (const [name, run] of Object.entries(PARTS)) if ((part ?? name) === name) await run();
rmSync(folder, { recursive: true });
