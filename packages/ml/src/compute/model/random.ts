import * as tf from '@tensorflow/tfjs-core';
import { FUSED, hasKernel, runKernel } from '../tfjs/kernels.js';

/** MurmurHash3's 32-bit finaliser. The native noise kernel has the same one, so all back ends draw the same masks. */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return value ^ (value >>> 16);
}

const foldSeed = (seed: number): number => (seed ^ mix(Math.floor(seed / 2 ** 32))) >>> 0;

/** Numbers in (0, 1) that depend on the seed, the stream and their position alone. */
export class RandomStream {
  private readonly key: number;
  private position = 0;

  constructor(seed: number, stream: number) {
    this.key = mix(mix(foldSeed(seed)) + Math.imul(stream + 1, 0x9e3779b9));
  }

  /** An odd multiple of 2^-24, which float32 holds exactly. */
  next(): number {
    return ((mix(mix(this.position++ + this.key) ^ this.key) >>> 8) | 1) / 2 ** 24;
  }
}

/** Runs `work` with a seeded `Math.random`, from which TensorFlow.js seeds every random tensor that has no seed. */
export function withSeededRandom<T>(seed: number, work: () => T): T {
  const original = Math.random;
  const stream = new RandomStream(seed, -1);
  Math.random = () => stream.next() + (stream.next() - 0.5) / 2 ** 23;
  try {
    return work();
  } finally {
    Math.random = original;
  }
}

/** A seed as two 16-bit halves, which pass through a float32 tensor unharmed. */
export function seedHalves(seed: number): [number, number] {
  const folded = foldSeed(seed);
  return [folded & 0xffff, folded >>> 16];
}

/** The random tensors of one step. The seed is a tensor, so that a recorded step takes it as an input. */
export class Noise {
  private streams = 0;

  constructor(private readonly seed: tf.Tensor) {}

  uniform(shape: number[]): tf.Tensor {
    const stream = this.streams++;
    if (hasKernel(FUSED.noise)) return runKernel(FUSED.noise, { seed: this.seed }, { shape, stream });
    const [low, high] = this.seed.dataSync();
    const random = new RandomStream(high * 2 ** 16 + low, stream);
    const values = new Float32Array(tf.util.sizeFromShape(shape));
    for (let i = 0; i < values.length; i++) values[i] = random.next();
    return tf.tensor(values, shape);
  }

  /** By the Box-Muller transform. */
  normal(shape: number[], deviation: number): tf.Tensor {
    const radius = tf.sqrt(tf.mul(tf.log(this.uniform(shape)), -2 * deviation ** 2));
    return tf.mul(radius, tf.cos(tf.mul(this.uniform(shape), 2 * Math.PI)));
  }

  /** Ones, and zeros with probability `rate`. */
  keep(shape: number[], rate: number): tf.Tensor {
    return tf.cast(tf.greaterEqual(this.uniform(shape), rate), 'float32');
  }
}
