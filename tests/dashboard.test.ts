import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { temporaryFolder } from './support/context.js';
import { shoal, startShoal } from './support/shoal-command.js';

const folder = temporaryFolder();
const out = join(folder, 'out');
let run;
let url;

async function get(path, options = {}) {
  const [response] = await once(request({ host: url.hostname, port: url.port, path, ...options }).end(), 'response');
  return response;
}

async function statusOf(path, options) {
  const response = await get(path, options);
  response.destroy();
  return response.statusCode;
}

beforeAll(async () => {
  const script = `import { Context } from 'shoal';
    const sc = await Context.start();
    await sc.range(4, 8, 1, 2).setName('</script>').cache().map((n) => [n, n]).groupByKey(1).count();
    console.error('waiting');
    setInterval(() => {}, 1000);`;
  writeFileSync(join(folder, 'script.mjs'), script);
  run = startShoal('run', '--ui', join(folder, 'script.mjs'), '--slots', '1', '--out', out);
  const printed = once(run.child.stderr, 'data');
  await run.says(/waiting/);
  url = new URL(/Dashboard: (\S+)/.exec((await printed)[0])[1]);
});
afterAll(() => run.child.kill('SIGKILL'));

test('the dashboard is on loopback, and answers only to its token and its own host names', async () => {
  const own = url.search;
  expect(url.hostname).toBe('127.0.0.1');
  for (const path of ['/', '/events']) {
    expect(await statusOf(path + own)).toBe(200);
    expect(await statusOf(path + own, { headers: { host: 'localhost:8080' } })).toBe(200);
    for (const query of ['', '?token=', `${own}x`, own.slice(0, -1), '?token=%'])
      expect(await statusOf(path + query)).toBe(401);
    for (const host of ['example.test', `localhost.example.test:${url.port}`, '127.0.0.1.example.test']) {
      expect(await statusOf(path + own, { headers: { host } })).toBe(403);
    }
  }
  expect(await statusOf(`/other${own}`)).toBe(404);
  expect(await statusOf(`/${own}`, { method: 'POST' })).toBe(405);
});

test('a port that is taken is an error that names the flag, and leaves no folder', async () => {
  const { code, stderr } = await shoal('run', 'any.ts', '--ui-port', url.port, '--out', join(folder, 'a/b'));
  expect([code, existsSync(join(folder, 'a'))]).toEqual([1, false]);
  expect(stderr).toContain(`port ${url.port}: it is in use. Choose another --ui-port.`);
});

test("it follows a script's own context to the end, and Ctrl-C still leaves the log and the report", async () => {
  const stream = await get(`/events${url.search}`);
  run.child.kill('SIGINT');
  const states = (await stream.setEncoding('utf8').toArray()).join('').trim().split('\n\n');
  const [first, last] = [states[0], states.at(-1)].map((state) => JSON.parse(state.slice('data: '.length)));
  expect([first.status, last.status, (await run.outcome).code]).toEqual(['running', 'cancelled', 130]);
  expect(first.jobs).toMatchObject([{ name: 'count', dataset: '</script>', stages: [{ done: 2 }, { done: 1 }] }]);
  expect(first.executors[0].cachedBytes[0]).toBeGreaterThan(0);

  const log = readFileSync(join(out, 'run.jsonl'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(log[0]).toMatchObject({ format: 'shoal-run-log', version: 1 });
  expect(log.filter(({ kind }) => kind === 'taskEnded')).toHaveLength(3);
  const [, data] = /<script id="data"[^>]*>(.*?)<\/script>/.exec(readFileSync(join(out, 'report.html'), 'utf8'));
  expect(JSON.parse(data)).toEqual([last]);
});

test('shoal report names a folder that has no log', async () => {
  const { code, stderr } = await shoal('report', out, folder, '--out', join(folder, 'both.html'));
  expect([code, existsSync(join(folder, 'both.html'))]).toEqual([1, false]);
  expect(stderr).toContain(`${folder} has no run.jsonl`);
});
