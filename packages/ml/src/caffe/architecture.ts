import { ShoalError } from 'shoal';
import { getWeights, layoutOf, setWeights } from '../compute/index.js';
import { viewOf } from '../compute/model/weights.js';
import type { Loss, WeightEntry } from '../compute/replica.js';
import { withFrozen } from '../import/freeze.js';
import type { Architecture } from '../model/architecture.js';
import { networkFamily, type NetworkOptions } from '../model/network.js';
import { labelsPerOutput, sizeOf, type Signature } from '../model/signature.js';
import { NO_DATA, type DataSummary, type LabelSummary } from '../rows/summary.js';
import { channelsLast } from './builder.js';
import { compile, type Compiled, type Outlet } from './compile.js';
import { buildGraph } from './graph.js';
import type { Net } from './net.js';
import { addTransform, withTransforms, type Transform } from './transform.js';
import { firstArrays, type Arrays } from './weights.js';

/** All that decides a Caffe net's architecture. The user's own `options` overrule the net. */
export interface Ingredients {
  net: Net;
  transforms: Transform[];
  weightFiles: string[];
  iterSize: number;
  data: DataSummary;
  options: Omit<NetworkOptions, 'model' | 'description'> & { freeze?: readonly string[] };
  note: (text: string) => void;
}

const keyOf = ({ layer, name }: WeightEntry): string => `${layer}/${name}`;

function fill(flat: Float32Array, layout: readonly WeightEntry[], arrays: Arrays): Float32Array {
  for (const entry of layout) flat.set(arrays.get(keyOf(entry))!, entry.offset);
  return flat;
}

/** A model has one ignored label, so the layers that name one must agree. */
export function ignoreLabelOf({ layers }: Net): number | undefined {
  const losses = layers
    .filter((layer) => layer.kind === 'scoring')
    .filter(({ scoring }) => scoring.ignoreLabel !== undefined);
  const other = losses.find(({ scoring }) => scoring.ignoreLabel !== losses[0].scoring.ignoreLabel);
  if (other) throw other.message.fault('layers with different values of ignore_label are not supported.');
  return losses[0]?.scoring.ignoreLabel;
}

function multipliersOf({ learned }: Compiled): Record<string, object> {
  return Object.fromEntries(
    learned.flatMap(({ layer, node, parameters }) =>
      layer.type === 'BatchNorm' ? [] : layer.multipliers.map((each, i) => [`${node}/${parameters[i].name}`, each]),
    ),
  );
}

function lossOf(
  { flow, layer }: Outlet,
  ignoreLabel: number | undefined,
  iterSize: number,
): [Loss | undefined, number] {
  if (layer.kind !== 'scoring' || !layer.scoring.loss) return [undefined, 1];
  const [classes, ...sides] = flow.shape;
  const [loss, factor] = layer.scoring.loss({ classes, positions: sizeOf(sides), ignoreLabel, iterSize });
  return [loss, factor * layer.weight];
}

/** Without data, the labels are taken to be what each loss expects. */
function expectedLabel({ flow, layer }: Outlet): LabelSummary {
  const indexed = layer.kind === 'scoring' && !['EuclideanLoss', 'SigmoidCrossEntropyLoss'].includes(layer.type);
  return { layout: '', width: sizeOf(flow.shape.slice(indexed ? 1 : 0)), sparse: false, min: 0, max: 0 };
}

/**
 * A net has two graphs with the same arrays. Slots run one that has Caffe's own batch normalisation and whose data is
 * transformed outside it. What the user gets has the transforms within it, and stock layers wherever they will do.
 */
export async function caffeArchitecture(ingredients: Ingredients): Promise<Architecture> {
  const { net, transforms, weightFiles, iterSize, data, options, note } = ingredients;
  const running = compile(net, { shapes: transforms.map(({ cropped }) => cropped), training: true });
  const fixed: Arrays = new Map();
  const finished = compile(net, {
    shapes: transforms.map(({ shape }) => shape),
    training: false,
    prepare: (builder, input, i) => addTransform(builder, input, transforms[i], fixed),
  });
  const [build, buildFinished] = [running, finished].map(({ graph }) =>
    withFrozen(() => buildGraph(graph), options.freeze),
  );

  const { outlets } = running;
  const { ignoreLabel = ignoreLabelOf(net), optimizer = { name: 'sgd' } } = options;
  const losses = outlets.map((outlet) => lossOf(outlet, ignoreLabel, iterSize));
  const family = await networkFamily({
    model: build,
    loss: options.loss ?? (losses.map(([loss]) => loss) as Loss[]),
    lossWeights: options.lossWeights ?? (options.loss ? undefined : losses.map(([, weight]) => weight)),
    ignoreLabel,
    optimizer: { ...optimizer, multipliers: { ...multipliersOf(running), ...optimizer.multipliers } },
    backend: options.backend,
  });

  const used = [...new Set(outlets.map(({ label }) => label))];
  const shared = net.labels.length > 0 && used.length < outlets.length;
  const labelIndexes = shared ? outlets.map(({ label }) => used.indexOf(label)) : undefined;
  const labels =
    data === NO_DATA ? outlets.map(expectedLabel) : labelsPerOutput(data.labels, { outputs: outlets, labelIndexes });
  const found = family.architectureFor({ ...data, labels }).signature;
  const outputs = found.outputs.map((output, i): Signature['outputs'][number] =>
    outlets[i].layer.type === 'SigmoidCrossEntropyLoss' ? { ...output, kind: 'binary', scale: 'probability' } : output,
  );
  const inner = family.architectureFor(data, undefined, { ...found, outputs, labelIndexes });
  const { createLocal, network } = inner;
  if (data.inputs.length > 0 && data.inputs.length !== transforms.length)
    throw new ShoalError(
      'BAD_INPUT',
      `The data has ${data.inputs.length} inputs, but the net has ${transforms.length}.`,
    );

  return {
    ...inner,
    fingerprint: `${inner.fingerprint}, from ${transforms.map(({ shape, scale, mirror }) => `${shape.join('×')} times ${scale}${mirror ? ' mirrored' : ''}`).join(' and ')}`,
    signature: { ...inner.signature, inputs: transforms.map(({ shape }) => channelsLast(shape)) },
    network: { ...network!, model: buildFinished },
    createLocal: async () => withTransforms(await createLocal(), transforms),
    // The inner architecture's weights are all zero, and serve as the memory.
    initialWeights: async (seed) =>
      fill(await inner.initialWeights(1), network!.layout, firstArrays(running.learned, weightFiles, seed, note)),
    toTfjs(weights) {
      const model = buildFinished();
      const arrays = new Map([
        ...fixed,
        ...network!.layout.map((entry) => [keyOf(entry), viewOf(weights, entry)] as const),
      ]);
      setWeights(model, fill(getWeights(model), layoutOf(model), arrays));
      return model;
    },
  };
}
