// A small problem that trains in milliseconds, shared by the training scenarios.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dynamicAveraging, periodicAveraging, synchronous, tf } from 'shoal/ml';

/** Points in three noisy clusters, sorted by label as files often are. */
export function clusters(count, salt = 0) {
  const noise = (i) => ((Math.sin(12.9898 * (i + salt)) * 43758.5453) % 1) * 0.9;
  return Array.from({ length: count }, (_, i) => {
    const label = Math.floor((3 * i) / count);
    return { features: [0, 1, 2, 3].map((axis) => Number(axis === label) + noise(4 * i + axis)), label };
  });
}

export const plainNetwork = () =>
  tf.sequential({
    layers: [tf.layers.dense({ inputShape: [4], units: 12, activation: 'tanh' }), tf.layers.dense({ units: 3 })],
  });

/** Has all that makes exactness hard: dropout, batch-norm statistics, and layer names that change with each build. */
export const noisyNetwork = () =>
  tf.sequential({
    layers: [
      tf.layers.dense({ inputShape: [4], units: 12 }),
      tf.layers.batchNormalization({ momentum: 0.9 }),
      tf.layers.reLU(),
      tf.layers.dropout({ rate: 0.2 }),
      tf.layers.dense({ units: 3, activation: 'softmax' }),
    ],
  });

export const hardRun = {
  model: noisyNetwork,
  optimizer: { name: 'adam', learningRate: 0.01, schedule: { name: 'exponential', gamma: 0.99 } },
  workers: 3,
  batchSize: 8,
  epochs: 3,
  seed: 5,
};

/** The strategies whose weights must not depend on the cluster. */
export const exactStrategies = {
  periodic: () => periodicAveraging({ period: 7 }),
  dynamic: () => dynamicAveraging({ period: 3 }),
  partial: () => dynamicAveraging({ period: 3, threshold: 0.05, balancing: 'partial', optimizerState: 'average' }),
  synchronous,
};

/** A function that names a new folder each time. All are removed after the file's tests. */
export function temporaryFolders() {
  const root = mkdtempSync(join(tmpdir(), 'shoal-training-'));
  afterAll(() => rmSync(root, { recursive: true }));
  let count = 0;
  return () => join(root, String(count++));
}

export const largestDifference = (a, b) => a.reduce((most, value, i) => Math.max(most, Math.abs(value - b[i])), 0);

/** Kills the executor of each task event for which `shouldKill` holds. The result counts the kills and ends them. */
export function killWhen(sc, shouldKill) {
  const killed = new Set();
  const stop = sc.on((event) => {
    if (!event.kind.startsWith('task') || killed.has(event.executorId)) return;
    const victim = sc.executors().find(({ id }) => id === event.executorId);
    if (!victim || !shouldKill(event)) return;
    killed.add(victim.id);
    process.kill(victim.pid, 'SIGKILL');
  });
  return () => (stop(), killed.size);
}
