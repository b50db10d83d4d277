import * as tf from '../tf.js';

/** a = relu(x), and the output is merge(a, a) + a. */
function network(merge) {
  const input = tf.input({ shape: [2] });
  const a = tf.layers.reLU().apply(input);
  return tf.model({ inputs: input, outputs: tf.layers.add().apply([merge.apply([a, a]), a]) });
}

const outputOf = (model) => [...model.predict(tf.tensor([[3, 5]])).dataSync()];

test.each([
  ['multiply', [12, 30]],
  ['add', [9, 15]],
  ['maximum', [6, 10]],
])('%s takes one tensor twice, and a later layer still has it', (name, expected) => {
  expect(outputOf(network(Reflect.get(tf.layers, name)()))).toEqual(expected);
});

test('a topology that names one input twice is mended as it is loaded, and only once', async () => {
  const mended = network(tf.layers.multiply({ name: 'square' })).toJSON(null, false);
  const stock = JSON.parse(JSON.stringify(mended));
  stock.config.layers = stock.config.layers.filter(({ name }) => !name.includes('repeat'));
  const [node] = stock.config.layers.find(({ name }) => name === 'square').inbound_nodes;
  node[1] = node[0];
  for (const modelTopology of [stock, mended]) {
    const model = await tf.models.modelFromJSON({ modelTopology });
    expect([outputOf(model), model.layers.length]).toEqual([[12, 30], 5]);
  }
});
