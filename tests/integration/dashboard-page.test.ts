import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { launchChromium } from '../support/browser.js';
import { temporaryFolder } from '../support/context.js';
import { jsonOf, SAMPLE, shoal, startShoal } from '../support/shoal-command.js';

const SCRIPT = fileURLToPath(new URL('../fixtures/watched-run.ts', import.meta.url));
const folder = temporaryFolder();
const [dynamic, periodic] = [join(folder, 'dynamic'), join(folder, 'periodic')];
/** Dialogs, errors, and requests for anything but the page and its events. */
const trouble = [];
let browser;
let page;
let run;
let summary;

const panel = (name) => page.getByRole('region', { name, exact: true });
const tile = (name) => page.getByRole('group', { name, exact: true });
const series = (title, name) => panel(title).locator(`[data-series="${name}"]`);
const openFile = (...parts) => page.goto(pathToFileURL(join(...parts)).href);

async function expectTextAsText() {
  expect(await panel('Jobs').locator('.dataset').first().textContent()).toBe('<script>');
  await panel('Failures').locator('summary').first().click();
  const stack = await panel('Failures').locator('pre').first().innerText();
  expect(stack).toMatch(
    /<img src=x onerror=alert\(1\)><\/script><script>alert\(2\)<\/script>\n.*explode.*watched-run\.ts:\d+/,
  );
  expect(await page.locator('#page script, #page img').count()).toBe(0);
}

beforeAll(async () => {
  run = startShoal('run', SCRIPT, 'dynamic', '--ui', '--out', dynamic);
  browser = await launchChromium();
  page = await browser.newPage({ viewport: { width: 1280, height: 720 }, colorScheme: 'light' });
  page.on('dialog', (dialog) => trouble.push(dialog.message())).on('pageerror', (error) => trouble.push(error));
  page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
  page.on(
    'request',
    (request) =>
      /^http:\/\/127\.0\.0\.1:\d+\/(events)?\?token=|^file:.*\.html$/.test(request.url()) ||
      trouble.push(request.url()),
  );
  await page.goto((await run.says(/Dashboard: (\S+)\n/))[1]);
});
afterEach(() => expect(trouble).toEqual([]));
afterAll(async () => {
  run.child.kill('SIGKILL');
  await browser.close();
});

test('the page follows a run as it goes', async () => {
  await run.says(/paused/);
  await tile('Syncs').getByText('in 20 rounds').waitFor();
  expect(await page.locator('nav .badge').innerText()).toBe('running');
  expect(await series('Loss', 'validation').locator('circle').count()).toBe(2);
  expect(await series('Divergence', 'threshold').count()).toBe(1);
  expect(await panel('Executors').locator('tbody tr').allInnerTexts()).toEqual(
    Array(2).fill(expect.stringMatching(/alive.*\d kB/s)),
  );
  expect(await panel('Where the time went').innerText()).toMatch(/compute\s+\d+%.*driver\s+\d+%.*overhead\s+\d+%/s);
});

test("it shows users' text as text", expectTextAsText);

test('a job opens to its stages and its own tasks', async () => {
  await panel('Jobs')
    .getByRole('button', { name: /show all/ })
    .click();
  await panel('Jobs').locator('.job', { hasText: 'foreach' }).click();
  expect(await panel('Jobs').locator('.stage').innerText()).toMatch(/foreach.*<script>.*\d failed/s);
  expect(await panel('Task timeline').locator('[data-kind="failed"]').count()).toBe(1);
  expect(await panel('Task timeline').locator('[data-kind="step"]').count()).toBe(0);
  await panel('Task timeline').getByRole('button').click();
  expect(await panel('Task timeline').locator('[data-kind="step"]').count()).toBe(1);
});

test('it keeps the last state when the run ends, with each sync marked', async () => {
  run.child.kill('SIGUSR2');
  summary = jsonOf(await run.outcome);
  await page.locator('nav .badge.done').waitFor();
  expect(await tile('Syncs').innerText()).toMatch(new RegExp(`\\b${summary.syncs}\\s+in 40 rounds`));
  expect(await series('Divergence', 'sync').locator('circle').count()).toBe(summary.syncs);
  expect(await tile('accuracy').innerText()).toContain(
    summary.validation.accuracy.toPrecision(4).replace(/\.000$/, ''),
  );
});

test('the report shows the same from a file, in light and dark, and fits the window', async () => {
  const live = await page.locator('.tiles').innerText();
  await openFile(dynamic, 'report.html');
  expect(await page.locator('.tiles').innerText()).toBe(live);
  await expectTextAsText();
  await panel('Loss').locator('.plot').hover();
  expect(await page.getByRole('tooltip').innerText()).toMatch(/epoch \d\.\d\d.*training\s+0\.\d+/s);

  const brightness = () => page.evaluate('Number(getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0])');
  expect(await brightness()).toBeGreaterThan(200);
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await brightness()).toBeLessThan(50);
  await page.getByRole('button', { name: /light and dark/ }).click();
  expect(await brightness()).toBeGreaterThan(200);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(1280);
});

test('what it says periodic averaging would have sent is what periodic averaging sends', async () => {
  const real = jsonOf(await shoal('run', SCRIPT, 'periodic', '--out', periodic));
  const [{ trainings }] = JSON.parse(await page.locator('#data').textContent());
  const [{ points, syncBytes }] = trainings;
  expect(summary.bytesSent).toBeLessThan(real.bytesSent / 2);
  expect((points.at(-1).bytesSent + points.at(-1).quietRounds * syncBytes) / real.bytesSent).toBeCloseTo(1, 1);
  const saving = Number(/(\d+)% less than periodic/.exec(await tile('Sent').innerText())[1]);
  expect(Math.abs(saving - 100 * (1 - summary.bytesSent / real.bytesSent))).toBeLessThan(3);
});

test('shoal report draws runs on the same axes', async () => {
  const both = join(folder, 'both.html');
  expect(await shoal('report', dynamic, join(periodic, 'run.jsonl'), '--out', both)).toMatchObject({
    code: 0,
    stdout: `${both}\n`,
  });
  await openFile(both);
  const lines = () =>
    panel('Loss')
      .locator('svg [data-series$="training"]')
      .evaluateAll((all) => all.map((each) => each.dataset.series));
  expect(await lines()).toEqual([`${dynamic}, training`, `${periodic}, training`]);
  await panel('Runs').getByRole('checkbox').first().uncheck();
  expect(await lines()).toEqual(['training']);
});

test('shoal train --out leaves a report with the test score, and nothing if it never trains', async () => {
  const out = join(folder, 'trained');
  expect((await shoal('train', join(folder, 'missing.csv'), '--model', 'mlp', '--out', out)).code).toBe(1);
  expect(existsSync(out)).toBe(false);
  const { test } = jsonOf(await shoal('train', SAMPLE, '--model', 'mlp', '--epochs', '1', '--json', '--out', out));
  expect(readdirSync(out)).toEqual(expect.arrayContaining(['model.json', 'report.html', 'run.jsonl']));
  await openFile(out, 'report.html');
  expect(await tile('accuracy').innerText()).toMatch(new RegExp(`${test.accuracy.toPrecision(4)}\\s+on the test data`));
});
