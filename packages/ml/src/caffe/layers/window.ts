// What convolutions and poolings share.
import type { Message } from '../format/message.js';

/** A setting down and across, given as `name` once or twice, or as `prefix_h` and `prefix_w`. */
export function readPair(settings: Message, name: string, prefix: string, least: number): number[] | undefined {
  const both = settings.integers(name, least);
  const sides = [settings.integer(`${prefix}_h`, least), settings.integer(`${prefix}_w`, least)];
  if (both.length > 2) throw settings.fault(`${name} has ${both.length} values, but only 2 axes are supported.`, name);
  if (sides.every((side) => side === undefined)) return both.length > 0 ? [both[0], both.at(-1)!] : undefined;
  if (both.length > 0) throw settings.fault(`give ${name} or ${prefix}_h and ${prefix}_w, but not both.`, name);
  return sides.map((side, axis) => side ?? (least === 0 ? 0 : settings.missing(`${prefix}_${'hw'[axis]}`)));
}

/** How a window of `span` values moves along one axis. */
export interface Sweep {
  input: number;
  output: number;
  span: number;
  stride: number;
  pad: number;
}

/** Whether TensorFlow.js's `valid` padding puts the windows where Caffe does. */
export const isValid = ({ input, output, span, stride, pad }: Sweep): boolean =>
  pad === 0 && output === Math.floor((input - span) / stride) + 1;

/** Whether TensorFlow.js's `same` padding does. */
export const isSame = ({ input, output, span, stride, pad }: Sweep): boolean =>
  output === Math.ceil(input / stride) && pad === Math.max(0, (output - 1) * stride + span - input) >> 1;

/** `engine` chooses between implementations of the same arithmetic. */
export function readEngine(settings: Message): void {
  settings.choice('engine', ['DEFAULT', 'CAFFE', 'CUDNN']);
}
