import { jest } from '@jest/globals';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { Context, currentTask, joinDriver } from 'shoal';
import { createIdentity } from '../../packages/engine/src/transport/certificate.js';
import { Peers } from '../../packages/engine/src/transport/peers.js';
import { commandLines, executorFor, programStarter, tamperedWith } from '../support/cluster.js';
import { isRunning, killExecutor, nextEvent, temporaryFolder, until } from '../support/context.js';
import type { Running } from '../support/shoal-command.js';

const folder = temporaryFolder();
const tokenFile = join(folder, "the run's token");
const start = programStarter();
const log = jest.spyOn(console, 'error').mockImplementation(() => {});
const said = (): string => log.mock.calls.join('\n');
const manual = { cluster: 'manual', listen: '127.0.0.1' } as const;

let sc: Context;
let [driver, token] = ['', ''];
const executors: Running[] = [];

beforeAll(async () => {
  const starting = Context.start({ ...manual, tokenFile, slots: 1 });
  await until(() => existsSync(tokenFile), 'the token is written');
  [driver, token] = [/--driver (\S+)/.exec(said())![1], readFileSync(tokenFile, 'utf8').trim()];
  executors.push(start(executorFor(driver, '--token-file', tokenFile)));
  sc = await starting;
});
afterAll(() => sc.stop());

it('says what it waits for and how to start an executor, but not the secret', () => {
  expect(said()).toContain(`Waiting up to 600 s for 1 manual executor(s) to join ${driver}.`);
  expect(said()).toContain(`shoal executor --driver ${driver} --token-file '${folder}/the run'\\''s token'`);
  expect(said() + commandLines()).not.toContain(token.split('.')[2]);
  expect(statSync(tokenFile).mode & 0o777).toBe(0o600);
});

it('gives work to an executor that joins in the middle of a job, at its own size', async () => {
  // The first task cannot end until the second has started, and there is one slot so far.
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const gate = sc.service((n: number) => (n === 0 ? opened : open()));
  const job = sc
    .range(0, 2, 1, 2)
    .map((n) => gate.call(n).then(() => [currentTask().executorId, process.env.SHOAL_TOKEN]))
    .collect();
  await nextEvent(sc, 'taskStarted');
  executors.push(start(executorFor(driver, '--slots', '2', '--executor-memory', '1g'), { SHOAL_TOKEN: token }));
  expect(await job).toEqual([
    ['1', undefined],
    ['2', undefined],
  ]);
  expect(sc.executors()[1]).toMatchObject({ slots: 2, memoryBytes: 2 ** 30 });
});

it('moves shuffles, broadcasts and results between the processes', async () => {
  const table = sc.broadcast(Float64Array.from({ length: 100_000 }, (_, i) => i));
  const pairs = sc.range(0, 100_000, 1, 6).map((n): [number, number] => [n % 50_000, table.value[n]]);
  const sums = await pairs.reduceByKey((a, b) => a + b).collect();
  expect(sums).toHaveLength(50_000);
  expect(sums.every(([key, sum]) => sum === 2 * key + 50_000)).toBe(true);
});

it("serves an executor's data only in TLS, with the run's certificate, to a peer with the token", async () => {
  const { pool, tls } = Reflect.get(sc, 'driver');
  const fetch = async (given: string, certificate?: string): Promise<unknown> => {
    const peers = new Peers(given);
    if (certificate) peers.trust(certificate);
    const request = { kind: 'block', id: 'none', consume: false };
    return peers.fetch(pool.members.get('1').address, request as never, () => {}, 10_000).finally(() => peers.close());
  };
  await expect(fetch(token, tls.executors.certificate)).rejects.toThrow('block none has been freed');
  await expect(fetch(tamperedWith(token, 2), tls.executors.certificate)).rejects.toThrow('token is missing or wrong');
  await expect(fetch(token)).rejects.toMatchObject({ cause: { code: 14 } });
  // No executor can pass for the driver.
  await expect(fetch(token, tls.driver.certificate)).rejects.toMatchObject({ cause: { code: 14 } });
});

it('refuses a wrong secret, and explains a damaged token without showing it', async () => {
  await expect(joinDriver({ driver, token: tamperedWith(token, 2) })).rejects.toThrow('token is missing or wrong');
  const damaged = joinDriver({ driver, token: token.slice(0, -1) });
  await expect(damaged).rejects.toThrow(/^The token is not a join token, or is incomplete\. [A-Za-z .]+$/);
  expect(sc.executors()).toHaveLength(2);
});

it('sends nothing to a driver with another certificate', async () => {
  const { certificate: cert, key } = createIdentity();
  const parsed = new X509Certificate(cert);
  expect(parsed.verify(parsed.publicKey)).toBe(true);
  let received = '';
  const server = createServer({ cert, key }, (socket) =>
    socket.on('error', () => {}).on('data', (s) => (received += s)),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const joining = joinDriver({ driver: `127.0.0.1:${(server.address() as AddressInfo).port}`, token });
  await expect(joining).rejects.toThrow('its certificate is not the one that the token names');
  await once(server.close(), 'close');
  expect(received).toBe('');
});

it('names the host of an executor of another version, on both sides', async () => {
  const [root, copy] = [join(import.meta.dirname, '../..'), join(folder, 'older')];
  mkdirSync(copy);
  for (const part of ['proto', 'packages/engine/dist']) cpSync(join(root, part), join(copy, part), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ type: 'module', version: '0.0.1' }));
  const main = join(copy, 'main.js');
  const options = `{ driver: '${driver}', token: process.env.SHOAL_TOKEN }`;
  writeFileSync(main, `await (await import('./packages/engine/dist/cluster/join.js')).joinDriver(${options})`);
  const { code, stderr } = await start([process.execPath, main], { SHOAL_TOKEN: token }).outcome;
  expect(code).toBe(1);
  for (const text of [stderr, said()]) expect(text).toContain(`on ${hostname()} runs Shoal 0.0.1, and the driver `);
});

it('names the host that lacks a package or an input file', async () => {
  const name = 'a-package-that-is-nowhere';
  await expect(sc.range(1).foreach(() => import(name))).rejects.toThrow(`Cannot find '${name}' on ${hostname()}`);
  const file = join(folder, 'only-on-the-driver.txt');
  writeFileSync(file, 'a line\n');
  const lines = sc.textFile(file);
  await lines.getNumPartitions();
  rmSync(file);
  await expect(lines.count()).rejects.toThrow(new RegExp(`${file} does not exist.* at ${hostname()}`));
});

it('starts an executor again that was killed', async () => {
  await killExecutor(sc, '1');
  await executors[0].says(/The executor died: SIGKILL\.\nJoined the driver at \S+ as executor 3/);
  expect(await sc.range(0, 10, 1, 3).sum()).toBe(45);
});

it('asks for a shared folder before a checkpoint, and for Spark before sparkSql', async () => {
  await expect(sc.range(3).checkpoint().count()).rejects.toThrow('checkpointFolder must be a folder that every host');
  expect(() => sc.sparkSql('SELECT 1')).toThrow('--cluster spark');
});

it('ends its executors and removes the token when it stops', async () => {
  const pids = sc.executors().map(({ pid }) => pid);
  await sc.stop();
  for (const { code, stderr } of await Promise.all(executors.map(({ outcome }) => outcome))) {
    expect(code).toBe(0);
    expect(stderr).not.toContain(token.split('.')[2]);
  }
  expect([pids.some(isRunning), existsSync(tokenFile)]).toEqual([false, false]);
  await expect(joinDriver({ driver, token })).rejects.toThrow(`Nothing listens at ${driver}`);
});

it('gives up after the stated time, and overwrites no other file with its token', async () => {
  await expect(Context.start({ ...manual, executors: 2, executorWaitMs: 50 })).rejects.toThrow(
    /0 of 2 joined 127\.0\.0\.1:\d+ within executorWaitMs \(50 ms\)/,
  );
  writeFileSync(tokenFile, 'precious');
  await expect(Context.start({ ...manual, tokenFile })).rejects.toThrow('Cannot write the join token');
  expect(readFileSync(tokenFile, 'utf8')).toBe('precious');
});
