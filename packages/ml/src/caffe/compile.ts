// Turns a net into a graph, once the shapes of its inputs are known.
import { Builder, channelsLast, type Flow, type Learned } from './builder.js';
import { pruned, type Graph } from './graph.js';
import type { Layer, Net } from './net.js';

/** One output of the model. */
export interface Outlet {
  /** What the net computes for it, before a loss's own softmax or sigmoid. */
  flow: Flow;
  /** The layer that makes or scores it. */
  layer: Layer;
  /** The index of its label. */
  label: number;
}

/** A net as TensorFlow.js layers. */
export interface Compiled {
  graph: Graph;
  learned: Learned[];
  outlets: Outlet[];
}

/** How to compile. */
export interface CompileOptions {
  /** One for each input, in Caffe's order. */
  shapes: readonly (readonly number[])[];
  training: boolean;
  /** Adds nodes between an input and the net. */
  prepare?: (builder: Builder, input: Flow, index: number) => Flow;
}

const weightOf = ({ layer }: Outlet): number => (layer.kind === 'scoring' ? layer.weight : 0);

/**
 * The outputs are what the losses score; without losses, what Accuracy does; and without either, the tops that nothing
 * reads. Metrics are those of the first, so among the losses of one label the heaviest and latest leads.
 */
function chooseOutlets(scored: Outlet[], unread: Outlet[]): Outlet[] {
  const losses = scored.filter(({ layer }) => layer.kind === 'scoring' && layer.scoring.loss);
  if (losses.length > 0) return losses.toReversed().sort((a, b) => a.label - b.label || weightOf(b) - weightOf(a));
  const distinct = scored.filter(({ flow }, i) => scored.findIndex((other) => other.flow === flow) === i);
  return scored.length > 0 ? distinct.sort((a, b) => a.label - b.label) : unread;
}

/** Connects the layers in their order. A layer that works in place simply takes over its blob's name. */
export function compile(net: Net, { shapes, training, prepare }: CompileOptions): Compiled {
  const builder = new Builder(training);
  const flows = new Map<string, Flow>();
  net.inputs.forEach(({ blob, layer }, i) => {
    builder.layer = { ...layer, name: blob };
    const input = builder.add('InputLayer', { shape: channelsLast(shapes[i]) }, [], shapes[i]);
    flows.set(blob, prepare?.(builder, input, i) ?? input);
  });

  const scored: Outlet[] = [];
  const unread = new Map<string, Outlet>();
  for (const layer of net.layers) {
    builder.layer = layer;
    const bottoms = layer.bottoms.map((blob) => flows.get(blob)!);
    for (const blob of layer.bottoms) unread.delete(blob);
    if (layer.kind === 'scoring')
      scored.push({ flow: bottoms[0], layer, label: net.labels.findIndex(({ blob }) => blob === layer.bottoms[1]) });
    if (layer.kind !== 'inner') continue;

    const tops = [layer.connect(builder, bottoms)].flat();
    if (tops.length !== layer.tops.length) throw builder.fault(`makes ${tops.length} tops, not ${layer.tops.length}.`);
    const arrays = builder.learned.at(-1)?.layer === layer ? builder.learned.at(-1)!.parameters.length : 0;
    if (layer.multipliers.length > arrays)
      throw builder.fault(`has multipliers for ${layer.multipliers.length} arrays, but has only ${arrays}.`);
    layer.tops.forEach((blob, i) => {
      flows.set(blob, tops[i]);
      unread.set(blob, { flow: tops[i], layer, label: 0 });
    });
  }

  const outlets = chooseOutlets(scored, [...unread.values()]);
  if (outlets.length === 0) throw builder.layer.message.fault('the net ends without an output.');
  const outputs = outlets.map(({ flow, layer }, i) => {
    builder.layer = layer;
    const isOwn = layer.kind !== 'scoring' && outlets.findIndex((other) => other.flow === flow) === i;
    const activation = layer.kind === 'scoring' ? layer.scoring.activation : 'linear';
    return isOwn ? flow.node : builder.add('Activation', { activation }, [flow], flow.shape).node;
  });
  const graph = pruned({ nodes: builder.nodes, outputs });
  const kept = new Set(graph.nodes.map(({ name }) => name));
  const idle = net.inputs.find((_, i) => !kept.has(builder.nodes.filter(({ inputs }) => inputs.length === 0)[i].name));
  if (idle) throw idle.layer.message.fault(`no output depends on the top "${idle.blob}".`, 'top');
  return { graph, learned: builder.learned.filter(({ node }) => kept.has(node)), outlets };
}

/**
 * One model serves both phases, so the test net may score only what the training net computes in inference. Equal
 * computations get equal numbers here, whatever their names.
 */
export function checkPhasesAgree(train: Compiled, test: Compiled): void {
  const numbers = new Map<string, number>();
  const numbered = ({ graph, learned }: Compiled): Map<string, number> => {
    const byNode = new Map<string, number>();
    for (const { name, className, config, inputs } of graph.nodes) {
      const from = inputs.map((input) => byNode.get(input)!);
      const owner = learned.find(({ node }) => node === name)?.layer.name;
      const key = JSON.stringify([className, { ...config, trainable: 0, momentum: 0 }, from, owner]);
      if (!numbers.has(key)) numbers.set(key, numbers.size);
      const passesOn = className === 'Dropout' || (graph.outputs.includes(name) && config.activation === 'softmax');
      byNode.set(name, passesOn ? from[0] : numbers.get(key)!);
    }
    return byNode;
  };
  const trained = new Set(numbered(train).values());
  const tested = numbered(test);
  const stray = test.outlets.find(({ flow }) => !trained.has(tested.get(flow.node)!));
  if (!stray) return;
  const { message } = stray.layer;
  const rule = 'Only data, Dropout, use_global_stats and the layers that score may differ between the phases.';
  throw message.fault(`${message.title} reads what the TRAIN phase does not compute. ${rule}`);
}
