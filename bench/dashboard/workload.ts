// The program that the benchmark runs under `shoal run`. For each line of its input it does one piece of work, and
// prints how long that took.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Context } from 'shoal';
import { timed } from '../harness/report.js';

const SAMPLE = join(import.meta.dirname, '../../samples/fashion-mnist');
const sc = await Context.start();

const WORK: Record<string, () => Promise<unknown>> = {
  async training() {
    const { dynamicAveraging, lenet, normalise, readIdx, train } = await import('shoal/ml');
    const rows = readIdx(sc, join(SAMPLE, 'train-images-idx3-ubyte.gz'), join(SAMPLE, 'train-labels-idx1-ubyte.gz'));
    const model = () => lenet({ shape: [28, 28, 1], classes: 10 });
    const { summary } = await train(rows.map(normalise), {
      model,
      strategy: dynamicAveraging({ period: 5 }),
      epochs: 1,
    });
    return summary.weightsSha256;
  },
  async tasks() {
    let rows = 0;
    for (let job = 0; job < 40; job++) rows += await sc.range(0, 50, 1, 50).count();
    return rows;
  },
  async heap() {
    // Twice, as finalizers that the first collection starts let go of more.
    for (let pass = 0; pass < 2; pass++) await new Promise((resolve) => setImmediate(() => resolve(gc!())));
    return { tasks: sc.metrics.tasks, heapBytes: process.memoryUsage().heapUsed };
  },
};

for await (const name of createInterface({ input: process.stdin }))
  console.log(JSON.stringify(await timed(WORK[name])));
await sc.stop();
