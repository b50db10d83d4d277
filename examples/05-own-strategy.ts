// %% How to write a strategy
// A strategy is an ordinary engine program that yields rounds, and `train` does the rest around it. This one is
// dynamic averaging, from three parts: mapPartitionsWithIndex, resident state and an accumulator.
import { Context, type Resident } from 'shoal';
import { mean, mlp, Net, train, WeightCollection, type NetOptions, type Strategy, type TrainingJob } from 'shoal/ml';
import { FASHION, readFashion } from './support/fashion.js';
import { rounded } from './support/output.js';

const [WORKERS, PERIOD, THRESHOLD] = [2, 10, 1000];
const settings = { model: () => mlp(FASHION), loss: 'softmaxCrossEntropy', batchSize: 32 } satisfies NetOptions;

// %% Workers that remember
// `mapPartitionsWithIndex` turns each partition into one numbered net, and `resident` keeps it in its slot. If the
// slot is lost, the engine builds the net again, restores what `save` last gave, and replays the steps since.
function startNets(job: TrainingJob): Resident<Net> {
  return job.examples
    .repartition(WORKERS)
    .mapPartitionsWithIndex(async (worker, rows) => [(await Net.create({ ...settings, worker })).setTrainingData(rows)])
    .resident({
      create: ([net]) => net,
      save: (net) => net.save(),
      restore: (net, saved) => net.restore(saved),
      dispose: (net) => net.dispose(),
    });
}

// %% One worker's round
// It trains, and measures how far it has come from the last shared model.
function trainAlone(net: Net, shared: WeightCollection): { loss: number; distance: number; seconds: number } {
  const startMs = performance.now();
  const loss = net.train(PERIOD);
  const distance = net.getWeights().values.reduce((sum, weight, i) => sum + Math.abs(weight - shared.values[i]), 0);
  return { loss, distance, seconds: (performance.now() - startMs) / 1000 };
}

// %% The rounds
// A worker that has gone too far adds 1 to an accumulator. That counts once, even if its step is replayed. Only then,
// and at the very end, do weights move.
const byHand: Strategy = {
  name: 'dynamic by hand',
  async *rounds(job) {
    const sc = job.context;
    const nets = startNets(job);
    job.defer(() => nets.release());
    const layout = await nets.read((net) => net.getWeights().layout).first();
    let shared = sc.broadcast(new WeightCollection(layout, job.weights));
    job.ready();

    const examples = WORKERS * PERIOD * settings.batchSize;
    const rounds = Math.ceil((job.epochs * job.summary.size) / examples);
    for (let round = 1, synced = true; round <= rounds; round++) {
      const tooFar = sc.accumulator(0);
      const reports = await nets
        .step((net) => {
          if (synced) net.setWeights(shared.value);
          const report = trainAlone(net, shared.value);
          // Written this way round, a distance that is NaN counts too.
          if (!(report.distance <= THRESHOLD)) tooFar.add(1);
          return report;
        })
        .collect();

      synced = tooFar.value > 0 || round === rounds;
      if (synced) shared = sc.broadcast(await mean(nets.read((net) => net.getWeights())));
      yield {
        epoch: (round * examples) / job.summary.size,
        examples,
        loss: reports.reduce((sum, { loss }) => sum + loss, 0) / WORKERS,
        syncs: Number(synced),
        divergence: Math.max(...reports.map(({ distance }) => distance)),
        threshold: THRESHOLD,
        computeSeconds: Math.max(...reports.map(({ seconds }) => seconds)),
        weights: shared.value.values,
        // To resume from a checkpoint, a strategy would save its nets here and read them from `job.resumed`.
        save: () => undefined,
      };
    }
  },
};

// %% Use it like any other
// The history, the returned model and the dashboard (--ui) all work for it.
const sc = await Context.start();
const { training, test } = readFashion(sc);
const { model, history } = await train(training, { ...settings, strategy: byHand, workers: WORKERS, epochs: 3 });

for (const { round, divergence = 0, synced } of history) {
  const bar = '█'.repeat(Math.round((30 * divergence) / THRESHOLD));
  console.log(`round ${String(round).padStart(2)}  ${bar} ${divergence.toFixed(0)}${synced ? ' sync' : ''}`);
}
console.log(`Test accuracy ${rounded((await model.evaluate(test)).accuracy)}`);

await sc.stop();
