import { Context, joinDriver } from 'shoal';
import * as ml from 'shoal/ml';
import { SAMPLE, shoal } from '../support/shoal-command.js';

let sc: Context;
beforeAll(async () => {
  sc = await Context.start({ slots: 1 });
});
afterAll(() => sc.stop());

const model = (): ml.tf.LayersModel => ml.mlp({ shape: [1], hidden: [] });
const rows = () => sc.parallelize([{ features: [1], label: 2 }]);
const train = (options: object) => ml.train(rows(), { model, steps: 1, ...options });
const sgdWith = (options: object) => train({ optimizer: { name: 'sgd', ...options } });

/** Each place that takes options, a slip that one might make there, and what was meant. */
const PLACES: [place: string, wrong: string, right: string, call: (options: never) => unknown][] = [
  ['Context.start', 'executers', 'executors', (options) => Context.start(options)],
  ['Context.preview', 'memory', 'executorMemory', (options) => Context.preview(options)],
  ['joinDriver', 'tokn', 'token', joinDriver],
  ['textFile', 'numPartitions', 'partitions', (options) => sc.textFile('x', options)],
  ['csv', 'sep', 'separator', (options) => sc.csv('x', options)],
  ['jsonLines', 'skip_malformed', 'skipMalformed', (options) => sc.jsonLines('x', options)],
  ['parquet', 'colums', 'columns', (options) => sc.parquet('x', options)],
  ['libsvm', 'multiLabel', 'multilabel', (options) => sc.libsvm('x', options)],
  ['binaryFiles', 'partition', 'partitions', (options) => sc.binaryFiles('x', options)],
  ['sql', 'param', 'parameters', (options) => sc.sql('select 1', options)],
  ['repartition', 'sead', 'seed', (options) => rows().repartition(2, options)],
  ['resident', 'restor', 'restore', (options) => rows().resident(options)],
  ['saveAsTextFile', 'overwite', 'overwrite', (options) => rows().saveAsTextFile('x', options)],
  ['saveAsCsv', 'headers', 'header', (options) => rows().saveAsCsv('x', options)],
  ['saveAsJsonLines', 'overWrite', 'overwrite', (options) => rows().saveAsJsonLines('x', options)],
  ['saveAsParquet', 'override', 'overwrite', (options) => rows().saveAsParquet('x', options)],

  ['readIdx', 'partitons', 'partitions', (options) => ml.readIdx(sc, 'x', 'y', options)],
  ['readCifar', 'numClasses', 'classes', (options) => ml.readCifar(sc, 'x', options)],
  ['readImages', 'size', 'resize', (options) => ml.readImages(sc, 'x', options)],
  ['readSegmentation', 'chanels', 'channels', (options) => ml.readSegmentation(sc, 'x', options)],
  ['openData', 'lable', 'label', (options) => ml.openData(sc, SAMPLE, options)],
  [
    'openTestData',
    'labels',
    'label',
    (options) => ml.openTestData(sc, SAMPLE, { task: 'regression', shape: [1] }, options),
  ],
  [
    'openUnlabelled',
    'kep',
    'keep',
    (options) => ml.openUnlabelled(sc, SAMPLE, { task: 'regression', shape: [1] }, options),
  ],
  ['inspectData', 'headRow', 'headRows', (options) => ml.inspectData(sc, SAMPLE, options)],

  ['train', 'batch_size', 'batchSize', train],
  ['checkpoint', 'resum', 'resume', (checkpoint) => train({ checkpoint })],
  ['optimizer', 'lr', 'learningRate', sgdWith],
  ['schedule', 'stepsize', 'stepSize', (options: object) => sgdWith({ schedule: { name: 'step', ...options } })],
  ['multipliers', 'decay', 'weightDecay', (options) => sgdWith({ multipliers: { 'output/bias': options } })],
  ['periodicAveraging', 'peroid', 'period', ml.periodicAveraging],
  ['dynamicAveraging', 'treshold', 'threshold', ml.dynamicAveraging],
  ['hogwild', 'staleness', 'maxStaleness', ml.hogwild],
  ['gd', 'learningrate', 'learningRate', ml.gd],
  ['sgd', 'lr', 'learningRate', ml.sgd],
  ['scd', 'tol', 'tolerance', ml.scd],
  ['cocoa', 'accelerated', 'accelerate', ml.cocoa],

  ['lenet', 'numClasses', 'classes', ml.lenet],
  ['mlp', 'hiden', 'hidden', ml.mlp],
  ['fcn', 'inputShape', 'shape', ml.fcn],
  ['linearModel', 'lamda', 'lambda', ml.linearModel],
  ['Net.create', 'shufle', 'shuffle', (options) => ml.Net.create(options)],
  ['loadModel', 'backEnd', 'backend', (options) => ml.loadModel('x', options)],
  ['loadCaffe', 'weight', 'weights', ml.loadCaffe],
  ['importModel', 'shape', 'inputShape', (options) => ml.importModel('x', options)],
  ['evaluate', 'topk', 'topK', async (options) => (await train({})).model.evaluate(rows(), options)],
];

test.each(PLACES)('%s refuses %s and suggests %s', async (_, wrong, right, call) => {
  await expect((async () => call({ [wrong]: 1 } as never))()).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining(`has no option '${wrong}'. Did you mean '${right}'?`),
  });
});

test('an option that is like no other brings the list', () => {
  expect(() => ml.hogwild({ threads: 2 } as never)).toThrow('It has maxStaleness, exchangeEvery.');
  expect(() => ml.synchronous({ period: 2 } as never)).toThrow("synchronous has no option 'period'. It has none.");
});

test('a schedule says which setting it lacks', async () => {
  await expect(sgdWith({ schedule: { name: 'step', gamma: 0.5 } })).rejects.toThrow("'step' needs stepSize.");
});

test.each([
  ['trian data', 'train'],
  ['train data --model mlp --epoch 2', '--epochs'],
  ['train data --modle mlp', '--model'],
  ['evaluate model data --topk 2', '--top-k'],
  ['run script.ts --executers 2', '--executors'],
  ['run script.ts --slost=2', '--slots'],
])('shoal %s suggests %s', async (line, right) => {
  const { code, stderr } = await shoal(...line.split(' '));
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(`Did you mean ${right}?`) });
});

test("a flag's value, a plural and all that follows -- are no slips", async () => {
  const line = 'train data --model mlp --cluster slurm --launcher-arg --partition=gpu --dry-run';
  expect(await shoal(...line.split(' '))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('--partition=gpu'),
  });
  const { stdout } = await shoal('run', 'tests/fixtures/release/arguments.js', '--clusters', '--plots', '--', '--slot');
  expect(stdout).toBe('--clusters --plots --slot\n');
});
