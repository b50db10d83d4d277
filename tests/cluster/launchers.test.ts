import { mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Context, type ContextOptions } from 'shoal';
import { clusterFixture, programStarter } from '../support/cluster.js';
import { isRunning, temporaryFolder, until } from '../support/context.js';
import { jsonOf, SHOAL } from '../support/shoal-command.js';

const folder = temporaryFolder();
const start = programStarter();
const listen = '127.0.0.1:7000';

it.each<[ContextOptions, string]>([
  [{ cluster: 'yarn' as never }, 'one of local, manual, spark, slurm, kubernetes'],
  [{ cluster: 'spark' }, 'needs master (--master)'],
  [{ cluster: 'kubernetes' }, 'needs image (--image)'],
  [{ master: 'yarn' }, 'master (--master) is for the cluster spark, but the cluster is local'],
  [{ cluster: 'spark', master: '--help' }, "does not start with '-'"],
  [{ cluster: 'slurm', listen: 'a b; c' }, 'listen must be an address'],
  [{ cluster: 'slurm', listen: 'a:70000' }, 'listen must be an address'],
  [{ cluster: 'slurm', minExecutors: 2 }, 'at most executors (1)'],
  [{ cluster: 'slurm', executorMemory: '200m' }, 'at least 288 MB'],
  [{ cluster: 'manual' }, 'a dry run only for'],
  [{ namespce: 'a' } as never, "Did you mean 'namespace'?"],
])('refuses %j', async (options, message) => {
  await expect(Context.preview(options)).rejects.toThrow(message);
});

it('asks Slurm and Spark for the cores and all the memory of each executor', async () => {
  const size = { listen, executors: 3, slots: 4, executorMemory: '8g' };
  const srun = await Context.preview({ ...size, cluster: 'slurm', gpus: 1, launcherArgs: ['--comment=a b'] });
  expect(srun).toMatch(/--ntasks=3 --cpus-per-task=4 --mem-per-cpu=2048M --gpus-per-task=1 .* '--comment=a b' /);
  const submit = await Context.preview({ ...size, cluster: 'spark', master: 'yarn' });
  expect(submit).toMatch(/--master yarn .*executor.cores=4 .*memoryOverhead=8576m .*minExecutors=0 /);
  // Only a task of one core may run on the executors that Spark starts by itself.
  expect(await Context.preview({ ...size, slots: 1, cluster: 'spark', master: 'yarn' })).toContain('minExecutors=3 ');
});

describe('kubernetes', () => {
  it("puts the requests and the user's template into the Job, as data", async () => {
    const podTemplate = join(folder, 'pod.json');
    const volumeMounts = [{ name: 'data', mountPath: '/data' }];
    writeFileSync(podTemplate, JSON.stringify({ spec: { nodeSelector: { a: 'b' }, containers: [{ volumeMounts }] } }));
    const [image, executorCommand] = ['a"\n  b: c', '/opt/$(SHOAL_TOKEN)/shoal'];
    const size = { executors: 3, slots: 4, executorMemory: '8g', gpus: 2 };
    const options = { ...size, cluster: 'kubernetes', listen, image, podTemplate, executorCommand } as const;
    const [{ spec }, secret] = JSON.parse(await Context.preview(options)).items;
    const limits = { memory: '8192Mi', 'nvidia.com/gpu': '2' };
    const resources = { requests: { cpu: '4', ...limits }, limits };
    const containers = [{ image, command: ['/opt/$$(SHOAL_TOKEN)/shoal'], volumeMounts, resources }];
    expect(spec).toMatchObject({ parallelism: 3, template: { spec: { nodeSelector: { a: 'b' }, containers } } });
    expect(secret.stringData).toEqual({ token: 'TOKEN' });
    writeFileSync(podTemplate, 'spec: {}');
    await expect(Context.preview(options)).rejects.toThrow(`The pod template ${podTemplate} must be a pod in JSON`);
  });

  /** Runs a program with nothing on its PATH but Node and the stand-in for kubectl. */
  function run(...flags: string[]) {
    const PATH = mkdtempSync(join(folder, 'bin-'));
    symlinkSync(process.execPath, join(PATH, 'node'));
    symlinkSync(clusterFixture('kubectl.js'), join(PATH, 'kubectl'));
    symlinkSync(SHOAL[1], join(PATH, 'shoal'));
    const KUBECTL_LOG = join(PATH, 'log');
    const cluster = ['--cluster', 'kubernetes', '--listen', '127.0.0.1'];
    const driver = start([...SHOAL, 'run', clusterFixture('sum.js'), ...cluster, ...flags], { PATH, KUBECTL_LOG });
    const calls = () => JSON.parse(`[${readFileSync(KUBECTL_LOG, 'utf8').trim().replaceAll('\n', ',')}]`);
    const expectDeleted = (): void => {
      const { name } = calls()[0].manifest.metadata;
      expect(calls().at(-1).args.join(' ')).toContain(`delete job/${name} secret/${name}`);
    };
    return { ...driver, calls, expectDeleted };
  }

  it("runs a program on the Job's container, and deletes the Job and its Secret", async () => {
    const { outcome, calls, expectDeleted } = run('--image', 'shoal');
    const { sums, executors } = jsonOf<{ sums: object; executors: { pid: number }[] }>(await outcome);
    expect(sums).toEqual({ 0: 249_500, 1: 250_000 });
    expectDeleted();
    const { metadata, stringData } = calls()[1].manifest;
    expect(metadata.ownerReferences).toMatchObject([{ kind: 'Job', uid: 'the-uid' }]);
    expect(JSON.stringify([calls(), await outcome]).split(stringData.token)).toHaveLength(2);
    await until(() => !isRunning(executors[0].pid), 'the executor ends', 5000);
  });

  it('says why no pod came, and deletes them', async () => {
    const { outcome, expectDeleted } = run('--image', 'missing', '--executor-wait', '0.1');
    expect(await outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(/0 of 1 .*\nImagePullBackOff/) });
    expectDeleted();
  });

  it('deletes the Job if the Secret is refused', async () => {
    const { outcome, expectDeleted } = run('--image', 'shoal', '--namespace', 'forbidden');
    expect(await outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('secrets is forbidden') });
    expectDeleted();
  });

  it('deletes them after Ctrl-C', async () => {
    const { child, says, outcome, expectDeleted } = run('--image', 'missing');
    await says(/Made the Job/);
    process.kill(-child.pid!, 'SIGINT');
    expect((await outcome).code).toBe(130);
    expectDeleted();
  });
});
