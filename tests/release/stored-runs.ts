// The runs behind tests/fixtures/release/format-1, for the script that made those files and the test that opens them.
import { join } from 'node:path';
import type { Context } from 'shoal';
import * as ml from 'shoal/ml';
import { SAMPLE, shoal } from '../support/shoal-command.js';

/** From the repository's root, so that no path of one machine is stored. */
export const STORED = 'tests/fixtures/release/format-1';

/** A model for each kind of preprocessing, as the arguments of `shoal train`. */
export const MODELS = {
  table: `${STORED}/fish.csv --test ${STORED}/fish.csv --model ${STORED}/../table-net.js --epochs 4 --period epoch --lr 0.05`,
  pixels: `samples/fashion-mnist --model ${STORED}/../image-net.js --epochs 1 --period epoch --lr 0.02`,
  sparse: `${STORED}/rows.libsvm --model linear`,
};

/** What `shoal predict` says of the first rows of a stored model's data. */
export async function predictionsOf(name: keyof typeof MODELS): Promise<Record<string, unknown>[]> {
  const data = name === 'pixels' ? SAMPLE : MODELS[name].split(' ')[0];
  const scores = name === 'sparse' ? [] : ['--scores'];
  const { code, stdout, stderr } = await shoal(
    'predict',
    join(STORED, name),
    data,
    '--json',
    '--slots',
    '1',
    ...scores,
  );
  if (code !== 0) throw new Error(stderr);
  return stdout.split('\n', 8).map((line) => JSON.parse(line) as Record<string, unknown>);
}

const network = { model: () => ml.mlp({ shape: [6], hidden: [3] }), batchSize: 4, epochs: 12 };
const linear = { model: ml.linearModel({ loss: 'squared', lambda: 0.1 }), epochs: 300 };

/** Each strategy keeps a state of its own in a checkpoint. */
export const STRATEGIES = {
  periodic: { ...network, strategy: ml.periodicAveraging({ period: 6 }) },
  dynamic: { ...network, strategy: ml.dynamicAveraging({ period: 6, threshold: 0.3 }) },
  synchronous: { ...network, strategy: ml.synchronous() },
  hogwild: { ...network, strategy: ml.hogwild() },
  gd: { ...linear, strategy: ml.gd() },
  sgd: { ...linear, strategy: ml.sgd(), epochs: 5 },
  scd: { ...linear, strategy: ml.scd({ period: 'epoch' }) },
  cocoa: { ...linear, strategy: ml.cocoa({ period: 'epoch' }) },
} satisfies Record<string, ml.TrainOptions>;

/** The round after which the stored runs were interrupted. */
export const STORED_ROUNDS = 2;

/** Trains with one of the strategies on the stored rows. */
export function trainWith(
  sc: Context,
  name: keyof typeof STRATEGIES,
  more: Partial<ml.TrainOptions> = {},
): Promise<ml.TrainResult> {
  const examples = sc.libsvm(join(STORED, 'rows.libsvm')).map(({ label, features: { indices, values } }) => {
    const features = new Float32Array(6);
    indices.forEach((index, at) => (features[index] = values[at]));
    return { features, label };
  });
  return ml.train(examples, { ...STRATEGIES[name], workers: 2, ...more });
}
