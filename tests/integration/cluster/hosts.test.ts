import { jest } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executorFor, programStarter, tamperedWith } from '../../support/cluster.js';
import { temporaryFolder, until } from '../../support/context.js';
import { jsonOf } from '../../support/shoal-command.js';
import { network } from './network.js';
import { localWeights, running, type Trained } from './training.js';

jest.setTimeout(180_000);
const start = programStarter();
const folder = temporaryFolder();
const [home, ...hosts] = network(5).hosts;

/** Starts a driver on the first host, at the address that it chooses itself. */
async function startDriver(name: string, fixture: string, ...flags: string[]) {
  const tokenFile = join(folder, name);
  const manual = ['--cluster', 'manual', '--slots', '1', '--token-file', tokenFile];
  const driver = start(home.inside(running(fixture, ...flags, ...manual)));
  const [, address] = await driver.says(/shoal executor --driver (\S+)/);
  return { ...driver, address, tokenFile };
}

/** Runs a command on a host under a name of its own, `host1` and so on. */
const on = (index: number, command: string[]): string[] =>
  hosts[index].inside(['unshare', '--uts', 'sh', '-c', 'hostname "$0" && exec "$@"', `host${index + 1}`, ...command]);

it('trains on four hosts to the same weights, though one is cut off and comes back', async () => {
  const expected = await localWeights();
  const driver = await startDriver('cut', 'train.js', 'pause', '--executors', '4', '--heartbeat-timeout', '4');
  expect(driver.address).toMatch(`${home.address}:`);
  const executors = hosts.map((_, i) => start(on(i, executorFor(driver.address, '--token-file', driver.tokenFile))));

  await driver.says(/paused after round 2/);
  hosts[2].connect(false);
  driver.child.kill('SIGUSR2');
  await driver.says(/Lost executor \d on host3, as /);
  await driver.says(/paused after round 4/);
  await executors[2].says(/Lost the driver .*: the link went silent\.\nCannot reach the driver/);
  hosts[2].connect(true);
  await executors[2].says(/as executor 5/);
  driver.child.kill('SIGUSR2');

  const { weightsSha256, executorsLost, working } = jsonOf<Trained>(await driver.outcome);
  expect({ weightsSha256, executorsLost }).toEqual({ weightsSha256: expected, executorsLost: 1 });
  expect(working.map(({ host }) => host).sort()).toEqual(['host1', 'host2', 'host3', 'host4']);
  for (const { outcome } of executors) expect((await outcome).code).toBe(0);
});

it('refuses a wrong token, no token, and a driver with the wrong certificate', async () => {
  const [driver, other] = await Promise.all([startDriver('first', 'sum.js'), startDriver('second', 'sum.js')]);
  const token = readFileSync(driver.tokenFile, 'utf8');
  const attempt = (address: string, input: string) =>
    start(on(0, executorFor(address, '--token-file', '-')), {}, input).outcome;
  const failure = (code: number, text: string) => ({ code, stderr: expect.stringContaining(text) });

  expect(await attempt(driver.address, tamperedWith(token, 2))).toMatchObject(failure(1, 'token is missing or wrong'));
  expect(await attempt(driver.address, '')).toMatchObject(failure(2, 'needs the join token'));
  expect(await attempt(other.address, token)).toMatchObject(failure(1, 'its certificate is not the one'));

  // None of them was counted: the one with the right token is the first.
  expect(await attempt(driver.address, token)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('executor 1'),
  });
  expect(jsonOf(await driver.outcome)).toMatchObject({ executors: [{ id: '1', host: 'host1' }] });
});

it('keeps its executors while the driver is suspended, and ends them when it stays out of reach', async () => {
  const driver = await startDriver('suspended', 'busy.js', '--executors', '2', '--heartbeat-timeout', '2');
  const flags = ['--token-file', driver.tokenFile, '--wait', '1'];
  const [kept, cut] = [0, 1].map((i) => start(on(i, executorFor(driver.address, ...flags))));
  await driver.says(/busy: /);
  driver.child.kill('SIGSTOP');
  hosts[1].connect(false);
  // This takes longer than the heartbeat limit, so the other executor has met the same silence.
  expect(await cut.outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('Gave up after 1 s') });
  driver.child.kill('SIGCONT');
  await driver.says(/Lost executor \d on host2/);
  driver.child.kill('SIGKILL');
  await until(() => kept.child.exitCode !== null, 'the executor ends', 5000);
  expect((await driver.outcome).stderr).not.toContain('host1');
  expect((await kept.outcome).stderr).not.toContain('silent');
  hosts[1].connect(true);
});

it('stays within --executor-memory while it caches and shuffles twice as much in typed arrays', async () => {
  const driver = await startDriver('memory', 'memory.js', '--executor-memory', '512m');
  start(on(3, executorFor(driver.address, '--token-file', driver.tokenFile)));
  const { bytes, peakBytes, executorsLost } = jsonOf<Record<string, number>>(await driver.outcome);
  expect({ bytes, executorsLost }).toEqual({ bytes: 2 ** 30, executorsLost: 0 });
  expect(peakBytes).toBeLessThan(512 * 2 ** 20);
});
