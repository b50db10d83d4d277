// TensorFlow.js cannot read what newer Keras writes, drops some settings without a word, and never returns from a
// graph with a broken link. A topology passes through here before it is given to TensorFlow.js.
import { tf } from '../compute/index.js';
import { GroupedConv2D } from '../layers/index.js';
import { PREFIX } from '../layers/layer.js';

type Config = Record<string, unknown>;
/** A layer's name, the index of one of its calls, and the index of one of that call's results. */
type Link = [string, number, number, ...unknown[]];

interface Layer {
  class_name: string;
  name?: string;
  config: Config;
  inbound_nodes?: Link[][];
}

const MODELS = ['Model', 'Functional', 'Sequential'];

/** Settings that TensorFlow.js would drop, with the value at which that does no harm. */
const DROPPED: Record<string, Config | undefined> = {
  Conv1D: { groups: 1 },
  Conv3D: { groups: 1 },
  Conv2DTranspose: { groups: 1, dilation_rate: 1, output_padding: null },
  DepthwiseConv2D: { dilation_rate: 1 },
  ReLU: { negative_slope: 0, threshold: 0 },
  BatchNormalization: { renorm: false },
  LayerNormalization: { rms_scaling: false },
  GlobalAveragePooling1D: { keepdims: false },
  GlobalAveragePooling2D: { keepdims: false },
  GlobalMaxPooling1D: { keepdims: false },
  GlobalMaxPooling2D: { keepdims: false },
};

const isObject = (value: unknown): value is Config => typeof value === 'object' && value !== null;

function layersOf({ class_name, config }: Layer): Layer[] {
  if (!MODELS.includes(class_name)) return isObject(config.layer) ? [config.layer as unknown as Layer] : [];
  const layers = Array.isArray(config) ? config : config.layers;
  if (!Array.isArray(layers) || layers.length === 0) throw new Error(`its ${class_name} has no layers`);
  return layers as Layer[];
}

/** Keras 3 writes a call as its arguments, among which tensors carry their origin. */
function linksIn(value: unknown): Link[] {
  if (!isObject(value)) return [];
  if (value.class_name === '__keras_tensor__') return [(value.config as { keras_history: Link }).keras_history];
  return Object.values(value).flatMap(linksIn);
}

/** Keras 3 counts the calls of a nested model from 0, where earlier versions count its own making as the first. */
function upgradeLinks(layers: Layer[], config: Config): void {
  const isNewer = layers.some((layer) => layer.inbound_nodes?.some((call) => !Array.isArray(call)));
  const nested = new Set(layers.filter((layer) => MODELS.includes(layer.class_name)).map((layer) => layer.name));
  const shift = ([name, call, result]: Link): Link => [name, isNewer && nested.has(name) ? call + 1 : call, result];
  for (const layer of isNewer ? layers : [])
    layer.inbound_nodes = layer.inbound_nodes?.map((call) => linksIn(call).map(shift));
  for (const side of ['input_layers', 'output_layers']) {
    const links = Object.values(config[side] ?? []) as Link[];
    config[side] = (typeof links[0] === 'string' ? [links as unknown as Link] : links).map(shift);
  }
}

function checkLinks(layers: Layer[]): void {
  const madeOnce = ['InputLayer', ...MODELS];
  const calls = new Map(layers.map(({ name, class_name }) => [name, madeOnce.includes(class_name) ? 1 : 0]));
  let waiting = layers.flatMap(({ name, inbound_nodes = [] }) => inbound_nodes.map((links) => ({ name, links })));
  while (waiting.length > 0) {
    const ready = new Set(waiting.filter(({ links }) => links.every(([from, call]) => calls.get(from)! > call)));
    if (ready.size === 0) throw new Error(`its layer ${waiting[0].name} takes an input that no layer gives`);
    for (const { name, links } of ready) if (links.length > 0) calls.set(name, calls.get(name)! + 1);
    waiting = waiting.filter((call) => !ready.has(call));
  }
}

function upgradeSettings(layer: Layer): void {
  const { config } = layer;
  if (isObject(config.dtype)) config.dtype = 'float32';
  config.batch_input_shape ??= config.batch_shape;
  if (config.batch_input_shape === undefined) delete config.batch_input_shape;
  if (layer.class_name === 'LeakyReLU') config.alpha ??= config.negative_slope ?? null;
  if (layer.class_name === 'Softmax') config.axis ??= -1;
  if (layer.class_name === 'Conv2D' && Number(config.groups) > 1) {
    layer.class_name = GroupedConv2D.className;
    const kept = {
      activation: 'linear',
      data_format: 'channels_last',
      kernel_regularizer: null,
      bias_regularizer: null,
    };
    refuseDropped(layer, { ...kept, kernel_constraint: null, bias_constraint: null });
  }
  for (const [name, value] of Object.entries(config)) {
    if (name.endsWith('_regularizer') && isObject(value) && (value.class_name === 'L1' || value.class_name === 'L2'))
      config[name] = { class_name: 'L1L2', config: { l1: 0, l2: 0, ...(value.config as Config) } };
  }
}

function refuseDropped({ class_name, config }: Layer, harmless: Config = {}): void {
  for (const [name, usual] of Object.entries(harmless)) {
    if ([config[name] ?? usual].flat().some((value) => value !== usual))
      throw new Error(
        `${name}: ${JSON.stringify(config[name])} is not supported in its ${class_name} layer ${String(config.name)}`,
      );
  }
}

function prepareLayer(layer: Layer): void {
  if (typeof layer?.class_name !== 'string' || !isObject(layer.config)) throw new Error('one of its layers is damaged');
  const { class_name, config } = layer;
  if (!Object.hasOwn(tf.serialization.SerializationMap.getMap().classNameMap, class_name)) {
    const advice = class_name.startsWith(PREFIX)
      ? 'It needs a newer Shoal'
      : 'If it is your own, register it with tf.serialization.registerClass before the model is loaded';
    throw new Error(`TensorFlow.js has no ${class_name}, which its layer ${String(config.name)} is. ${advice}`);
  }
  const inner = layersOf(layer);
  inner.forEach(prepareLayer);
  if (!MODELS.includes(class_name)) {
    refuseDropped(layer, DROPPED[class_name]);
    upgradeSettings(layer);
  } else if (class_name !== 'Sequential') {
    upgradeLinks(inner, config);
    checkLinks(inner);
  }
}

const rootOf = (topology: object): Layer => ((topology as Config).model_config ?? topology) as Layer;

const modelsIn = (layer: Layer): Layer[] =>
  MODELS.includes(layer.class_name) ? [layer, ...layersOf(layer).flatMap(modelsIn)] : [];

/** Keras 3 puts the names of the enclosing models before that of an array, which to TensorFlow.js is `layer/array`. */
export function withOwnNames(specs: tf.io.WeightsManifestEntry[], topology: object): tf.io.WeightsManifestEntry[] {
  if (!(parseInt(String((topology as Config).keras_version)) >= 3)) return specs;
  const models = modelsIn(rootOf(topology)).map(({ config }) => config.name);
  return specs.map((spec) => {
    const path = spec.name.split('/');
    return { ...spec, name: path.slice(path.findIndex((part) => !models.includes(part))).join('/') };
  });
}

/** Checks a `modelTopology` and brings it, in place, to the form that TensorFlow.js reads. */
export function prepareTopology(topology: object): void {
  prepareLayer(rootOf(topology));
}

/** The layers of `shoal/layers` that a saved topology needs. */
export function ownLayersIn(topology: unknown): string[] {
  const found = JSON.stringify(topology).matchAll(new RegExp(`"class_name":"${PREFIX}(\\w+)"`, 'g'));
  return [...new Set([...found].map(([, name]) => name))];
}
