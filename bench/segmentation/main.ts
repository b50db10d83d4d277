// npm run bench -- segmentation [--seed S]: what syncing less costs a road-scene model.
import { parseArgs } from 'node:util';
import { Context } from 'shoal';
import { dynamicAveraging, fcn, openData, periodicAveraging, train } from 'shoal/ml';
import { publicData } from '../../tests/support/public-data.js';
import { printTable } from '../harness/report.js';

const EPOCHS = 28;
const RUNS = [
  ['One worker', 1, periodicAveraging({ period: { epochs: EPOCHS } })],
  ['Periodic, each epoch', 2, periodicAveraging({ period: 'epoch' })],
  ['Dynamic, `auto`', 2, dynamicAveraging({ period: 'epoch' })],
  ['Once, at the end', 2, periodicAveraging({ period: { epochs: EPOCHS } })],
] as const;

const { values } = parseArgs({ options: { seed: { type: 'string', default: '1' } } });
const folder = publicData('camvid-small');
const sc = await Context.start({ executors: 2, slots: 1 });
try {
  const { examples, test, description } = await openData(sc, folder, { ignoreLabel: 11 });
  const size = { shape: description.shape, classes: description.classes!.length };
  for (const dataset of [examples, test!]) dataset.cache();
  const rows = [];
  for (const [name, workers, strategy] of RUNS) {
    const { model, summary } = await train(examples, {
      model: () => fcn(size),
      optimizer: { name: 'adam', learningRate: 0.002 },
      ...{ description, strategy, workers, epochs: EPOCHS, batchSize: 8, seed: Number(values.seed) },
    });
    const { accuracy, meanIoU } = await model.evaluate(test!);
    const traffic = workers === 1 ? ['–', '–'] : [summary.syncs, (summary.bytesSent / 1e6).toFixed(1)];
    rows.push([name, ...traffic, accuracy!.toFixed(3), meanIoU!.toFixed(3), summary.seconds.total.toFixed(1)]);
  }
  printTable(['Run', 'Syncs', 'MB sent', 'Pixel accuracy', 'Mean IoU', 'Seconds'], rows);
} finally {
  await sc.stop();
}
