import type { ShoalError } from 'shoal';
import { sizeOf } from '../model/signature.js';
import type { Filler } from './fillers.js';
import type { Message } from './format/message.js';
import type { GraphNode } from './graph.js';

/** What Caffe calls a blob. `shape` is in Caffe's order, without the batch; the node has the first axis last. */
export interface Flow {
  node: string;
  shape: readonly number[];
}

/** The factors on the learning rate and the decay of one array. */
export interface Multipliers {
  learningRate: number;
  weightDecay: number;
}

/** One array of a layer, as Caffe has it. */
export interface Parameter {
  /** Its name in the TensorFlow.js layer. */
  name: string;
  shape: readonly number[];
  filler: Filler;
}

/** The arrays of one Caffe layer, all of which lie in one node. */
export interface Learned {
  layer: LayerHead;
  node: string;
  parameters: Parameter[];
  /** Puts the arrays in TensorFlow.js's order. */
  arrange(arrays: Float32Array[]): Float32Array[];
}

/** What every layer has, whatever its type. */
export interface LayerHead {
  name: string;
  type: string;
  bottoms: string[];
  tops: string[];
  multipliers: Multipliers[];
  message: Message;
}

/** Adds a layer's nodes once the shapes of its bottoms are known, and gives its tops. */
export type Connect = (builder: Builder, bottoms: Flow[]) => Flow | Flow[];

/** One type of layer. Settings are read before any shape is known, so that a net can be checked without data. */
export interface LayerType {
  /** The least and the most bottoms. The default is exactly one. */
  bottoms?: readonly [number, number];
  read(layer: Message, note: (text: string) => void): Connect;
}

const MAX_VALUES = 2 ** 31;

/** A shape in TensorFlow.js's order. */
export const channelsLast = (shape: readonly number[]): number[] => [...shape.slice(1), shape[0]];

/** A shape in Caffe's order. */
export const channelsFirst = (shape: readonly number[]): number[] => [shape.at(-1)!, ...shape.slice(0, -1)];

/** Collects the nodes of a net, one Caffe layer after another. */
export class Builder {
  readonly nodes: GraphNode[] = [];
  readonly learned: Learned[] = [];
  /** The layer that is being connected. */
  layer!: LayerHead;
  private readonly names = new Set<string>();

  /** A graph for `training` is never saved, so it may use layers that stock TensorFlow.js lacks. */
  constructor(readonly training: boolean) {}

  /** An error about the current layer, whose title begins the sentence. */
  fault(text: string): ShoalError {
    return this.layer.message.fault(`${this.layer.message.title} ${text}`);
  }

  /** Adds a node. The one that does the layer's own work has no `role`, and takes the layer's name. */
  add(className: string, config: GraphNode['config'], from: Flow[], shape: readonly number[], role?: string): Flow {
    if (!shape.every((size) => size >= 1)) {
      const given = from.map((flow) => flow.shape.join('×')).join(' and ');
      throw this.fault(`leaves nothing of its input of ${given}. Is the data too small for this net?`);
    }
    this.checkSize(shape);
    const wanted = `${this.layer.name}${role ? `.${role}` : ''}`
      .replace(/[^\w./-]/g, '_')
      .replace(/^(?![a-z\d])/i, 'x');
    let name = wanted;
    for (let copy = 2; this.names.has(name); copy++) name = `${wanted}.${copy}`;
    this.names.add(name);
    this.nodes.push({ name, className, config, inputs: from.map(({ node }) => node) });
    return { node: name, shape };
  }

  /** Gives the node that was added last the layer's arrays. With every rate at 0 it is frozen, and needs no gradient. */
  learn(parameters: Parameter[], arrange: Learned['arrange'] = (arrays) => arrays): void {
    const { layer } = this;
    const node = this.nodes.at(-1)!;
    for (const { shape } of parameters) this.checkSize(shape);
    node.config = { trainable: parameters.some((_, i) => layer.multipliers[i]?.learningRate !== 0), ...node.config };
    this.learned.push({ layer, node: node.name, parameters, arrange });
  }

  /** The channels, height and width of a flow that must be an image. */
  image({ shape }: Flow): readonly number[] {
    if (shape.length !== 3) throw this.fault(`needs channels × height × width, but its input is ${shape.join('×')}.`);
    return shape;
  }

  /** Turns one of Caffe's axes, which count the batch and may count from the end, into an index of `shape`. */
  axis({ shape }: Flow, axis: number): number {
    const index = axis < 0 ? axis + shape.length : axis - 1;
    if (index >= 0 && index < shape.length) return index;
    throw this.fault(`cannot work along axis ${axis}: the axes of one example are 1 to ${shape.length}.`);
  }

  /** The same numbers in TensorFlow.js's order under another shape. */
  view(x: Flow, shape: readonly number[]): Flow {
    if (x.shape.join() === shape.join()) return x;
    return this.add('Reshape', { targetShape: channelsLast(shape) }, [x], shape, 'reshape');
  }

  /** Surrounds an image with zeros. */
  pad(x: Flow, [down, across]: readonly number[]): Flow {
    if (down === 0 && across === 0) return x;
    const [channels, height, width] = x.shape;
    const padding = [down, across].map((size) => [size, size]);
    return this.add('ZeroPadding2D', { padding }, [x], [channels, height + 2 * down, width + 2 * across], 'pad');
  }

  /** A box within a flow. */
  slice(x: Flow, offsets: readonly number[], shape: readonly number[]): Flow {
    if (shape.some((size, axis) => offsets[axis] + size > x.shape[axis]))
      throw this.fault(`cannot take ${shape.join('×')} at offsets ${offsets.join(', ')} from ${x.shape.join('×')}.`);
    if (shape.join() === x.shape.join()) return x;
    const margins = shape.map((size, axis) => [offsets[axis], x.shape[axis] - offsets[axis] - size]);
    if (shape.length === 3 && shape[0] === x.shape[0])
      return this.add('Cropping2D', { cropping: margins.slice(1) }, [x], shape, 'crop');
    // Stock layers crop only heights and widths, so each axis in turn is made the width of an image.
    return shape.reduce((flow, size, axis) => {
      const place = axis === 0 ? shape.length - 1 : axis - 1;
      const sides = channelsLast(flow.shape);
      const [outer, inner] = [sizeOf(sides.slice(0, place)), sizeOf(sides.slice(place + 1))];
      if (size === sides[place]) return flow;
      const cut = this.slice(
        this.view(flow, [inner, outer, sides[place]]),
        [0, 0, offsets[axis]],
        [inner, outer, size],
      );
      return this.view(cut, flow.shape.with(axis, size));
    }, x);
  }

  private checkSize(shape: readonly number[]): void {
    if (sizeOf(shape) >= MAX_VALUES) throw this.fault(`needs an array of ${shape.join('×')}, which is too large.`);
  }
}
