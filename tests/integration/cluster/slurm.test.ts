import { jest } from '@jest/globals';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { commandLines, programStarter } from '../../support/cluster.js';
import { temporaryFolder, until } from '../../support/context.js';
import { jsonOf, SHOAL } from '../../support/shoal-command.js';
import { network } from './network.js';
import { expectNothingLeft, localWeights, running, type Trained } from './training.js';

jest.setTimeout(180_000);
const start = programStarter();
const folder = temporaryFolder();
// Slurm's daemons and clients bind to every interface, so they get a network of their own.
const [host] = network(1).hosts;
const SLURM_CONF = join(folder, 'slurm.conf');
const SLURM = ['--cluster', 'slurm', '--executors', '2'];
let expected: string;

function slurm(...command: string[]): string {
  const [program, ...args] = host.inside(command);
  return spawnSync(program, args, { env: { ...process.env, SLURM_CONF }, encoding: 'utf8' }).stdout.trim();
}

function run(command: string[]) {
  const TMPDIR = mkdtempSync(join(folder, 'run-'));
  const expectCleanEnd = async (): Promise<void> => {
    await until(() => slurm('squeue', '--noheader') === '', 'the queue is empty');
    await expectNothingLeft(TMPDIR);
  };
  return { ...start(host.inside(command), { SLURM_CONF, TMPDIR }), expectCleanEnd };
}

beforeAll(async () => {
  const at = (name: string): string => join(folder, name);
  chmodSync(folder, 0o755);
  for (const name of ['state', 'spool']) mkdirSync(at(name));
  writeFileSync(at('key'), randomBytes(64), { mode: 0o600 });
  const files = [`--key-file=${at('key')}`, `--socket=${at('munge')}`, `--pid-file=${at('munge.pid')}`];
  start(['munged', '--foreground', ...files, `--seed-file=${at('seed')}`]);
  writeFileSync(
    SLURM_CONF,
    `ClusterName=test
    SlurmctldHost=${hostname().split('.')[0]}(127.0.0.1)
    AuthInfo=socket=${at('munge')}
    StateSaveLocation=${at('state')}
    SlurmdSpoolDir=${at('spool')}
    SlurmctldPidFile=${at('slurmctld.pid')}
    SlurmdPidFile=${at('slurmd.pid')}
    SlurmdLogFile=${at('slurmd.log')}
    MailProg=/bin/true
    MpiDefault=none
    ProctrackType=proctrack/linuxproc
    TaskPlugin=task/none
    SelectType=select/cons_tres
    SelectTypeParameters=CR_CPU_Memory
    SlurmdParameters=config_overrides
    NodeName=node NodeAddr=127.0.0.1 NodeHostname=${hostname().split('.')[0]} CPUs=4 RealMemory=8000
    PartitionName=all Nodes=node Default=YES`.replace(/^ +/gm, ''),
  );
  await until(() => existsSync(at('munge')), 'munge listens');
  await start(host.inside(['slurmctld', '-D']), { SLURM_CONF }).says(/Running as primary controller/);
  await start(host.inside(['slurmd', '-D', '-N', 'node']), { SLURM_CONF }).says(/slurmd started on/);
  await until(() => slurm('sinfo', '--noheader', '--format=%T') === 'idle', 'the node is up');
  expected = await localWeights();
});

it("gives the local run's weights outside an allocation, though an executor is killed", async () => {
  // A shell would run part of this name.
  const command = join(folder, `sho al;$(touch pwned)'"`);
  symlinkSync(SHOAL[1], command);
  const driver = run(running('train.js', 'kill', ...SLURM, '--executor-command', command));
  await driver.says(/as executor 2/);
  const job = slurm('scontrol', 'show', 'job');
  expect(job).toMatch(/JobName=shoal[^]*NumTasks=2 CPUs\/Task=1[^]*MinMemoryCPU=2G/);
  const visible = job + commandLines();
  const outcome = await driver.outcome;
  const trained = jsonOf<Trained>(outcome);
  expect(trained).toMatchObject({ weightsSha256: expected, executorsLost: 1 });
  expect(trained.working).toHaveLength(2);
  expect(visible + outcome.stderr + readFileSync(join(folder, 'slurmd.log'), 'utf8')).not.toMatch(/shoal1\.[\w-]{43}/);
  await driver.expectCleanEnd();
});

it('gives them inside an allocation, whose size it takes', async () => {
  const salloc = ['salloc', '--ntasks=2', '--cpus-per-task=2', '--mem=4000'];
  const driver = run([...salloc, ...running('train.js', '--cluster', 'slurm')]);
  const { weightsSha256, first } = jsonOf<Trained>(await driver.outcome);
  expect(weightsSha256).toBe(expected);
  const size = { slots: 2, memoryBytes: 1500 * 2 ** 20 };
  expect(first).toMatchObject([size, size]);
  await driver.expectCleanEnd();
});

it.each(['SIGINT', 'SIGKILL'] as const)('leaves nothing running after %s in a job', async (signal) => {
  const driver = run(running('busy.js', ...SLURM));
  await driver.says(/busy: /);
  process.kill(-driver.child.pid!, signal);
  await driver.outcome;
  await until(() => slurm('squeue', '--noheader') === '', 'the queue is empty', 5000);
  if (signal === 'SIGINT') await driver.expectCleanEnd();
  expect(driver.child.exitCode).toBe(signal === 'SIGINT' ? 130 : null);
});

it('says that it is queued, gives up in time, and leaves the queue', async () => {
  const driver = run(running('sum.js', ...SLURM, '--launcher-arg=--begin=now+1hour', '--executor-wait', '3'));
  const { code, stderr } = await driver.outcome;
  expect(code).toBe(1);
  expect(stderr).toMatch(/error: .*0 of 2 joined .*\(3000 ms\)\.\nsrun: job \d+ queued and waiting/);
  await driver.expectCleanEnd();
});

it("passes on Slurm's refusal", async () => {
  const { code, stderr } = await run(running('sum.js', ...SLURM, '--launcher-arg=--partition=none')).outcome;
  expect(code).toBe(1);
  expect(stderr).toMatch(/srun ended \(exit code 1\)\n.*invalid partition/i);
});
