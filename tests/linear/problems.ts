// Small seeded problems, and their objectives worked out with none of Shoal's code.
import type { Example } from 'shoal/ml';

/** A dense example. */
export type Point = Example<number[], number>;

/** Numbers from -1 up to 1. */
export function seeded(seed: number): () => number {
  return () => (2 * (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0)) / 2 ** 32 - 1;
}

/** Points whose label is `labelOf` a noisy linear score. Feature 2 is always 0, and so is all of the first row. */
export function points(count: number, labelOf: (score: number) => number): Point[] {
  const random = seeded(7);
  return Array.from({ length: count }, (_, row) => {
    const features = [1, 1, 0, 1, 1].map((used) =>
      used && row > 0 && random() > -0.5 ? Math.fround(random() + 0.3) : 0,
    );
    const score = 2 * features[0] - features[1] + 0.5 * features[4] + 0.2 + random();
    return { features, label: Math.fround(labelOf(score)) };
  });
}

/** The same example as a sparse row. */
export function sparse({ features, label }: Point): Example {
  return {
    features: { indices: [...features.keys()].filter((j) => features[j]), values: features.filter(Boolean) },
    label,
  };
}

/** The losses of one output, with labels of -1 and 1 for the classifiers. */
export const LOSSES = {
  squared: (z: number, y: number): number => (z - y) ** 2 / 2,
  logistic: (z: number, y: number): number => Math.log1p(Math.exp(-y * z)),
  hinge: (z: number, y: number): number => Math.max(0, 1 - y * z),
};

/** The objective of weights that end in the intercept, if they have one. */
export function objectiveOf(
  data: Point[],
  { loss, lambda, l1Ratio = 0 }: { loss: keyof typeof LOSSES; lambda: number; l1Ratio?: number },
  weights: ArrayLike<number>,
): number {
  const width = data[0].features.length;
  let sum = 0;
  for (const { features, label } of data) {
    sum +=
      LOSSES[loss](
        features.reduce((z, x, j) => z + x * weights[j], weights[width] ?? 0),
        label,
      ) / data.length;
  }
  for (let j = 0; j < width; j++)
    sum += lambda * (l1Ratio * Math.abs(weights[j]) + ((1 - l1Ratio) / 2) * weights[j] ** 2);
  return sum;
}

/** The least value of a convex function that is smooth but for the axes, by ternary search along each in turn. */
export function minimum(size: number, value: (weights: number[]) => number): number {
  const weights = Array<number>(size).fill(0);
  for (let step = 0; step < 12 * size; step++) {
    const j = step % size;
    let [low, high] = [-8, 8];
    while (high - low > 1e-6) {
      const [left, right] = [(2 * low + high) / 3, (low + 2 * high) / 3];
      if (value(weights.with(j, left)) < value(weights.with(j, right))) high = right;
      else low = left;
    }
    weights[j] = low;
  }
  return value(weights);
}
