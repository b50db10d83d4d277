// Reads a net for one phase, and checks all that can be checked before the shape of the data is known.
import { suggestion } from '../import/suggestion.js';
import type { Connect, LayerHead, LayerType, Multipliers } from './builder.js';
import type { Message } from './format/message.js';
import { shown } from './format/prototxt.js';
import { readShapes, SOURCES, type Source } from './layers/data.js';
import { ELEMENTWISE } from './layers/elementwise.js';
import { LINEAR } from './layers/linear.js';
import { SCORING, type Scoring } from './layers/losses.js';
import { MOVEMENT } from './layers/movement.js';
import { NORMALIZATION } from './layers/normalization.js';
import { POOLING } from './layers/pooling.js';
import { isIncluded, readState, type Phase } from './state.js';

/** A layer with its settings read. */
export type Layer = LayerHead &
  (
    | { kind: 'source'; source: Source }
    | { kind: 'inner'; connect: Connect }
    | { kind: 'scoring'; scoring: Scoring; weight: number }
  );

/** One top of a data layer. */
export interface Feed {
  blob: string;
  layer: LayerHead;
  /** In Caffe's order, if the layer declares it. */
  shape?: number[];
  /** Only the first top of a data layer is transformed. */
  source: Source;
}

/** The layers of one phase. */
export interface Net {
  layers: Layer[];
  /** The tops of data layers that the net computes with, and those that its losses compare with. */
  inputs: Feed[];
  labels: Feed[];
  /** What the user should know of settings that work differently here. */
  notes: string[];
}

const INNER: Record<string, LayerType> = { ...LINEAR, Pooling: POOLING, ...NORMALIZATION, ...ELEMENTWISE, ...MOVEMENT };
const TYPES = [...Object.keys(SOURCES), ...Object.keys(INNER), ...Object.keys(SCORING)];

/** The older syntax spells a type as INNER_PRODUCT. */
function olderType(word: string): string {
  const joined = word === 'SOFTMAX_LOSS' ? 'SOFTMAXWITHLOSS' : word.replaceAll('_', '');
  return TYPES.find((type) => type.toUpperCase() === joined) ?? word;
}

function readMultipliers(layer: Message, older: boolean, sharedNames: Set<string>): Multipliers[] {
  const specs = older ? [] : layer.messages('param');
  for (const name of older ? layer.strings('param') : specs.map((spec) => spec.string('name'))) {
    if (name && sharedNames.has(name))
      throw layer.fault(`sharing the weights ${shown(name)} between layers is not supported.`, 'param');
    if (name) sharedNames.add(name);
  }
  const rates = older ? layer.numbers('blobs_lr') : specs.map((spec) => spec.number('lr_mult'));
  const decays = older ? layer.numbers('weight_decay') : specs.map((spec) => spec.number('decay_mult'));
  return Array.from({ length: Math.max(rates.length, decays.length) }, (_, i) => ({
    learningRate: rates[i] ?? 1,
    weightDecay: decays[i] ?? 1,
  }));
}

function readHead(message: Message, older: boolean, sharedNames: Set<string>): LayerHead {
  if (older && message.has('layer'))
    throw message.fault("this is Caffe's first syntax, which is not supported. Run upgrade_net_proto_text on it.");
  const written = (older ? message.word('type') : message.string('type')) ?? message.missing('type');
  const type = older ? olderType(written) : written;
  const tops = message.strings('top');
  const name = message.string('name') ?? tops[0] ?? type;
  if (!TYPES.includes(type)) {
    const advice = suggestion(type.slice(0, 60), TYPES).replace('It has', 'The supported types are');
    throw message.fault(
      `the layer ${shown(name)} has the type ${shown(type)}, which is not supported. ${advice}`,
      'type',
    );
  }
  message.title = `the ${type} layer ${shown(name)}`;
  const multipliers = readMultipliers(message, older, sharedNames);
  return { name, type, tops, bottoms: message.strings('bottom'), multipliers, message };
}

function readLayer(head: LayerHead, note: (text: string) => void): Layer {
  const { type, message, bottoms } = head;
  const [weight, ...otherWeights] = message.numbers('loss_weight');
  const scoring = SCORING[type]?.(message, note);
  if ((weight && !scoring?.loss) || otherWeights.some(Boolean))
    throw message.fault('loss_weight is supported only on the first top of a loss layer.', 'loss_weight');
  const layer: Layer = scoring
    ? { ...head, kind: 'scoring', scoring, weight: weight ?? 1 }
    : type in SOURCES
      ? { ...head, kind: 'source', source: SOURCES[type](message, note) }
      : { ...head, kind: 'inner', connect: INNER[type].read(message, note) };
  message.finish();

  const [least, most] = scoring ? [2, 2] : layer.kind === 'source' ? [0, 0] : (INNER[type].bottoms ?? [1, 1]);
  if (bottoms.length < least || bottoms.length > most) {
    const expected = least === most ? least : most === Infinity ? `at least ${least}` : `${least} or ${most}`;
    throw message.fault(`${message.title} has ${bottoms.length} bottoms, and supports ${expected}.`);
  }
  return layer;
}

/** The inputs that an older net declares before its layers, as a layer. */
function declaredInputs(net: Message): Layer[] {
  const tops = net.strings('input');
  const dims = net.integers('input_dim', 1);
  const shapes = readShapes(net, 'input_shape');
  for (let at = 0; at < dims.length; at += 4) shapes.push(dims.slice(at + 1, at + 4));
  if (dims.length % 4 !== 0 || (shapes.length > 0 && shapes.length !== tops.length))
    throw net.fault('each input needs one input_shape, or input_dim four times.', 'input');
  const head = { name: 'input', type: 'Input', tops, bottoms: [], multipliers: [], message: net };
  return tops.length > 0 ? [{ ...head, kind: 'source', source: { shapes } }] : [];
}

function feedsOf(layer: Layer): Feed[] {
  if (layer.kind !== 'source') return [];
  const { shapes = [], batchSize } = layer.source;
  return layer.tops.map((blob, i) => {
    const shape = shapes[i] ?? (layer.type === 'Input' && shapes.length === 1 ? shapes[0] : undefined);
    return { blob, layer, shape: shape?.length === 0 ? [1] : shape, source: i === 0 ? layer.source : { batchSize } };
  });
}

/** Checks that each bottom is some earlier layer's top, and sorts the data into inputs and labels. */
function wire(layers: Layer[]): Pick<Net, 'inputs' | 'labels'> {
  const feeds = layers.flatMap(feedsOf);
  const known = new Set<string>();
  const [computed, compared] = [new Set<string>(), new Map<string, Message>()];
  for (const { kind, type, bottoms, tops, message } of layers) {
    bottoms.forEach((blob, i) => {
      if (!known.has(blob))
        throw message.fault(`${message.title} reads ${shown(blob)}, which no layer before it makes.`, 'bottom');
      if (kind === 'scoring' && i === 1) compared.set(blob, message);
      else if (type !== 'Silence') computed.add(blob);
    });
    for (const blob of tops) {
      if (known.has(blob) && !bottoms.includes(blob))
        throw message.fault(`${message.title} makes ${shown(blob)}, which an earlier layer has made.`, 'top');
      known.add(blob);
    }
  }
  for (const [blob, message] of compared) {
    if (computed.has(blob) || !feeds.some((feed) => feed.blob === blob))
      throw message.fault(`${message.title} is supported only with a label from a data layer as its second bottom.`);
  }
  return {
    inputs: feeds.filter(({ blob }) => computed.has(blob)),
    labels: feeds.filter(({ blob }) => compared.has(blob)),
  };
}

/** Reads the layers that belong to a phase. Gives nothing if no data layer does. `state` is the solver's. */
export function readNet(source: Message, phase: Phase, state?: Message): Net | undefined {
  const net = source.afresh();
  net.title = 'a net';
  net.string('name');
  // These change what Caffe prints, and which gradients it computes for nobody's use.
  net.boolean('debug_info');
  net.boolean('force_backward');
  const wanted = readState(phase, net.message('state'), state);
  const older = net.has('layers');
  if (older && net.has('layer')) throw net.fault('a net cannot mix layer with the older layers.', 'layers');
  const declared = declaredInputs(net);
  const blocks = [...net.separately('layer'), ...net.separately('layers')];
  net.finish();

  const included = blocks.filter((block) => isIncluded(block, wanted));
  if (declared.length === 0 && included.every((block) => block.has('bottom'))) return undefined;
  const notes: string[] = [];
  const sharedNames = new Set<string>();
  const read = included.map((block) => readLayer(readHead(block, older, sharedNames), (text) => notes.push(text)));
  const layers = [...declared, ...read];
  const wired = wire(layers);
  if (wired.inputs.length === 0) throw net.fault('the net computes nothing from its data.');
  return { layers, notes, ...wired };
}
