import { jest } from '@jest/globals';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { commandLines, programStarter } from '../../support/cluster.js';
import { temporaryFolder, until } from '../../support/context.js';
import { peerPython } from '../../support/peers.js';
import { jsonOf } from '../../support/shoal-command.js';
import { network } from './network.js';
import { expectNothingLeft, localWeights, processesWith, running, type Trained } from './training.js';

jest.setTimeout(240_000);
const start = programStarter();
const folder = temporaryFolder();
// All of Spark is on the loopback interface of a network of its own, so its usual ports are free.
const [host] = network(1).hosts;
const MASTER = 'spark://127.0.0.1:7077';
const work = join(folder, 'work');
let env: NodeJS.ProcessEnv;

function run(fixture: string, ...args: string[]) {
  const TMPDIR = mkdtempSync(join(folder, 'run-'));
  const conf = ['ui.enabled=false', `sql.warehouse.dir=${folder}/tables`, 'sql.shuffle.partitions=2'];
  const flags = ['--cluster', 'spark', '--master', MASTER, '--listen', '127.0.0.1'];
  const launcherArgs = conf.flatMap((setting) => ['--launcher-arg=--conf', `--launcher-arg=spark.${setting}`]);
  const expectCleanEnd = async (): Promise<void> => {
    await expectNothingLeft(TMPDIR);
    await until(() => processesWith(`SPARK_LOCAL_DIRS=${folder}`).length === 3, 'only the master and workers are left');
  };
  const command = running(fixture, ...args, ...flags, ...launcherArgs);
  return { ...start(host.inside(command), { ...env, TMPDIR }), expectCleanEnd };
}

beforeAll(async () => {
  const python = peerPython('pyspark');
  const SPARK_HOME = execFileSync(python, ['-c', 'import pyspark; print(pyspark.__path__[0])']).toString().trim();
  // These runs are too short for the optimising compiler to repay its time.
  const JAVA_TOOL_OPTIONS = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC';
  env = {
    SPARK_HOME,
    PYSPARK_PYTHON: python,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_DIRS: folder,
    JAVA_TOOL_OPTIONS,
  };
  const daemon = (name: string, ...args: string[]) => {
    const command = [join(SPARK_HOME, 'bin/spark-class'), `org.apache.spark.deploy.${name}`, '--host', '127.0.0.1'];
    return start(host.inside([...command, ...args]), env);
  };
  await daemon('master.Master').says(/elected leader/);
  const workers = ['a', 'b'].map((name) =>
    daemon('worker.Worker', '-c', '2', '-m', '4g', '-d', join(work, name), MASTER),
  );
  await Promise.all(workers.map(({ says }) => says(/Successfully registered with master/)));
});

it("gives the local run's weights, and Spark restarts an executor that is killed", async () => {
  const expected = await localWeights();
  const driver = run('train.js', 'kill', '--executors', '2');
  await driver.says(/Lost executor/);
  const visible = commandLines();
  const outcome = await driver.outcome;
  const trained = jsonOf<Trained>(outcome);
  expect(trained).toMatchObject({ weightsSha256: expected, executorsLost: 1 });
  expect(trained.working).toHaveLength(2);
  await driver.expectCleanEnd();

  const files = readdirSync(work, { recursive: true, encoding: 'utf8' }).filter((name) => /std(out|err)$/.test(name));
  const logs = files.map((name) => readFileSync(join(work, name), 'utf8')).join('\n');
  expect(logs).toMatch(/Running task \d\.1 in stage 0/);
  expect(logs + visible + outcome.stderr).not.toMatch(/shoal1\.[\w-]{43}/);
});

it('trains from sparkSql, whose rows do not pass through the driver', async () => {
  const driver = run('spark-sql.js');
  const result = jsonOf<Record<string, never>>(await driver.outcome);
  expect(result.trained).toEqual(result.trainedFromRange);
  expect(result.accuracy).toBeGreaterThan(0.9);
  expect(result.groups).toEqual([
    { k: 0, n: 334 },
    { k: 1, n: 333 },
    { k: 2, n: 333 },
  ]);
  expect(result.wide).toEqual({ characters: 20_000_000, afterKill: 20_000_000 });
  expect(result.driverBytes).toBeLessThan(100_000);
  expect(result.values).toBe(
    '{ big: 9007199254740993n, small: -7, nan: NaN, single: 0.10000000149011612, money: 12.5, nothing: null, ' +
      "text: 'é\\n\"😀,12345678901234567890]', day: 2024-02-29T00:00:00.000Z, time: 2024-02-29T11:00:00.123Z, " +
      'bytes: Uint8Array(2) [ 1, 255 ], list: [ 1, null ], pair: { a: true, b: null }, lookup: { k: -Infinity } }',
  );
  expect(result.errors).toEqual([
    expect.stringMatching(/^BAD_INPUT: Spark could not run the query: .*TABLE_OR_VIEW_NOT_FOUND.*nowhere/),
    expect.stringMatching(/^BAD_INPUT: .*DIVIDE_BY_ZERO/s),
    expect.stringContaining("two columns named 'a'"),
  ]);
  await driver.expectCleanEnd();
});

it('leaves nothing running after Ctrl-C, with two slots in a task and every core taken', async () => {
  const driver = run('busy.js', '--executors', '2', '--slots', '2');
  await driver.says(/busy: /);
  process.kill(-driver.child.pid!, 'SIGINT');
  expect((await driver.outcome).code).toBe(130);
  await driver.expectCleanEnd();
});

it('says so when the hosts have no shoal', async () => {
  const driver = run('sum.js', '--executor-command', '/no/shoal');
  expect(await driver.outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(/127\.0\.0\.1[^]*\/no\/shoal/) });
  await driver.expectCleanEnd();
});
