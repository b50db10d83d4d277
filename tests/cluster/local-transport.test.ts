import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, statSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import * as grpc from '@grpc/grpc-js';
import type { Context } from 'shoal';
import { ATTACH, FETCH } from '../../packages/engine/src/transport/protocol.js';
import { clusterFixture, commandLines, programStarter } from '../support/cluster.js';
import { isRunning, shareContext, temporaryFolder, until } from '../support/context.js';
import { SHOAL } from '../support/shoal-command.js';

/** The status of a call whose body is no message at all, so that decoding it would give INTERNAL. */
async function statusOf(address: string, path: string, token?: string): Promise<grpc.status> {
  const client = new grpc.Client(address, grpc.credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const metadata = new grpc.Metadata();
  if (token !== undefined) metadata.set('authorization', token);
  const asIs = (bytes: Buffer): Buffer => bytes;
  const call = client.makeServerStreamRequest(path, asIs, asIs, Buffer.from([255, 255, 255]), metadata);
  const [{ code }] = await once(call.resume(), 'error');
  client.close();
  return code;
}

function accepts(host: string, port: number): Promise<boolean> {
  const socket = connect({ host, port, timeout: 500 });
  return new Promise<boolean>((resolve) => {
    for (const event of ['connect', 'error', 'timeout']) socket.on(event, () => resolve(event === 'connect'));
  }).finally(() => socket.destroy());
}

describe('a local context of 8 executors', () => {
  const accepted: Socket[] = [];
  const keep = (message: unknown): void => void accepted.push((message as { socket: Socket }).socket);
  beforeAll(() => subscribe('net.server.socket', keep));
  afterAll(() => void unsubscribe('net.server.socket', keep));
  let sc: Context;
  let [token, folder, addresses] = ['', '', ['']];
  shareContext({ executors: 8, slots: 1 }, (context) => {
    sc = context;
    const driver = Reflect.get(sc, 'driver');
    ({ token, folder } = driver);
    addresses = [driver.server, ...driver.pool.members.values()].map(({ address }) => address);
  });

  it('listens on 127.0.0.1 alone, each process on a free port', async () => {
    expect(new Set(addresses).size).toBe(9);
    for (const [host, port] of addresses.map((address) => address.split(':'))) {
      expect(host).toBe('127.0.0.1');
      // A socket that is bound to every interface would answer on both.
      expect([await accepts(host, +port), await accepts('127.0.0.2', +port)]).toEqual([true, false]);
    }
  });

  it('refuses every call without the token, before it decodes anything', async () => {
    const [driver, executor] = addresses;
    for (const [address, { path }] of [
      [driver, ATTACH],
      [driver, FETCH],
      [executor, FETCH],
    ] as const) {
      for (const wrong of [undefined, '', token.slice(1), `${token}x`]) {
        expect(await statusOf(address, path, wrong)).toBe(grpc.status.UNAUTHENTICATED);
      }
      expect(await statusOf(address, path, token)).toBe(grpc.status.INTERNAL);
    }
    expect(sc.executors()).toHaveLength(8);
  });

  it('keeps the token out of command lines and environments, and its files private', async () => {
    expect(token).toMatch(/^[\w-]{43}$/);
    expect(commandLines()).toContain('executor/main.js');
    expect(commandLines()).not.toContain(token);
    const environments = await sc
      .range(8)
      .map(() => JSON.stringify(process.env))
      .collect();
    expect(environments.join()).not.toContain(token);
    expect(statSync(folder).mode & 0o777).toBe(0o700);
  });

  it('sends a broadcast from the driver at most twice, as its sockets count it', async () => {
    const written = (): number => accepted.reduce((sum, socket) => sum + (socket.bytesWritten ?? 0), 0);
    const value = Uint8Array.from({ length: 8 << 20 }, (_, i) => i % 251);
    const before = written();
    const shared = sc.broadcast(value);
    const seen = await sc
      .range(8)
      .map(() => [process.pid, shared.value.length, shared.value.at(-1)])
      .collect();
    expect(new Set(seen.map(([pid]) => pid)).size).toBe(8);
    for (const [, length, last] of seen) expect([length, last]).toEqual([value.length, value.at(-1)]);
    expect(written() - before).toBeGreaterThan(value.length);
    expect(written() - before).toBeLessThan(2 * value.length);
  });
});

describe('executors that are busy in an endless loop', () => {
  const parent = temporaryFolder();
  const start = programStarter();

  it.each(['SIGKILL', 'SIGINT', 'exit'] as const)(
    'end within 5 s of the driver (%s), with their files',
    async (how) => {
      const TMPDIR = mkdtempSync(join(parent, 'run-'));
      const driver = start([...SHOAL, 'run', clusterFixture('busy.js'), how, '--slots', '1'], { TMPDIR });
      const pids = JSON.parse((await driver.says(/busy: (.*)\n/))[1]) as number[];
      if (how !== 'exit') driver.child.kill(how);
      await until(() => !pids.some(isRunning), 'the executors end', 5000);
      await driver.outcome;
      expect(readdirSync(TMPDIR).filter((name) => name.startsWith('shoal'))).toEqual([]);
    },
  );
});
