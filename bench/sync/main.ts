// Averaging AlexNet's weights on two executors, beside Open MPI's all-reduce of as many floats over TCP.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Context } from 'shoal';
import { importModel, periodicAveraging, train, type RoundRecord, type TrainOptions } from 'shoal/ml';
import { publicData } from '../../tests/support/public-data.js';
import { median, printTable } from '../harness/report.js';
import { numberedModel, WEIGHTS } from './numbered-model.js';

const ROUNDS = Number(process.argv[2] ?? 12);
/** The first rounds record the model, take a snapshot and touch new memory. MPI's first opens its connections. */
const WARM_UP = 3;

const OVER_TCP = ['pml=ob1', 'btl=tcp,self', 'btl_tcp_if_include=lo'];
/** The fastest of Open MPI's six algorithms here. */
const SEGMENTED_RING = [
  'coll_tuned_use_dynamic_rules=1',
  'coll_tuned_allreduce_algorithm=5',
  'coll_tuned_allreduce_algorithm_segmentsize=1048576',
];

function runMpi(settings: string[]): { seconds: number[]; sum: number } {
  const folder = mkdtempSync(join(tmpdir(), 'shoal-bench-'));
  try {
    const program = join(folder, 'all_reduce');
    execFileSync('mpicc', ['-O3', '-march=native', join(import.meta.dirname, 'all_reduce.c'), '-o', program]);
    const asRoot = process.getuid?.() === 0 ? ['--allow-run-as-root'] : [];
    const flags = [...asRoot, '--oversubscribe', ...settings.flatMap((setting) => ['--mca', ...setting.split('=')])];
    const output = execFileSync('mpirun', [...flags, '-np', '2', program, `${WEIGHTS}`, `${ROUNDS}`], {
      encoding: 'utf8',
    });
    const numbers = output.trim().split('\n').map(Number);
    return { seconds: numbers.slice(0, -1), sum: numbers.at(-1)! };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Rounds of one step each. */
async function runShoal(options: TrainOptions, features: Uint8Array, steps = ROUNDS): ReturnType<typeof train> {
  const sc = await Context.start({ executors: 2 });
  try {
    const examples = sc.parallelize([0, 1].map((label) => ({ features, label })));
    return await train(examples, {
      workers: 2,
      batchSize: 1,
      steps,
      strategy: periodicAveraging({ period: 1 }),
      ...options,
    });
  } finally {
    await sc.stop();
  }
}

/** All of a round but the workers' steps. */
const syncSeconds = ({ seconds }: RoundRecord): number => seconds.total - seconds.compute;

const [usual, tuned] = [runMpi(OVER_TCP), runMpi([...OVER_TCP, ...SEGMENTED_RING])];
const checked = await runShoal({ model: numberedModel }, new Uint8Array(1));
const sum = checked.model.weights.reduce((total, weight) => total + weight, 0);
if (sum !== usual.sum || sum !== tuned.sum) throw new Error(`The means differ: ${sum}, ${usual.sum} and ${tuned.sum}.`);

const model = await importModel(publicData('caffe/models/bvlc_alexnet/solver.prototxt'), {
  inputShape: [256, 256, 3],
  mean: [128],
});
const image = Uint8Array.from({ length: 256 * 256 * 3 }, (_, i) => (37 * i) % 251);
const { history, summary } = await runShoal({ model, optimizer: { learningRate: 1e-5 } }, image);
if (summary.weightCount !== WEIGHTS) throw new Error(`AlexNet has ${summary.weightCount} weights.`);

const runs = {
  'Shoal, AlexNet': history.map(syncSeconds),
  'Shoal, the checked numbers': checked.history.map(syncSeconds),
  'Open MPI, default algorithm': usual.seconds,
  'Open MPI, segmented ring': tuned.seconds,
};
const steady = (seconds: number[]): number => median(seconds.slice(WARM_UP));
printTable(
  ['', 'median s', '× default MPI', '× tuned MPI', 'each round, s'],
  Object.entries(runs).map(([name, seconds]) => [
    name,
    steady(seconds).toFixed(3),
    ...[usual, tuned].map((peer) => (steady(seconds) / steady(peer.seconds)).toFixed(2)),
    seconds.map((each) => each.toFixed(2)).join(' '),
  ]),
);
